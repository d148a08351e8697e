"""Anytime-valid intervals for the arms of a logged experiment."""

import math
from typing import Any

import pandas as pd

from bregbandit.confidence import choose_c
from bregbandit.core.checks import check_delta, flag, one_of, whole
from bregbandit.core.errors import InputError, collecting_doubts
from bregbandit.data.events import Columns, Events, Expected
from bregbandit.data.log_columns import LogColumns
from bregbandit.data.trials import HOW_TO_COUNT, check_overlooked, find_trials
from bregbandit.families import Bernoulli, Family
from bregbandit.families.base import COUNTS
from bregbandit.families.counting import support_of_a_trial
from bregbandit.families.registry import as_family
from bregbandit.report.arm_log import Method
from bregbandit.report.intervals import Intervals
from bregbandit.report.style import PathLike

_MOST_COMPARED = 1000


def interval(
    table: pd.DataFrame | PathLike,
    family: Family | str,
    reward: Columns,
    arm: str | int | None = None,
    delta: float = 0.05,
    *,
    trials: Columns | None = None,
    cumulative: bool = False,
    baseline: str | int | None = None,
    planned: int | None = None,
    c: float | None = None,
    bound: str = "bregman",
    maximize: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
    header: bool | None = None,
) -> Intervals:
    """Theorem 1's interval for each arm of a log, with delta split evenly over the arms.

    All hold at once with probability 1 - delta, however often you look, provided that each arm's
    rewards are i.i.d. from `family` and the set of arms was fixed in advance. If so, it does not
    matter how the arms were assigned. If the rates move along the log, it does: so a heuristic
    also compares the arms within stretches of time, and withholds a lead that fails there. Where
    the data plainly do not fit, the result has `doubts` and no `best`.

    - `reward` may list a column for each arm, in which an empty cell is no event.
    - With `trials`, a row stands for that many Bernoulli or Poisson events; `reward` is their sum.
    - With `cumulative`, a row holds its arm's totals so far. A heuristic doubts rows that seem to.
    - With a `baseline` arm A, each other arm B gets the range of mu_B - mu_A and of mu_B / mu_A
      over {M_A M_B <= (K - 1) / delta}. These too hold all at once, with a delta of their own.
      An arm that is the best with no baseline is still the best.
    - `planned` is the number of events that you expect for each arm. It sets `c`, which is
      otherwise 1, to be tightest there. Fix either before you see the data.
    - `bound="hedged-capital"` suits `Bounded` rewards of small variance. With it, or a family of
      several parameters, a gap comes from the two arms' intervals, which is wider.
    """
    assumed = as_family(family)
    delta = check_delta(delta)
    maximize = flag("maximize", maximize)
    assumed.rewards  # noqa: B018  Refuses a family of vectors.
    is_hedged = one_of("bound", bound, ("bregman", "hedged-capital")) != "bregman"
    if is_hedged and not (trials is None and planned is None and c is None):
        raise InputError("hedged-capital needs each event in order, and takes no c or planned size")
    if planned is not None and c is not None:
        raise InputError("a planned sample size sets c, so give only one of them")
    reading = {
        "encoding": encoding,
        "decimal": decimal,
        "sheet": sheet,
        "skip_bad_rows": skip_bad_rows,
        "header": header,
    }
    with collecting_doubts() as doubts:
        events, is_fair = _read(
            table, assumed, LogColumns.of(reward, arm, trials), cumulative, reading
        )
        n_arms = len(events.labels)
        if baseline is not None:
            baseline = one_of("baseline", str(baseline).strip(), events.labels)
            whole("with a baseline, the number of arms", n_arms, 2, _MOST_COMPARED)
        c = c_alone = 1.0 if c is None else c
        if planned is not None:
            planned = whole("the planned sample size", planned, 1, 1e15)
            c = c_alone = choose_c(planned, delta / n_arms)
            if baseline is not None:  # Two arms share a gap's threshold.
                c = choose_c(planned, math.sqrt(delta / (n_arms - 1)))
        method = Method(delta, c, maximize, is_hedged, baseline, c_alone)
        return Intervals(assumed, events, method, doubts, is_fair)


def _read(
    table: Any, family: Family, columns: LogColumns, cumulative: bool, reading: dict[str, Any]
) -> tuple[Events, bool]:
    """The events, and whether one arm's compare with another's."""
    support = support_of_a_trial(family) if columns.trials else family.support
    log = columns.table(table, reading)
    is_plain = not (columns.is_wide or columns.trials)
    overlooked = find_trials(log, columns.rewards[0], columns.arm) if is_plain else None
    advice = f"For counts, add {HOW_TO_COUNT.format(overlooked)}" if overlooked else ""
    events = columns.events(log, Expected(support, family.spec, COUNTS, cumulative, advice))
    if overlooked is None or isinstance(family, Bernoulli):
        return events, True
    return events, check_overlooked(log, overlooked, events.arms, events.places)
