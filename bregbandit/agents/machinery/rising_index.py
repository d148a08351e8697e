"""Exact play, almost without roots, for an index that rises with time.

The index is where a `level(arm, p)`, convex in theta, meets the allowance `time_term(t)` plus
`pull_term(n)`. By convexity any tangent to the level caps the index, and the cap is linear in the
time term, so it lasts until the arm is pulled. If one arm's level is still within its allowance
at the highest of the other caps, that arm wins. If not, the evaluation gives it a better tangent.
"""

import math
from abc import abstractmethod

from bregbandit.agents.machinery.policy import Arm, Clock, FamilyPolicy, Tally

_ATTEMPTS = 5


class CappedArm(Arm):
    intercept: float
    slope: float  # Zero means that there is no cap.


class RisingIndex(FamilyPolicy):
    tally: Tally[CappedArm, Clock]

    @abstractmethod
    def time_term(self, t: int) -> float: ...

    @abstractmethod
    def level(self, arm: int, p: float) -> float: ...

    @abstractmethod
    def rise(self, arm: int, p: float, level: float) -> float:
        """The level's slope in theta, going outward."""

    @abstractmethod
    def end_of(self, arm: int) -> float:
        """The index, as a point."""

    def prepare(self) -> None:
        pass

    def update(self, context: object, arm: int, reward: float) -> None:
        self.tally.add(arm, self.family.statistic(reward))
        self.tally.arms[arm].slope = 0.0

    def pull_term(self, n: float) -> float:
        return 0.0

    def allowance(self, arm: int) -> float:
        return self.time_term(self.tally.clock[0].t) + self.pull_term(self.tally.arms[arm].pulls)

    def cap(self, arm: int, time_term: float) -> float:
        record = self.tally.arms[arm]
        return record.intercept + record.slope * time_term if record.slope else math.inf

    def contends(self, arm: int, value: float) -> bool:
        cap = self.cap(arm, self.time_term(max(self.tally.clock[0].t, 1)))
        p = self.family.from_natural(self.tally.sign * cap)
        return not (self.family.low < p < self.family.high and self.value(p) < value)

    def highest_cap(self, besides: int, time_term: float) -> tuple[int, float]:
        best, top = besides, -math.inf
        for arm in range(self.tally.arms.size):
            cap = self.cap(arm, time_term)
            if cap > top and arm != besides:
                best, top = arm, cap
        return best, top

    def set_cap(self, arm: int, p: float, level: float) -> None:
        record = self.tally.arms[arm]
        theta = self.tally.sign * self.family.natural(p)
        slope = 1.0 / self.rise(arm, p, level)
        intercept = theta + slope * (self.pull_term(record.pulls) - level + 1e-7)
        if slope > 0.0 and abs(intercept) < math.inf:
            record.intercept, record.slope = intercept + 1e-15 * abs(theta), slope

    def select(self, context: object) -> int:
        family = self.family
        clock = self.tally.clock[0]
        sign = self.tally.sign
        time_term = self.time_term(max(clock.t, 1))
        for _ in range(_ATTEMPTS):
            arm = clock.last
            rival, cap = self.highest_cap(arm, time_term)
            n = self.tally.arms[arm].pulls
            p = family.from_natural(sign * cap)
            is_inside = family.low < p < family.high and abs(self.value(p)) < math.inf
            if self.is_untried(arm) or not is_inside:
                break
            level = self.level(arm, p)
            if level < time_term + self.pull_term(n):
                return arm
            self.set_cap(arm, p, level)
            clock.last = rival
        return self.choose()

    def score(self, arm: int) -> float:
        p = self.end_of(arm)
        if self.family.low < p < self.family.high:
            self.set_cap(arm, p, self.level(arm, p))
        return self.value(p)
