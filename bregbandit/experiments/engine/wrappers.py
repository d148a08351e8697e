"""Kernels around an agent's, which fit it to an environment. The loop knows none of them."""

from typing import Any

import numpy as np

from bregbandit.contracts.agent import AgentKernel, ArmPolicy
from bregbandit.contracts.environment import Interface
from bregbandit.core.jit import Array, copy_of, kernel
from bregbandit.core.jit.rows import by_type, read, size_of, write
from bregbandit.core.memory import require_memory
from bregbandit.envs.timing import DelayQueue, Feedback, PendingFeedback, Schedule, new_queue


class Wrapper(AgentKernel):
    inner: AgentKernel

    def reset(self, seed: int) -> None:
        self.inner.reset(seed)

    def select(self, context: Any) -> Any:
        return self.inner.select(context)

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        self.inner.update(context, action, feedback)

    def recommend(self) -> int:
        return self.inner.recommend()

    def should_stop(self) -> bool:
        return self.inner.should_stop()


@kernel
class Masked(Wrapper):
    inner: ArmPolicy
    is_open: Array

    def select(self, context: Any) -> int:
        for arm in range(self.is_open.size):
            if not self.is_open[arm]:
                return self.inner.select_among(context, self.is_open)
        return self.inner.select(context)


@kernel
class SeveralPlays(Wrapper):
    """It plays the largest indices of a round, and learns from each arm's own reward."""

    inner: ArmPolicy
    is_open: Array
    chosen: Array

    def select(self, context: Any) -> Array:
        self.inner.select_top(context, self.is_open, self.chosen)
        return self.chosen

    def update(self, context: Any, action: Array, feedback: Array) -> None:
        for i in range(action.size):
            self.inner.update(context, action[i], feedback[i])


@kernel
class CheckedRewards(Wrapper):
    """A user's environment may pay what a built-in agent cannot take. This is its `Support`."""

    inner: AgentKernel
    low: float
    high: float
    integer: bool
    values: Array
    rewards: Array  # Room for one round's.

    def holds(self, x: float) -> bool:
        for i in range(self.values.size):
            if x == self.values[i]:
                return True
        is_inside = self.low <= x <= self.high and not (self.integer and x != np.floor(x))
        return is_inside and not self.values.size

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        for i in range(write(self.rewards, 0, feedback)):
            if not self.holds(self.rewards[i]):
                raise ValueError("a reward is outside the support of the agent's family")
        self.inner.update(context, action, feedback)


@kernel
class NoContext(Wrapper):
    """So that a K-armed agent's own code is the same on every environment."""

    inner: AgentKernel

    def select(self, context: Any) -> Any:
        return self.inner.select(np.int64(0))

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        self.inner.update(np.int64(0), action, feedback)


@kernel
class FeatureRows(Wrapper):
    """It gives a contextual agent the features and variances that a flat observation holds."""

    inner: AgentKernel
    features: Array
    variances: Array
    features_at: int
    stride: int  # From one arm's features to the next. Zero if they share a context.
    variances_at: int  # -1 if it has none.
    variance_stride: int

    def unpack(self, row: Array) -> tuple[Array, Array]:
        count, width = self.features.shape
        for arm in range(count):
            for i in range(width):
                self.features[arm, i] = row[self.features_at + arm * self.stride + i]
                if not abs(self.features[arm, i]) <= 1e30:
                    raise ValueError("a feature is not finite")
            if self.variances_at >= 0:
                self.variances[arm] = row[self.variances_at + arm * self.variance_stride]
                if not 1e-60 <= self.variances[arm] <= 1e60:
                    raise ValueError("a variance is not positive and finite")
        return self.features, self.variances

    def select(self, context: Any) -> Any:
        return self.inner.select(self.unpack(context))

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        self.inner.update(self.unpack(context), action, feedback)


@by_type
def _or_else(kept: Any, current: Any) -> Any:
    return (lambda kept, current: kept) if kept == current else lambda kept, current: current


@kernel
class Delayed(Wrapper):
    """Each round's action and feedback wait in a row, with its context unless `like` has None."""

    inner: AgentKernel
    queue: DelayQueue
    rows: Array
    like: tuple[Any, Any, Any]

    def update(self, context: Any, action: Any, feedback: Any) -> None:
        slot, due = self.queue.advance()
        if slot >= 0:
            row = self.rows[slot]
            write(row, 0, (action, feedback))
            if size_of(self.like[2]):
                write(row, size_of((action, feedback)), context)
        while due >= 0:
            old_action, old_feedback, old_context = read(self.rows[due], 0, self.like)
            self.inner.update(_or_else(old_context, context), old_action, old_feedback)
            due = self.queue.after(due)


def delayed(
    agent: AgentKernel, schedule: Schedule, horizon: int, interface: Interface, keeps_context: bool
) -> Delayed:
    """Its queue must be reset with the environment's seed before each run."""
    context: Any = interface.context
    if isinstance(context, (tuple, np.ndarray)):
        context = tuple(map(np.copy, context)) if isinstance(context, tuple) else context.copy()
    like = (
        interface.actions.example(),
        interface.feedback_example(),
        context if keeps_context else None,
    )
    parts = (*like[:2], *(context if isinstance(context, tuple) else [context]) * keeps_context)
    width = sum(map(np.size, parts))
    size = room_for_pending(schedule, horizon, width)
    return Delayed(agent, new_queue(schedule, horizon), np.zeros((size, width)), like)


def as_pending(late: Delayed, interface: Interface, rounds: range) -> PendingFeedback:
    """What waits now and is due in these next rounds, in the forms that a plain agent takes."""
    queue, actions, held = late.queue, interface.actions, {}
    action_size, feedback_size = map(np.size, late.like[:2])
    for now in rounds[: queue.slots.size]:
        slot = int(queue.slots["first_due"][now % queue.slots.size]) - 1
        while slot >= 0:
            action, feedback, seen = np.split(
                late.rows[slot].copy(), [action_size, action_size + feedback_size]
            )
            held[slot] = Feedback(
                int(action[0]) if actions.is_one_arm else actions.schema.read(action),
                interface.feedback.read(feedback) if interface.feedback else float(feedback[0]),
                None if late.like[2] is None else _observation(seen, interface),
            )
            slot = int(queue.slots["following"][slot]) - 1
    pending = object.__new__(PendingFeedback)
    pending.__setstate__({"_kernel": copy_of(queue), "_held": held})
    return pending


def _observation(row: Array, interface: Interface) -> Any:
    if interface.observation:
        return interface.observation.read(row)
    if not isinstance(interface.context, tuple):
        return 0
    like = interface.context[0]
    return {"features": row[: like.size].reshape(like.shape), "variances": row[like.size :]}


def room_for_pending(schedule: Schedule, horizon: int, numbers_each: int) -> int:
    size = min(schedule.most_pending(), horizon)
    require_memory(size * (24 + 8 * numbers_each), f"{size:,} pending rewards")
    return size
