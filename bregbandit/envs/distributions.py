"""Distributions of `scipy.stats`, from text such as "beta(2,5)" or from SciPy's own objects."""

import contextlib
import copy
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bregbandit.core.checks import LARGEST, finite, number, one_of, positive, shown
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array
from bregbandit.core.options import Spec, call_with, check_keys, format_spec, read_spec
from bregbandit.core.usercode import PYTHON_OBJECT
from bregbandit.envs.quadrature import checked_mean
from bregbandit.families.base import Support

_MOST_LISTED = 10_000
_MOST_SUMMED = 10**6
_EXTRAS = ("zeros", "cap")
# Their means are one-line formulas, so the commonest problems need not wait for a check.
_ELEMENTARY = {"norm", "uniform", "expon", "gamma", "beta", "lognorm", "t", "pareto", "poisson"}


@dataclass
class Law:
    """min(X + `shift`, `cap`) for a SciPy variable X, or else exactly 0 with the chance `zeros`."""

    spec: str
    variable: Any
    name: str = ""  # In scipy.stats, with its `options`. Empty for any other object.
    options: Any = None
    zeros: float = 0.0
    cap: float = math.inf
    shift: float = 0.0  # A discrete law's fractional `loc`, which SciPy would round away.

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            ends = np.array(self.variable.support(), dtype=float)
        if ends.ndim > 1:
            raise InputError(f"{shown(self.variable)} holds an array of distributions, not one")
        if np.isnan(ends).any():
            raise InputError(f"{self.name or shown(self.variable)} does not allow these values")
        if self.is_discrete and (loc := self.options.get("loc", 0)) % 1:
            self.variable, self.shift = self.variable.dist(**self.options | {"loc": 0}), loc
            self.spec += "" if self.name else f":loc={loc}"

    @property
    def is_discrete(self) -> bool:
        bases = type(getattr(self.variable, "dist", self.variable)).__mro__  # One is not exported.
        return any(base.__name__ in ("rv_discrete", "DiscreteDistribution") for base in bases)

    @property
    def is_summed(self) -> bool:
        """Whether SciPy, for want of a formula, lists all values up to x to find `cdf(x)`."""
        kind = getattr(self.variable, "dist", self.variable)
        return type(kind)._cdf is scipy.stats.rv_discrete._cdf

    @property
    def ends(self) -> tuple[float, float]:
        low, high = (min(float(end) + self.shift, self.cap) for end in self.variable.support())
        return (min(low, 0.0), max(high, 0.0)) if self.zeros else (low, high)

    def table(self) -> tuple[Array, Array] | None:
        """The uncapped values and their chances, if they are few or SciPy cannot draw them."""
        if self.name == "finite":
            return self.variable.xk.astype(float), self.variable.pk
        low, high = self.variable.support()
        if self.is_discrete and high - low < _MOST_LISTED:
            values = np.arange(low, high + 1, dtype=float)
            return values + self.shift, self.variable.pmf(values)
        # SciPy draws 64-bit integers, so it drops or garbles a tail that goes beyond them.
        if self.is_discrete and self.cap < math.inf and self.variable.pmf(2.0**62) > 1e-7 / 2**62:
            number(f"in so heavy a tail as {self.spec!r}, cap", self.cap, high=low + _MOST_SUMMED)
            values = np.arange(low, self.cap - self.shift, dtype=float)
            chances = self.variable.pmf(values)
            return np.append(values + self.shift, self.cap), np.append(chances, 1 - chances.sum())
        return None

    def mean(self) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mean = (1 - self.zeros) * self._checked_mean()
        if not abs(mean) <= LARGEST:
            lacks = "no finite mean" + " that can be computed" * math.isnan(mean)
            raise InputError(f"the distribution {self.spec!r} has {lacks}, so no regret")
        return mean

    def _checked_mean(self) -> float:
        """SciPy's, unless the density contradicts it."""
        variable, cap = self.variable, self.cap - self.shift
        if self.name and (table := self.table()):
            return float(np.minimum(table[0], self.cap) @ table[1])
        # A stable law's density takes seconds. In SciPy's usual form, S1, its mean is `loc`.
        is_stable = getattr(variable, "parameterization", "") == "S1"
        if cap == math.inf and (self.name in _ELEMENTARY or is_stable):
            return float(variable.mean()) + self.shift
        if self.name and "rvs" in vars(type(variable.dist)):  # Laws of angles wrap their draws.
            plain = variable.dist(**self.options | {"loc": 0, "scale": 1}).rvs(10**5, 0)
            moved = self.options.get("loc", 0) + self.options.get("scale", 1) * plain
            if not np.allclose(variable.rvs(10**5, 0), moved):
                raise InputError(f"SciPy's draws of {self.spec!r} do not follow its loc and scale")
        mean, rng = math.nan, np.random.default_rng(0)
        # A formula may fail far out, and a user's law may have no density, or none for arrays.
        with contextlib.suppress(Exception):
            draws = self._draw(16, rng)
            if cap >= variable.support()[1]:
                mean = float(variable.mean())
            elif not (self.is_summed and max(cap, np.median(draws)) > _MOST_SUMMED):
                mean = self._scipys_capped_mean(cap)
            stated, mean = mean, checked_mean(mean, variable, cap, draws, self.is_discrete)
            are_tied = mean != stated and len(set(self._draw(500, rng))) < 495
            if abs(draws).max() > 2**62 if self.is_discrete else are_tied:
                return math.nan  # Its draws underflow or overflow, so they follow no density.
        return mean + self.shift

    def _scipys_capped_mean(self, cap: float) -> float:
        variable, top = self.variable, math.floor(cap) if self.is_discrete else cap
        if variable.support()[0] == -math.inf and not math.isfinite(variable.mean()):
            return math.nan
        below, above = np.clip([variable.cdf(top), variable.sf(top)], 0, 1)
        if self.is_discrete:
            part = variable.expect(lambda x: x, ub=top, maxcount=10**7)
        else:  # Over quantiles, since the mass may be a speck of the range.
            part = scipy.integrate.quad(variable.ppf, 0, below, limit=200, epsabs=0)[0]
        return float(part + cap * above) if below else cap

    def support(self) -> Support:
        low, high = self.ends
        table = self.table()
        values = np.minimum(table[0][table[1] > 0], self.cap) if table else np.empty(0)
        listed = tuple({*values.tolist(), *[0.0] * bool(self.zeros)}) if table else ()
        lattice = values if table else np.array([self.shift, min(self.cap, 1e15)])
        is_whole = self.is_discrete and bool((lattice == np.floor(lattice)).all())
        if low == 0 and not (self.zeros or self.is_discrete):
            low = 5e-324  # It pays 0 with no chance.
        description = f"draws from {self.spec}"
        return Support(description, max(low, -LARGEST), min(high, LARGEST), is_whole, listed)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        if hasattr(self.variable, "rvs"):
            return np.asarray(self.variable.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.variable.sample(size, rng=rng), dtype=float)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        x = self._draw(size, rng) + self.shift
        return np.where(rng.random(size) < self.zeros, 0.0, np.minimum(x, self.cap))


