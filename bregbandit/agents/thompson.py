import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bregbandit.agents.machinery.explain import Evidence
from bregbandit.agents.machinery.k_armed import KArmedAgent, Label
from bregbandit.agents.machinery.layout import Layout
from bregbandit.agents.machinery.policy import Arm, Clock, FamilyPolicy, IndexPolicy, Tally
from bregbandit.core.errors import warn
from bregbandit.core.jit import Array, kernel, zero
from bregbandit.families.scalar import ScalarKernel, require_scalar
from bregbandit.families.vector import VectorFamily, VectorKernel

_A_BATCH = 10


class SampledArm(Arm):
    draw: float


class Sampling(IndexPolicy):
    tally: Tally[SampledArm, Clock]

    @abstractmethod
    def sample(self, arm: int) -> float:
        """A posterior draw of the mean, or NaN if the posterior is improper."""

    def prepare(self) -> None:
        for arm in range(self.tally.arms.size):
            mean = self.sample(arm)
            self.tally.arms[arm].draw = math.inf if math.isnan(mean) else self.tally.sign * mean

    def index_of(self, arm: int) -> float:
        return self.tally.arms[arm].draw


@kernel
class ThompsonKernel(Sampling, FamilyPolicy):
    tally: Tally[SampledArm, Clock]
    family: ScalarKernel

    def sample(self, arm: int) -> float:
        record = self.tally.arms[arm]
        p = self.family.posterior(record.pulls, record.total, self.tally.rng[0])
        return p if math.isnan(p) else self.family.mean(p)


@kernel
class VectorThompsonKernel(Sampling):
    tally: Tally[SampledArm, Clock]
    family: VectorKernel
    memory: Array

    def reset(self, seed: int) -> None:
        self.tally.reset(seed)
        zero(self.memory)

    def sample(self, arm: int) -> float:
        pulls = self.tally.arms[arm].pulls
        return self.family.posterior_mean(self.memory[arm], pulls, self.tally.rng[0])

    def update(self, context: object, arm: int, reward: float) -> None:
        self.family.summarise(self.memory[arm], self.tally.arms[arm].pulls, reward)
        self.tally.add(arm, reward)


@dataclass(eq=False, repr=False)
class ThompsonSampling(KArmedAgent):
    """Draw each arm's mean exactly from its posterior, and play the largest (Thompson, 1933).

    Priors: uniform for Bernoulli and categorical arms; flat for Gaussian ones (on mu, or on mu and
    sigma), chi-square ones and the theta of a custom family; Jeffreys' for Poisson and the gamma
    types. An arm whose posterior is still improper has an infinite index. So until such an arm
    has a reward (three for an unknown variance), it takes every choice of a batch; you are warned.
    """

    name = "ts"
    _sums_statistic = True
    _repeats = 0  # Choices made since the last reward.

    def select(self, obs: object = None, *, available: Iterable[Label] | None = None) -> Label:
        self._repeats = self._repeats + 1 if self._selected else 0
        arm = KArmedAgent.select(self, obs, available=available)
        if self._repeats == _A_BATCH:
            arms = self._kernel.tally.arms
            is_improper = arms["draw"][list(self._slots.values())] == math.inf
            if is_improper[self.arms.index(arm)] and not is_improper.all():
                warn(
                    f"ts cannot spread this batch: arm {arm!r} has too few rewards for a "
                    "posterior, so it is chosen until they come. Get them first, or leave it out "
                    "with select(available=...)"
                )
        return arm

    def _assemble(self, layout: Layout) -> IndexPolicy:
        family = self._family
        tally = self._tally(layout, SampledArm, Clock)
        if isinstance(family, VectorFamily):
            memory = np.zeros((layout.slots, family.memory_size))
            return VectorThompsonKernel(tally, family.kernel, memory)
        return ThompsonKernel(tally, require_scalar(family, self.name).kernel)

    def evidence_in(self, policy: IndexPolicy) -> Evidence:
        memory = policy.memory if isinstance(policy, VectorThompsonKernel) else None
        return super().evidence_in(policy)._replace(memory=memory)
