"""Currency signs and percentages around a number."""

import re

import numpy as np
from numpy.typing import NDArray

from bregbandit.core.errors import InputError
from bregbandit.data.column import Column

_SIGNS = "$\u20ac\u00a3\u00a5\uffe5\u20b9\u20a9\u20bd\u20ba\u20aa\u20ab\u20b4\u20a6\u0e3f\u20b1"
_CODES = ("usd", "eur", "gbp", "jpy", "chf", "cad", "aud", "cny", "inr", "kr", "z\u0142")
_CURRENCY = f"(?:[a-z]{{0,2}}[{_SIGNS}]|{'|'.join(_CODES)})"
_DIGITS = r"[\d.,]++(?:e[-+]?\d++)?"
_BEFORE = re.compile(rf"([-+]?)\s*+({_CURRENCY})\s*+([-+]?{_DIGITS})")
_AFTER = re.compile(rf"([-+]?{_DIGITS})\s*+({_CURRENCY}|%)")
_DASH = "[-\u2013\u2014]"
_ZERO = re.compile(rf"({_CURRENCY})\s*+{_DASH}|{_DASH}\s*+({_CURRENCY})")  # In Excel's accounts.
_SIGN_OUTSIDE = re.compile(rf"^({_CURRENCY})\s*+\(")
_STEMS = (*_SIGNS, *_CODES, "%")
_ANY = re.compile(rf"(?is).*(?:{_CURRENCY}|%).*")


def split_unit(text: str) -> tuple[str, str]:
    """Lower-case text as a number and its unit, if any. Brackets make an amount negative."""
    if match := _ZERO.fullmatch(text):
        return "0", match[1] or match[2]
    text = _SIGN_OUTSIDE.sub(r"(\1", text)
    is_owed = text.startswith("(") and text.endswith(")")
    inner = text[1:-1].strip() if is_owed else text
    if match := _BEFORE.fullmatch(inner):
        return "-" * is_owed + match[1] + match[3], match[2]
    if match := _AFTER.fullmatch(inner):
        return "-" * is_owed + match[1], match[2]
    return text, ""


def check_units(cells: Column, values: NDArray[np.float64]) -> None:
    """Refuse a column whose numbers do not compare. A bare amount has the others' currency."""
    has_unit = cells.matches(_ANY, _STEMS) & np.isfinite(values)
    if not has_unit.any():
        return
    examples: dict[str, str] = {}
    for text in cells.texts():
        examples.setdefault(split_unit(re.sub(r"[\s'\u2019\u2212]", "", text.lower()))[1], text)
    examples.pop("", None)
    is_bare = ~has_unit & np.isfinite(values) & (values != 0)
    if "%" in examples and is_bare.any():
        examples[""] = str(cells[int(is_bare.argmax())])
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise InputError(f"{cells.where}: {first!r} and {second!r} are in different units")
