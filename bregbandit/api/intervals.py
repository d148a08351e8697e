"""Anytime-valid intervals for the arms of a logged experiment."""

import numpy as np
import pandas as pd

from bregbandit.core.checks import check_delta, flag
from bregbandit.core.errors import InputError, collecting_doubts
from bregbandit.core.jit import Array
from bregbandit.core.labels import number_arms
from bregbandit.data import Table, read_table
from bregbandit.data.trials import (
    HOW_TO_COUNT,
    check_overlooked,
    check_successes,
    find_trials,
    sounds_like_trials,
)
from bregbandit.families import Bernoulli, Family, Poisson
from bregbandit.families.base import COUNTS, REALS
from bregbandit.families.registry import as_family
from bregbandit.report.intervals import Events, Intervals
from bregbandit.report.style import PathLike


def interval(
    table: pd.DataFrame | PathLike,
    family: Family | str,
    reward: str,
    arm: str | None = None,
    delta: float = 0.05,
    *,
    trials: str | None = None,
    c: float = 1.0,
    maximize: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
) -> Intervals:
    """Theorem 1's interval for each arm of a log, with delta split evenly over the arms.

    All hold at once with probability 1 - delta, however the arms were assigned and however often
    you look, provided that each arm's rewards are i.i.d. from `family` and the set of arms was
    fixed in advance. Where the data plainly do not fit, the result has `doubts` and no `best`.

    With `trials`, a row stands for that many Bernoulli or Poisson events; `reward` is their sum.
    """
    assumed = as_family(family)
    delta = check_delta(delta)
    maximize = flag("maximize", maximize)
    assumed.rewards  # noqa: B018  Refuses a family of vectors.
    if trials is not None and not isinstance(assumed, (Bernoulli, Poisson)):
        raise InputError(f"a column of trials is for bernoulli or poisson, not {assumed.spec}")
    with collecting_doubts() as doubts:
        log = read_table(
            table,
            [reward, arm, trials],
            [reward, trials],
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
            skip_bad_rows=skip_bad_rows,
            also=sounds_like_trials if trials is None else None,
        )
        arms, labels = number_arms(["all"] * len(log) if arm is None else log.labels(str(arm)))
        if trials is None:
            rewards, is_fair = _one_event_a_row(log, assumed, str(reward), str(arm), arms)
            events = Events(arms, labels, rewards)
        else:
            events, is_fair = Events(arms, labels, *_counts(log, assumed, reward, trials)), True
        return Intervals(assumed, events, delta, c, maximize, doubts, is_fair)


def _one_event_a_row(
    log: Table, family: Family, reward: str, arm: str, arms: Array
) -> tuple[Array, bool]:
    """The rewards, and whether one arm's rows compare with another's."""
    overlooked = find_trials(log, log.numbers(reward, REALS, family.spec), [reward, arm])
    advice = f"For counts, add {HOW_TO_COUNT.format(overlooked)}" if overlooked else ""
    rewards = log.numbers(reward, family.support, family.spec, advice)
    if overlooked is None or isinstance(family, Bernoulli):
        return rewards, True
    return rewards, check_overlooked(log, overlooked, arms)


def _counts(log: Table, family: Family, reward: str, trials: str) -> tuple[Array, Array]:
    sums, sizes = (log.numbers(str(column), COUNTS, "a count") for column in (reward, trials))
    most = sizes if isinstance(family, Bernoulli) else np.where(sizes > 0, np.inf, 0)
    check_successes(log, sums, most)
    return sums, sizes
