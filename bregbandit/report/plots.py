"""Figures of an experiment's record: one panel for each problem."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bregbandit.core.checks import one_of
from bregbandit.experiments.record import CellRecord, Record
from bregbandit.experiments.tables import arm_labels, mean_of, standard_error
from bregbandit.report.style import distinct, legend, line_style, panels

MAX_PANELS, MAX_LINES, _MAX_ARMS = 12, 21, 20
Styles = dict[str, dict[str, Any]]


def cost_name(record: Record) -> str:
    return "final regret" if record.manifest["task"] == "regret" else "draws until it stops"


def _by_problem(
    record: Record,
    problems: list[str] | None,
    draw: Callable[[Axes, list[CellRecord], Styles], None],
) -> Figure:
    known = record.manifest["problems"]
    names = [one_of("problem", name, known) for name in problems or ()] or list(known)
    styles = {label: line_style(i) for i, label in enumerate(record.manifest["agents"])}
    shown = names[:MAX_PANELS]
    titles = dict(zip(shown, distinct(shown), strict=True))
    figure, axes = panels(len(shown), (7.5, 4.4))
    if len(shown) < len(names):
        figure.suptitle(f"The first {len(shown)} of {len(names)} problems")
    for name, cells in itertools.groupby(record.cells(), lambda cell: cell.problem):
        if name in shown:
            played = [cell for cell in cells if len(cell.log.reward)]
            ranked = sorted(played, key=lambda cell: np.nan_to_num(cell.cost.mean()))
            note = f" (best {MAX_LINES} of {len(ranked)} agents)" * (len(ranked) > MAX_LINES)
            panel = axes[shown.index(name)]
            note += " (regret unknown)" * any(np.isnan(cell.cost).any() for cell in played[:1])
            panel.set_title(titles[name] + note, y=1.0)  # Left to itself, it measures every tick.
            if ranked:
                draw(panel, ranked[:MAX_LINES], styles)
    return figure


def regret_curves(record: Record, problems: list[str] | None = None, log_x: bool = False) -> Figure:
    def draw(panel: Axes, cells: list[CellRecord], styles: Styles) -> None:
        lines = []
        names = []
        steps = cells[0].steps
        for rank, cell in reversed(list(enumerate(cells))):  # The legend runs as the curves end.
            mean = mean_of(cell.log.regret)
            margin = 1.96 * standard_error(cell.log.regret)
            style = styles[cell.agent]
            panel.fill_between(
                steps, mean - margin, mean + margin, color=style["color"], alpha=0.18, linewidth=0
            )
            every = (
                (0.03 * (rank % 5), 0.15) if np.isfinite(mean).all() and len(steps) > 1 else None
            )
            lines += panel.plot(steps, mean, markevery=every, **style)
            names.append(cell.agent)
        constant = cells[0].facts["lai_robbins"]
        if constant:
            top = panel.get_ylim()[1]
            lines += panel.plot(steps, constant * np.log(steps), ":", color="0.45")
            names.append("Lai\u2013Robbins (asymptotic)")
            panel.set_ylim(top=min(panel.get_ylim()[1], 3 * top))
        panel.set(
            xlabel="step", ylabel="mean regret, with 95% band", xscale="log" if log_x else "linear"
        )
        panel.set_ylim(bottom=0)
        if not log_x:
            panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        legend(panel, lines, names, loc="upper left", bbox_to_anchor=(1, 1))

    return _by_problem(record, problems, draw)


def distributions(record: Record, problems: list[str] | None = None) -> Figure:
    def draw(panel: Axes, cells: list[CellRecord], styles: Styles) -> None:
        for row, cell in enumerate(cells):
            values = cell.cost
            colour = styles[cell.agent]["color"]
            low, first, median, third, high = np.quantile(values, [0.01, 0.25, 0.5, 0.75, 0.99])
            panel.plot([low, high], [row, row], color=colour, linewidth=1.2)
            panel.plot([first, third], [row, row], color=colour, linewidth=9, solid_capstyle="butt")
            panel.plot(median, row, "|", color="white", markersize=9, markeredgewidth=1.5)
            worst = np.sort(values[values > high])[-100:]
            panel.plot(worst, np.full(len(worst), row), ".", color=colour, markersize=4)
        least = min(cell.cost.min() for cell in cells)
        most = max(cell.cost.max() for cell in cells)
        if most > 30 * max(least, 1):
            panel.set_xscale("symlog", linthresh=1)
        panel.set_yticks(range(len(cells)), distinct([cell.agent for cell in cells], 36))
        panel.set_xlabel(f"{cost_name(record)}: quartiles, 1% to 99%, and the worst runs")
        panel.set_ylim(len(cells) - 0.5, -0.5)

    return _by_problem(record, problems, draw)


def pulls(record: Record, problems: list[str] | None = None) -> Figure:
    def draw(panel: Axes, cells: list[CellRecord], styles: Styles) -> None:
        counts = np.array([mean_of(cell.log.pulls) for cell in cells])
        arms = np.sort(np.argsort(-counts.sum(axis=0), kind="stable")[:_MAX_ARMS])
        shown = np.maximum(counts[:, arms], 1)
        image = panel.imshow(
            shown, cmap="cividis", norm="log", aspect="auto", vmin=shown.min(), vmax=shown.max() + 1
        )
        for (row, column), count in np.ndenumerate(
            counts[:, arms] if len(arms) <= 12 else np.empty((0, 0))
        ):
            colour = "black" if image.norm(max(float(count), 1)) > 0.55 else "white"
            text = f"{count:.0f}" if count < 1e5 else f"{count:.0e}"
            panel.text(column, row, text, ha="center", va="center", fontsize=7, color=colour)
        labels = distinct(arm_labels(cells[0])[arms].tolist(), 16)
        panel.set_xticks(range(len(arms)), labels, rotation=45 * (max(map(len, labels)) > 3))
        panel.set_yticks(range(len(cells)), distinct([cell.agent for cell in cells], 36))
        panel.set_xlabel(
            "arm" if len(arms) == counts.shape[1] else f"the {len(arms)} most-pulled arms"
        )
        panel.grid(False)
        panel.figure.colorbar(image, ax=panel, label="mean pulls")

    return _by_problem(record, problems, draw)
