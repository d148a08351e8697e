"""For some steps of a run, Python takes over copies of the compiled objects, and must do the same.

The run itself stays compiled. Its steps in a window are noted, and the copies are then led through
them.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bregbandit.contracts.recorder import Columns
from bregbandit.core import usercode
from bregbandit.core.checks import shown
from bregbandit.core.usercode.attributes import first_difference, leaves, nudge
from bregbandit.core.usercode.global_generators import State
from bregbandit.experiments.engine.agent_adapters import CompiledAgent
from bregbandit.experiments.engine.binding import Binding
from bregbandit.experiments.engine.wrappers import Delayed, as_pending
from bregbandit.experiments.external.compiled import CompiledEnv
from bregbandit.experiments.external.plain import as_number, read_mask, start_episode

_MOST_LEAVES, _MOST_BYTES = 20_000, 10**8  # Of an object that is worth copying.
_NUDGES = 20
NOT_ROUNDING = "Rounding does not seem to explain it: trust the undecorated class"


class Parting(NamedTuple):
    step: int  # Counted from 1.
    what: str
    has_raised: bool = False  # If so, the copy may be at fault, as it has Python's own floats.


class _Step(NamedTuple):
    obs: Any
    action: Any
    reward: float
    regret: float
    feedback: Any


class _Copy(NamedTuple):
    value: Any
    generators: State


def _can_be_copied(value: Any) -> bool:
    """A copy's arrays share no memory, and its closures would reach the original."""
    parts = [leaf.value for leaf in itertools.islice(leaves("", value), _MOST_LEAVES)]
    if len(parts) == _MOST_LEAVES or any(getattr(part, "__closure__", None) for part in parts):
        return False
    arrays = {id(x): x for x in parts if isinstance(x, np.ndarray) and x.flags.writeable and x.size}
    bounds = sorted(map(np.lib.array_utils.byte_bounds, arrays.values()))
    overlaps = any(first[1] > second[0] for first, second in itertools.pairwise(bounds))
    return not overlaps and sum(high - low for low, high in bounds) <= _MOST_BYTES


def _copy(side: Any) -> _Copy | None:
    if not isinstance(side, (CompiledAgent, CompiledEnv)):
        return None
    value = side.current()
    if not _can_be_copied(value):
        return None
    return _Copy(usercode.snapshot(value, largest=math.inf), side.generators.state())


