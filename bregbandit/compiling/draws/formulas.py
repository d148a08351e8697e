"""The common laws of `scipy.stats` at loc 0 and scale 1, by the formulas that SciPy uses.

Every formula takes two shapes. A law that has fewer is given 1 for the first, or for both.
"""

import math
from collections.abc import Callable
from math import exp, inf, log, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from bregbandit.compiling.draws.special import of_floats
from bregbandit.core.jit import jitable
from bregbandit.core.numerics.special import square

betainc, betaincc, betaincinv, betainccinv = (
    of_floats(f"betainc{ending}") for ending in ("", "c", "inv", "cinv")
)
gammainc, gammaincc, gammaincinv, gammainccinv = (
    of_floats(f"gammainc{ending}") for ending in ("", "c", "inv", "cinv")
)
betaln, gammaln, poch, xlogy, xlog1py, expm1, log1p = map(
    of_floats, ("betaln", "gammaln", "poch", "xlogy", "xlog1py", "expm1", "log1p")
)
ndtr, ndtri, stdtr, stdtrit, chdtr, chdtrc, chdtri, pdtr, pdtrc, pdtrik = map(
    of_floats,
    ("ndtr", "ndtri", "stdtr", "stdtrit", "chdtr", "chdtrc", "chdtri", "pdtr", "pdtrc", "pdtrik"),
)
_ROOT_TAU = sqrt(2 * math.pi)

Formula = Callable[..., Any]


class Formulas(NamedTuple):
    shapes: tuple[str, ...]
    support: tuple[float, float]  # NaN stands for the first shape.
    draw: Formula
    mean: Formula
    var: Formula
    log_density: Formula
    cdf: Formula
    sf: Formula
    ppf: Formula
    isf: Formula
    density: Formula | None = None  # Unless it is the exponential of `log_density`.
    is_valid: Formula = lambda a, b: a > 0 and b > 0
    is_discrete: bool = False


@jitable
def _t_log_density(x: float, df: float) -> float:
    if df == inf:
        return -x * x / 2.0 - log(_ROOT_TAU)
    peak = log(poch(0.5 * df, 0.5)) - 0.5 * (log(df) + log(math.pi))
    return peak - (df + 1) / 2 * math.log1p(x * x / df)


@jitable
def _binomial_quantile(q: float, n: float, p: float, is_upper: bool) -> float:
    """The least count that leaves at most q above it; or that has at least q up to it."""
    low, high = 0.0, n
    while low < high:
        k = np.floor((low + high) / 2)
        if betainc(k + 1, n - k, p) <= q if is_upper else betaincc(k + 1, n - k, p) >= q:
            high = k
        else:
            low = k + 1
    return low


@jitable
def _poisson_quantile(q: float, mean: float) -> float:
    above = np.ceil(pdtrik(q, mean))
    below = np.maximum(above - 1, 0.0)
    return below if pdtr(below, mean) >= q else above


