"""The samplers of `RandomState` that `Generator` has replaced. NumPy exports none of them.

Each is a published algorithm. Its arithmetic is in NumPy's order, on which the last digit depends.
"""

import math
from typing import Any

from bregbandit.compiling.draws.distributions import unit
from bregbandit.core.jit import inlined, jitable
from bregbandit.core.jit.external import c_pow


class LegacySamplers:
    """For a kernel with an `address`, and a `spare` normal draw that is NaN when there is none."""

    @jitable
    def _standard_normal(self: Any) -> float:
        """Marsaglia's polar method, which makes two draws at a time."""
        kept = self.spare[0]
        self.spare[0] = math.nan
        if not math.isnan(kept):
            return kept
        while True:
            x = 2.0 * unit(self.address) - 1.0
            y = 2.0 * unit(self.address) - 1.0
            norm = x * x + y * y
            if 0.0 < norm < 1.0:
                stretch = math.sqrt(-2.0 * math.log(norm) / norm)
                self.spare[0] = stretch * x
                return stretch * y

    @inlined
    def _exponential(self: Any, scale: float) -> float:
        return scale * -math.log(1.0 - unit(self.address))

    @jitable
    def _standard_gamma(self: Any, shape: float) -> float:
        """Marsaglia and Tsang's method above 1, and rejection from a Weibull law below."""
        if shape == 1.0:
            return self._exponential(1.0)
        if shape == 0.0:
            return 0.0
        while shape < 1.0:
            u = unit(self.address)
            allowed = self._exponential(1.0)
            if u > 1.0 - shape:
                excess = -math.log((1.0 - u) / shape)
                u = 1.0 - shape + shape * excess
                allowed += excess
            x = c_pow(u, 1.0 / shape)
            if x <= allowed:
                return x
        centre = shape - 1.0 / 3.0
        spread = 1.0 / math.sqrt(9.0 * centre)
        while True:
            z = self._standard_normal()
            root = 1.0 + spread * z
            if root <= 0.0:
                continue
            cube = root * root * root
            u = unit(self.address)
            if u < 1.0 - 0.0331 * (z * z) * (z * z):
                return centre * cube
            if math.log(u) < 0.5 * z * z + centre * (1.0 - cube + math.log(cube)):
                return centre * cube

    @jitable
    def _beta(self: Any, a: float, b: float) -> float:
        """Jöhnk's method if neither shape exceeds 1, in logarithms if both powers underflow."""
        while a <= 1.0 and b <= 1.0:
            u, v = unit(self.address), unit(self.address)
            x, y = c_pow(u, 1.0 / a), c_pow(v, 1.0 / b)
            if x + y == 0.0:
                x, y = math.log(u) / a, math.log(v) / b
                top = x if x > y else y
                return math.exp(x - top - math.log(math.exp(x - top) + math.exp(y - top)))
            if x + y <= 1.0:
                return x / (x + y)
        x = self._standard_gamma(a)
        return x / (x + self._standard_gamma(b))

    @inlined
    def _normal(self: Any, loc: float, scale: float) -> float:
        return loc + scale * self._standard_normal()

    @inlined
    def _lognormal(self: Any, mean: float, sigma: float) -> float:
        return math.exp(self._normal(mean, sigma))

    @inlined
    def _gamma(self: Any, shape: float, scale: float) -> float:
        return scale * self._standard_gamma(shape)

    @inlined
    def _chisquare(self: Any, df: float) -> float:
        return 2.0 * self._standard_gamma(df / 2.0)

    @inlined
    def _standard_t(self: Any, df: float) -> float:
        top = math.sqrt(df / 2.0) * self._standard_normal()
        return top / math.sqrt(self._standard_gamma(df / 2.0))

    @inlined
    def _standard_cauchy(self: Any) -> float:
        return self._standard_normal() / self._standard_normal()

    @inlined
    def _pareto(self: Any, a: float) -> float:
        return math.exp(self._exponential(1.0) / a) - 1.0

    @inlined
    def _weibull(self: Any, a: float) -> float:
        return c_pow(self._exponential(1.0), 1.0 / a) if a != 0.0 else 0.0

    @inlined
    def _rayleigh(self: Any, scale: float) -> float:
        return scale * math.sqrt(-2.0 * math.log1p(-unit(self.address)))

    @jitable
    def _wald(self: Any, mean: float, scale: float) -> float:
        """The method of Michael, Schucany and Haas."""
        z = self._standard_normal()
        y = mean * z * z
        root = mean + mean / (2.0 * scale) * (y - math.sqrt(4.0 * scale * y + y * y))
        return root if unit(self.address) <= mean / (mean + root) else mean * mean / root

    @jitable
    def _geometric(self: Any, p: float) -> int:
        u = unit(self.address)
        if p < 1.0 / 3.0:
            return math.ceil(math.log1p(-u) / math.log(1.0 - p))
        count, mass, below = 1, p, p
        while u > below:
            mass *= 1.0 - p
            below += mass
            count += 1
        return count

    @jitable
    def _binomial(self: Any, n: int, p: float) -> int:
        rare = p if p <= 0.5 else 1.0 - p
        if rare * n <= 30.0:
            count = _by_inversion(self.address, n, rare)
        else:
            count = _by_rejection(self.address, n, rare)
        return count if p <= 0.5 else n - count


