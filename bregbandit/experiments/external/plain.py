"""A Gymnasium environment, dressed as a kernel for the interpreted loop."""

import contextlib
import math
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from bregbandit.contracts.actions import Actions
from bregbandit.contracts.environment import ROUNDING, EnvAdapter, EnvKernel, Interface
from bregbandit.core import usercode
from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, MetricError
from bregbandit.core.jit import Array
from bregbandit.core.rng import derive_seed
from bregbandit.core.schema import as_numbers
from bregbandit.envs.base import BanditEnv
from bregbandit.experiments.external.account import new_account
from bregbandit.experiments.external.regret_tracker import Env, RegretTracker, ReportedRegret

_FLAT_SPACES = {gym.spaces.Discrete, gym.spaces.MultiDiscrete, gym.spaces.Box}


class WrapperTransform(NamedTuple):
    """What the wrappers may do between the agent and the layer that states the regret."""

    actions: tuple[Any, ...] | None = None  # What each arm becomes, if they are renumbered.
    shift: float = 0.0  # What they add to every reward, which moves no gap.

    def explains(self, arm: Any, action: Any, reward: float, reported: ReportedRegret) -> bool:
        if type(arm) is int:
            sent = action if self.actions is None else self.actions[arm]
            is_same = isinstance(reported.action, (int, np.integer)) and reported.action == sent
        else:
            is_same = np.array_equal(reported.action, action)
        paid = as_number(reported.reward)
        return is_same and abs(reward - paid - self.shift) <= 1e-6 * (abs(paid) + abs(self.shift))


UNCHANGED = WrapperTransform()


class Conduct(NamedTuple):
    """How an environment is to be played, and how far its regret can be believed."""

    actions: Actions
    horizon: int
    maximize: bool
    transform: WrapperTransform | None = UNCHANGED  # None if its regret cannot be known.
    trusts_means: bool = True  # False if `means` disagree with the regret that it states.
    has_mask: bool = False


def fresh_environment(template: Env, seed: int) -> tuple[Env, list[Env]]:
    """A reseeded copy for one run, and the environments inside it."""
    env, parts = usercode.copy_and_reseed(
        template, derive_seed(seed, "generators"), _copies_of_spaces(template)
    )
    with contextlib.suppress(AttributeError):  # For a `reset` that does not pass its seed on.
        env.unwrapped.np_random = np.random.default_rng(seed)
    return env, [part for part in parts if isinstance(part, gym.Env)]


def _copies_of_spaces(env: Env) -> dict[int, Any]:
    """Deep copies of them would take longer than a short compiled run."""
    copies = {}
    for space in vars(env).values():
        if type(space) in _FLAT_SPACES and space._np_random is None:
            made = copies[id(space)] = object.__new__(type(space))
            vars(made).update(vars(space))
    return copies


def start_episode(env: Env, seed: int | None = None) -> tuple[Any, Mapping[str, Any]]:
    outcome = env.reset() if seed is None else usercode.with_seed(env.reset, seed)
    if not isinstance(outcome, (tuple, list)) or len(outcome) != 2:
        raise InputError(f"reset() must return (observation, info), not {shown(outcome)}")
    return outcome[0], _as_info(outcome[1])


def read_mask(info: Mapping[str, Any], n_arms: int) -> Array | None:
    given = info.get("action_mask")
    if given is None:
        return None
    mask = as_numbers(given)
    if mask is None or mask.size != n_arms:
        raise InputError(
            f"info['action_mask'] must have one entry for each of the {n_arms:,} arms, not "
            f"{shown(given)}"
        )
    return mask.ravel() != 0


