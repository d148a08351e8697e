"""What is compiled of a user's environment. Each step's outcome goes into one flat row."""

import inspect
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gymnasium as gym
import numba
import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.attributes import Attributes
from bregbandit.compiling.dicts import DictType, getter
from bregbandit.compiling.inference.analysis import Export
from bregbandit.compiling.library import (
    ArrayCallee,
    by_type,
    is_array,
    is_none,
    is_number,
    present,
    stands_in_for,
)
from bregbandit.compiling.program import Role
from bregbandit.compiling.rows import as_tuples, reader, writer
from bregbandit.compiling.rules.members import instance
from bregbandit.contracts.actions import Actions
from bregbandit.core.jit import Array
from bregbandit.core.jit.rows import size_of, write
from bregbandit.core.schema import Schema
from bregbandit.envs.base import BanditEnv

STEP, RESET, MEANS = range(1, 4)  # Places in `CompiledInstance.addresses`.
# Places in the row. The numbers of `info_keys` follow, then the feedback, then the observation.
REWARD, STATES_REGRET, REGRET, HAS_ENDED, INFO = range(5)
# Places in `_latest`, which the stand-in for `BanditEnv.step` keeps. The action follows.
STEPS, PAID, GAP, IS_OPTIMAL, ACTION = range(5)
_ROW, _FLAGS = types.float64[::1], types.boolean[::1]
_regret, _observed, _mask = map(getter, ("regret", "observed", "action_mask"))


@stands_in_for(gym.Env.reset)
def _seed_nothing(self: Any, seed: Any = None, options: Any = None) -> None:
    """A later episode of a run gets no seed."""
    if seed is not None:
        raise ValueError("compiled, reset() cannot seed the generator")


@by_type
def _for_kernel(action: Any, n_arms: Any) -> Any:
    def one(action: Any, n_arms: int) -> int:
        if not 0 <= action < n_arms:
            raise IndexError("the arm is out of range")
        return numba.int64(action)

    def several(action: Any, n_arms: int) -> Array:
        arms = np.asarray(action).astype(np.int64).ravel()
        for i in range(arms.size):
            if not 0 <= arms[i] < n_arms or (arms[:i] == arms[i]).any():
                raise IndexError("an arm is out of range, or is listed twice")
        return arms

    return one if isinstance(action, types.Integer) else several


@stands_in_for(BanditEnv.step)
def _step(self: Any, action: Any) -> Any:
    """The runner holds late rewards back itself, so this gives no `info["feedback"]`."""
    kernel, latest = self._kernel, self._latest
    arms = _for_kernel(action, self.n_arms)
    if latest[STEPS] >= self.horizon or size_of(arms) != latest.size - ACTION:
        raise ValueError("the episode is over, or the action lists too many or too few arms")
    reward = kernel.pull(arms)
    regret = kernel.gap(arms)
    latest[STEPS] += 1
    latest[PAID] = reward
    latest[GAP] = regret
    latest[IS_OPTIMAL] = kernel.is_optimal(arms, regret)
    write(latest, ACTION, arms)
    info, feedback, obs = {"regret": regret}, kernel.feedback(reward), kernel.observe()
    if isinstance(feedback, np.ndarray):
        info["observed"] = feedback.copy()
    if isinstance(obs, tuple):
        obs = {"features": obs[0].copy(), "variances": obs[1].copy()}
    return obs, reward, False, latest[STEPS] == self.horizon, info


@stands_in_for(BanditEnv.gap)
def _gap(self: Any, arm: int) -> float:
    return self._kernel.arm_gap(_for_kernel(arm, self.n_arms))


@by_type
def _as_number(value: Any) -> Any:
    """NaN for None."""
    if is_none(value):
        return lambda value: math.nan
    if isinstance(value, types.Optional):
        return lambda value: math.nan if value is None else _as_number(present(value))
    if is_number(value):
        return lambda value: np.float64(value)
    if is_array(value):
        return lambda value: np.float64(value.item())
    return lambda value: math.nan


def _if_given(put: Any, otherwise: Any) -> Any:
    """A function of (row, value) for a value that may be None."""

    @by_type
    def choose(row: Any, value: Any) -> Any:
        if is_none(value):
            return lambda row, value: otherwise(row)
        if isinstance(value, types.Optional):
            return lambda row, value: otherwise(row) if value is None else put(row, present(value))
        return lambda row, value: put(row, value)

    return choose


def _close(mask: Array, given: Any) -> None:
    if size_of(as_tuples(given)) != mask.size:
        raise ValueError("info['action_mask'] must have an entry for each arm")
    write(mask, 0, as_tuples(given))


def _open_all(mask: Array) -> None:
    for arm in range(mask.size):
        mask[arm] = True


