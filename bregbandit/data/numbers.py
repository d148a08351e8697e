"""Numbers as people write them."""

import contextlib
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bregbandit.data.units import split_unit

_WORDS = dict.fromkeys(("true", "yes", "y", "t", "wahr", "vrai", "verdadero", "ja", "oui"), 1.0)
_WORDS |= dict.fromkeys(("false", "no", "n", "f", "falsch", "faux", "falso", "nein", "non"), 0.0)
_PLAIN = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)(e[-+]?\d++)?")
_ONLY_PLAIN = {mark: re.compile(rf"[-+0-9eE\0{mark}]*") for mark in ".,"}
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_POINT_MONEY = re.compile(r"[\s(+-]*+(US)?[$\u00a3\u00a5\u20b9]")


def parse_numbers(cells: list[Any], mark: str) -> NDArray[np.float64]:
    """Cells as floats, with NaN for any that is not a number."""
    with contextlib.suppress(TypeError, ValueError):  # Most columns need no second look.
        text = "\0".join(cells)
        if _ONLY_PLAIN[mark].fullmatch(text) and text.count("\0") < len(cells):
            return np.array(text.replace(mark, ".").split("\0"), dtype=float)
    values = (_read(c, mark) if isinstance(c, str) else _as_float(c) for c in cells)
    return np.fromiter(values, float, len(cells))


def is_number(cell: Any) -> bool:
    """Under either decimal mark."""
    return any(not np.isnan(parse_numbers([cell], mark)[0]) for mark in ".,")


def is_word(cell: Any) -> bool:
    """Whether it is read as 1 or 0 for meaning yes or no."""
    return isinstance(cell, str) and cell.strip().lower() in _WORDS


def _as_float(cell: Any) -> float:
    if isinstance(cell, (np.complexfloating, np.datetime64, np.timedelta64)):
        return math.nan
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _tidy(cell: str) -> str:
    text = cell.strip().lower()
    if _PLAIN.fullmatch(text):
        return text
    return split_unit(_SPACED_GROUP.sub("", text.replace("\u2212", "-")))[0]


def _read(cell: str, mark: str) -> float:
    value = _parse(_tidy(cell), mark)
    if "%" not in cell or not math.isfinite(value):
        return value
    return float(Decimal(repr(value)).scaleb(-2))  # Dividing would miss 0.123 by a rounding.


def _parse(text: str, mark: str) -> float:
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    whole, point, fraction = text.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[mark], "")
    plain = whole + "." * bool(point) + fraction
    if _OTHER[mark] in whole + fraction or not _PLAIN.fullmatch(plain):
        return _WORDS.get(text, math.nan)
    return float(plain)


def readings(text: str) -> str:
    """The decimal marks under which it is a number. Nobody writes $1,234 for just over a dollar."""
    tidy = _tidy(text)
    marks = "".join(mark for mark in ".," if not math.isnan(_parse(tidy, mark)))
    return "." if marks == ".," and "," in tidy and _POINT_MONEY.match(text) else marks
