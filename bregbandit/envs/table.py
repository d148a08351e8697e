"""Rewards fixed in advance for each round and arm, as an oblivious adversary would fix them."""

import collections
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bregbandit.contracts.environment import ROUNDING, EnvKernel
from bregbandit.core.checks import LARGEST, MAX_ARMS, check_horizon, finite, shown, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, constant, kernel
from bregbandit.core.memory import require_memory
from bregbandit.core.options import check_keys
from bregbandit.data import READER_OPTIONS
from bregbandit.envs.arms import ArmsKernel, gaps_of
from bregbandit.envs.base import BanditEnv, listed
from bregbandit.envs.logged import as_labels, support_of
from bregbandit.envs.plays import with_plays
from bregbandit.envs.table_columns import read_rewards
from bregbandit.families import Bernoulli, Bounded, Family
from bregbandit.families.base import Support
from bregbandit.families.registry import as_family

_KEYS = ("rewards", "horizon", "family", "labels", "columns", "plays", "maximize", "delay", "batch")
_BYTES_A_REWARD = 48  # The table, and the running totals with their ranks.


@kernel
class TableArms(ArmsKernel):
    rewards: Array
    benchmark: Array  # What each round adds to the best fixed action's total, times `sign`.
    gaps: Array  # In mean reward over the horizon.
    optimal_gaps: float  # The most that the `gaps` of a best action sum to.
    sign: float
    row: Array  # One number: the round being played.

    def reset(self, seed: int) -> None:
        self.row[0] = -1

    def advance(self) -> bool:
        self.row[0] = min(self.row[0] + 1, self.benchmark.size - 1)
        return True

    def draw(self, arm: int) -> float:
        return self.rewards[self.row[0], arm]

    def gap(self, arm: int) -> float:
        return self.benchmark[self.row[0]] - self.sign * self.draw(arm)

    def least_gaps(self, scratch: Array) -> float:
        # Each arm's gap counts the benchmark, which the action owes only once.
        return (scratch.size - 1) * self.benchmark[self.row[0]]

    def is_optimal(self, arm: int, regret: float) -> bool:
        return self.gaps[arm] <= self.optimal_gaps

    def are_optimal(self, arms: Array, regret: float) -> bool:
        total = 0.0
        for play in range(arms.size):
            total += self.gaps[arms[play]]
        return total <= self.optimal_gaps

    def arm_gap(self, arm: int) -> float:
        return self.gaps[arm]


class TableBandit(BanditEnv):
    """Rewards by round and arm, played in order: `bregbandit/TableBandit-v0`.

    Actions: the arm, `Discrete(K)`, or a list of `plays` different arms. Observations: always 0.
    Rewards: the table's entry for this round and arm. The regret after t rounds is the total of the
    arm that is best over those t, less what was earned, so one step's regret can be negative. With
    several plays it is measured from the best fixed set.
    Episode end: truncation after `horizon` rounds, by default one for each row.
    Arguments: `rewards` has a row for each round and a column for each arm. It is a matrix, or a
    DataFrame or a file, whose headings are the default `labels`. `columns` lists those that are
    arms: by default all but round numbers and dates. The `family` is what agents are told: by
    default `Bernoulli` for zeros and ones, and else `Bounded`, on [0, 1] if that holds the rewards
    or on their range. `reading` takes `encoding`, `decimal`, `sheet`, `skip_bad_rows` and `header`.
    """

    kind = "table"
    family: Family

    def __init__(
        self,
        rewards: pd.DataFrame | ArrayLike | str | os.PathLike[str],
        horizon: int | None = None,
        *,
        family: Family | str | None = None,
        labels: Iterable[Any] | None = None,
        columns: Sequence[str | int] | None = None,
        plays: int = 1,
        maximize: bool = True,
        delay: Any = 0,
        batch: int = 1,
        render_mode: str | None = None,
        **reading: Any,
    ):
        check_keys("a table problem", reading, (*_KEYS, *READER_OPTIONS))
        told = None if family is None else as_family(family)
        if isinstance(rewards, (pd.DataFrame, str, os.PathLike)):
            self.rewards, headings = read_rewards(rewards, columns, told, **reading)
        elif unused := [*reading, *["columns"] * (columns is not None)]:
            raise InputError(f"{unused[0]} is for a file or a DataFrame, not a matrix of rewards")
        else:
            self.rewards, headings = _as_matrix(rewards, told), None
        rounds, n_arms = self.rewards.shape
        _require_room(self.rewards.shape)
        self.family = told or _default_family(self.rewards)
        super().__init__(
            n_arms,
            rounds if horizon is None else self._within_rows(horizon),
            maximize,
            render_mode,
            headings if labels is None else _as_labels(labels, n_arms),
            delay=delay,
            batch=batch,
            plays=plays,
        )
        self._benchmark = _benchmark(self._sign * self.rewards, self.plays)

    def set_horizon(self, horizon: int) -> None:
        super().set_horizon(self._within_rows(horizon))

    def _within_rows(self, horizon: int) -> int:
        if check_horizon(horizon) > len(self.rewards):
            raise InputError(
                f"the horizon is {horizon:,}, but the table has only {len(self.rewards):,} rows"
            )
        return horizon

    @property
    def means(self) -> Array:
        """Each arm's mean reward over the horizon."""
        # NumPy adds in pairs, which loses fewer digits, only along the contiguous axis.
        return np.ascontiguousarray(self.rewards[: self.horizon].T).mean(axis=1)

    @property
    def support(self) -> Support:
        return support_of(self.rewards, "the rewards in its table")

    def build_kernel(self) -> EnvKernel:
        rewards = constant(self.rewards[: self.horizon])
        gaps = gaps_of(self.means, self.maximize)
        rounding = ROUNDING * self.plays * np.abs(rewards).mean(axis=0).max()
        arms = TableArms(
            rewards,
            constant(self._benchmark[: self.horizon]),
            constant(gaps),
            float(np.sort(gaps)[: self.plays].sum() + rounding),
            self._sign,
            np.zeros(1, dtype=np.int64),
        )
        return with_plays(arms, self.plays)

    def _options(self) -> dict[str, Any]:
        return {"rewards": listed(self.rewards), "labels": self.labels}