def as_law(given: Any) -> Law:
    if isinstance(given, str):
        return _from_text(given)
    can_draw = not isinstance(given, type) and (hasattr(given, "rvs") or hasattr(given, "sample"))
    if not (can_draw and hasattr(given, "mean") and hasattr(given, "support")):
        raise InputError(
            f'a distribution is text such as "beta:a=2,b=5", or one of scipy.stats, '
            f"not {shown(given)}"
        )
    kind = getattr(given, "dist", given)
    options = {}
    if kind is not given:
        options = dict(zip(_parameters(kind), given.args, strict=False)) | given.kwds
    name = str(getattr(kind, "name", ""))
    if type(given).__name__ == "Normal" and type(given).__module__.startswith("scipy."):
        name, options = "norm", {"loc": given.mean(), "scale": given.standard_deviation()}
    elif hasattr(kind, "xk") and not np.ndim(options.get("loc", 0)):
        name = "finite"
        options = {"values": kind.xk + options.get("loc", 0), "probabilities": kind.pk}
    elif type(getattr(scipy.stats, name, None)) is not type(kind):
        return _copyable(Law(f"{PYTHON_OBJECT}{type(kind).__name__}", given, options=options))
    return _from_text(format_spec(name, {k: np.asarray(v).tolist() for k, v in options.items()}))


