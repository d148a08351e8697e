"""`np.einsum`, as nested loops that are written for its subscripts."""

import functools
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import (
    LeftToOthers,
    by_value,
    defined,
    ndim_of,
    result_dtype,
    written,
)
from bregbandit.compiling.library import stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, inlined, jitable

# NumPy takes common factors out of a sum, and so may give an infinity in its place.
_NAN_CHECK = ["if total != total:", "    raise NeedsPython('an einsum gives NaN')"]


@stands_in_for(np.einsum)
@by_value
def einsum(
    subscripts: Any, a: Any, b: Any = None, c: Any = None, d: Any = None, *, optimize: Any = None
) -> Any:
    text = str(written(subscripts, "the first argument of einsum")).replace(" ", "")
    operands = [each for each in (a, b, c, d) if each != types.none]
    dtype = result_dtype(functools.partial(np.einsum, text), *operands)
    inputs, arrow, kept = text.partition("->")
    terms = dict(zip("abcd", inputs.split(","), strict=False))
    letters = inputs.replace(",", "")
    kept = kept if arrow else "".join(sorted(each for each in letters if letters.count(each) == 1))
    if "." in text or not all(map(ndim_of, operands)):
        raise LeftToOthers
    if len(terms) == 1 and set(kept) == set(letters):
        raise LeftToOthers

    lengths: dict[str, list[str]] = {}
    for name, term in terms.items():
        for axis, letter in enumerate(term):
            lengths.setdefault(letter, []).append(f"{name}.shape[{axis}]")
    names = ", ".join(terms)
    loops = _loops(terms, kept, lengths, all(each.dtype == types.float64 for each in operands))
    fill = defined(f"{names}, out", loops, dtype=dtype, in_pairs=_in_pairs, NeedsPython=NeedsPython)
    shape = "".join(f"{lengths[letter][0]}, " for letter in kept) or "1"
    body = [
        f"if not ({' and '.join(' == '.join([each[0], *each]) for each in lengths.values())}):",
        "    raise NeedsPython('the axes that einsum pairs have different lengths')",
        f"out = np.empty(({shape}), dtype)",
        f"fill({names}, out)",
        "return out" if kept else "return out[0]",
    ]
    return defined(
        "subscripts, a, b, c, d, optimize",
        body,
        dtype=dtype,
        fill=jitable(fill),
        NeedsPython=NeedsPython,
    )


def _loops(
    terms: dict[str, str], kept: str, lengths: dict[str, list[str]], is_float: bool
) -> list[str]:
    def nested(letters: Any, body: list[str]) -> list[str]:
        for letter in reversed(letters):
            body = [f"for _{letter} in range({lengths[letter][0]}):", *("    " + x for x in body)]
        return body

    def entry(name: str, letters: str) -> str:
        return f"{name}[{', '.join('_' + letter for letter in letters) or 0}]"

    term = " * ".join(f"dtype({entry(*each)})" for each in terms.items())
    dropped = [letter for letter in lengths if letter not in kept]
    summed = nested(dropped, [f"total += {term}"])
    ends = [each[each.find(dropped[0]) :] for each in terms.values()] if dropped else []
    if is_float and len(dropped) == 1 and ends == dropped * 2:
        a, b = (entry(name, each[:-1]) if each[:-1] else name for name, each in terms.items())
        summed = [f"total = in_pairs({a}, {b}, total)"]
    return nested(kept, ["total = dtype(0)", *summed, *_NAN_CHECK, f"{entry('out', kept)} = total"])


@inlined
def _in_pairs(a: Array, b: Array, zero: float) -> float:
    """An inner product in the order of NumPy's einsum: two sums, each backwards within a block."""
    even = odd = zero
    blocks = a.size // 8 * 8
    for start in range(0, blocks, 8):
        for i in range(start + 6, start - 1, -2):
            even, odd = even + a[i] * b[i], odd + a[i + 1] * b[i + 1]
    for i in range(blocks, a.size):
        even, odd = odd, even + a[i] * b[i]
    return even + odd
