"""Final regret against a swept option."""

import collections
import numbers
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bregbandit.core.checks import one_of
from bregbandit.core.options import format_spec
from bregbandit.experiments.record import Record
from bregbandit.experiments.tables import standard_error
from bregbandit.report.plots import MAX_LINES, MAX_PANELS, cost_name
from bregbandit.report.style import distinct, legend, line_style, panels, plain

Lines = dict[str, list[tuple[Any, float, float]]]


def swept_options(record: Record) -> list[str]:
    """Such as "problem.gap" and "agent.c"."""
    names = (
        f"{side}.{key}"
        for side in ("problem", "agent")
        for facts in record.manifest[f"{side}s"].values()
        for key in facts["swept"]
    )
    return list(dict.fromkeys(names))


def sweep(record: Record, option: str) -> Figure:
    """A panel for each problem and a line for each agent. An agent without the option is level."""
    options = swept_options(record)
    option = next((name for name in options if name.partition(".")[2] == option), option)
    side, _, key = one_of("swept option", option, options).partition(".")
    found: dict[str, Lines] = collections.defaultdict(lambda: collections.defaultdict(list))
    for cell in record.cells():
        names = {"problem": cell.problem, "agent": cell.agent}
        facts = record.manifest[f"{side}s"]
        rest = dict(facts[names[side]]["swept"])
        value = rest.pop(key, None)
        if len(cell.log.reward) and (value is not None or side == "agent"):
            names[side] = (
                format_spec(facts[names[side]]["group"], rest) if value is not None else names[side]
            )
            found[names["problem"]][names["agent"]].append(
                (value, cell.cost.mean(), standard_error(cell.cost))
            )
    agents = list(dict.fromkeys(agent for lines in found.values() for agent in lines))
    figure, axes = panels(min(len(found), MAX_PANELS), (7.5, 4.4))
    if len(found) > MAX_PANELS or len(agents) > MAX_LINES:
        figure.suptitle(f"At most {MAX_PANELS} problems and {MAX_LINES} agents are shown")
    titles = distinct(list(found)[:MAX_PANELS])
    for panel, title, lines in zip(axes, titles, found.values(), strict=False):
        _draw(panel, lines, agents[:MAX_LINES])
        panel.set(
            title=title,
            xlabel=plain(key),
            ylabel=f"mean {cost_name(record)}, with 95% bars",
        )
    return figure


def _draw(panel: Axes, lines: Lines, agents: list[str]) -> None:
    values = [point[0] for line in lines.values() for point in line if point[0] is not None]
    numeric = all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)
    kinds = {text: place for place, text in enumerate(dict.fromkeys(map(_written, values)))}
    handles = {}
    for agent in filter(lines.__contains__, agents):
        style = line_style(agents.index(agent))
        points = lines[agent]
        if points[0][0] is None:
            handles[agent] = panel.axhline(points[0][1], color=style["color"], linestyle="--")
            continue
        x, means, errors = zip(*(sorted(points) if numeric else points), strict=True)
        places = x if numeric else [kinds[_written(value)] for value in x]
        handles[agent] = panel.errorbar(places, means, 1.96 * np.array(errors), capsize=2, **style)
    if not numeric:
        slant = {"rotation": 30, "ha": "right"} if len(kinds) > 3 else {}
        panel.set_xticks(range(len(kinds)), distinct(list(kinds), 20), **slant)
    if numeric and values and max(values) >= 20 * min(values) > 0:
        panel.set_xscale("log")
    panel.set_ylim(bottom=0)
    legend(panel, list(handles.values()), list(handles), loc="upper left", bbox_to_anchor=(1, 1))


def _written(value: Any) -> str:
    return format_spec("", {"": value})[2:]