@jitable
def _by_inversion(address: int, n: int, p: float) -> int:
    """It starts again if rounding takes it ten deviations beyond the mean."""
    q = 1.0 - p
    most = int(min(n, n * p + 10.0 * math.sqrt(n * p * q + 1.0)))
    while True:
        mass = math.exp(n * math.log(q))
        u = unit(address)
        for count in range(most + 1):
            if not u > mass:
                return count
            u -= mass
            mass = (n - count) * p * mass / ((count + 1) * q)


@jitable
def _by_rejection(address: int, n: int, p: float) -> int:
    """Kachitvichyanukul and Schmeiser's BTPE: a triangle, parallelograms and exponential tails."""
    q = 1.0 - p
    peak = n * p + p
    mode = math.floor(peak)
    radius = math.floor(2.195 * math.sqrt(n * p * q) - 4.6 * q) + 0.5
    middle = mode + 0.5
    left, right = middle - radius, middle + radius
    height = 0.134 + 20.5 / (15.3 + mode)
    rise, fall = (peak - left) / (peak - left * p), (right - peak) / (right * q)
    rise, fall = rise * (1.0 + rise / 2.0), fall * (1.0 + fall / 2.0)
    body = radius * (1.0 + 2.0 * height)
    with_left = body + height / rise
    while True:
        u = unit(address) * (with_left + height / fall)
        v = unit(address)
        if u <= radius:
            return math.floor(middle - radius * v + u)
        if u <= body:
            x = left + (u - radius) / height
            v = v * height + 1.0 - abs(mode - x + 0.5) / radius
        elif u <= with_left:
            x = left + math.log(v) / rise
            v = v * (u - body) * rise
        else:
            x = right - math.log(v) / fall
            v = v * (u - with_left) * fall
        if 0.0 <= x < n + 1.0 and v <= 1.0 and _is_under(v, math.floor(x), mode, n, p):
            return math.floor(x)


@jitable
def _is_under(v: float, count: int, mode: int, n: int, p: float) -> bool:
    """Whether v is at most the mass at `count` over that at the mode."""
    q = 1.0 - p
    variance = n * p * q
    gap = abs(count - mode)
    if not 20 < gap < variance / 2.0 - 1.0:
        ratio = 1.0
        for i in range(min(count, mode) + 1, max(count, mode) + 1):
            step = p / q * (n + 1) / i - p / q
            ratio = ratio * step if count > mode else ratio / step
        return v <= ratio
    slack = gap / variance * ((gap * (gap / 3.0 + 0.625) + 1.0 / 6.0) / variance + 0.5)
    normal = -gap * gap / (2.0 * variance)
    level = math.log(v)
    if not normal - slack <= level <= normal + slack:
        return level < normal
    a, b, c, d = mode + 1.0, n + 1.0 - mode, count + 1.0, n - count + 1.0
    bound = (mode + 0.5) * math.log(a / c) + (n - mode + 0.5) * math.log(b / d)
    bound += (count - mode) * math.log(d * p / (c * q))
    for x in (a, b, c, d):  # Stirling's corrections, with the signs that `RandomState` gives them.
        s = x * x
        bound += (13680.0 - (462.0 - (132.0 - (99.0 - 140.0 / s) / s) / s) / s) / x / 166320.0
    return level <= bound
