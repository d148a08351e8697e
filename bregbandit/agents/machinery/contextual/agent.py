"""What contextual agents add to the front: observations, and one model or one for each arm."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from bregbandit.agents.machinery.base.front import Front, select_among
from bregbandit.agents.machinery.base.labels import check_labels
from bregbandit.agents.machinery.contextual.linear_policy import Context, LinearPolicy, Scorer
from bregbandit.agents.machinery.contextual.observations import read_observation
from bregbandit.confidence.linear import MAX_DIMENSION
from bregbandit.contracts.agent import Declaration
from bregbandit.contracts.problem import ProblemInfo
from bregbandit.core.checks import LARGEST_FEATURE, MAX_ARMS, finite, shown, whole
from bregbandit.core.errors import InputError, UnsuitedError, warn
from bregbandit.core.jit import Array, BoundJit, entry, restore, state_of
from bregbandit.core.labels import number_arms
from bregbandit.core.memory import require_memory
from bregbandit.core.numerics.triangular import copy_into
from bregbandit.core.rng import streams
from bregbandit.data.events import Events, Expected
from bregbandit.data.features import read_matrix
from bregbandit.families.base import FEATURES, Family

_ROWS, _NUMBERS = np.empty((0, 0)), np.empty(0)
_PER_ACTION = ("model.work", "model.means", "model.widths", "model.scores", "per_action")


@entry
def _assess(agent: LinearPolicy, features: Array, prepare: bool) -> None:
    if prepare:
        agent.prepare()
    agent.assess(features, True)


@entry
def _simulate(agent: LinearPolicy, context: Context, is_open: Array, choices: Array) -> None:
    for i in range(choices.size):
        choices[i] = agent.select_among(context, is_open)


@entry
def _update(
    agent: LinearPolicy, context: Context, arms: Array, rewards: Array, contexts: Array
) -> None:
    for i in range(arms.size):
        for action in range(context[0].shape[0] if contexts.size else 0):
            copy_into(context[0][action], contexts[i])
        agent.update(context, arms[i], rewards[i])


class ContextualAgent(Front[LinearPolicy]):
    """Without `arms`, all actions share one theta, and an observation has a row for each action.

    With `arms`, a number or a list of labels, each arm has its own theta, and an observation is one
    context of `dim` numbers. Nothing is added to it: include a 1 if you want an intercept.
    """

    dim: int
    arms: Any
    _support = FEATURES
    _bytes_a_cell = 64  # For each entry of a d by d matrix.
    _bound_select_among = BoundJit(select_among, (_ROWS, _NUMBERS), np.empty(0, dtype=bool))
    _bound_learn = BoundJit(
        _update, (_ROWS, _NUMBERS), np.empty(0, dtype=np.int64), _NUMBERS, _ROWS
    )

    def __post_init__(self) -> None:
        self.dim = whole("dim", self.dim, 1, MAX_DIMENSION)
        if isinstance(self.arms, numbers.Number):
            self.arms = range(whole("arms", self.arms, 1, MAX_ARMS))
        self._seat([] if self.arms is None else check_labels(self.arms))
        self._founders = self._room = self._models = len(self._labels) or 1
        self._require_memory(self._models)
        super().__post_init__()

    @classmethod
    def from_problem(cls, problem: ProblemInfo, options: Mapping[str, Any]) -> dict[str, Any]:
        if problem.dim is None:
            raise UnsuitedError(f"{cls.name} needs features, and this problem has none")
        arguments = super().from_problem(problem, options)
        splits = problem.needs_model_per_arm or cls._splits_by_arm(problem, options)
        if problem.context_dim and splits:
            arguments |= {"dim": problem.context_dim, "arms": problem.n_arms}
        return arguments

    @classmethod
    def _splits_by_arm(cls, problem: ProblemInfo, options: Mapping[str, Any]) -> bool:
        """A prior that is given for the whole of theta needs one large model."""
        prior: Any = options.get("v0")
        is_listed = isinstance(prior, (list, tuple)) or np.ndim(prior) > 0
        return not (is_listed and len(prior) == problem.dim)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._context: Context | None = None

    def declaration(self) -> Declaration:
        shared = super().declaration()
        shape = {"dim": self.dim}
        if arms := len(self._slots):
            shape = {"dim": self.dim * arms, "context_dim": self.dim, "n_arms": arms}
        return dataclasses.replace(
            shared, requires={**shape, **shared.requires}, default_variance=self._default_variance
        )

    @property
    def _default_variance(self) -> float | None:
        """For an observation that has none."""
        raise NotImplementedError

    def _evidence(self, policy: Any, features: Array) -> dict[str, Any]:
        """The columns of `explain`, from a copy of the kernel that has assessed these features."""
        raise NotImplementedError

    def _require_memory(self, models: int) -> None:
        what = f"{models:,} models" if self.arms else "a model"
        require_memory(self._bytes_a_cell * models * self.dim**2, f"{what} with dim = {self.dim:,}")

    def _note_arms(self) -> None:
        super()._note_arms()
        self.arms = list(self._slots) or None

    def _check_arms_can_change(self) -> None:
        if not self.arms:
            raise InputError(
                f"{self.name} was made without `arms`, so its actions are the rows of each "
                "observation: add or leave out a row there"
            )

    def _grow(self, slots: int) -> None:
        self._require_memory(slots)
        old, seen = state_of(self._kernel), self._context
        self._room = self._models = slots
        self._kernel = self._build()
        ContextualAgent.reset(self, 0)  # For the new model: all else is then put back.
        restore(self._kernel, old)
        if seen and all((part == part[0]).all() for part in seen):  # The new arm shares it too.
            self._context = np.vstack([seen[0], seen[0][:1]]), np.append(seen[1], seen[1][0])

    def _slot(self, arm: object) -> int:
        if self.arms:
            return super()._slot(arm)
        row = arm.tolist() if isinstance(arm, (np.ndarray, np.generic)) else arm
        return whole("arm", row, 0, math.inf)

    def _observe(self, obs: Any, or_last: bool = False) -> tuple[Context, int]:
        context = self._context if obs is None and or_last else self._read(obs)
        if context is None:
            raise InputError("there is no observation yet: call select(obs) first, or pass obs")
        return context, len(context[0])

    def _read(self, obs: Any) -> Context:
        """With a row for each slot. A removed arm's is a copy of another's."""
        arms = len(self._slots)
        context = read_observation(obs, self.name, self.dim, arms, self._default_variance)
        if arms == len(self._labels):
            return context
        rows = np.maximum(self._is_held.cumsum() - 1, 0)
        return context[0][rows], context[1][rows]

    def _begin(self, obs: Any, context: Context) -> None:
        count = len(context[0])
        if count == 1 and not self.arms:
            self._check_is_a_choice(obs["features"] if isinstance(obs, Mapping) else obs)
        if count > self._room:
            self._room = count
            self._kernel = restore(self._build(), state_of(self._kernel))
        self._context = context

    def _chances(self, context: Context, is_open: Array, samples: int) -> Array:
        features = context[0]
        if not self._is_random:
            scores = self._assessed(features, features).model.scores
            tied = is_open & (scores == scores[is_open].max())
            return tied / tied.sum()
        choices = np.empty(samples, dtype=np.int64)
        _simulate(self._copy(len(features)), context, is_open, choices)
        is_same_round = self._context and np.array_equal(features, self._context[0])
        if self._selected and is_same_round:
            choices[-1] = np.where(is_open, self._indices(None), -np.inf).argmax()
        return np.bincount(choices, minlength=len(features)) / samples

    def _indices(self, obs: Any) -> Array:
        (features, _), _ = self._observe(obs, or_last=True)
        return self._assessed(features, obs).model.scores

    def _table(self, obs: Any) -> pd.DataFrame:
        (features, _), _ = self._observe(obs, or_last=True)
        policy = self._assessed(features, obs)
        scores = policy.model.scores.copy()
        return pd.DataFrame({**self._evidence(policy, features), "index": scores})

    def _answer(self, slots: list[int], rewards: Array, obs: Any) -> None:
        if self.arms and obs is not None and not isinstance(obs, Mapping):
            rows = finite("the context", obs, largest=LARGEST_FEATURE)
            if rows.shape[1:] == (self.dim,):
                self._learn(np.array(slots, dtype=np.int64), rewards, rows)
                return
        context, count = self._observe(obs, or_last=True)
        whole("arm", max(slots, default=0), 0, count - 1)
        self._absorb(context, np.array(slots, dtype=np.int64), rewards, _ROWS)

    def _read_log(
        self,
        table: Any,
        arm: str,
        reward: Any,
        features: Sequence[str] | None,
        trials: Any,
        expected: Expected,
        reading: dict[str, Any],
    ) -> tuple[Events, Array]:
        labels = [str(arm)] if self.arms else []
        numbers = [str(column) for column in (reward, trials) if column is not None]
        counts = [] if trials is None else numbers
        log, rows = read_matrix(
            table, features, FEATURES, labels, numbers, counts=counts, **reading
        )
        if rows.shape[1] != self.dim:
            headings = log.headings[len(labels) + len(numbers) :]
            raise InputError(
                f"the agent has dim = {self.dim}, but {rows.shape[1]} features are read: "
                f"{shown(headings)}. Name its columns with `features`"
            )
        read = expected.read(log, numbers[0], None if trials is None else numbers[1])
        arms, names = number_arms(log.labels(str(arm)) if self.arms else [""] * len(rows))
        events = Events(arms, names, *read)
        if events.trials is not None:
            whole("the number of trials", float(events.trials.sum()), 0, 10**7)
        return events, rows

    def _learn(self, slots: Array, rewards: Array, rows: Array | None = None) -> None:
        assert rows is not None
        if len(rows) not in (1, len(rewards)):
            raise InputError(f"{len(rewards)} rewards need as many contexts, not {len(rows)}")
        rows = np.broadcast_to(rows, (len(rewards), self.dim)).copy()
        self._absorb(self._read(np.zeros(self.dim)), slots, rewards, rows)

    def _absorb(self, context: Context, slots: Array, rewards: Array, rows: Array) -> None:
        self._bound_learn(self._kernel, context, slots, rewards, rows)

    def _assessed(self, features: Array, obs: Any) -> Any:
        copy = self._copy(len(features))
        _assess(copy, features, obs is not None or not self._selected)
        return copy

    def _copy(self, actions: int) -> Any:
        """Of the kernel, with room for so many actions."""
        copy = self._assemble(self._model(actions))
        state = state_of(self._kernel)
        for name, array in state_of(copy).items():
            if not name.startswith(_PER_ACTION):
                array[...] = state[name]
        return copy

    def _check_is_a_choice(self, features: Any) -> None:
        if np.ndim(features) == 1:
            warn(
                f"{self.name} was given one vector of shape ({self.dim},), which is one action, so "
                f"it can only choose arm 0. It wants shape (K, {self.dim}): a row of features for "
                "each action. For one context that K arms share, make the agent with arms=K"
            )

    def _scorer_parts(self, actions: int) -> tuple[Any, ...]:
        """The fields that every `Scorer` has."""
        views = (np.zeros(actions) for _ in range(3))
        return np.zeros((self.dim, actions)), *views, streams(1), self._sign, bool(self.arms)

    def _model(self, actions: int, horizon: int | None = None) -> Scorer:
        raise NotImplementedError

    def _assemble(self, model: Any) -> LinearPolicy:
        raise NotImplementedError

    def _build(self) -> LinearPolicy:
        return self._assemble(self._model(self._room))

    def _note_room(self, n_arms: int, rewards: int) -> None:
        self._room = n_arms

    def _runner_kernel(self, n_arms: int, horizon: int) -> LinearPolicy:
        return self._assemble(self._model(n_arms, horizon))

    def __setstate__(self, state: dict[str, Any]) -> None:
        labels = list(state.get("arms") or ())  # A released pickle holds only these.
        sizes = dict.fromkeys(("_models", "_founders"), len(labels) or 1)
        super().__setstate__({"_labels": labels, **sizes, **state})

    def _saved(self) -> dict[str, Any]:
        context = self._context and [part.tolist() for part in self._context]
        arms = {"arms": self._labels, "founders": self._founders} if self.arms else {}
        return {"dim": self.dim, "room": self._room, "observation": context, **arms}

    @classmethod
    def _blank(
        cls, saved: Mapping[str, Any], settings: dict[str, Any], family: Family | None
    ) -> Self:
        labels = saved.get("arms", [])
        agent = cls(**{"dim": saved["dim"], "arms": len(labels) or None, **settings})
        agent._room = saved["room"]
        agent._founders = saved.get("founders", agent._models)
        if saved["observation"]:
            features, variances = saved["observation"]
            agent._context = agent._read({"features": features, "variances": variances})
        agent._seat(labels)
        return agent