LAWS = {
    "norm": Formulas(
        (),
        (-inf, inf),
        draw=lambda rng, a, b: rng.standard_normal(),
        mean=lambda a, b: 0.0,
        var=lambda a, b: 1.0,
        log_density=lambda x, a, b: -x * x / 2.0 - log(_ROOT_TAU),
        density=lambda x, a, b: exp(-x * x / 2.0) / _ROOT_TAU,
        cdf=lambda x, a, b: ndtr(x),
        sf=lambda x, a, b: ndtr(-x),
        ppf=lambda q, a, b: ndtri(q),
        isf=lambda q, a, b: -ndtri(q),
    ),
    "uniform": Formulas(
        (),
        (0.0, 1.0),
        draw=lambda rng, a, b: rng.random(),
        mean=lambda a, b: 0.5,
        var=lambda a, b: 1 / 12,
        log_density=lambda x, a, b: 0.0,
        cdf=lambda x, a, b: x,
        sf=lambda x, a, b: 1.0 - x,
        ppf=lambda q, a, b: q,
        isf=lambda q, a, b: 1.0 - q,
    ),
    "expon": Formulas(
        (),
        (0.0, inf),
        draw=lambda rng, a, b: rng.exponential(),
        mean=lambda a, b: 1.0,
        var=lambda a, b: 1.0,
        log_density=lambda x, a, b: -x,
        cdf=lambda x, a, b: -expm1(-x),
        sf=lambda x, a, b: exp(-x),
        ppf=lambda q, a, b: -log1p(-q),
        isf=lambda q, a, b: -log(q),
    ),
    "beta": Formulas(
        ("a", "b"),
        (0.0, 1.0),
        draw=lambda rng, a, b: rng.beta(a, b),
        mean=lambda a, b: a / (a + b),
        var=lambda a, b: a * b / (square(a + b) * (a + b + 1)),
        log_density=lambda x, a, b: xlog1py(b - 1.0, -x) + xlogy(a - 1.0, x) - betaln(a, b),
        cdf=lambda x, a, b: betainc(a, b, x),
        sf=lambda x, a, b: betaincc(a, b, x),
        ppf=lambda q, a, b: betaincinv(a, b, q),
        isf=lambda q, a, b: betainccinv(a, b, q),
    ),
    "gamma": Formulas(
        ("a",),
        (0.0, inf),
        draw=lambda rng, _, a: rng.standard_gamma(a),
        mean=lambda _, a: a,
        var=lambda _, a: a,
        log_density=lambda x, _, a: xlogy(a - 1.0, x) - x - gammaln(a),
        cdf=lambda x, _, a: gammainc(a, x),
        sf=lambda x, _, a: gammaincc(a, x),
        ppf=lambda q, _, a: gammaincinv(a, q),
        isf=lambda q, _, a: gammainccinv(a, q),
    ),
    "invgamma": Formulas(
        ("a",),
        (0.0, inf),
        draw=lambda rng, _, a: 1.0 / gammainccinv(a, rng.random()),
        mean=lambda _, a: 1.0 / (a - 1.0) if a > 1 else inf,
        var=lambda _, a: 1.0 / square(a - 1.0) / (a - 2.0) if a > 2 else inf,
        log_density=lambda x, _, a: -(a + 1) * log(x) - gammaln(a) - 1.0 / x if x else -inf,
        cdf=lambda x, _, a: gammaincc(a, 1.0 / x),
        sf=lambda x, _, a: gammainc(a, 1.0 / x),
        ppf=lambda q, _, a: 1.0 / gammainccinv(a, q),
        isf=lambda q, _, a: 1.0 / gammaincinv(a, q),
    ),
    "chi2": Formulas(
        ("df",),
        (0.0, inf),
        draw=lambda rng, _, df: rng.chisquare(df),
        mean=lambda _, df: df,
        var=lambda _, df: 2 * df,
        log_density=lambda x, _, df: (
            xlogy(df / 2 - 1, x) - x / 2 - gammaln(df / 2) - log(2.0) * df / 2
        ),
        cdf=lambda x, _, df: chdtr(df, x),
        sf=lambda x, _, df: chdtrc(df, x),
        ppf=lambda q, _, df: 2 * gammaincinv(df / 2, q),
        isf=lambda q, _, df: chdtri(df, q),
    ),
    "t": Formulas(
        ("df",),
        (-inf, inf),
        draw=lambda rng, _, df: rng.standard_t(df),
        mean=lambda _, df: 0.0 if df > 1 else inf,
        var=lambda _, df: (
            1.0 if df == inf else df / (df - 2.0) if df > 2 else inf if df > 1 else nan
        ),
        log_density=lambda x, _, df: _t_log_density(x, df),
        cdf=lambda x, _, df: stdtr(df, x),
        sf=lambda x, _, df: stdtr(df, -x),
        ppf=lambda q, _, df: stdtrit(df, q),
        isf=lambda q, _, df: -stdtrit(df, q),
    ),
    "lognorm": Formulas(
        ("s",),
        (0.0, inf),
        draw=lambda rng, _, s: exp(s * rng.standard_normal()),
        mean=lambda _, s: sqrt(exp(s * s)),
        var=lambda _, s: exp(s * s) * (exp(s * s) - 1),
        log_density=lambda x, _, s: (
            -square(log(x)) / (2 * square(s)) - log(s * x * _ROOT_TAU) if x else -inf
        ),
        cdf=lambda x, _, s: ndtr(log(x) / s),
        sf=lambda x, _, s: ndtr(-log(x) / s),
        ppf=lambda q, _, s: exp(s * ndtri(q)),
        isf=lambda q, _, s: exp(s * -ndtri(q)),
    ),
    "poisson": Formulas(
        ("mu",),
        (0.0, inf),
        draw=lambda rng, _, mu: rng.poisson(mu),
        mean=lambda _, mu: mu,
        var=lambda _, mu: mu,
        log_density=lambda k, _, mu: xlogy(k, mu) - gammaln(k + 1) - mu,
        cdf=lambda k, _, mu: pdtr(k, mu),
        sf=lambda k, _, mu: pdtrc(k, mu),
        ppf=lambda q, _, mu: _poisson_quantile(q, mu),
        isf=lambda q, _, mu: _poisson_quantile(1.0 - q, mu),
        is_valid=lambda _, mu: mu >= 0,
        is_discrete=True,
    ),
    "binom": Formulas(
        ("n", "p"),
        (0.0, nan),
        draw=lambda rng, n, p: rng.binomial(n, p),
        mean=lambda n, p: n * p,
        var=lambda n, p: n * p - n * square(p),
        log_density=lambda k, n, p: (
            gammaln(n + 1)
            - (gammaln(k + 1) + gammaln(n - k + 1))
            + xlogy(k, p)
            + xlog1py(n - k, -p)
        ),
        cdf=lambda k, n, p: betaincc(k + 1, n - k, p),
        sf=lambda k, n, p: betainc(k + 1, n - k, p),
        ppf=lambda q, n, p: _binomial_quantile(q, n, p, False),
        isf=lambda q, n, p: _binomial_quantile(q, n, p, True),
        is_valid=lambda n, p: n >= 0 and n == np.floor(n) and 0 <= p <= 1,
        is_discrete=True,
    ),
}
LAWS["bernoulli"] = LAWS["binom"]._replace(shapes=("p",), density=lambda k, _, p: p if k else 1 - p)
