"""A check of a distribution's stated mean against the integral of its density."""

from typing import Any

import numpy as np

from bregbandit.core.jit import Array

# Lobatto's rule has nodes at a panel's ends, so that no kink hides beside one.
_LEGENDRE = np.polynomial.Legendre.basis(8)
_NODES = np.array([-1, *_LEGENDRE.deriv().roots().real, 1])
_WEIGHTS = 2 / (8 * 9 * _LEGENDRE(_NODES) ** 2)


def checked_mean(stated: float, law: Any, cap: float, draws: Array, is_discrete: bool) -> float:
    """E min(X, cap): `stated` unless the density contradicts it. The `draws` say where to look.

    It is infinite if a tail falls no faster than 1 / x^2 as far as it can be read: a heuristic.
    """
    density, ends = law.pmf if is_discrete else law.pdf, np.array(law.support(), dtype=float)
    lower, centre, upper = np.quantile(draws, [0.25, 0.5, 0.75], method="lower")
    width = max(upper - lower, 1e-9 * abs(centre), is_discrete) or 1.0
    origin, unit = min(centre, cap), min(width, abs(cap - ends[0]) or width)

    def integrands(x: Array) -> Array:
        both = density(x) * np.array([np.ones_like(x), (np.minimum(x, cap) - origin) / unit])
        return np.nan_to_num(both, posinf=0, neginf=0)

    def joined(x: Array) -> Array:  # Straight lines through a sum's terms have it as their area.
        return integrands(np.floor(x)) * (1 - x % 1) + integrands(np.floor(x) + 1) * (x % 1)

    edges, unseen, diverges = [centre, cap, draws.min(), draws.max()], 0.0, False
    limits = ends + np.array([-1, 1]) * is_discrete
    for side, steps in enumerate(np.outer([-width, width], 8.0 ** np.arange(111))):
        edges += list(centre + steps)
        if np.isinf(ends[side]):
            far = centre + steps[4:]
            shares = abs(steps[4:] * integrands(far)[1])  # Of the mean, near each point.
            ratios = shares[1:] / shares[:-1]
            # It is read until it fades, overflows, or stops falling as any density must.
            read = ratios[np.cumprod((shares[:-1] > 1e-13) & (ratios > 0) & (ratios < 8)) > 0]
            if len(read) > 1 and ends[side] <= cap:
                diverges |= np.median(read) > 1 - 1e-5 and read[-1] > 0.1
            limits[side], unseen = far[len(read)], unseen + shares[len(read)]
    cuts = np.unique(np.clip(np.floor(edges) if is_discrete else edges, *limits))
    (mass, mean), errors = _integral(joined if is_discrete else integrands, cuts, is_discrete)
    if diverges and mass < 1.001:
        return np.inf
    found, error = float(origin + unit * mean), unit * (errors[1] + 1000 * unseen)
    allowed = 3e-6 * unit * (1 + abs(mean)) + 1e-13 * abs(origin)
    if not (abs(mass - 1) < 1e-7 and 3 * error < allowed):  # Too rough to do more than refute it.
        allowed += 10 * (error + abs(mass - 1) * (min(cap, ends[1]) - ends[0]))
        return np.nan if abs(stated - found) > allowed else stated
    return stated if abs(stated - found) <= allowed else found


def _integral(integrands: Any, edges: Array, is_discrete: bool) -> Array:
    """Two integrals above their errors. Panels are halved, all at once, until they settle."""
    a, b, total, depth = edges[:-1], edges[1:], np.zeros((2, 2)), 0
    while a.size:
        middle = (a + b) // 2 if is_discrete else (a + b) / 2
        starts, lengths = np.array([a, a, middle]), np.array([b - a, middle - a, b - middle])
        x = starts[..., None] + lengths[..., None] * (_NODES + 1) / 2
        whole, left, right = (integrands(x) @ _WEIGHTS * lengths / 2).swapaxes(0, 1)
        errors = abs(left + right - whole)
        is_open = (errors > 1e-9 * (1 + abs(whole))).any(axis=0) & (max(depth, a.size) < 300)
        total += np.array([left + right, errors])[..., ~is_open].sum(axis=-1)
        a, b = np.append(a[is_open], middle[is_open]), np.append(middle[is_open], b[is_open])
        depth += 1
    return total
