"""Random statements of array code, and random values for the names in them.

A form is Python with holes. {v}, {m} and {s} take an array of one, two or three dimensions, {a} any
array, {x} a number and {e} either; a hole is filled with a name, a view, or another form. {V} and
{M} take what can be assigned to. The other holes are in `_CHOICES`.
"""

import itertools
import math
import re
import warnings
from typing import NamedTuple

import numpy as np
from compiling.forms import FORMS

_FLOATS = np.arange(-12, 13) / 4
_ODD_FLOATS = [math.nan, math.inf, -math.inf, 0.0, -0.0, 750.0, 0.1]
_EXTREMES = [1e300, 1e-300, 2.0**63]  # In an array, they would make the order of a sum matter.
_ODD_INTS = [0, -1, 64, 2**31 - 1, 2**53 + 1, 2**62, -(2**63) + 1]
_LEAVES = {
    "x": ["x", "y", "x", "y", "k", "j", "nx", "nk", "yes", "x32", "2", "0.5", "v[0]", "flags[0]"],
    "v": [*"vwvwvw", "ints", "ints", "flags", "v32", "i32", "v[::-1]", "M[0]", "M[:, 0]", "w[1:]"],
    "m": [*"MNMNP", "I", "B", "M32", "M.T", "F", "N[:, ::-1]", "S[0]", "v[:, None]", "w[None]"],
    "s": ["S", "S", "S.T", "S[:, ::-1]"],
}
_CHOICES = {
    "V": ["v", "v", "ints", "v32", "i32", "flags", "M[0]", "M[:, 0]", "v[::-1]"],
    "M": ["M", "M", "I", "F", "M32", "S[0]"],
    "i": ["0", "1", "-1", "j", "j", "k"],
    "n": ["2", "3", "j", "len(v)"],
    "axis": ["0", "1", "-1", "j"],
    "dtype": ["float", "int", "bool", "np.float32", "np.int32", "np.float64"],
    "op": ["+", "-", "*", "/", "//", "%", "**", "+", "-", "*", "/"],
    "test": ["<", "<=", "==", "!=", ">"],
}
_HOLE = re.compile(r"\{([^{}]+)\}")


def attributes(seed):
    """Seed 0 is benign. Others have odd values, and shapes that are empty or do not fit."""
    rng = np.random.default_rng(seed)
    order = int(rng.choice([0, 1, 2, 3, 3, 4, 5, 9, 17])) if seed else 3
    oddness, misfit = rng.choice([0, 0, 0.1, 0.3], 2) if seed else (0, 0)
    floats = _FLOATS if seed % 2 else _FLOATS[_FLOATS > 0]

    def filled(ndim, usual, odd):
        shape = [rng.integers(4) if rng.random() < misfit else order for _ in range(ndim)]
        is_odd = rng.random(shape) < oddness
        return np.where(is_odd, rng.choice(odd, shape), rng.choice(usual, shape))

    def real(ndim):
        return filled(ndim, floats, _ODD_FLOATS + _EXTREMES * (ndim == 0))

    def whole(ndim):
        return filled(ndim, np.arange(-(seed % 2), max(order, 2)), _ODD_INTS)

    root = real(2)
    with np.errstate(all="ignore"):
        held = {name: real(ndim) for name, ndim in zip("vwMNS", (1, 1, 2, 2, 3), strict=True)}
        held |= {"v32": real(1).astype(np.float32), "M32": real(2).astype(np.float32)}
        held |= {"ints": whole(1), "i32": whole(1).astype(np.int32), "I": whole(2)}
        held |= {"flags": whole(1) > 0, "B": whole(2) > 0, "F": np.asfortranarray(real(2))}
        held["F"] = held["F"] if min(held["F"].shape) > 1 else np.ones((2, 2), order="F")
        held["P"] = root @ root.T + np.eye(len(root)) * (seed % 3 != 1)
        held |= {"x": float(real(0)), "y": float(real(0)), "nx": real(0)[()]}
        held |= {"k": int(whole(0)), "nk": whole(0)[()], "x32": np.float32(real(0))}
    return held | {"j": int(rng.integers(-2, 4)) if seed else 1, "yes": bool(rng.integers(2))}


def spoil(array):
    array[:] = 2
    return 1


GLOBALS = {"np": np, "math": math, "spoil": spoil}
_NAMES = list(attributes(0))


class Statement(NamedTuple):
    text: str  # Steps, and then the result, with semicolons between them.
    parts: tuple["Statement", ...] = ()

    @property
    def names(self):
        return [name for name in _NAMES if re.search(rf"(?<![\w.'>,]){name}\b(?!=)", self.text)]

    @property
    def tolerance(self):
        return 1e-4 if "32" in self.text else 1e-9


def _benign_ndim(text):
    """Of its result on the benign values. It is -1 for other things, and None for an error."""
    scope = GLOBALS | attributes(0)
    *steps, last = text.split("; ")
    try:
        with warnings.catch_warnings(action="ignore"):
            exec("\n".join(steps), scope)
            result = eval(last, scope)
    except Exception:
        return None
    return np.ndim(result) if isinstance(result, (np.ndarray, np.generic, int, float)) else -1


def _filled(form, rng, nesting):
    parts = []

    def pick(options):
        return options[rng.integers(len(options))]

    def fill(hole):
        name = hole[1]
        if name in _CHOICES or "|" in name:
            return pick(_CHOICES.get(name) or name.split("|"))
        name = pick({"a": "vvvmms", "e": "xxvvm"}.get(name, name))
        for _ in range(30 if rng.random() < nesting else 0):
            inner = _filled(pick(FORMS), rng, nesting / 3)
            if ";" not in inner.text and _benign_ndim(inner.text) == "xvms".index(name):
                parts.extend([inner, *inner.parts])
                return f"({inner.text})"
        return pick(_LEAVES[name])

    return Statement(_HOLE.sub(fill, form), tuple(parts))


def _corrupts_memory(statement):
    """NumPy 2.0.0 reads an index while it assigns to it, so `a[a] += 1` can write outside `a`."""
    probe = np.array([1, 0, 0])
    probe[probe] = 2
    return probe[2] == 2 and statement.text.startswith("ints[ints] ")


def statements(seed, count, pattern=""):
    """It goes through all the forms before it repeats one. Few statements always raise."""
    rng = np.random.default_rng(seed)
    forms, made = [form for form in FORMS if re.search(pattern, form)], []
    while len(made) < count:
        for place in rng.permutation(len(forms)):
            tries = (_filled(forms[place], rng, 0.15) for _ in range(20))
            tries = itertools.filterfalse(_corrupts_memory, tries)
            kept = (t for t in tries if _benign_ndim(t.text) is not None or rng.random() < 0.05)
            made += [statement for statement in [next(kept, None)] if statement]
    return made[:count]
