"""Rows that count successes among many trials."""

import re

import numpy as np
from numpy.typing import NDArray

from bregbandit.core.errors import InputError, warn
from bregbandit.data.table import Table

HOW_TO_COUNT = "--trials {0} (in Python, trials={0!r})"
_WORDS = re.compile(
    r"(?<![a-z])(trials|tries|attempts|visitors|visits|users|sessions|impressions|(page)?views"
    r"|exposures?|exposed|shown|seen|sent|sends|delivered|recipients|traffic|samples|sample.?size"
    r"|participants|patients|customers|besucher|visiteurs|visitantes)(?![a-z])|^\s*(n|total)\s*$"
)


def sounds_like_trials(heading: str) -> bool:
    return bool(_WORDS.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def find_trials(log: Table, successes: NDArray[np.float64], taken: list[str]) -> str | None:
    """A heuristic: a column that is named like trials, and never has fewer than the successes."""
    if not ((successes >= 0) & (successes == np.floor(successes))).all():
        return None
    for heading in (
        heading for heading in log.headings if heading not in taken and sounds_like_trials(heading)
    ):
        counts = log.counts_if_any(heading)
        if counts is not None and (counts >= successes).all() and np.median(counts) > 1:
            return heading
    return None


def check_overlooked(log: Table, heading: str, arms: NDArray[np.intp]) -> bool:
    """Warn that this column was not used. False if the arms' rows then do not compare."""
    means = np.bincount(arms, log.counts_if_any(heading)) / np.bincount(arms)
    is_even = bool(means.max() <= 1.001 * means.min())
    warn(
        f"{heading!r} looks like each row's number of trials, but the means are for a row, not a "
        f"trial{', and the arms differ in their trials a row' * (not is_even)}. To compare rates, "
        f"add {HOW_TO_COUNT.format(heading)}"
    )
    return is_even


def check_successes(
    log: Table,
    successes: NDArray[np.float64],
    trials: NDArray[np.float64],
    among: NDArray[np.bool_] | None = None,
) -> None:
    for position in np.flatnonzero(successes > trials)[:1].tolist():
        row = log.row(position if among is None else int(np.flatnonzero(among)[position]))
        raise InputError(
            f"{log.name}, row {row}: {successes[position]:,.0f} successes are more "
            f"than its {trials[position]:,.0f} trials"
        )
