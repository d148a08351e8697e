"""A user's compiled environment as a kernel. It does what `PlainEnv` does, step for step."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from bregbandit.compiling import environment as at
from bregbandit.compiling.environment import EnvRole
from bregbandit.compiling.instance import CompiledInstance
from bregbandit.compiling.program import CompileSpec
from bregbandit.contracts.environment import ROUNDING, EnvAdapter, EnvKernel, Interface
from bregbandit.core import usercode
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, Record, Records, constant, inlined, kernel, records
from bregbandit.core.jit.callbacks import call_compiled, call_python
from bregbandit.core.jit.rows import by_type, read, write
from bregbandit.core.schema import Schema
from bregbandit.envs.base import BanditEnv
from bregbandit.experiments.external.account import RegretAccount, new_account
from bregbandit.experiments.external.plain import (
    Conduct,
    fresh_environment,
    read_mask,
    start_episode,
)
from bregbandit.experiments.external.regret_tracker import Env, means_of


class Habits(NamedTuple):
    """What trying the environment as Python has shown, and compiling it needs."""

    observation: Schema
    feedback: Schema | None
    restarts: bool  # Whether it ends episodes early.
    has_means: bool
    passes_on_regret: bool  # Whether its info has our kernel's own regret, untouched.


class _State(Record):
    step: int
    is_ours: int  # Whether our kernel stated the last regret.
    has_stated: int  # Once it has given info["regret"], `means` no longer stand in for it.
    means_need_python: int


@by_type
def _as_arm(action: Any) -> Any:
    return (lambda action: 0) if hasattr(action, "ndim") else lambda action: action


@by_type
def _shifted(action: Any, first: Any) -> Any:
    return (lambda action, first: action) if hasattr(action, "ndim") else lambda a, first: a + first


@kernel
class Means:
    """Each arm's mean, up to a constant."""

    values: Array  # Empty if they are unknown, or not to be trusted.
    sign: float
    addresses: Array
    state: Records[_State]
    on_means: int

    def gap(self, arm: int) -> float:
        if not 0 <= arm < self.values.size:
            return math.nan
        if self.addresses[at.MEANS]:
            call_compiled(self.addresses[at.MEANS], (self.addresses[0], self.values))
        elif self.state[0].means_need_python:
            call_python(self.on_means, ())
        best = -math.inf
        for other in range(self.values.size):
            if math.isnan(self.values[other]):
                return math.nan
            best = max(best, self.sign * self.values[other])
        return best - self.sign * self.values[arm]


@kernel
class Inherited:
    """For a subclass of our environments: its last call of `super().step`, if it has made one."""

    latest: Array
    sent: Array  # What each arm becomes on the way there.
    given: Array  # Room for an action.
    shift: float
    passes_on_regret: bool
    keeps_means: bool

    @inlined
    def states_regret(self, row: Array) -> bool:
        if not (self.latest.size and self.latest[at.STEPS]):
            return False
        is_passed_on = self.passes_on_regret and row[at.REGRET] == self.latest[at.GAP]
        return is_passed_on or not row[at.STATES_REGRET]

    def explains(self, action: Any, reward: float) -> bool:
        if write(self.given, 0, action) != self.latest.size - at.ACTION:
            return False
        if self.sent.size:
            self.given[0] = self.sent[_as_arm(action)]
        for i in range(self.given.size):
            if self.given[i] != self.latest[at.ACTION + i]:
                return False
        paid = self.latest[at.PAID]
        return abs(reward - paid - self.shift) <= 1e-6 * (abs(paid) + abs(self.shift))


