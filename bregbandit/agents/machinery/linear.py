"""The Python face of every linear agent: its options, and the checks on an observation."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bregbandit.agents.machinery.base import Agent
from bregbandit.agents.machinery.contract import Declaration
from bregbandit.agents.machinery.linear_policy import Context, LinearPolicy, Model
from bregbandit.confidence.linear import MAX_DIMENSION, check_features, check_prior, check_variances
from bregbandit.confidence.ridge import estimate_of, new_ridge
from bregbandit.core.checks import LARGEST_FEATURE, finite, positive, whole
from bregbandit.core.errors import InputError, warn
from bregbandit.core.jit import Array, entry, restore, state_of
from bregbandit.core.memory import require_memory
from bregbandit.core.rng import streams
from bregbandit.families.base import Family

Observation = Mapping[str, ArrayLike] | ArrayLike


@dataclass(eq=False, repr=False)
class LinearAgent(Agent[LinearPolicy]):
    """`v0` is the regulariser V0: a number, a diagonal or a positive definite matrix.

    An observation is {"features": K by dim, "variances": K}, or the features alone if `variance` is
    set. `variance` replaces the actions' own; guarantees then need it to be at least the largest.
    """

    dim: int
    _: KW_ONLY
    v0: ArrayLike = 1.0
    variance: float | None = None

    def __post_init__(self) -> None:
        self.dim = whole("dim", self.dim, 1, MAX_DIMENSION)
        require_memory(64 * self.dim**2, f"a model with dim = {self.dim:,}")
        self._v0 = check_prior(self.v0, self.dim)
        self._room = 1
        self.v0 = np.asarray(self.v0, dtype=float).tolist()
        self._variance = (
            0.0 if self.variance is None else positive("variance", self.variance, 1e-60)
        )
        super().__post_init__()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._context: Context | None = None

    def select(self, obs: Observation) -> int:
        """The row of this observation's features to play."""
        self._context = self._read(obs)
        self._selected = True
        if len(self._context[0]) == 1:
            self._check_is_a_choice(obs["features"] if isinstance(obs, Mapping) else obs)
        self._make_room(len(self._context[0]))
        return _select(self._kernel, self._context)

    def update(self, arm: ArrayLike, reward: ArrayLike, obs: Observation | None = None) -> None:
        """Learn from rows of the last observation, or of `obs` if the reward is late."""
        features, variances = self._observation(obs)
        rewards = np.atleast_1d(finite("reward", reward, largest=LARGEST_FEATURE))
        rows = [whole("arm", row, 0, len(features) - 1) for row in np.atleast_1d(arm).tolist()]
        if rewards.shape != (len(rows),):
            raise InputError(f"{len(rows)} arms need as many rewards, not shape {rewards.shape}")
        _update(self._kernel, (features, variances), np.array(rows, dtype=np.int64), rewards)
        self._selected = False

    def indices(self, obs: Observation | None = None) -> Array:
        """What `select` compared; after an update or for a new `obs`, what it would compare."""
        return self._assessed(obs).scores

    def explain(self, obs: Observation | None = None) -> pd.DataFrame:
        """Each action's estimate, interval and index. Changes nothing.

        The interval is the Theorem 2 ellipsoid's, with delta = 0.05 and a norm bound of 1 for an
        agent that has neither.
        """
        model = self._assessed(obs)
        delta, norm_bound = self._confidence()
        margin = math.sqrt(norm_bound**2 + model.ridge.beta(-math.log(delta))) * model.widths
        estimate = self._sign * model.means
        columns = {"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin}
        return pd.DataFrame({"arm": range(len(margin)), **columns, "index": model.scores})

    @property
    def estimate(self) -> Array:
        """The ridge estimate of theta."""
        return self._sign * estimate_of(self._kernel.model.ridge)

    def declaration(self) -> Declaration:
        shared = super().declaration()
        return dataclasses.replace(shared, facts={"dim": self.dim, **shared.facts})

    def _confidence(self) -> tuple[float, float]:
        """The delta and the norm bound that `explain` uses."""
        return 0.05, 1.0

    def _assessed(self, obs: Any) -> Model:
        features = self._observation(obs)[0]
        copy = self._assemble(self._model(len(features)))
        state = state_of(self._kernel)
        for name, array in state_of(copy).items():
            if name not in _PER_ACTION:
                array[...] = state[name]
        _assess(copy, features, obs is not None or not self._selected)
        return copy.model

    def _observation(self, obs: Any) -> Context:
        if obs is not None:
            return self._read(obs)
        if self._context is None:
            raise InputError("there is no observation yet: call select(obs) first, or pass obs")
        return self._context

    def _read(self, obs: Any) -> Context:
        parts = obs if isinstance(obs, Mapping) else {"features": obs}
        variances = parts.get("variances", self.variance)
        if parts.get("features") is None or variances is None:
            raise InputError(
                f"{self.name} needs an observation with 'features' and 'variances', "
                "or features alone and its option `variance`"
            )
        features = check_features(parts["features"], self.dim)
        if not len(features):
            raise InputError("the observation has no actions")
        return features, check_variances(variances, len(features))

    def _check_is_a_choice(self, features: Any) -> None:
        if np.ndim(features) == 1:
            warn(
                f"{self.name} was given one vector of shape ({self.dim},), which is one action, so "
                f"it can only choose arm 0. It wants shape (K, {self.dim}): a row of features for "
                "each action. For one context x that K arms share, pass np.kron(np.eye(K), x) to "
                "an agent with dim = K * len(x)"
            )

    def _make_room(self, actions: int) -> None:
        if actions > self._room:
            self._room = actions
            self._kernel = restore(self._build(), state_of(self._kernel))

    def _model(self, actions: int) -> Model:
        means, widths, scores = (np.zeros(actions) for _ in range(3))
        ridge = new_ridge(self._v0)
        work = np.zeros((self.dim, actions))
        return Model(ridge, work, means, widths, scores, streams(1), self._sign, self._variance)

    def _build(self) -> LinearPolicy:
        return self._assemble(self._model(self._room))

    def _runner_kernel(self, n_arms: int, horizon: int) -> LinearPolicy:
        return self._assemble(self._model(n_arms))

    def _assemble(self, model: Model) -> LinearPolicy:
        raise NotImplementedError

    def _saved(self) -> dict[str, Any]:
        context = self._context and [part.tolist() for part in self._context]
        return {"dim": self.dim, "room": self._room, "observation": context}

    @classmethod
    def _blank(
        cls, saved: Mapping[str, Any], settings: dict[str, Any], family: Family | None
    ) -> Self:
        agent = cls(**{"dim": saved["dim"], **settings})
        agent._room = saved["room"]
        if saved["observation"]:
            features, variances = saved["observation"]
            agent._context = agent._read({"features": features, "variances": variances})
        return agent


_PER_ACTION = ("model.work", "model.means", "model.widths", "model.scores")


@entry
def _select(agent: LinearPolicy, context: Context) -> int:
    return agent.select(context)


@entry
def _update(agent: LinearPolicy, context: Context, arms: Array, rewards: Array) -> None:
    for i in range(arms.size):
        agent.update(context, arms[i], rewards[i])


@entry
def _assess(agent: LinearPolicy, features: Array, prepare: bool) -> None:
    if prepare:
        agent.prepare()
    agent.assess(features, True)