def _lacks_feedback(row: Array) -> None:
    if row.size:
        raise ValueError("compiled, info['observed'] must be there at every step")


def _has_feedback(row: Array, value: Any) -> None:
    if row.size:
        raise ValueError("compiled, info['observed'] must be there from the first step")


@by_type
def _checked_info(info: Any) -> Any:
    if not isinstance(info, DictType):
        raise Refusal(
            f"its info is {plain_words(info)}: return a dict whose keys are written out as text"
        )
    return lambda info: info


def _means_of(env: Any, out: Array) -> int:
    means = as_tuples(env.means)
    if size_of(means) != out.size:
        raise ValueError("`means` must have one number for each action")
    return write(out, 0, means)


def _means_of_kernel(env: Any, out: Array) -> int:
    """Up to a constant, and signed so that larger is better."""
    for arm in range(out.size):
        out[arm] = -env._kernel.arm_gap(arm)
    return out.size


@dataclass
class EnvRole(Role):
    actions: Actions
    observation: Schema
    feedback: Schema | None
    info_keys: list[str]
    has_mask: bool
    reads_means: bool
    restarts: bool  # Whether episodes end early, so that `reset` is worth compiling.
    names = ("step", "reset", "means")

    @property
    def feedback_at(self) -> int:
        return INFO + len(self.info_keys)

    @cached_property
    def observation_at(self) -> int:
        return self.feedback_at + (self.feedback.size if self.feedback else 1)

    def roots(self, env: Any) -> set[str]:
        roots = {"step", *["reset"] * self.restarts}
        if isinstance(env, BanditEnv):
            return roots | {"_kernel", "n_arms", "horizon"}
        return roots | ({"means"} if self.reads_means else set())

    def describe(self, env: Any) -> object:
        exchanged = self.actions.schema, self.actions.is_one_arm, self.observation, self.feedback
        bases = [base.__qualname__ for base in type(env).__mro__]
        return exchanged, self.info_keys, self.has_mask, self.reads_means, self.restarts, bases

    def exports(self, attributes: Attributes) -> dict[str, Export]:
        env, actions = attributes.instance, self.actions
        as_given: Any = ArrayCallee(lambda action: action, inline=True)
        as_given = as_given if actions.is_one_arm else reader(actions.schema)
        put_observation = writer(self.observation, self.observation_at, "the observation")
        put_mask: Any = ArrayCallee(lambda mask, given: None)
        if self.has_mask:
            put_mask = _if_given(ArrayCallee(_close), ArrayCallee(_open_all))
        put_numbers = _numbers_writer(self.info_keys, INFO)
        put_feedback = _if_given(ArrayCallee(_has_feedback), ArrayCallee(lambda row: None))
        if self.feedback:
            put = writer(self.feedback, self.feedback_at, "info['observed']")
            put_feedback = _if_given(put, ArrayCallee(_lacks_feedback))

        def step(action: Any, row: Array, mask: Array) -> int:
            obs, reward, terminated, truncated, given = instance().step(as_given(action))
            info = _checked_info(given)
            row[REWARD] = _as_number(reward)
            row[STATES_REGRET] = _regret(info) is not None
            row[REGRET] = _as_number(_regret(info))
            row[HAS_ENDED] = 1.0 if terminated or truncated else 0.0
            put_numbers(row, info)
            put_feedback(row, _observed(info))
            put_observation(row, obs)
            put_mask(mask, _mask(info))
            return 0

        def reset(row: Array, mask: Array) -> int:
            obs, info = instance().reset()
            put_observation(row, obs)
            put_mask(mask, _mask(info))
            return 0

        action = numba.typeof(actions.example())
        exports = {"step": Export(step, (action, _ROW, _FLAGS))}
        if self.restarts:
            exports["reset"] = Export(reset, (_ROW, _FLAGS), True)
        is_ours = isinstance(env, BanditEnv)
        is_computed = isinstance(inspect.getattr_static(env, "means", None), property)
        # Other `means`, such as a pandas Series, are out of compiled code's reach.
        is_held = attributes.root.entries.get("means") is not None
        if self.reads_means and (is_ours or is_computed or is_held):
            means = _means_of_kernel if is_ours else _means_of
            exports["means"] = Export(lambda out: means(instance(), out), (_ROW,), True)
        return exports


def _numbers_writer(keys: list[str], at: int) -> Any:
    if not keys:
        return ArrayCallee(lambda row, info: None, inline=True)
    get, rest = getter(keys[0]), _numbers_writer(keys[1:], at + 1)

    def put(row: Array, info: Any) -> None:
        row[at] = _as_number(get(info))
        if not math.isfinite(row[at]):
            raise ValueError("a metric's entry in info is missing, or is not a finite number")
        rest(row, info)

    return ArrayCallee(put, inline=True)
