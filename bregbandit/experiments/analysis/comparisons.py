"""Paired differences between agents, corrected for how many are looked at."""

import collections
import itertools
import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bregbandit.core.checks import check_delta, one_of
from bregbandit.core.jit import Array
from bregbandit.core.numerics.student import critical_value, two_sided_tail
from bregbandit.experiments.analysis.estimates import Sample, difference, mean_of, paired
from bregbandit.experiments.analysis.measures import Measure
from bregbandit.experiments.store.run_data import CellData, RunData

_COLUMNS = ["problem", "agent", "baseline", "runs", "difference", "se"]
_RISKS = ["one_locked_run", "dominant_runs"]
_FEWEST_RUNS = 20


def dominant_runs(differences: Array, scale: float) -> int:
    """A heuristic: how many runs hold nearly all of the variance, if they are very few; else 0.

    Each must also be far out beside `scale`, the larger of the two agents' medians.
    """
    if len(differences) < _FEWEST_RUNS:
        return 0
    distances = np.sort(np.abs(differences - np.median(differences)))[::-1]
    few = distances[: min(max(len(differences) // 20, 1), 10)]
    few = few[few > 10 * scale]
    holds_nearly_all = np.square(few).sum() > 0.95 * np.square(distances).sum()
    return len(few) if holds_nearly_all else 0


def doubts(data: RunData, table: pd.DataFrame) -> list[str]:
    problems = data.manifest["problems"]
    return [
        f"on {row.problem!r}, {row.dominant_runs} of {row.runs:,} runs dominate the difference "
        f"between {row.agent!r} and {row.baseline!r}, so its interval and p-value are unreliable"
        + f": one more locked run would move it by {row.one_locked_run:.3g}"
        * math.isfinite(row.one_locked_run)
        + ". Ask for far more runs"
        + ", or for --tails (in Python, tails=True)"
        * (problems[str(row.problem)].get("can_tilt", False) and not data.is_weighted)
        for row in table[table["dominant_runs"] > 0].itertuples()
    ]


def _is_known(values: Array, fewest: int) -> bool:
    return len(values) >= fewest and bool(np.isfinite(values).all())


def _error(sample: Sample, *cells: CellData) -> float:
    is_void = any(cell.facts.get("has_dependent_runs") for cell in cells)
    return math.inf if is_void else sample.error


def _difference(
    measure: Measure, cell: CellData, baseline: CellData, locked: float
) -> tuple[int, float, float, float, int]:
    """The runs, the mean difference and its standard error, and the two risks."""
    ours, theirs = paired(cell, baseline, measure.final(cell), measure.final(baseline))
    differences = difference(ours, theirs).values
    runs = len(differences)
    usual = np.median(ours.values), np.median(theirs.values)
    dominant = dominant_runs(differences, max(map(abs, usual))) if measure.is_total else 0
    is_rounding = np.abs(differences) < 1e-12 * np.abs(ours.values)
    sample = Sample(np.where(is_rounding, 0.0, differences), cell.is_weighted)
    moved = math.nan if cell.is_weighted else (locked - min(usual)) / (runs + 1)
    return runs, sample.mean, _error(sample, cell, baseline), moved, dominant


def compare(data: RunData, measure: Measure, baseline: str | None, level: float) -> pd.DataFrame:
    alpha = 1 - check_delta(level, "level")
    rows = []
    searched = 0
    if baseline is not None:
        one_of("agent", baseline, data.manifest["agents"])
    for problem, cells in itertools.groupby(data.cells(), lambda cell: cell.problem):
        known = {cell.agent: cell for cell in cells if _is_known(measure.final(cell), 2)}
        sign = measure.sign(problem)
        reference = baseline or min(known, key=lambda x: sign * measure.mean(known[x]), default="")
        if reference not in known:
            continue
        # A baseline picked from the data could have been any agent, so every pair counts.
        searched += len(known) - 1 if baseline or not sign else math.comb(len(known), 2)
        locked = measure.locked_run([*known.values()])
        rows += [
            (problem, agent, reference, *_difference(measure, cell, known[reference], locked))
            for agent, cell in known.items()
            if agent != reference
        ]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *_RISKS])
    freedom = table["runs"].to_numpy(float) - 1
    mean = table["difference"].to_numpy(float)
    se = table["se"].to_numpy(float)
    tail = alpha / max(searched, 1)
    margin = np.array([critical_value(tail, each) for each in freedom.tolist()]) * se
    if measure.is_binary:  # Two agents that never differed may still do so this often.
        margin = np.maximum(margin, 1 - (tail / 2) ** (1 / (freedom + 1)))
    with np.errstate(divide="ignore", invalid="ignore"):
        score = np.where(mean == 0, 0, np.abs(mean) / se)
    tails = np.array(list(map(two_sided_tail, score.tolist(), freedom.tolist())))
    p_value = np.minimum(1, searched * tails)
    tests = {"lower": mean - margin, "upper": mean + margin, "p_value": p_value}
    return pd.concat([table[_COLUMNS].assign(**tests), table[_RISKS]], axis=1)


def ratios(
    data: RunData, measure: Measure, baseline: str, problems: Iterable[str], level: float = 0.95
) -> pd.DataFrame:
    """Each agent's geometric mean ratio to the baseline, with its error by the delta method."""
    known: dict[str, dict[str, CellData]] = {problem: {} for problem in problems}
    for cell in data.cells():
        if cell.problem in known and _is_known(measure.final(cell), 1):
            known[cell.problem][cell.agent] = cell
    found = collections.defaultdict(list)
    for problem, by_agent in known.items():
        if (whole := by_agent.get(baseline)) is None:
            continue
        for agent, cell in by_agent.items():
            ours, theirs = paired(cell, whole, measure.shown(cell), measure.shown(whole))
            if ours.mean > 0 and theirs.mean > 0:
                apart = ours.values / ours.mean - theirs.values / theirs.mean
                error = _error(Sample(apart, cell.is_weighted), cell, whole)
                found[agent].append((ours.mean / theirs.mean, error, len(apart), problem))
    rows = []
    for agent, each in found.items():
        shares, errors, runs, names = zip(*each, strict=True)
        ratio, error = np.exp(np.log(shares).mean()), math.hypot(*errors) / len(each)
        spread = critical_value(1 - check_delta(level, "level"), max(min(runs) - 1, 1)) * error
        bounds = ratio * math.exp(-spread), math.inf if spread > 600 else ratio * math.exp(spread)
        signs = [*map(measure.sign, names)]
        at = int(np.argmax(np.log(shares) * signs))
        worst = (shares[at], names[at]) if any(signs) else (math.nan, "")
        rows.append((agent, baseline, len(each), ratio, ratio * error, *bounds, *worst))
    columns = ["agent", "baseline", "problems", "ratio", "se", "lower", "upper", "worst"]
    return pd.DataFrame(rows, columns=[*columns, "worst_problem"])


def ratio_doubts(data: RunData, measure: Measure, problems: Iterable[str]) -> list[str]:
    wanted = set(problems)
    return [
        f"on {cell.problem!r} the mean {measure.noun} of {cell.agent!r} is below zero, so it is "
        "in no ratio: compare the differences"
        for cell in data.cells()
        if cell.problem in wanted and mean_of(cell, measure.shown(cell)) < 0
    ]