@kernel
class UsersEnvKernel(EnvKernel):
    addresses: Array
    state: Records[_State]
    row: Array
    context: Array  # A copy, since a step writes the next observation before the agent learns.
    observation_at: int
    feedback_like: Any
    feedback_at: int  # The reward's place, if that is the feedback.
    mask: Array
    fewest_open: int  # Zero if it has no mask.
    first: int
    is_known: bool  # Whether its regret can be.
    account: RegretAccount
    means: Means
    inherited: Inherited
    on_restart: int

    def reset(self, seed: int) -> None:
        """Python has called the user's `reset` already."""
        self.account.clear()

    def observe(self) -> Array:
        self.state[0].step += 1
        if self.row[at.HAS_ENDED]:
            self.restart()
        if self.fewest_open and self.count_open() < self.fewest_open:
            raise ValueError("info['action_mask'] leaves too few arms open")
        return read(self.row, self.observation_at, self.context)

    def restart(self) -> None:
        if self.addresses[at.RESET]:
            call_compiled(self.addresses[at.RESET], (self.addresses[0], self.row, self.mask))
        else:
            call_python(self.on_restart, ())

    @inlined
    def count_open(self) -> int:
        count = 0
        for arm in range(self.mask.size):
            count += self.mask[arm]
        return count

    @inlined
    def reads_means(self) -> bool:
        return not (self.state[0].has_stated or self.inherited.latest.size)

    def pull(self, action: Any) -> float:
        if self.reads_means():
            self.row[-1] = self.means.gap(_as_arm(action))
        given = self.addresses[0], _shifted(action, self.first), self.row, self.mask
        call_compiled(self.addresses[at.STEP], given)
        if not math.isfinite(self.row[at.REWARD]):
            raise ValueError("the environment paid a reward that is not a finite number")
        return self.row[at.REWARD]

    def gap(self, action: Any) -> float:
        state, row, inherited = self.state[0], self.row, self.inherited
        gap = before = math.nan
        state.is_ours = inherited.states_regret(row)
        if state.is_ours:
            if inherited.keeps_means or inherited.explains(action, row[at.REWARD]):
                gap = inherited.latest[at.GAP]
            state.is_ours = not inherited.keeps_means
        elif row[at.STATES_REGRET]:
            gap = row[at.REGRET]
            state.has_stated = 1
        elif self.reads_means():
            gap, before = self.means.gap(_as_arm(action)), row[-1]
        return self.account.enter(
            state.step, _as_arm(action), gap if self.is_known else math.nan, before
        )

    def feedback(self, reward: float) -> Any:
        return read(self.row, self.feedback_at, self.feedback_like)

    def is_optimal(self, action: Any, regret: float) -> bool:
        if self.state[0].is_ours:
            return self.inherited.latest[at.IS_OPTIMAL] > 0.0
        return regret <= ROUNDING

    def arm_gap(self, arm: int) -> float:
        if not self.account.is_known():
            return math.nan
        if self.state[0].is_ours:
            sent = self.inherited.sent[arm] if self.inherited.sent.size else arm
            return self.means.gap(sent)
        if self.means.values.size and not self.inherited.latest.size:
            return self.means.gap(arm)
        return self.account.steady_gap(arm)


