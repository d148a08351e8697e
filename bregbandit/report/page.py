"""The self-contained HTML page."""

import base64
import json
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bregbandit.core.labels import for_shell
from bregbandit.core.options import format_label
from bregbandit.core.usercode import PYTHON_OBJECT
from bregbandit.experiments.analysis import comparisons, doubts
from bregbandit.experiments.analysis.measures import Measure
from bregbandit.experiments.store.folder import MANIFEST
from bregbandit.experiments.store.manifest import Manifest
from bregbandit.experiments.store.run_data import RunData, blame
from bregbandit.report import figures, sweep_plot, text
from bregbandit.report.plots import Plot
from bregbandit.report.ranking import ranking
from bregbandit.report.style import render
from bregbandit.report.view import View

_PICTURED = 24
_PICTURED_IF_LARGE = 2
_LARGE = 200  # Cells.
_WIDTH = 4.4  # Inches: two fit a desktop's page, and one a phone's.


def most_pictured(data: RunData) -> int:
    """Drawing is most of a report's time."""
    return _PICTURED if len(data.manifest["cells"]) <= _LARGE else _PICTURED_IF_LARGE


def _picture(caption: str, figure: Figure) -> tuple[str, str]:
    return caption, base64.b64encode(render(figure, "png", dpi=150)).decode()


def _command(manifest: Manifest, folder: Path | None) -> str | None:
    if any(facts["source"].startswith(PYTHON_OBJECT) for facts in manifest["metrics"].values()):
        return None
    if manifest["command"] or folder is None or PYTHON_OBJECT in json.dumps(manifest["experiment"]):
        return manifest["command"]
    verb = "run" if manifest["task"] == "regret" else "identify"
    return for_shell("bregbandit", verb, str(folder / MANIFEST))


def _describe(problem: dict[str, Any]) -> str:
    options = {
        key: value for key, value in problem.items() if key not in ("name", "kind", "fingerprint")
    }
    items = (format_label("", {key: value})[1:] for key, value in options.items())
    return ", ".join(
        [problem["kind"], *(item if len(item) < 200 else item[:200] + "..." for item in items)]
    )


