"""Restart any K-armed agent when a change is detected."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from bregbandit.agents.machinery.base.agent import Agent
from bregbandit.agents.machinery.k_armed.chances import among_the_largest, is_open, next_indices
from bregbandit.agents.machinery.k_armed.layout import Layout
from bregbandit.agents.machinery.k_armed.policy import Arm, Clock, IndexPolicy, Tally
from bregbandit.agents.machinery.k_armed.wrapping import Wrapper, WrappingAgent
from bregbandit.contracts.agent import Learner
from bregbandit.core.checks import check_delta, number, shown
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, jitable, kernel
from bregbandit.core.options import InitSignature
from bregbandit.core.rng import bits
from bregbandit.core.usercode import deep_copy, fresh_copy
from bregbandit.families.scalar import require_scalar
from bregbandit.sequential import ChangeDetector
from bregbandit.sequential.scan import THINNED_CAPACITY, Scan, new_scan


@jitable
def _forced_arm(t: int, n_arms: int, explore: float) -> int:
    """Each period ends with one pull of every arm; -1 outside those rounds."""
    period = int(n_arms / explore) if explore > 1e-15 else 2**62
    return max(t % period - (period - n_arms), -1)


class _Clock(Clock):
    forced: int
    restarts: int


class _ProbeClock(_Clock):
    probe_plus_one: int  # The arm that is being followed up.
    bar: float
    lead: float


class Restarts(Wrapper):
    tally: Tally[Arm, _Clock]
    inner: IndexPolicy
    scan: Scan
    explore: float

    def reset(self, seed: int) -> None:
        self.tally.reset(seed)
        self.restart()

    def restart(self) -> None:
        self.inner.reset(int(np.int64(bits(self.tally.rng[0]) >> np.uint64(1))))
        self.scan.clear()

    def forced(self) -> int:
        return self.scheduled()

    def scheduled(self) -> int:
        return _forced_arm(self.inner.tally.clock[0].t, self.tally.arms.size, self.explore)

    def select(self, context: object) -> int:
        clock = self.tally.clock[0]
        clock.forced = self.forced()
        return clock.forced if clock.forced >= 0 else self.inner.select(context)

    def prepare(self) -> None:
        arms = self.tally.arms
        self.prepare_inner()
        forced = self.forced()
        self.tally.clock[0].forced = forced if forced >= 0 and not arms[forced].closed else -1

    def index_of(self, arm: int) -> float:
        forced = self.tally.clock[0].forced
        if forced >= 0:
            return math.inf if arm == forced else -math.inf
        return self.inner.index_of(arm)

    def follow(self, arm: int, reward: float) -> None:
        pass

    def update(self, context: object, arm: int, reward: float) -> None:
        self.follow(arm, reward)
        self.tally.add(arm, reward)
        self.inner.update(context, arm, reward)
        if self.scan.feed(arm, reward):
            self.tally.clock[0].restarts += 1
            self.restart()


@kernel
class RestartKernel(Restarts):
    tally: Tally[Arm, _Clock]
    inner: IndexPolicy
    scan: Scan
    explore: float


@kernel
class ProbeKernel(Restarts):
    """An arm that was forced is kept for as long as its new rewards average above the `bar`."""

    tally: Tally[Arm, _ProbeClock]
    inner: IndexPolicy
    scan: Scan
    explore: float

    def forced(self) -> int:
        probe = self.tally.clock[0].probe_plus_one - 1
        return probe if probe >= 0 and self.inner.tally.clock[0].t > 0 else self.scheduled()

    def scheduled(self) -> int:
        """One arm at a time, so that following it up takes no other's turn."""
        t = self.inner.tally.clock[0].t + 1
        pause = int(1.0 / self.explore) if self.explore > 1e-15 else 2**62
        return -1 if t % pause else t // pause % self.tally.arms.size

    def follow(self, arm: int, reward: float) -> None:
        clock = self.tally.clock[0]
        streams = self.scan.streams
        if arm != self.forced():
            clock.probe_plus_one = 0
            return
        if arm != clock.probe_plus_one - 1:
            usual = 0
            for other in range(streams.size):
                usual = other if streams[other].t > streams[usual].t else usual
            clock.bar = streams[usual].total / streams[usual].t if usual != arm else math.nan
            clock.lead = 0.0
        clock.lead += self.tally.sign * (self.scan.family.statistic(reward) - clock.bar)
        clock.probe_plus_one = arm + 1 if clock.lead > 0.0 else 0


