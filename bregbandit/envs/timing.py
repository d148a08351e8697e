"""When rewards reach the agent."""

from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.checks import MAX_HORIZON, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import (
    Array,
    BoundJit,
    Record,
    Records,
    constant,
    entry,
    kernel,
    records,
    zero,
)
from bregbandit.core.rng import DELAY_STREAM, Stream, pick, seed_stream, streams
from bregbandit.envs.distributions import as_law

_LONGEST = 10**7
_NEGLIGIBLE = 1e-12


class _Clock(Record):
    t: int


@kernel
class Schedule:
    """Rounds count from 0, and a reward that is due in a round arrives at the end of it."""

    fixed: int
    cumulative: Array  # The chance of a further delay of at most 0, 1, 2 and so on.
    batch: int
    clock: Records[_Clock]
    rng: Records[Stream]

    def reset(self, seed: int) -> None:
        self.clock[0].t = 0
        seed_stream(self.rng[0], seed, DELAY_STREAM)

    def next_due(self) -> int:
        """For the reward of the round just played."""
        due = self.clock[0].t + self.fixed
        if self.cumulative.size:
            due += pick(self.rng[0], self.cumulative)
        self.clock[0].t += 1
        return due + self.batch - 1 - due % self.batch

    def most_pending(self) -> int:
        return self.fixed + self.cumulative.size + self.batch


class Timing(NamedTuple):
    delay: int | str = 0  # Rounds, or the distribution of them.
    batch: int = 1

    @property
    def is_prompt(self) -> bool:
        return self == Timing()

    def describe(self) -> dict[str, Any]:
        defaults = Timing()._asdict()
        return {key: value for key, value in self._asdict().items() if value != defaults[key]}

    def schedule(self, horizon: int) -> Schedule | None:
        """None if rewards are prompt. What would come after the horizon never arrives."""
        if self.is_prompt:
            return None
        if isinstance(self.delay, str):
            fixed, cumulative = 0, _cumulative(self.delay, horizon)
        else:
            fixed, cumulative = self.delay, np.empty(0)
        made = Schedule(fixed, constant(cumulative), self.batch, records(_Clock), streams(1))
        whole(
            "the number of rewards that can be pending",
            min(made.most_pending(), horizon),
            1,
            _LONGEST + 2,
        )
        return made


def _cumulative(delay: str, horizon: int) -> Array:
    """A draw is rounded to the nearest whole number."""
    law = as_law(delay)
    longest, size = int(min(law.ends[1], horizon)) + 1, 1
    while True:  # SciPy's own search for a far quantile can fill the memory.
        size = whole(f"the longest delay of {delay!r}", min(10 * size, longest), 0, _LONGEST)
        edges = np.arange(size) + 0.5
        # Some discrete laws have a wrong `cdf` between whole numbers.
        x = np.floor(edges - law.shift) if law.is_discrete and law.name != "finite" else edges
        below = law.variable.pmf(x).cumsum() if law.is_summed else law.variable.cdf(x)
        below[edges >= law.cap] = 1.0
        if size == longest or below[-1] > 1 - _NEGLIGIBLE:
            return law.zeros + (1 - law.zeros) * below[: (below <= 1 - _NEGLIGIBLE).sum() + 1]


def as_timing(delay: Any, batch: Any, horizon: int) -> Timing:
    if isinstance(delay, str) or hasattr(delay, "support"):
        law = as_law(delay)
        if not law.name:
            raise InputError("a random delay must be one of the named distributions of scipy.stats")
        if law.ends[0] < 0:
            raise InputError(f"a delay cannot be negative, but {law.spec!r} can")
        delay = law.spec
    else:
        delay = whole("delay", delay, 0, MAX_HORIZON)
    timing = Timing(delay, whole("batch", batch, 1, MAX_HORIZON))
    timing.schedule(horizon)
    return timing


class _Slot(Record):
    """Slot t modulo their number is for round t's feedback, and lists those due in round t.

    A link is a slot plus one, so that zero is none.
    """

    following: int
    first_due: int
    last_due: int


@kernel
class DelayQueue:
    """It says where to keep each round's feedback and when to hand it over, whatever it is."""

    schedule: Schedule
    slots: Records[_Slot]

    def reset(self, seed: int) -> None:
        self.schedule.reset(seed)
        zero(self.slots)

    def advance(self) -> tuple[int, int]:
        """End a round. Returns the slot for its feedback, and the first slot that is now due.

        Either is -1 if there is none: feedback that is due after the horizon needs no slot.
        """
        t = self.schedule.clock[0].t
        wait = self.schedule.next_due() - t
        now = t % self.slots.size
        if wait < self.slots.size:
            self.enqueue(now, t + wait)
        first = self.slots[now].first_due - 1
        self.slots[now].first_due = 0
        return now if wait < self.slots.size else -1, first

    def enqueue(self, slot: int, when: int) -> None:
        due = self.slots[when % self.slots.size]
        self.slots[slot].following = 0
        if due.first_due:
            self.slots[due.last_due - 1].following = slot + 1
        else:
            due.first_due = slot + 1
        due.last_due = slot + 1

    def after(self, slot: int) -> int:
        """The next that is due in the same round, oldest first, or -1."""
        return self.slots[slot].following - 1


def new_queue(schedule: Schedule, horizon: int) -> DelayQueue:
    return DelayQueue(schedule, records(_Slot, min(schedule.most_pending(), horizon)))


class Feedback(NamedTuple):
    """A reward, with the action that earned it and what was observed then."""

    arm: Any
    reward: Any
    obs: Any


@entry
def _advance(queue: DelayQueue) -> tuple[int, int]:
    return queue.advance()


class PendingFeedback:
    """A `DelayQueue` and what it holds, for loops in Python."""

    _bound_advance = BoundJit(_advance)

    def __init__(self, schedule: Schedule, horizon: int):
        self._kernel = new_queue(schedule, horizon)
        self.reset(0)

    def reset(self, seed: int) -> None:
        reset_queue(self._kernel, seed)
        self._held: dict[int, Feedback] = {}

    def exchange(self, sent: Feedback) -> list[Feedback]:
        """Take this round's, and give what is due, oldest first."""
        slot, due = self._bound_advance(self._kernel)
        self._held[slot] = sent
        arrived = []
        while due >= 0:
            arrived.append(self._held.pop(due))
            due = self._kernel.slots["following"].item(due) - 1
        return arrived

    def __getstate__(self) -> dict[str, Any]:
        return {"_kernel": self._kernel, "_held": self._held}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_kernel" in state:
            vars(self).update(state)
            return
        # A released `Courier` listed its feedback by the round in which it was due.
        waiting, now = state["_waiting"], state["_round"]
        self._kernel = new_queue(state["_schedule"], _LONGEST + 2)
        self._held = {}
        size = self._kernel.slots.size
        listed = [(when, sent) for when in sorted(waiting) for sent in waiting[when]]
        listed = [(when, sent) for when, sent in listed if when < now + size]
        for as_if_sent, (when, sent) in enumerate(listed, now - len(listed)):
            self._held[as_if_sent % size] = sent
            _enqueue(self._kernel, as_if_sent % size, when)


Courier = PendingFeedback  # Its name in released pickles.


@entry
def reset_queue(queue: DelayQueue, seed: int) -> None:
    queue.reset(seed)


@entry
def _enqueue(queue: DelayQueue, slot: int, when: int) -> None:
    queue.enqueue(slot, when)