class PlainEnv(EnvAdapter, EnvKernel):
    """Each run plays a fresh copy of `template`. `info_keys` gives the metric that reads each."""

    generators: usercode.GlobalGenerators

    def __init__(
        self,
        template: Env,
        conduct: Conduct,
        info_keys: Mapping[str, str] | None = None,
        gives_observed: bool = True,
    ):
        self._template = template
        self._actions, self._horizon, self._maximize, self._transform = conduct[:4]
        self._conduct = conduct
        self._metrics = dict(info_keys or {})
        self._gives_observed = gives_observed
        n_arms = self._actions.n_arms
        self._account = new_account(n_arms * self._actions.is_one_arm, self._horizon)
        self._is_open = False
        self.generators = usercode.GlobalGenerators(owner="environment")
        self.installs_each_step = True  # If not, `step` is expected to draw nothing.
        self.kernel = self
        self.interface = Interface(
            self._actions, mask=np.ones(n_arms, bool) if conduct.has_mask else None
        )
        self.info_keys = list(self._metrics)
        self.info = np.zeros(len(self.info_keys))

    @property
    def reported(self) -> ReportedRegret | None:
        """About the pull just made."""
        return self.tracker.reported

    def begin(self, seed: int) -> None:
        self.step = 0

    def reset(self, seed: int) -> None:
        self.close()
        self.step = 0
        self.generators.seed(int(seed))
        self.env, inside = self.generators.call(fresh_environment, self._template, int(seed))
        self.tracker = RegretTracker(self.env, inside, self._maximize)
        self._is_open = True
        self._start_episode(int(seed))
        self.episodes = 1
        self._account.clear()

    def close(self) -> None:
        was_open, self._is_open = self._is_open, False
        if was_open:
            self.tracker.leave()
            self.generators.call(self.env.close)

    def _start_episode(self, seed: int | None = None) -> None:
        self._obs, self.latest_info = self.generators.call(start_episode, self.env, seed)
        self._ended = False

    def observe(self) -> Any:
        self.step += 1
        if self._ended:
            self._start_episode()
            self.episodes += 1
        self._mask = self.interface.mask
        if "action_mask" in self.latest_info:
            self._read_mask()
        return self._obs if type(self._obs) is int else _own(self._obs)

    def _read_mask(self) -> None:
        mask = read_mask(self.latest_info, self._actions.n_arms)
        if mask is None:
            return
        count, fewest = int(mask.sum()), self._actions.fewest_open
        if count < fewest:
            left = f"{count} open, and an action needs {fewest}" if count else "no arm open"
            raise InputError(f"info['action_mask'] leaves {left}")
        self._mask = mask

    def available(self) -> Array | None:
        return self._mask

    def pull(self, action: Any) -> float:
        self.tracker.reported = None
        step, sent = self.env.step, self._actions.for_step(action)
        outcome = self.generators.call(step, sent) if self.installs_each_step else step(sent)
        self._obs, paid, terminated, truncated, info = outcome
        self.latest_info = info if type(info) is dict else _as_info(info)
        self._ended = terminated or truncated
        self._reward = as_number(paid)
        if not math.isfinite(self._reward):
            raise InputError(f"the environment paid the reward {shown(paid)}")
        for position, key in enumerate(self.info_keys):
            self.info[position] = self._number_at(key)
        return self._reward

    def _number_at(self, key: str) -> float:
        if key not in self.latest_info:
            raise MetricError(self._metrics[key], f"this step's info has no key {key!r}")
        value = self.latest_info[key]
        if not math.isfinite(number := as_number(value)):
            raise MetricError(
                self._metrics[key], f"info[{key!r}] is {shown(value)}, not a finite number"
            )
        return number

    def feedback(self, reward: float) -> Any:
        observed = self.latest_info.get("observed") if self._gives_observed else None
        return reward if observed is None else _own(observed)

    def gap(self, action: Any) -> float:
        reported, transform = self.tracker.reported, self._transform
        gap = before = math.nan
        sent = self._actions.for_step(action)
        if reported and transform and transform.explains(action, sent, self._reward, reported):
            gap, before = reported.regret, reported.before
        return self._account.enter(self.step, action, gap, before)

    def _ours(self) -> BanditEnv | None:
        """The environment of this package whose kernel stated the regret, if one did."""
        reported = self.reported
        is_ours = reported and reported.is_ours and isinstance(reported.layer, BanditEnv)
        return reported.layer if reported and is_ours else None  # type: ignore[return-value]

    def is_optimal(self, action: Any, regret: float) -> bool:
        ours = self._ours()
        return ours.was_optimal() if ours else regret <= ROUNDING

    def arm_gap(self, arm: int) -> float:
        if self._transform is None or not self._account.is_known():
            return math.nan
        first = self._actions.first
        sent = arm + first if self._transform.actions is None else self._transform.actions[arm]
        if sent is None:
            return math.nan
        if ours := self._ours():
            return ours.gap(sent)
        gaps = self.tracker.gaps_of_means() if self._conduct.trusts_means else None
        return gaps[sent - self.tracker.first] if gaps else self._account.steady_gap(arm)

    def log_ratio(self, share: int) -> float:
        ours = self._ours()
        return ours._log_ratio(share) if ours else 0.0

    def snapshot(self) -> Env:
        with self.tracker.absent():
            return usercode.snapshot(self.env)


def _as_info(info: Any) -> Mapping[str, Any]:
    return info if isinstance(info, (dict, Mapping)) else {}


def _own(value: Any) -> Any:
    """The environment may write the next one over it while the agent still needs this one."""
    if type(value) is dict:
        return {key: _own(part) for key, part in value.items()}
    if type(value) is tuple:
        return tuple(map(_own, value))
    return value.copy() if type(value) is np.ndarray else value


def as_number(reward: Any) -> float:
    """NaN for what is not one number."""
    if type(reward) is float:
        return reward
    if isinstance(reward, np.ndarray):
        return as_number(reward.item()) if reward.size == 1 else math.nan
    try:
        return math.nan if isinstance(reward, str) else float(reward)
    except (TypeError, ValueError):
        return float(reward.item()) if getattr(reward, "size", None) == 1 else math.nan


def raised_by_environment(error: BaseException) -> bool:
    """All of an environment's code is reached through this file, and none of an agent's."""
    return any(frame.f_globals is globals() for frame, _ in traceback.walk_tb(error.__traceback__))
