"""The self-contained HTML page."""

import base64
import json
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bregbandit.core.options import format_spec
from bregbandit.core.usercode import PYTHON_OBJECT
from bregbandit.experiments import comparisons, doubts, tables
from bregbandit.experiments.record import Record, blame
from bregbandit.experiments.store import MANIFEST
from bregbandit.report import plots, sweep_plot, text
from bregbandit.report.style import render

_PICTURED = 24


def _picture(caption: str, figure: Figure) -> tuple[str, str]:
    return caption, base64.b64encode(render(figure, "png")).decode()


def _command(manifest: dict[str, Any], folder: Path | None) -> str | None:
    if manifest["command"] or folder is None or PYTHON_OBJECT in json.dumps(manifest["experiment"]):
        return manifest["command"]
    verb = "run" if manifest["task"] == "regret" else "identify"
    return shlex.join(["bregbandit", verb, str(folder / MANIFEST)])


def _describe(problem: dict[str, Any]) -> str:
    options = {
        key: value for key, value in problem.items() if key not in ("name", "kind", "fingerprint")
    }
    items = (format_spec("", {key: value})[1:] for key, value in options.items())
    return ", ".join(
        [problem["kind"], *(item if len(item) < 200 else item[:200] + "..." for item in items)]
    )


def as_html(record: Record, folder: Path | None) -> str:
    import jinja2  # Slow to import, and only a report needs it.

    manifest = record.manifest
    summary = tables.summary(record)
    ranking = text.ranking(summary)
    differences = comparisons.compare(record, None, 0.95)
    figures = {"Distribution over runs": plots.distributions, "Pulls of each arm": plots.pulls}
    if manifest["task"] == "regret":
        figures = {"Regret curves": plots.regret_curves, **figures}
    sections = []
    rankings = ranking.groupby("problem").indices
    pairs = differences.groupby("problem").indices
    for position, problem in enumerate(manifest["experiment"]["problem"]):
        name = problem["name"]
        paired = differences.iloc[pairs.get(name, [])].sort_values("difference", kind="stable")
        drawn = figures if position < _PICTURED else {}
        sections.append(
            {
                "name": name,
                "description": _describe(problem),
                "ranking": text.cells_of(
                    ranking.iloc[rankings.get(name, [])].drop(columns="problem")
                ),
                "baseline": paired["baseline"].iloc[0] if len(paired) else None,
                "differences": text.cells_of(
                    paired[["agent", "difference", "lower", "upper", "one_locked_run"]].rename(
                        columns={"one_locked_run": "one locked run"}
                    )
                ),
                "pictures": [
                    _picture(caption, draw(record, [name])) for caption, draw in drawn.items()
                ],
            }
        )
    source = resources.files("bregbandit.report").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    settings = manifest["experiment"]["run"]
    return template.render(
        task=manifest["task"],
        settings=settings,
        unfinished=any(
            len(cell.log.reward) < settings["runs"] and not cell.error for cell in record.cells()
        ),
        failures=[{**each, "sentence": blame(each)} for each in manifest["failures"]],
        doubts=[
            *manifest.get("doubts", ()),
            *doubts.of_runs(record),
            *comparisons.doubts(differences),
        ],
        versions=manifest["versions"],
        command=_command(manifest, folder),
        sections=sections,
        pictured=_PICTURED,
        sweeps=[
            _picture(name, sweep_plot.sweep(record, name))
            for name in sweep_plot.swept_options(record)
        ],
    )
