"""Whether 1,234 and 1.234 are over a thousand or just over one: decided for a whole column."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.errors import InputError, warn
from bregbandit.data.column import Column
from bregbandit.data.numbers import parse_numbers, readings

_ENOUGH_VOTES = 10_000
_ANY_MARK = re.compile(r"[.,]")
_COMMA, _THOUSANDS, _MILLIONS = map(re.compile, (",", r"\.\d{3}", r"\.\d{3}\."))
_THREE_DECIMALS = re.compile(r"[.,]\d{3}\s*$")
_HOW_TO_SAY = "give the decimal mark, ',' or '.', with --decimal (in Python, decimal=)"


class Vote(NamedTuple):
    mark: str = "."
    riddle: str = ""  # If no text had only one reading, one that has two. `mark` is then its own.


def vote(texts: Iterable[str]) -> Vote:
    """By those texts that can be read in only one way."""
    votes: Counter[str] = Counter()
    riddles: dict[str, str] = {}
    for text in filter(_ANY_MARK.search, texts):
        marks = readings(text)
        votes[marks] += 1
        if len(marks) == 2:
            riddles.setdefault("," if "," in text else ".", text)
        elif marks and votes[marks] == _ENOUGH_VOTES:
            break
    if votes["."] or votes[","] or not riddles:
        return Vote("," if votes[","] > votes["."] else ".")
    return Vote(*min(riddles.items()))  # The comma, if both occur.


def first_reading(cells: Column, is_wary: bool) -> Vote:
    """Unless `is_wary`, 1.234 is no riddle as long as nothing suggests a decimal comma."""
    is_wary |= "\u20ac" in next(cells.texts(), "")  # 1.200 euros are seldom just over one.
    is_open = cells.holds(_COMMA) or cells.holds(_THOUSANDS if is_wary else _MILLIONS)
    return vote(cells.texts()) if is_open else Vote()


def settle(
    cells: Column, found: Vote, delimiter: str, beside: list[str], support: Any, is_count: bool
) -> str:
    """The decimal mark for a riddle, by what its column must be and by the texts `beside` it."""
    mark, riddle = found
    other, name = (".", "comma") if mark == "," else (",", "point")
    sure = [text for text in beside if _ANY_MARK.search(text) and len(readings(text)) == 1]
    told = {readings(text) for text in sure}
    is_english = mark == "," and delimiter != ";"  # Then a comma is more often for thousands.
    said = f"{cells.where}: the {name} in {riddle!r} was read as"
    if is_count or support.integer:
        small, large = (cells.map(partial(parse_numbers, mark=each)) for each in (mark, other))
        is_read = np.isfinite(small) & np.isfinite(large)
        small, large = small[is_read], large[is_read]
        if not (is_count or support.holds(large).all()):
            return mark
        # Whoever writes 120.000 for 120 does not write 950 in the same column.
        if ((small == large) & (small != 0)).any() or told == {other} or mark == delimiter:
            return other
        if (small % 1).any():
            if not (is_count or is_english):  # It may be the family that is wrong.
                warn(f"{said} a thousands separator, to make it whole. To be sure, {_HOW_TO_SAY}")
            return other
        if told == {mark} and any(map(_THREE_DECIMALS.search, sure)):
            return mark
    elif told == {mark} or (told == {other} and is_english):
        return told.pop()
    elif not is_english:
        warn(f"{said} a decimal mark, not thousands. To be sure, {_HOW_TO_SAY}")
        return mark
    both = " or ".join(f"{parse_numbers([riddle], each)[0]:.15g}" for each in (mark, other))
    raise InputError(
        f"{cells.where}: {riddle!r} could have a decimal {name} or a thousands separator, and be "
        f"{both}: {_HOW_TO_SAY}"
    )
