"""Environments made from data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bregbandit.contracts.environment import EnvKernel
from bregbandit.core.checks import MAX_ARMS, finite, shown, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, Records, constant, kernel
from bregbandit.core.labels import number_arms
from bregbandit.core.rng import Stream, below, streams
from bregbandit.data.events import Events, Expected
from bregbandit.envs.arms import StreamedArms, gaps_of
from bregbandit.envs.base import BanditEnv, listed
from bregbandit.envs.k_armed import KArmedBandit
from bregbandit.envs.plays import with_plays
from bregbandit.families import Bernoulli, Family
from bregbandit.families.base import COUNTS, Support
from bregbandit.families.registry import as_family

_MOST_LISTED = 10_000  # No family lists more values than this.


@kernel
class ResampledArms(StreamedArms):
    rewards: Array  # Sorted by arm.
    starts: Array
    gaps: Array
    streams: Records[Stream]

    def draw(self, arm: int) -> float:
        start = self.starts[arm]
        return self.rewards[start + below(self.streams[arm], self.starts[arm + 1] - start)]

    def gap(self, arm: int) -> float:
        return self.gaps[np.uint64(arm)]


class LoggedBandit(BanditEnv):
    """Each arm pays one of its own logged rewards, with replacement: `bregbandit/LoggedBandit-v0`.

    Actions: the arm, `Discrete(K)`, in the order of `labels`: sorted, and whole numbers by their
    size; or a list of `plays` different arms. Observations: always 0.
    Rewards: resampled. Regret is measured from the logged averages, which are only estimates, so
    the best arm's lead is overstated when the log is small.
    Episode end: truncation after `horizon` rounds.
    Arguments: two columns, `arms` and `rewards`, and the `family` that agents should assume.
    """

    kind = "logged"

    def __init__(
        self,
        arms: Iterable[Any],
        rewards: ArrayLike,
        horizon: int = 1000,
        *,
        family: Family | str | None = None,
        plays: int = 1,
        maximize: bool = True,
        delay: Any = 0,
        batch: int = 1,
        render_mode: str | None = None,
    ):
        self.family = None if family is None else as_family(family)
        values = finite("rewards", rewards, ndim=1)
        names = as_labels(arms)
        if self.family:
            self.family.rewards.check(values, "reward")
        if not len(names) == len(values) > 0:
            raise InputError(f"the log has {len(names)} arms' labels and {len(values)} rewards")
        codes, labels = number_arms(names)
        self._counts = np.bincount(codes)
        self._rewards = values[np.argsort(codes, kind="stable")]
        self.means = np.bincount(codes, values) / self._counts
        n_arms = whole("the number of arms", len(labels), 1, MAX_ARMS)
        super().__init__(
            n_arms, horizon, maximize, render_mode, labels, delay=delay, batch=batch, plays=plays
        )

    @property
    def support(self) -> Support:
        return support_of(self._rewards, "its logged rewards")

    def build_kernel(self) -> EnvKernel:
        starts = np.append(0, self._counts.cumsum())
        gaps = gaps_of(self.means, self.maximize)
        arms = ResampledArms(
            constant(self._rewards), constant(starts), constant(gaps), streams(self.n_arms)
        )
        return with_plays(arms, self.plays)

    def _options(self) -> dict[str, Any]:
        arms = np.repeat(np.array(self.labels, dtype=object), self._counts)
        return {"arms": listed(arms), "rewards": listed(self._rewards)}


class CountsBandit(KArmedBandit):
    """Bernoulli arms with means successes / trials: `bregbandit/CountsBandit-v0`.

    Actions, observations, rewards and episode end: as in `KArmedBandit`.
    Arguments: two columns, `trials` and `successes`, and optionally the arms' `labels`. Rows
    with one label are summed, unless they are `cumulative`: each its arm's totals so far.
    """

    kind = "counts"

    def __init__(
        self,
        trials: ArrayLike,
        successes: ArrayLike,
        horizon: int = 1000,
        *,
        labels: Iterable[Any] | None = None,
        cumulative: bool = False,
        plays: int = 1,
        maximize: bool = True,
        delay: Any = 0,
        batch: int = 1,
        render_mode: str | None = None,
    ):
        tried = finite("trials", trials, ndim=1)
        won = finite("successes", successes, ndim=1)
        rows = as_labels(range(len(tried)) if labels is None else labels)
        if not len(rows) == len(tried) == len(won):
            raise InputError(
                f"there are {len(tried)} trials, {len(won)} successes and {len(rows)} labels, "
                "and each row needs one of each"
            )
        for row in np.flatnonzero(~(COUNTS.holds(tried) & COUNTS.holds(won) & (won <= tried)))[:1]:
            most = whole(f"trials of arm {rows[row]!r}", tried[row], 0, 1e15)
            whole(f"successes of arm {rows[row]!r}", won[row], 0, most)
        arms, names = pd.factorize(np.array(rows, dtype=object))
        events = Events(arms, list(names), won, tried)
        if len(arms):
            events = Expected(Bernoulli().support, "bernoulli", COUNTS, cumulative).row_by_row(
                events
            )
        self.trials = np.bincount(events.arms, events.trials)
        self.successes = np.bincount(events.arms, events.rewards)
        for arm in np.flatnonzero((self.trials < 1) | (self.trials > 1e15))[:1]:
            whole(f"trials of arm {names[arm]!r}", self.trials[arm], 1, 1e15)
        rates = self.successes / self.trials
        super().__init__(
            Bernoulli(),
            rates,
            horizon,
            maximize=maximize,
            render_mode=render_mode,
            delay=delay,
            batch=batch,
            plays=plays,
        )
        self.labels[:] = names

    def describe(self) -> dict[str, Any]:
        return {key: value for key, value in super().describe().items() if key != "family"}

    def _options(self) -> dict[str, Any]:
        counts = {"trials": listed(self.trials), "successes": listed(self.successes)}
        return {**counts, "labels": self.labels}


def support_of(rewards: Array, description: str) -> Support:
    values = np.unique(rewards)
    if len(values) <= _MOST_LISTED:
        return Support(description, values=tuple(values.tolist()))
    is_whole = bool((values == np.floor(values)).all())
    return Support(description, values[0], values[-1], integer=is_whole)


def as_labels(arms: Iterable[Any]) -> list[str]:
    if not isinstance(arms, Iterable):
        raise InputError(f"the arms' labels must be a list, not {shown(arms)}")
    labels = list(arms)
    for position, label in enumerate(labels):
        if label is None or (label == label) is False or type(label).__name__ == "NAType":
            raise InputError(f"the arm's label at position {position} is missing")
    return list(map(str, labels))
