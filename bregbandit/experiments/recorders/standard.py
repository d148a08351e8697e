"""What is recorded without being asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bregbandit.contracts.recorder import (
    Checkpoint,
    Column,
    Columns,
    Recorder,
    RecorderKernel,
    RunShape,
    Sources,
)
from bregbandit.core.jit import Array, kernel


@kernel
class RegretKernel(RecorderKernel):
    values: Array

    def add(self, total: Any, run: int, t: int, action: Any, reward: float, regret: float) -> Any:
        return total + regret

    def note(self, total: Any, at: Checkpoint) -> Any:
        self.values[at.run, at.position] = total
        return total


class Regret(Recorder):
    """So far, at each checkpoint."""

    def columns(self, shape: RunShape) -> dict[str, Column]:
        return {"regret": Column((shape.checkpoints,), rests_on_regret=True)}

    def kernel(self, out: Columns, sources: Sources) -> RecorderKernel:
        return RegretKernel(out["regret"])


class Totalling(RecorderKernel):
    rewards: Array

    def note(self, total: Any, at: Checkpoint) -> Any:
        self.rewards[at.run] = total
        return total


@kernel
class ArmTotals(Totalling):
    rewards: Array
    pulls: Array

    def add(self, total: Any, run: int, t: int, action: Any, reward: float, regret: float) -> Any:
        self.pulls[np.uint64(run), np.uint64(action)] += 1  # Unsigned indices are quicker.
        return total + reward


@kernel
class VectorTotals(Totalling):
    rewards: Array
    pulls: Array  # It has no columns unless an action lists arms, or flags them.
    is_flags: bool

    def add(self, total: Any, run: int, t: int, action: Any, reward: float, regret: float) -> Any:
        for i in range(action.size if self.pulls.shape[1] else 0):
            if self.is_flags:
                self.pulls[run, i] += int(action[i])
            else:
                self.pulls[run, int(action[i])] += 1
        return total + reward


class Totals(Recorder):
    """The whole run's reward, and its pulls of each arm."""

    def columns(self, shape: RunShape) -> dict[str, Column]:
        return {"pulls": Column((shape.n_arms,), np.int64), "reward": Column()}

    def kernel(self, out: Columns, sources: Sources) -> RecorderKernel:
        if sources.actions.is_one_arm:
            return ArmTotals(out["reward"], out["pulls"])
        return VectorTotals(out["reward"], out["pulls"], sources.actions.is_flags)


class Logging(RecorderKernel):
    actions: Array
    rewards: Array
    regrets: Array

    def keep(self, run: int, t: int, action: Any) -> None:
        self.actions[run, t] = action

    def add(self, total: Any, run: int, t: int, action: Any, reward: float, regret: float) -> Any:
        if self.rewards.shape[1] and run < self.rewards.shape[0]:
            t = min(t, self.rewards.shape[1] - 1)  # A short log ends with the latest step.
            self.keep(run, t, action)
            self.rewards[run, t] = reward
            self.regrets[run, t] = regret
        return total


@kernel
class ArmLog(Logging):
    actions: Array
    rewards: Array
    regrets: Array


@kernel
class VectorLog(Logging):
    actions: Array
    rewards: Array
    regrets: Array

    def keep(self, run: int, t: int, action: Any) -> None:
        for i in range(action.size):
            self.actions[run, t, i] = action[i]


@dataclass
class Steps(Recorder):
    """Every step, if `is_on`. Otherwise its columns are empty, so one compiled loop serves both."""

    is_on: bool

    def columns(self, shape: RunShape) -> dict[str, Column]:
        steps = shape.horizon * self.is_on
        actions = {"step_arm": Column((steps,), np.int32)}
        if shape.action_size:
            dtype = np.int64 if shape.action_is_whole else np.float64
            actions = {"step_action": Column((steps, shape.action_size), dtype)}
        regrets = Column((steps,), rests_on_regret=True)
        return {**actions, "step_reward": Column((steps,)), "step_regret": regrets}

    def kernel(self, out: Columns, sources: Sources) -> RecorderKernel:
        numbers = out["step_reward"], out["step_regret"]
        if "step_arm" in out:
            return ArmLog(out["step_arm"], *numbers)
        return VectorLog(out["step_action"], *numbers)
