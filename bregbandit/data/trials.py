"""Rows that count successes among many trials."""

import re
from typing import Any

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


def in_words(heading: str) -> str:
    """Such as "created at" for createdAt or Created_At."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def sounds_like_trials(heading: str) -> bool:
    return bool(_WORDS.search(in_words(heading)))


def find_trials(log: Table, reward: str, arm: str | None) -> str | None:
    """A heuristic: a column that is named like trials, and never has fewer than the successes."""
    for heading in filter(sounds_like_trials, log.headings):
        if heading in (reward, arm) or (counts := log.counts_if_any(heading)) is None:
            continue
        won = log.counts_if_any(reward)
        if won is not None and ((won >= 0) & (won <= counts)).all() and np.median(counts) > 1:
            return heading
    return None


def check_overlooked(log: Table, heading: str, arms: NDArray[np.intp], places: Any) -> bool:
    """Warn that this column was not used. False if the arms' rows then do not compare."""
    arms = arms if places is None else arms[np.argsort(places)]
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