def _copyable(law: Law) -> Law:
    """Each run plays a copy, and some SciPy versions copy any `Normal` as the standard one."""
    draws = [each.sample(4, np.random.default_rng(0)) for each in (law, copy.deepcopy(law))]
    if not np.array_equal(draws[0], draws[1]):
        raise InputError(
            f"a copy of {shown(law.variable)} is another distribution: build it from the classic "
            "ones, such as scipy.stats.norm"
        )
    return law


def _parameters(kind: Any) -> list[str]:
    shapes = (kind.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *["scale"] * isinstance(kind, scipy.stats.rv_continuous)]


def _normal(mean: float = 0, sd: float = 1) -> Spec:
    number("mean", mean)
    positive("sd", sd)
    return Spec("norm", [], {"loc": mean, "scale": sd})


def _uniform(low: float = 0, high: float = 1) -> Spec:
    positive("high - low", number("high", high) - number("low", low))
    return Spec("uniform", [], {"loc": low, "scale": high - low})


def _gamma(shape: float, rate: float) -> Spec:
    return Spec("gamma", [], {"a": shape, "scale": 1 / positive("rate", rate)})


def _inverse_gamma(shape: float, scale: float) -> Spec:
    return Spec("invgamma", [], {"a": shape, "scale": scale})


# The parameters that priors are written with, where SciPy has others.
TEXTBOOK: dict[str, Callable[..., Spec]] = {
    "normal": _normal,
    "uniform": _uniform,
    "gamma": _gamma,
    "inverse-gamma": _inverse_gamma,
}


def _in_scipys_terms(spec: Spec, kinds: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    name = one_of("distribution", spec.name.lower(), ["finite", *kinds, *TEXTBOOK])
    if name in TEXTBOOK:
        parameters = list(inspect.signature(TEXTBOOK[name]).parameters)
        if name not in kinds or spec.values or spec.options.keys() & parameters:
            options = spec.named(parameters)
            extras = {key: options.pop(key) for key in _EXTRAS if key in options}
            translated = call_with(name, TEXTBOOK[name], options)
            return translated.name, translated.options | extras
    if name == "finite":
        return name, spec.named(["values", "probabilities"])
    # Only shapes go by position: SciPy would take the 2 of expon(2) for a shift.
    by_position = None if name == "norm" else kinds[name].numargs
    return name, spec.named(_parameters(kinds[name])[:by_position])


def _from_text(text: str) -> Law:
    classes = scipy.stats.rv_continuous, scipy.stats.rv_discrete
    kinds = {key: kind for key, kind in vars(scipy.stats).items() if isinstance(kind, classes)}
    written = read_spec(text)
    try:
        name, options = _in_scipys_terms(written, kinds)
        spec = format_spec(name, options)
        zeros = number("zeros", options.pop("zeros", 0), 0, 1)
        cap = number("cap", options.pop("cap", math.inf), -LARGEST, math.inf)
        variable = (
            call_with(name, _finite, options) if name == "finite" else _frozen(kinds[name], options)
        )
        return Law(spec, variable, name, options, zeros, cap)
    except InputError as error:
        raise InputError(f"the distribution {shown(text)}: {error}") from None


def _frozen(kind: Any, options: dict[str, Any]) -> Any:
    names = _parameters(kind)
    check_keys(kind.name, options, [*names, *_EXTRAS])
    for shape in names[: kind.numargs]:
        if shape not in options:
            raise InputError(f"it needs the option {shape!r}")
    if kind.name == "poisson_binom":  # The one shape that is a list.
        return kind(finite("p", options["p"], ndim=1), number("loc", options.get("loc", 0)))
    return kind(**{key: number(key, value, -math.inf, math.inf) for key, value in options.items()})


def _finite(values: Any, probabilities: Any = None) -> Any:
    """With no `probabilities`, the values are equally likely."""
    listed = finite("values", values, ndim=1)
    chances = np.ones(len(listed)) / max(len(listed), 1)
    chances = chances if probabilities is None else finite("probabilities", probabilities, ndim=1)
    if chances.shape != listed.shape or (chances < 0).any() or abs(chances.sum() - 1) > 1e-9:
        raise InputError(
            f"its {len(listed)} values need as many probabilities that sum to 1, not "
            f"{shown(chances.tolist())}"
        )
    distinct, places = np.unique(listed, return_inverse=True)
    return scipy.stats.rv_discrete(values=(distinct, np.bincount(places, chances)))