def _template(name: str) -> Any:
    import jinja2  # Slow to import, and only a report needs it.

    loader = jinja2.PackageLoader("bregbandit.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(name)


def ranking_of(view: View) -> pd.DataFrame:
    agents, problems = set(view.agents), set(view.problems)
    return ranking(
        view.data, view.measure, view.label, lambda c: c.agent in agents and c.problem in problems
    )


def _rankings(view: View) -> dict[str, list[list[str]]]:
    table = ranking_of(view)
    header, *rows = text.cells_of(table.drop(columns="problem"))
    by_label = {view.label(problem): [header] for problem in view.problems}
    for label, row in zip(table["problem"], rows, strict=True):
        by_label[label].append(row)
    return {problem: by_label[view.label(problem)] for problem in view.problems}


def _overall(view: View) -> list[list[str]]:
    table = comparisons.ratios(view.data, view.measure, view.baseline, view.problems)
    sign = view.measure.sign(view.problems[0])
    table = table[table["agent"].isin(view.agents)]
    table = table.sort_values("ratio", kind="stable", key=lambda ratio: sign * ratio)
    rows = [["agent", "ratio", "95% interval", "worst", "problems"]]
    for row in table.itertuples():
        interval = f"{row.lower:.3g} to {row.upper:.3g}" if row.se > 0 else "-"
        worst = f"{row.worst:.3g} on {view.label(row.worst_problem)}" if sign else "-"
        rows.append([view.label(row.agent), f"{row.ratio:.3g}", interval, worst, str(row.problems)])
    return rows if len(view.problems) > 1 else [row[:3] for row in rows]


def _differences(view: View, table: pd.DataFrame) -> dict[str, tuple[str, list[list[str]]]]:
    """For each problem, the agent that the others are measured from, and their rows."""
    measure = view.measure
    table = table[table["agent"].isin(view.agents)]
    signs = table["problem"].map(measure.sign).to_numpy()  # The key is given a new index.
    table = table.sort_values("difference", kind="stable", key=lambda each: signs * each)
    has_risk = measure.is_total and not view.data.is_weighted
    header = ["agent", "difference", "lower", "upper", *["one locked run"] * has_risk]
    found: dict[str, tuple[str, list[list[str]]]] = {}
    for row in table.itertuples():
        cells = view.played[row.problem]
        size = max(abs(measure.shown(cells[x])).max() for x in (row.agent, row.baseline))
        if not size and not measure.is_binary:
            continue
        numbers = [row.difference, row.lower, row.upper, row.one_locked_run][: len(header) - 1]
        written = view.label(row.agent), *(0.0 if abs(x) < 1e-12 * size else x for x in numbers)
        title = f"Difference from {view.label(row.baseline)}"
        title += f" in {measure.final_noun}" * (len(view.featured) > 1)
        found.setdefault(row.problem, (title, [header]))[1].append([*map(text.figure, written)])
    return found


def _pictures(view: View) -> list[tuple[str, str]]:
    captions: dict[tuple[Plot, Measure], str] = {}  # A figure may have two names.
    for name, (plot, measure) in figures.figures_of(view).items():
        captions.setdefault((plot, measure), name if measure is view.measure else measure.name)
    return [_picture(caption, plot(view.of(each))) for (plot, each), caption in captions.items()]


def _sweeps(view: View) -> list[tuple[str, str]]:
    pictures = []
    for option in sweep_plot.swept_options(view.data):
        key, found = sweep_plot.sweep_lines(view, option)
        for name in list(found)[: most_pictured(view.data)]:
            figure = sweep_plot.draw_sweep(view, key, {name: found[name]})
            pictures.append(_picture(f"{name}: {view.measure.name} by {option}", figure))
    return pictures


def as_html(view: View, folder: Path | None) -> str:
    data = view.data
    manifest = data.manifest
    baseline = view.choices.get("baseline")
    compared = {each: comparisons.compare(data, each, baseline, 0.95) for each in view.featured}
    differences = [_differences(view.of(each), table) for each, table in compared.items()]
    rankings = _rankings(view)
    narrow = View(data, {**view.choices, "width": _WIDTH})
    described = {problem["name"]: problem for problem in manifest["experiment"]["problem"]}
    sections = [
        {
            "name": view.label(name),
            "description": _describe(described[name]),
            "ranking": rankings[name],
            "differences": [each[name] for each in differences if name in each],
            "pictures": _pictures(narrow.only([name])) if position < most_pictured(data) else [],
        }
        for position, name in enumerate(view.problems)
    ]
    settings = manifest["experiment"]["run"]
    return _template("page.html").render(
        noun=view.measure.noun,
        featured=[each.name for each in view.featured],
        has_totals=any(each.is_total for each in view.featured) and not data.is_weighted,
        note=doubts.note(data),
        has_rates=any(each.is_binary for each in view.featured),
        settings=settings,
        baseline=view.label(view.baseline),
        overall=_overall(view),
        unfinished=any(cell.runs < settings["runs"] and not cell.error for cell in data.cells()),
        failures=[{**each, "sentence": blame(each)} for each in manifest["failures"]],
        doubts=[
            *manifest.get("doubts", ()),
            *doubts.of_runs(data),
            *(doubt for table in compared.values() for doubt in comparisons.doubts(data, table)),
            *comparisons.ratio_doubts(data, view.measure, view.problems),
        ],
        versions=manifest["versions"],
        command=_command(manifest, folder),
        sections=sections,
        pictured=most_pictured(data),
        sweeps=[picture for each in narrow.featured for picture in _sweeps(narrow.of(each))],
    )


def for_notebook(view: View, doubted: list[str]) -> str:
    rankings = _rankings(view)
    return _template("notebook.html").render(
        rankings={name: rankings[name] for name in view.problems[:_PICTURED]},
        others=max(len(view.problems) - _PICTURED, 0),
        has_dagger=any(cell.get("knows_horizon") for cell in view.data.manifest["cells"]),
        note=doubts.note(view.data),
        doubts=doubted,
    )