class Takeover:
    """It follows the first run of `log`, whose last column has the latest step."""

    def __init__(self, binding: Binding, windows: Sequence[range], log: Columns):
        self.parting: Parting | None = None
        self._binding = binding
        self._windows = list(windows)
        self._log: Any = (
            log.get("step_arm", log.get("step_action")),
            log["step_reward"],
            log["step_regret"],
        )
        self._generators = usercode.GlobalGenerators()

    def before(self, t: int) -> int | None:
        """How many steps may be played from step t, counted from 0. None for any number."""
        if not self._windows:
            return None
        window, binding = self._windows[0], self._binding
        if t < window.start:
            return window.start - t
        if t == window.start:
            self._open(window)
        mask = binding.env.available()
        self._masks.append(None if mask is None else mask.copy())
        return 1

    def _open(self, window: range) -> None:
        env, kernel = self._binding.env, self._binding.agent_kernel
        self._env, self._agent = _copy(env), _copy(self._binding.agent)
        self._has_ended = isinstance(env, CompiledEnv) and env.has_ended
        self._pending = None
        if self._agent and isinstance(kernel, Delayed):
            self._pending = as_pending(kernel, env.interface, window)
        self._steps: list[_Step] = []
        self._masks: list[Any] = []

    def after(self, t: int, is_over: bool) -> None:
        """Of playing from step t."""
        if not self._windows or t < self._windows[0].start:
            return
        env = self._binding.env
        action, reward, regret = (each[0, min(t, each.shape[1] - 1)].copy() for each in self._log)
        action, reward = action if action.ndim else int(action), float(reward)
        feedback = env.observed(reward) if env.interface.feedback else reward
        self._steps.append(_Step(env.observation(), action, reward, float(regret), feedback))
        if is_over or t + 1 == self._windows[0].stop:
            self._start = self._windows.pop(0).start
            self.parting = self._follow(self._env, self._lead_env)
            self.parting = self.parting or self._follow(self._agent, self._lead_agent)
            self._windows *= not (is_over or self.parting)

    def _follow(self, copy: _Copy | None, lead: Callable[[Any], str | None]) -> Parting | None:
        if copy is None:
            return None
        self._at = 0  # In the window.
        try:
            what = self._call(lead, copy)
        except (Exception, SystemExit) as error:
            what = f"it went on compiled, and as Python it raised {type(error).__name__}: {error}"
            return Parting(self._start + self._at + 1, what, has_raised=True)
        return Parting(self._start + self._at + 1, what) if what else None

    def _call(self, function: Callable[..., Any], copy: _Copy, *arguments: Any) -> Any:
        self._generators.restore(copy.generators)
        with np.errstate(all="ignore"):
            value = usercode.snapshot(copy.value, largest=math.inf)
            return self._generators.call(function, value, *arguments)

    def _lead_env(self, env: Any) -> str | None:
        compiled: Any = self._binding.env
        actions, has_ended, obs = compiled.interface.actions, self._has_ended, None
        for at, step in enumerate(self._steps):
            self._at = at
            if has_ended:
                obs, info = start_episode(env)
                if (mask := self._masks[at]) is not None:  # It is of the last episode.
                    given = read_mask(info, actions.n_arms)
                    mask[:] = True if given is None else given
            if apart := first_difference("the observation", step.obs, obs):
                return _held(*apart)
            obs, paid, terminated, truncated, info = env.step(actions.for_step(step.action))
            has_ended = terminated or truncated
            if apart := first_difference("the reward", step.reward, as_number(paid)):
                return _held(*apart)
            stated = info.get("regret") if math.isfinite(step.regret) else None
            if apart := first_difference("the regret", step.regret, stated):
                return _held(*apart)
        apart = first_difference("the environment's self", compiled.current(), env)
        return apart and _held(*apart)

    def _lead_agent(self, agent: Any) -> str | None:
        compiled: Any = self._binding.agent
        if self._masks[0] is not None and not self._env:  # Only its copy knows an episode's first.
            return None
        action = self._choose_until(agent, len(self._steps))
        chosen = self._steps[self._at].action
        if action is None:
            apart = first_difference("the agent's self", compiled.current(), agent)
            return apart and _held(*apart)
        verb = "chose" if np.ndim(action) else "chose arm"
        first, second = (shown(np.asarray(each).tolist()) for each in (chosen, action))
        cause = "Rounding may have settled a near tie" if self._is_near_tie() else NOT_ROUNDING
        return f"it {verb} {first} compiled, and {second} as Python. {cause}"

    def _choose_until(self, agent: Any, nudged_at: int, seed: int = 0) -> Any:
        """The agent's first action that is not the compiled one. At `nudged_at` it stops."""
        compiled: Any = self._binding.agent
        pending = usercode.snapshot(self._pending, largest=math.inf)
        plain = compiled.as_plain(agent, lambda: self._masks[self._at], pending)
        for at, step in enumerate(self._steps[: nudged_at + 1]):
            self._at = at
            obs = [usercode.snapshot(step.obs, largest=math.inf)]
            if at == nudged_at:
                nudge([agent, obs], np.random.default_rng(seed))
            action = plain.select(obs[0])
            if first_difference("", action, step.action):
                return action
            plain.update(None, None, usercode.snapshot(step.feedback, largest=math.inf))
            plain.should_stop()
        return None

    def _is_near_tie(self) -> bool:
        """Whether Python too makes the compiled choice, once its numbers' last digits change."""
        at = self._at
        assert self._agent
        try:
            tries = (self._call(self._choose_until, self._agent, at, n) for n in range(_NUDGES))
            return any(action is None for action in tries)
        except Exception:
            return False
        finally:
            self._at = at


def _held(where: str, compiled: str, python: str) -> str:
    return f"{where} was {compiled} compiled, and {python} as Python. {NOT_ROUNDING}"
