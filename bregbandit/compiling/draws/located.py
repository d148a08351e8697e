"""A law's formulas at any loc and scale, with SciPy's answers outside its domain."""

import math
from typing import Any

import numpy as np

from bregbandit.compiling.draws.formulas import Formulas
from bregbandit.core.jit.calls import Callee


def located(law: Formulas) -> dict[str, Callee]:
    """SciPy's methods by name, as functions of floats that end with a, b, loc and scale."""
    is_discrete, (low, end) = law.is_discrete, law.support
    is_valid, log_density, draw = map(_inlined, (law.is_valid, law.log_density, law.draw))
    highest = _inlined(lambda a: a if math.isnan(end) else end)
    as_drawn = np.int64 if is_discrete else np.float64

    def density(formula: Any, outside: float, rescale: Any) -> Any:
        def at(x: float, a: float, b: float, loc: float, scale: float) -> float:
            z = (x - loc) / scale
            if not (is_valid(a, b) and scale > 0) or math.isnan(z):
                return math.nan
            if z < low or z > highest(a) or (is_discrete and z != np.floor(z)):
                return outside
            return rescale(formula(z, a, b), scale)

        return at

    def tail(formula: Any, at_low: float) -> Any:
        def at(x: float, a: float, b: float, loc: float, scale: float) -> float:
            z = (x - loc) / scale
            if not (is_valid(a, b) and scale > 0) or math.isnan(z):
                return math.nan
            if z < low or (z == low and not is_discrete):
                return at_low
            if z >= highest(a):
                return 1.0 - at_low
            return formula(np.floor(z) if is_discrete else z, a, b)

        return at

    def quantile(formula: Any, at_low: float) -> Any:
        def at(q: float, a: float, b: float, loc: float, scale: float) -> float:
            if not (is_valid(a, b) and scale > 0 and 0 <= q <= 1):
                return math.nan
            if 0 < q < 1:
                return formula(q, a, b) * scale + loc
            return (low - is_discrete if q == at_low else highest(a)) * scale + loc

        return at

    def moment(formula: Any, move: Any) -> Any:
        return lambda a, b, loc, scale: (
            move(formula(a, b), loc, scale)
            if is_valid(a, b) and scale > 0 and not math.isnan(loc)
            else math.nan
        )

    def check(a: float, b: float, loc: float, scale: float) -> bool:
        """Whether there is anything to draw."""
        if not (is_valid(a, b) and scale >= 0):
            raise ValueError("a parameter of the law is out of its domain")
        return scale != 0

    def rvs(rng: Any, varies: bool, a: float, b: float, loc: float, scale: float) -> Any:
        return as_drawn(draw(rng, a, b) * scale + loc if varies else loc)

    plain = _inlined(law.density or (lambda x, a, b: math.exp(log_density(x, a, b))))
    variance = _inlined(law.var)
    name = "pmf" if is_discrete else "pdf"
    functions = {
        name: density(plain, 0.0, _inlined(lambda value, scale: value / scale)),
        f"log{name}": density(
            log_density, -math.inf, _inlined(lambda value, scale: value - math.log(scale))
        ),
        "cdf": tail(_inlined(law.cdf), 0.0),
        "sf": tail(_inlined(law.sf), 1.0),
        "ppf": quantile(_inlined(law.ppf), 0.0),
        "isf": quantile(_inlined(law.isf), 1.0),
        "mean": moment(_inlined(law.mean), _inlined(lambda m, loc, scale: m * scale + loc)),
        "var": moment(variance, _inlined(lambda v, loc, scale: v * scale * scale)),
        "std": moment(variance, _inlined(lambda v, loc, scale: math.sqrt(v * scale * scale))),
        "check": check,
        "rvs": rvs,
    }
    return {name: Callee(function) for name, function in functions.items()}


def _inlined(function: Any) -> Any:
    return Callee(function, inline=True)
