"""Means drawn afresh for each run, for Bayesian regret."""

import math
from abc import abstractmethod
from typing import Any, Protocol

import numpy as np

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, Kernel, Records, kernel
from bregbandit.core.options import read_spec
from bregbandit.core.registry import Registry
from bregbandit.core.rng import INSTANCE_STREAM, Stream, derive_seed, normal, seed_stream, uniform
from bregbandit.envs.arms import SteadyArms
from bregbandit.envs.distributions import TEXTBOOK, Law, as_law
from bregbandit.envs.free_arms import Distributions, FreeArms
from bregbandit.families.scalar import ScalarFamily, ScalarKernel


class PriorKernel(Kernel, Protocol):
    @abstractmethod
    def fill(self, means: Array, rng: Stream) -> None: ...


@kernel
class Prior(PriorKernel):
    """A uniform or a normal. Released pickles name it, and released seeds fix its draws."""

    is_normal: bool
    location: float
    scale: float

    def fill(self, means: Array, rng: Stream) -> None:
        for arm in range(means.size):
            draw = normal(rng) if self.is_normal else 1.0 - uniform(rng)
            means[arm] = self.location + self.scale * draw


@kernel
class LawPrior(PriorKernel):
    """Any distribution. The means of one that we cannot sample are left as SciPy drew them."""

    law: FreeArms  # Of one arm.
    is_ours: bool

    def fill(self, means: Array, rng: Stream) -> None:
        for arm in range(means.size if self.is_ours else 0):
            means[arm] = self.law.sample(0, rng)


@kernel
class DrawnArms(SteadyArms):
    family: ScalarKernel
    points: Array
    gaps: Array
    streams: Records[Stream]
    means: Array
    prior: PriorKernel
    sign: float

    def reset(self, seed: int) -> None:
        seed_stream(self.streams[0], seed, INSTANCE_STREAM)
        self.prior.fill(self.means, self.streams[0])
        best = -math.inf
        for arm in range(self.means.size):
            self.points[arm] = self.family.from_mean(self.means[arm])
            best = max(best, self.sign * self.means[arm])
        for arm in range(self.means.size):
            self.gaps[arm] = best - self.sign * self.means[arm]
        self.seed_arms(seed)


def as_prior(given: Any, family: ScalarFamily) -> tuple[str, Prior | Distributions]:
    """The text that describes a prior, and the prior. An object draws what its text would."""
    is_text = isinstance(given, str)
    if not is_text and (law := as_law(given)).name:
        return as_prior(law.spec, family)
    prior = _from_text(given) if is_text else Distributions([given])
    text = given if is_text else law.spec
    if fault := _impossible_means(prior, family):
        raise InputError(f"the prior {text!r} gives means that no {family.spec} arm has: {fault}")
    return text, prior


def prior_kernel(prior: Prior | Distributions) -> PriorKernel:
    if isinstance(prior, Prior):
        return prior
    return LawPrior(prior.kernel(np.zeros(1)), prior.compilable)


def draw_with_scipy(law: Law, n_arms: int, seed: int) -> Array:
    return law.sample(n_arms, np.random.default_rng(derive_seed(seed, INSTANCE_STREAM)))


def uniform_ends(prior: Prior | Distributions) -> tuple[float, float] | None:
    """None unless it is uniform on an interval, however that was spelt."""
    if isinstance(prior, Prior):
        return None if prior.is_normal else (prior.location, prior.location + prior.scale)
    law = prior.laws[0]
    is_uniform = law.name == "uniform" and not law.zeros and law.cap >= law.variable.support()[1]
    return law.ends if is_uniform else None


_PLAIN = Registry("prior", {name: TEXTBOOK[name] for name in ("uniform", "normal")})


def _from_text(text: str) -> Prior | Distributions:
    """A plain uniform or normal keeps the draws that released seeds fix."""
    spec = read_spec(text)
    if spec.name.lower() not in _PLAIN or spec.options.keys() & {"loc", "scale", "zeros", "cap"}:
        return Distributions([text])
    name, _, options = _PLAIN.make(text)
    return Prior(name == "norm", float(options["loc"]), float(options["scale"]))


def _impossible_means(prior: Prior | Distributions, family: ScalarFamily) -> str:
    """Empty if there are none. An end that has no chance of its own need not be a member."""
    if isinstance(prior, Prior):
        low, high = uniform_ends(prior) or (-math.inf, math.inf)
        atoms, is_whole = [], False
    else:
        law = prior.laws[0]
        atoms, is_whole = _atoms(law), prior.support.integer
        low, high = (min(atoms), max(atoms)) if law.table() else law.ends
    least, most = family.mean_at([family.kernel.low, family.kernel.high])
    if low < least or high > most:
        return f"it runs from {low:g} to {high:g}, and the family's from {least:g} to {most:g}"
    if family.legal.integer and not is_whole:
        return "they must be whole numbers"
    for atom in {min(atoms), max(atoms)} if atoms else ():
        try:
            family.from_mean(atom)
        except InputError:
            return f"it can give exactly {shown(atom)}"
    return ""


def _atoms(law: Law) -> list[float]:
    """The values that have a chance of their own. Of very many, only the outermost."""
    if law.table():
        return list(law.support().values)
    ends = [end for end in law.ends if law.is_discrete and math.isfinite(end)]
    is_capped = law.cap < law.variable.support()[1] + law.shift
    return ends + [0.0] * bool(law.zeros) + [law.cap] * bool(is_capped)
