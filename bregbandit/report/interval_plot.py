"""Arms' estimates and intervals, and their gaps to any baseline, as a log grew."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bregbandit.core.jit import Array
from bregbandit.families.scalar import ScalarFamily
from bregbandit.report.arm_log import COARSE, ArmLog
from bregbandit.report.style import PathLike, below, finish, legend, line_style, panels, plain


@np.errstate(all="ignore")
def plot_log(log: ArmLog, arms: list[str], title: str, path: PathLike | None) -> Figure:
    baseline = log.method.baseline
    figure, axes = panels() if baseline is None else panels(3, (4.6, 4.2))
    stops = np.unique(np.linspace(0, len(log.events.arms) - 1, 120).round().astype(int))
    bands: list[dict[str, Array]] = [{} for _ in axes]
    for arm in arms:
        means = _means(log, arm, stops)
        ends = [sequence.mean_interval() for sequence in log.growing(arm, stops)]
        bands[0][arm] = _band(means, np.transpose(ends), np.isnan(means))
        if baseline is not None and baseline != arm:
            pairs = zip(log.growing(baseline, stops), log.growing(arm, stops), strict=True)
            gaps = np.transpose([log.gap(*pair, COARSE) for pair in pairs])
            base = _means(log, baseline, stops)
            bands[1][arm] = _band(means - base, gaps[:2], np.isnan(means + base))
            bands[2][arm] = _band(means / base, gaps[2:], np.isnan(means + base))
    names = "mean reward", f"mean minus that of {baseline}", f"mean over that of {baseline}"
    unit = "events" if log.events.trials is None else "rows"
    for panel, own, name, levels in zip(axes, bands, names, ([], [0], [1]), strict=False):
        is_open = not any(np.isfinite(band[:2, -1]).any() for band in own.values())
        panel.set(xlabel=f"{unit} in the log", ylabel=plain(name) + "\n(no finite bound)" * is_open)
        _draw(panel, stops + 1, own, arms, levels)
    (axes[0].set_title if baseline is None else figure.suptitle)(title)
    return finish(figure, path)


def _means(log: ArmLog, arm: str, stops: Array) -> Array:
    """The estimate of the arm's mean after each of these entries, or NaN before its first."""
    family, rows, trials = log.family, log.positions[arm], log.events.trials
    values = log.events.rewards[rows]
    if isinstance(family, ScalarFamily) and trials is None:
        values = family.statistic(values)
    sizes = np.arange(1, len(rows) + 1) if trials is None else trials[rows].cumsum()
    means = np.append(np.nan, values.cumsum() / sizes)[rows.searchsorted(stops, side="right")]
    if isinstance(family, ScalarFamily):
        means[~np.isnan(means)] = family.mean_at(family.point_at(means[~np.isnan(means)]))
    return means


def _band(estimates: Array, ends: Array, is_blank: Array) -> Array:
    return np.vstack([np.where(is_blank | (ends[0] > ends[1]), np.nan, ends), estimates])


def _draw(
    panel: Axes, x: Array, bands: dict[str, Array], arms: list[str], levels: list[int]
) -> None:
    """A bar to the right of each band repeats its last interval, however few its rows."""
    low, high = _view(np.array(list(bands.values())), levels)
    keys = []
    for place, (arm, band) in enumerate(bands.items(), 1):
        lower, upper, estimate = band.clip(2 * low - high, 2 * high - low)
        style, bar = line_style(arms.index(arm)), x[-1] * (1.02 + 0.025 * place)
        colour = style["color"]
        panel.fill_between(
            x, lower, upper, step="post", color=colour, alpha=0.3 / (len(bands) + 1), lw=0
        )
        panel.plot(x, lower, x, upper, color=colour, linewidth=0.6, drawstyle="steps-post")
        keys += panel.plot(x, estimate, **style, markevery=[-1], drawstyle="steps-post")
        panel.plot([bar] * 3, [lower[-1], upper[-1], estimate[-1]], **style, markevery=[2])
    for level in levels:
        panel.axhline(level, color="0.3", linewidth=0.8)
    ticks = np.array(MaxNLocator(5, integer=True).tick_values(0, x[-1]))
    panel.set(ylim=(low, high), xticks=ticks[(ticks >= 0) & (ticks <= x[-1])])
    legend(panel, keys, list(bands), **below(panel, list(bands)))


def _view(bands: Array, levels: list[int]) -> tuple[float, float]:
    """It follows the last intervals. Early ones, and any far wider than most, run off its edge."""
    last = bands[:, :, -1]
    centres = np.where(np.isfinite(last[:, 2]), last[:, 2], last[:, 0])[:, None]
    reach = np.abs(last[:, :2] - centres)
    usual = np.sort(reach[np.isfinite(reach) & (reach > 0)])
    most = 8 * usual[(len(usual) - 1) // 2] if len(usual) else np.inf
    ends = centres + [-1, 1] * np.fmin(1.7 * reach, most)
    ends = ends.clip(np.fmin.reduce(bands, axis=None), np.fmax.reduce(bands, axis=None))
    shown = np.concatenate([ends.ravel(), centres.ravel(), levels])
    shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    margin = 0.05 * np.ptp(shown) or np.abs(shown).max() or 1.0
    return shown.min() - margin, shown.max() + margin