def _benchmark(rewards: Array, plays: int) -> Array:
    """How much the sum of the `plays` largest running totals grows in each round.

    That is what the round's leaders earn in it, less how far they were behind before it. So it is
    exact while the lead stays put, as a difference of two long sums would not be.
    """
    totals = np.zeros((len(rewards) + 1, rewards.shape[1]))
    np.cumsum(rewards, axis=0, out=totals[1:])
    leaders = np.sort(np.argpartition(totals, -plays, axis=1)[:, -plays:], axis=1)

    def of(chosen: Array, values: Array) -> Array:
        return np.take_along_axis(values, chosen, axis=1).sum(axis=1)

    behind = of(leaders[:-1], totals[:-1]) - of(leaders[1:], totals[:-1])
    return of(leaders[1:], rewards) - behind


def _require_room(shape: tuple[int, ...]) -> None:
    whole("the number of arms", shape[1], 1, MAX_ARMS)
    what = f"a table of {shape[0]:,} rounds and {shape[1]:,} arms"
    require_memory(_BYTES_A_REWARD * math.prod(shape), what)


def _as_matrix(given: Any, family: Family | None) -> Array:
    if isinstance(given, np.ndarray) and given.ndim == 2:  # Before it is copied.
        _require_room(given.shape)
    rewards = finite("rewards", given, ndim=2)
    if not rewards.size:
        raise InputError(f"rewards must have a row for each round, not shape {rewards.shape}")
    if family and not (held := family.rewards.support.holds(rewards)).all():
        row, arm = np.unravel_index(held.argmin(), held.shape)
        complaint = family.rewards.support.complaint(family.spec)
        raise InputError(f"rewards[{row}][{arm}] = {shown(rewards[row, arm])} {complaint}")
    return rewards


def _as_labels(given: Iterable[Any], n_arms: int) -> list[str]:
    labels = [given] if isinstance(given, str) else as_labels(given)
    if len(labels) != n_arms:
        raise InputError(f"the table's {n_arms:,} arms need as many labels, not {shown(labels)}")
    label, count = collections.Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} arms have the label {label!r}")
    return labels


def _default_family(rewards: Array) -> Family:
    if ((rewards == 0) | (rewards == 1)).all():
        return Bernoulli()
    low, high = float(rewards.min()), float(rewards.max())
    if (low >= 0 and high <= 1) or high - low < 1 / LARGEST:  # One value alone has no range.
        return Bounded(min(low, 0.0), max(high, 1.0))
    return Bounded(low, high)