class CompiledEnv(EnvAdapter):
    """Each run plays a fresh copy of `template`, whose first `reset` is Python's."""

    generators: usercode.GlobalGenerators

    def __init__(
        self,
        template: Env,
        conduct: Conduct,
        habits: Habits,
        info_keys: Iterable[str] = (),
        gives_observed: bool = True,
    ):
        self._template = template
        actions = self._actions = conduct.actions
        core = template.unwrapped
        is_ours = isinstance(core, BanditEnv)
        reads_means = actions.is_one_arm and (
            is_ours or (habits.has_means and conduct.trusts_means)
        )
        self.info_keys = list(info_keys)
        role = self._role = EnvRole(
            actions,
            habits.observation,
            habits.feedback,
            self.info_keys,
            conduct.has_mask,
            reads_means,
            habits.restarts,
        )
        self._instance = CompiledInstance(role)
        self.generators = usercode.GlobalGenerators(owner="environment")
        self._env: Env | None = None
        self._row = np.zeros(role.observation_at + habits.observation.size + 1)
        self._mask = np.ones(actions.n_arms, dtype=bool)
        self._state = records(_State)
        self._latest = np.zeros(at.ACTION + core.plays if isinstance(core, BanditEnv) else 0)
        self._means = np.zeros(
            (core.n_arms if isinstance(core, BanditEnv) else actions.n_arms) * reads_means
        )
        self._callbacks = self._restart, self._read_means
        self.info = self._row[at.INFO : role.feedback_at]
        feedback = habits.feedback if gives_observed else None
        context = self._context = np.zeros(habits.observation.size)
        mask = self._mask if conduct.has_mask else None
        self.interface = Interface(actions, context, habits.observation, feedback, mask)
        transform = conduct.transform
        sent = [-1 if each is None else each for each in (transform and transform.actions) or ()]
        sign = 1.0 if conduct.maximize or is_ours else -1.0
        self.kernel = UsersEnvKernel(
            self._instance.addresses,
            self._state,
            self._row,
            context,
            role.observation_at,
            self.interface.feedback_example(),
            role.feedback_at if feedback else at.REWARD,
            self._mask,
            actions.fewest_open * conduct.has_mask,
            actions.first,
            transform is not None,
            new_account(actions.n_arms * actions.is_one_arm, conduct.horizon),
            Means(self._means, sign, self._instance.addresses, self._state, id(self._callbacks[1])),
            Inherited(
                self._latest,
                constant(np.array(sent, dtype=np.int64)),
                np.zeros(actions.schema.size),
                transform.shift if transform else 0.0,
                habits.passes_on_regret,
                getattr(core, "keeps_means", False) is True,
            ),
            id(self._callbacks[0]),
        )

    @property
    def step(self) -> int:  # type: ignore[override]
        return int(self._state["step"][0])

    def compile_specs(self, seed: int) -> list[CompileSpec]:
        env = self._make(seed)
        self.generators.call(start_episode, env, seed)
        spec = self._instance.compile_spec(env.unwrapped, self._extra(env))
        self.generators.call(env.close)
        return [spec]

    def _make(self, seed: int) -> Env:
        self.generators.seed(seed)
        return self.generators.call(fresh_environment, self._template, seed)[0]

    def begin(self, seed: int) -> None:
        self._close_run()
        self._state[0] = 0
        self._env = self._make(seed)
        self._start_episode(self._env, seed)
        self._state["means_need_python"] = "means" in self._instance.refusals

    def _restart(self) -> None:
        assert self._env is not None
        self._instance.current()
        self._start_episode(self._env)

    def _start_episode(self, env: Env, seed: int | None = None) -> None:
        obs, info = self.generators.call(start_episode, env, seed)
        try:
            self._role.observation.write(obs, self._row[self._role.observation_at :])
        except InputError as error:
            raise InputError(f"compiled, an observation must keep its form, but {error}") from None
        mask = read_mask(info, self._actions.n_arms)
        self._mask[:] = True if mask is None else mask
        self._row[at.HAS_ENDED] = self._latest[:] = 0.0
        self._instance.adopt(env.unwrapped, self._extra(env), generators=self.generators)
        if self._means.size and not self._instance.addresses[at.MEANS]:
            self._read_means()

    def _extra(self, env: Env) -> dict[str, Any]:
        core = env.unwrapped
        if not isinstance(core, BanditEnv):
            return {}
        return {"_kernel": core._kernel, "_latest": self._latest}

    def _read_means(self) -> None:
        means = means_of(self._instance.current())
        self._means[:] = math.nan if means is None else means

    def observation(self) -> Any:
        return self._role.observation.read(self._context)

    def observed(self, number: float | None) -> Any:
        schema = self.interface.feedback
        return schema.read(self._row[self._role.feedback_at :]) if schema else number

    @property
    def has_ended(self) -> bool:
        return bool(self._row[at.HAS_ENDED])

    def current(self) -> Env:
        core = self._instance.current()
        if isinstance(core, BanditEnv):
            core._history.steps = int(self._latest[at.STEPS])
            core._last_obs = (
                None  # It is for `info["feedback"]`, which a compiled step never gives.
            )
        return core

    def snapshot(self) -> Env:
        self.current()
        return usercode.snapshot(self._env)

    def _close_run(self) -> None:
        env, self._env = self._env, None
        if env is not None and type(env).close is not gym.Env.close:
            self.generators.call(env.close)

    def close(self) -> None:
        self._close_run()
        self._instance.close()
