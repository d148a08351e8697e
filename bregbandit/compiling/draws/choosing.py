"""The positions that `choice` draws."""

from typing import Any

import numpy as np

from bregbandit.compiling.draws.distributions import unit
from bregbandit.compiling.library import on_arrays
from bregbandit.core.jit import Array, jitable


@jitable
def compensated_sum(p: Array, count: int) -> float:
    """Kahan's sum of the first entries, by which NumPy judges probabilities."""
    total = lost = 0.0
    for i in range(count):
        term = p[i] - lost
        lost = (total + term - total) - term
        total += term
    return total


@jitable
def checked_mass(p: Array, count: int, tolerance: float) -> float:
    mass = 0.0
    for i in range(p.size):
        if p[i] < 0:
            raise ValueError("p has a negative entry")
        mass += p[i]
    if p.size != count or not abs(compensated_sum(p, count) - 1) <= tolerance:
        raise ValueError("p must be one probability for each choice, and sum to 1")
    return mass


@jitable
def one_weighted(rng: Any, p: Array, mass: float) -> int:
    draw = unit(rng.address)
    below = 0.0
    for i in range(p.size - 1):
        below += p[i]
        if below / mass > draw:
            return i
    return p.size - 1


@jitable
def bisect(ascending: Array, value: float) -> int:
    """The first position whose entry exceeds the value, or else the last."""
    low, high = 0, ascending.size - 1
    while low < high:
        middle = (low + high) // 2
        if value < ascending[middle]:
            high = middle
        else:
            low = middle + 1
    return low


@on_arrays
def weighted(rng: Any, p: Array, size: int, replace: bool) -> Array:
    """Invert the cumulative weights. Without `replace`, draw again for whatever came twice."""
    chosen = np.empty(size, np.int64)
    weights, cumulative = np.empty(p.size), np.empty(p.size)
    possible = 0
    for i in range(p.size):
        weights[i] = p[i]
        possible += p[i] > 0
    if possible < size and not replace:
        raise ValueError("fewer non-zero entries in p than size")
    found = 0
    while found < size:
        mass = 0.0
        for i in range(p.size):
            mass += weights[i]
            cumulative[i] = mass
        for i in range(p.size):
            cumulative[i] /= mass
        for _ in range(size - found):
            place = bisect(cumulative, unit(rng.address))
            if replace or weights[place] > 0:
                chosen[found] = place
                weights[place] = 0.0
                found += 1
    return chosen


@jitable
def has(chosen: Array, count: int, value: int) -> bool:
    """Whether it is among the first entries."""
    for i in range(count):  # noqa: SIM110
        if chosen[i] == value:
            return True
    return False


@on_arrays
def first(count: int) -> Array:
    """`np.arange(count)`, which is slower to compile."""
    out = np.empty(max(count, 0), np.int64)
    for i in range(count):
        out[i] = i
    return out
