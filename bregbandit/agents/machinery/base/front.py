"""The methods that users call on any built-in agent, K-armed or contextual."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bregbandit.agents.machinery.base.agent import Policy
from bregbandit.agents.machinery.base.arm_set import ArmSet, Available
from bregbandit.agents.machinery.base.labels import Label, as_logged
from bregbandit.contracts.agent import AgentKernel, ArmPolicy
from bregbandit.core.checks import LARGEST, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, BoundJit, entry
from bregbandit.core.options import check_keys
from bregbandit.data import READER_OPTIONS
from bregbandit.data.events import Columns, Events, Expected
from bregbandit.families.base import COUNTS, Support
from bregbandit.families.counting import support_of_a_trial

Observation = Mapping[str, ArrayLike] | ArrayLike
_PLAIN_ARMS = {int, str, np.int64}
_PLAIN_REWARDS = {float, bool, np.float64, np.int64, np.bool_, int}


@entry
def _select(agent: AgentKernel) -> int:
    return agent.select(np.int64(0))


@entry
def _update(agent: AgentKernel, arm: int, reward: float) -> None:
    agent.update(np.int64(0), arm, reward)


@entry
def select_among(agent: ArmPolicy, context: object, is_open: Array) -> int:
    return agent.select_among(context, is_open)


@entry
def _select_top(agent: ArmPolicy, context: object, is_open: Array, out: Array) -> None:
    agent.select_top(context, is_open, out)


class Front(ArmSet[Policy]):
    """It checks input and speaks in labels. Its hooks speak in slots and in the kernel's contexts.

    Choices come from the methods of the kernel that the runner calls, so both make the same ones.
    """

    _ranks_arms: ClassVar[bool] = True  # Whether indices say which arm comes second.
    _selects_directly = False  # Whether the kernel needs no context, and no slot is closed.
    _updates_directly = False  # Whether it needs no context, and has room for any reward.
    _last_choice: int | None = None
    _support: Support
    _bound_select = BoundJit(_select)
    _bound_update = BoundJit(_update, 0, 0.0)
    _bound_select_among: BoundJit[..., int]

    def select(self, obs: object = None, *, available: Available = None) -> Any:
        """The arm to pull: its label, or its row of the features. A K-armed agent ignores `obs`.

        `available` limits the choice. It lists arms, or is a mask with a boolean for each of
        `arms`. Gymnasium's masks, which are int8 arrays of 0 and 1, count as boolean.
        """
        if available is None and self._selects_directly:
            slot = self._bound_select(self._kernel)
        else:
            context, count = self._observe(obs)
            is_open = self._is_open(available, count)
            self._begin(obs, context)
            slot = self._bound_select_among(self._kernel, context, is_open)
        self._selected = True
        self._last_choice = slot
        return self._labels[slot] if self._labels else slot

    def select_top(self, k: int, obs: object = None, *, available: Available = None) -> list[Any]:
        """k different arms to pull at once, best first: the largest indices of one round.

        For Thompson sampling those are the largest of one draw for each arm. No agent's guarantee
        on regret is known to carry over, but its intervals do.
        """
        context, count = self._observe(obs)
        is_open = self._is_open(available, count).copy()
        chosen = np.empty(whole("k", k, 1, int(is_open.sum())), dtype=np.int64)
        self._begin(obs, context)
        if self._ranks_arms:
            _select_top(self._kernel, context, is_open, chosen)
        else:
            for place in range(len(chosen)):
                chosen[place] = self._bound_select_among(self._kernel, context, is_open)
                is_open[chosen[place]] = False
        self._selected = True
        self._last_choice = int(chosen[0])
        return [self._labels[slot] if self._labels else slot for slot in chosen.tolist()]

    def probabilities(
        self, obs: object = None, *, available: Available = None, samples: int = 10_000
    ) -> Array:
        """Each arm's chance of being the next choice, in the order of `arms`. Changes nothing.

        It is exact for agents that draw only to break ties, and for `epsilon-greedy`, `uniform`,
        `exp3` and `kl-maillard`. For `ts` on a family with posterior quantiles it is by quadrature,
        to 1e-6. Otherwise it is the share of `samples` simulated choices, among them the real one.
        Log the chosen arm's, and `replay` takes it as the propensity. `obs` defaults to the last.
        """
        samples = whole("samples", samples, 2, 10**7)
        context, count = self._observe(obs, or_last=True)
        return self._by_arm(self._chances(context, self._is_open(available, count), samples))

    def update(
        self, arm: Label | ArrayLike, reward: ArrayLike, obs: Observation | None = None
    ) -> None:
        """Learn from one reward, or from lists of arms and rewards. If any is refused, none counts.

        Rewards may come late, in any order, and for arms that `select` did not choose. For a
        contextual agent they answer the last observation, or `obs` if they are late. With `arms`,
        `obs` may also be a matrix with a context for each reward.
        """
        # Exact types are tested, since `isinstance` would cost more than the update.
        label: Any = arm
        value: Any = reward
        if (
            self._updates_directly
            and type(value) in _PLAIN_REWARDS
            and type(label) in _PLAIN_ARMS
            and label in self._slots
            and abs(value) <= LARGEST
            and self._support.holds(float(value))
        ):
            self._bound_update(self._kernel, self._slots[label], float(value))
        else:
            rewards = self._check_rewards(reward)
            single = type(label) in _PLAIN_ARMS or np.ndim(arm) == 0
            slots = [self._slot(arm)] * len(rewards) if single else list(map(self._slot, label))
            if rewards.shape != (len(slots),):
                given = len(rewards) if rewards.ndim == 1 else f"shape {rewards.shape}"
                raise InputError(f"{len(slots)} arms need as many rewards, not {given}")
            self._answer(slots, rewards, obs)
        self._selected = False

    def warm_start(
        self,
        table: pd.DataFrame | str | os.PathLike[str],
        arm: str | int = "arm",
        reward: Columns = "reward",
        *,
        features: Sequence[str] | None = None,
        trials: Columns | None = None,
        cumulative: bool = False,
        **reading: Any,
    ) -> None:
        """Learn from a log, row by row. It may also be the path of a file.

        As in `bb.interval`, with `trials` a row counts many events, whose successes are taken as
        evenly spread. `reading` takes `encoding`, `decimal`, `sheet`, `header` and `skip_bad_rows`.

        A K-armed agent takes up to a billion events, and `reward` may list a column for each arm.
        With `cumulative`, it reads each row as its arm's totals so far.

        A contextual agent takes ten million. `features` names `dim` columns of numbers, by default
        all the others. They are taken as they are, so that live contexts match them. Without
        `arms` they describe the action played, and `arm` is not read.
        """
        check_keys("warm_start", reading, READER_OPTIONS)
        support = self._support if trials is None else support_of_a_trial(self.declaration().family)
        expected = Expected(support, self._assumes, COUNTS, cumulative)
        events, rows = self._read_log(table, arm, reward, features, trials, expected, reading)
        if cumulative and rows.shape[1]:
            raise InputError(f"{self.name} needs each event's features, so it takes no totals")
        named = as_logged(events.labels, self._slots) if self._slots else [0]
        slots = np.array([*map(self._slot, named)], dtype=np.int64)[events.arms]
        self._make_room(slots, events.trials)
        for entries, rewards in events.one_by_one():
            self._learn(slots[entries], rewards, rows[entries])
        self._selected = False

    def indices(self, obs: Observation | None = None) -> Array:
        """What `select` compared, in the order of `arms`. Changes nothing.

        After an update, or for a new `obs`, it is what `select` would compare.
        """
        return self._by_arm(self._indices(obs))

    def explain(self, obs: Observation | None = None) -> pd.DataFrame:
        """Each arm's estimated mean, interval and index. Changes nothing.

        A K-armed agent adds the pulls and the share of delta. Its intervals are Theorem 1's, or for
        `cs-ucb` its own, and hold for all arms at once. An agent with no delta of its own is given
        0.05. They are (-inf, inf) where it has no family or has not kept that family's statistics.
        """
        table = self._table(obs)
        table = table[self._is_held].reset_index(drop=True) if self._slots else table
        table.insert(0, "arm", list(self._slots or range(len(table))))
        return table

    @property
    def _assumes(self) -> str:
        """Whose support a reward must lie in, for a message."""
        return self.name

    def _check_rewards(self, reward: ArrayLike) -> Array:
        return self._support.check(reward, "reward", self._assumes)

    def _observe(self, obs: Any, or_last: bool = False) -> tuple[Any, int]:
        """The kernel's context, and its number of slots or rows. It changes nothing."""
        raise NotImplementedError

    def _begin(self, obs: Any, context: Any) -> None:
        """Get ready to choose, once all input has been checked."""

    def _chances(self, context: Any, is_open: Array, samples: int) -> Array:
        raise NotImplementedError

    def _indices(self, obs: Any) -> Array:
        raise NotImplementedError

    def _table(self, obs: Any) -> pd.DataFrame:
        raise NotImplementedError

    def _answer(self, slots: list[int], rewards: Array, obs: Any) -> None:
        """Learn from rewards that answer `obs`."""
        raise NotImplementedError

    def _read_log(
        self,
        table: Any,
        arm: Any,
        reward: Any,
        features: Sequence[str] | None,
        trials: Any,
        expected: Expected,
        reading: dict[str, Any],
    ) -> tuple[Events, Array]:
        """The events, and a row of features for each."""
        raise NotImplementedError

    def _make_room(self, slots: Array, repeats: Array | None = None) -> None:
        """For a whole log at once, so that one that is too long changes nothing."""

    def _learn(self, slots: Array, rewards: Array, rows: Array | None = None) -> None:
        """Each reward has a row of features of its own, if the agent takes any."""
        raise NotImplementedError