@dataclass(eq=False, repr=False)
class Restarting(WrappingAgent):
    """Watch each arm with a thinned joint `ChangeDetector`, and restart `agent` on any alarm.

    `agent` is a name such as "kl-ucb:variant=plus", a built-in agent, or your own object with
    `select` and `update`. A share `explore` of the rounds goes to the arms in turn, since a change
    in an arm that is never pulled cannot be seen. While nothing changes, the chance of any restart
    is at most `delta` (K / founding arms times that, if arms are added). The regret has no proven
    bound here: the scheme is a heuristic, after Besson, Kaufmann, Maillard and Seznec (2022).

    A built-in instance keeps its family, and lends the wrapper its family and arms if that is given
    none. If either of the two has `maximize=False`, both minimise.
    """

    name = "restart"
    _plays_several = False  # A forced round ranks only one arm.
    _: KW_ONLY
    delta: float = 0.05
    explore: float = 0.02
    horizon: int | None = None

    __signature__ = InitSignature()

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        inner = kwargs.get("agent", "")
        if isinstance(inner, str) or (isinstance(inner, Agent) and inner.declaration().is_builtin):
            return super().__new__(cls)
        if not all(callable(getattr(inner, method, None)) for method in ("select", "update")):
            raise InputError(f"restart wraps an agent or the name of one, not {shown(inner)}")
        if issubclass(cls, RestartingPlus):
            raise InputError(f"restart-plus wraps built-in agents only, not {shown(inner)}")
        return _RestartingPlain(cls(*args, **{**kwargs, "agent": "uniform"}), inner)

    @property
    def restarts(self) -> int:
        """How many alarms there have been."""
        return int(self._kernel.tally.clock["restarts"][0])

    def _check(self) -> None:
        self._wrap(self.horizon)

    def exact_chances(self, policy: IndexPolicy) -> Array | None:
        indices, ceiling = next_indices(policy)
        if policy.tally.clock["forced"][0] >= 0:
            return among_the_largest(policy, indices)
        if is_open(policy).all():  # Then `select` leaves the choice to the inner agent.
            return self._inner.exact_chances(cast(Restarts, policy).inner)
        return None if self._inner._is_random else among_the_largest(policy, indices, ceiling)

    def _assemble(self, layout: Layout) -> IndexPolicy:
        return RestartKernel(self._tally(layout, Arm, _Clock), *self._parts(layout))

    def _parts(self, layout: Layout) -> tuple[IndexPolicy, Scan, float]:
        family = require_scalar(self._family, self.name).kernel
        delta = check_delta(self.delta) / layout.founders
        return (
            self._inner._assemble(layout),
            new_scan(family, delta, 1.0, shape=(layout.slots, THINNED_CAPACITY)),
            number("explore", self.explore, 0, 1),
        )


@dataclass(eq=False, repr=False)
class RestartingPlus(Restarting):
    """`Restarting` that follows up a good surprise, around `BregmanHorizon`. It is a heuristic.

    After a forced pull it stays with that arm while the arm's new rewards average more than those
    of the most pulled arm. That costs little if nothing has changed, and finds an arm that has
    improved in a few forced pulls. `delta` still bounds the chance of a needless restart. The
    defaults were tuned on random problems. It wraps built-in agents only.
    """

    name = "restart-plus"
    _: KW_ONLY
    agent: str | Learner = "bregman-horizon:anytime=true"
    delta: float = 0.9
    explore: float = 0.005

    def _assemble(self, layout: Layout) -> IndexPolicy:
        return ProbeKernel(self._tally(layout, Arm, _ProbeClock), *self._parts(layout))


class _RestartingPlain:
    """The same around a plain-Python agent, which is restarted by copying its first state."""

    def __init__(self, settings: Restarting, agent: Any):
        self._settings = settings
        self._blank = deep_copy(agent)
        self.reset(settings.seed)

    def reset(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(seed)
        self.restarts = 0
        self._restart()

    def _restart(self) -> None:
        settings = self._settings
        family = require_scalar(settings._family, "restart")
        delta = settings.delta / settings.n_arms
        self._detectors = {
            arm: ChangeDetector(family, delta, mode="thinned") for arm in settings.arms
        }
        self._agent = fresh_copy(self._blank, int(self._rng.integers(2**63)))
        self._t = 0

    def select(self, obs: Any = None) -> Any:
        forced = _forced_arm(self._t, self._settings.n_arms, self._settings.explore)
        return self._settings.arms[forced] if forced >= 0 else self._agent.select(obs)

    def update(self, arm: Any, reward: float) -> None:
        self._settings._slot(arm)
        alarm = self._detectors[arm].update(reward)
        self._agent.update(arm, reward)
        self._t += 1
        if alarm:
            self.restarts += 1
            self._restart()
