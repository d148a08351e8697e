"""Any Gymnasium environment, as a problem."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numba
import numpy as np

from bregbandit.compiling.decorator import is_compiled
from bregbandit.contracts.actions import Actions
from bregbandit.contracts.problem import ProblemInfo, labels_unless_numbered
from bregbandit.core.checks import check_horizon, flag
from bregbandit.core.errors import InputError, notify, warn
from bregbandit.core.jit import Array
from bregbandit.core.schema import as_numbers
from bregbandit.core.usercode import PYTHON_OBJECT, deep_copy
from bregbandit.core.usercode.fingerprint import fingerprint
from bregbandit.envs.base import BanditEnv, adds_no_behaviour
from bregbandit.envs.timing import Timing, as_timing
from bregbandit.experiments.external.compiled import Habits
from bregbandit.experiments.external.plain import Conduct
from bregbandit.experiments.external.probe import Findings, actions_to_try, probe, schema_of
from bregbandit.families import Family
from bregbandit.families.base import Support

Env = gym.Env[Any, Any]
_PLAIN_WRAPPERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def without_plain_wrappers(env: Env, horizon: int | None = None) -> Env:
    """Without those that `gym.make` adds, and that change nothing within this horizon."""
    while isinstance(env, gym.Wrapper):
        is_limit = type(env) is gym.wrappers.TimeLimit
        is_idle = is_limit and env._max_episode_steps >= (horizon or math.inf)  # type: ignore[attr-defined]
        if not (is_idle or type(env) in _PLAIN_WRAPPERS):
            break
        env = env.env
    return env


def actions_of(env: Env) -> Actions:
    core, space = env.unwrapped, getattr(env, "action_space", None)
    is_ours = isinstance(core, BanditEnv) and space == core.action_space
    return Actions.of(space, is_distinct=is_ours and isinstance(space, gym.spaces.MultiDiscrete))


class ExternalEnv:
    """It offers what the runner asks of a `BanditEnv`, once `examine` has found out what is true.

    docs/extending.md says what it needs of the environment.
    """

    revision = 0

    def __init__(
        self,
        env: Env,
        horizon: int | None,
        family: Family | None = None,
        maximize: bool | None = None,
        delay: Any = None,
        batch: int | None = None,
    ):
        if not isinstance(env, gym.Env):
            raise InputError(f"a problem must be a gymnasium.Env, not {type(env).__name__}")
        actions = actions_of(env)
        name = type(env.unwrapped).__name__
        if horizon is None:
            own = getattr(env.unwrapped, "horizon", None)
            horizon = own or getattr(env.spec, "max_episode_steps", None)
        if horizon is None:
            raise InputError(f"{name} has no horizon of its own: give one")
        self.horizon = check_horizon(horizon)
        self.n_arms = actions.n_arms
        self.labels = [str(arm + actions.first) for arm in range(self.n_arms)]
        try:
            self.env = deep_copy(env)
        except Exception as error:
            raise InputError(
                f"each run needs a fresh copy of {name}, and copy.deepcopy failed: {error}. Open "
                "files and connections in reset(), or inherit gymnasium.utils.EzPickle"
            ) from None
        core = self.env.unwrapped
        inherited = core.problem_info() if isinstance(core, BanditEnv) else ProblemInfo(0)
        self.family = family or inherited.family
        self.maximize = inherited.maximize if maximize is None else flag("maximize", maximize)
        own_timing = core.timing if isinstance(core, BanditEnv) else Timing()
        self.timing = as_timing(
            own_timing.delay if delay is None else delay,
            own_timing.batch if batch is None else batch,
            self.horizon,
        )
        if isinstance(core, BanditEnv):
            core.maximize = self.maximize
            core.set_horizon(self.horizon)
        self._info = replace(
            inherited,
            n_arms=self.n_arms,
            horizon=self.horizon,
            family=self.family,
            maximize=self.maximize,
            plays=actions.plays,
            action_space=actions.space,
            observation_space=getattr(env, "observation_space", None),
        )
        self.conduct = Conduct(actions, self.horizon, self.maximize)
        self.habits: Habits | None = None  # If it is to be compiled.
        self.info_keys: set[str] | None = None  # If they are known.
        self.has_stepped = self.gives_array_feedback = self.gives_mask = False
        self.gives_variances = False
        self.repeats = True  # Whether a seed gives the same rewards again.
        self._same: BanditEnv | None = None  # The environment inside, if nothing alters it.
        self._inherited_context = inherited.context_dim
        self._note_features(None)

    @property
    def bare(self) -> Env:
        return without_plain_wrappers(self.env, self.horizon)

    @property
    def builtin(self) -> BanditEnv | None:
        """The environment, if it is a subclass of ours that its kernel can play alone."""
        bare = self.bare
        return bare if isinstance(bare, BanditEnv) and adds_no_behaviour(bare) else None

    @property
    def compilable(self) -> bool:
        return self.habits is not None or bool(self.builtin and self.builtin.compilable)

    def examine(self, name: str, tried: Sequence[Any] | None = None) -> None:
        """`tried` are the actions to play, if the environment refuses random ones."""
        found = self._probe(tried or actions_to_try(self.conduct.actions))
        for doubt in found.doubts:
            warn(f"{name!r} {doubt}")
        self.has_stepped, self.repeats = found.has_stepped, found.repeats
        self.info_keys = found.info_keys if found.is_complete else None
        self.gives_mask = found.has_mask
        self.gives_array_feedback = any(_is_not_one_number(each) for each in found.observed)
        self.conduct = self.conduct._replace(
            transform=found.transform, trusts_means=found.trusts_means, has_mask=self.gives_mask
        )
        core = self.env.unwrapped
        if found.is_ours and isinstance(core, BanditEnv):
            self._same = core
            self.labels = core.labels
        self._note_features(found.observations[0] if found.observations else None)
        if is_compiled(core) and found.has_stepped and not self.builtin:
            self._prepare_to_compile(name, found)

    def _probe(self, tried: Sequence[Any]) -> Findings:
        found = probe(self.env, self.conduct, tried)
        actions = self.conduct.actions
        if found.has_stepped or actions.is_one_arm:
            return found
        strict = self.conduct._replace(actions=Actions.of(actions.space, actions.is_distinct, True))
        again = probe(self.env, strict, tried)  # It may insist on the dtype of its space.
        self.conduct = strict if again.has_stepped else self.conduct
        return again if again.has_stepped else found

    def _prepare_to_compile(self, name: str, found: Findings) -> None:
        core = self.env.unwrapped
        if numba.config.DISABLE_JIT:
            return
        if self.bare is not core:
            notify(
                f"{name!r} is inside the wrapper {type(self.bare).__name__}, so it runs as plain "
                "Python: to compile it, write a subclass instead"
            )
            return
        try:
            if isinstance(core, BanditEnv) and not core.compilable:
                raise InputError(
                    "its rewards or features are drawn by SciPy or by a Python function"
                )
            self.habits = Habits(
                schema_of(found.observations, "an observation"),
                schema_of(found.observed, "info['observed']") if found.observed else None,
                found.restarts,
                found.has_means,
                found.passes_on_regret,
            )
        except InputError as error:
            raise InputError(f"{type(core).__name__} cannot be compiled: {error}") from None
        may_mask = self.n_arms > 0 and "action_mask" in fingerprint(type(core)).texts
        self.conduct = self.conduct._replace(has_mask=self.gives_mask or may_mask)

    def _note_features(self, obs: Any) -> None:
        """Contextual agents can play if it observes a row of features for each arm, or a `Box`."""
        info = self._info
        space: Any = info.observation_space
        features = obs.get("features") if isinstance(obs, Mapping) else obs
        self.gives_variances = isinstance(obs, Mapping) and "variances" in obs
        declared = space.get("features") if isinstance(space, gym.spaces.Dict) else space
        shape: Any = getattr(declared, "shape", None) if obs is None else _shape(features)
        dim = width = None
        if shape and len(shape) == 2 and shape[0] == self.n_arms:
            dim = shape[1]
            width = self._inherited_context
            width = width if obs is None or _is_shared(features, self.n_arms, width) else None
        elif isinstance(space, gym.spaces.Box) and shape is not None and math.prod(shape):
            width = math.prod(shape)
            dim = width * max(self.n_arms, 1)
        self._info = replace(info, dim=dim, context_dim=width)

    def problem_info(self) -> ProblemInfo:
        info = self._info
        return replace(
            info,
            labels=labels_unless_numbered(self.labels),
            needs_model_per_arm=info.observes_context_alone,
        )

    def describe(self) -> dict[str, Any]:
        name = f"{PYTHON_OBJECT}{type(self.env.unwrapped).__name__}"
        family = self.family.describe() if self.family else {}
        shared = {"horizon": self.horizon, "maximize": self.maximize}
        return {"kind": "gymnasium", "id": name, **family, **shared, **self.timing.describe()}

    def users_code(self) -> list[object]:
        return [self.env, self.family.users_code() if self.family else []]

    @property
    def support(self) -> Support | None:
        return self._same.support if self._same else None

    def largest_norm(self, v0: Array, of_one_block: bool = False) -> float:
        if self._same and self._same.facts() == self.problem_info().arguments():
            return self._same.largest_norm(v0, of_one_block)
        return 0.0

    def lai_robbins(self) -> float | None:
        return self._same.lai_robbins() if self._same else None

    def why_not_tiltable(self) -> str:
        if self.builtin:
            return self.builtin.why_not_tiltable()
        return f"{type(self.bare).__name__} has code of its own, which may change the rewards"

    def fixed_arms(self) -> tuple[Family, Array] | None:
        return self._same.fixed_arms() if self._same else None


def _is_not_one_number(value: Any) -> bool:
    array = as_numbers(value)
    return array is None or array.ndim > 0


def _shape(features: Any) -> tuple[int, ...] | None:
    with contextlib.suppress(ValueError):
        return np.shape(features)
    return None


def _is_shared(features: Any, n_arms: int, width: int | None) -> bool:
    """Whether each arm has the context in its own block. A wrapper may have changed that."""
    if not width or _shape(features) != (n_arms, n_arms * width):
        return False
    return np.array_equal(features, np.kron(np.eye(n_arms), np.asarray(features)[0, :width]))
