"""Whether 1,234 and 1.234 are over a thousand or just over one: decided for a whole column."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.errors import InputError, warn
from bregbandit.data import grid
from bregbandit.data.column import Column
from bregbandit.data.numbers import parse_numbers, readings

_ENOUGH_VOTES = 10_000
_ANY_MARK = re.compile(r"[.,]")
_POINT, _COMMA, _MILLIONS = re.compile(r"\."), re.compile(","), re.compile(r"\.\d{3}\.")
_THREE_DECIMALS = re.compile(r"[.,]\d{3}\s*$")
_OTHER = {".": ",", ",": "."}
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
    is_wary = is_wary or "\u20ac" in next(
        cells.texts(), ""
    )  # 1.200 euros are seldom just over one.
    is_open = cells.holds(_COMMA) or cells.holds(_POINT if is_wary else _MILLIONS)
    return vote(cells.texts()) if is_open else Vote()


def settle(
    cells: Column, found: Vote, table: grid.Columns, beside: list[str], support: Any, is_count: bool
) -> str:
    """The decimal mark for a riddle, by what its column must be and by the texts `beside` it."""
    mark, riddle = found
    sure = [text for text in beside if _ANY_MARK.search(text) and len(readings(text)) == 1]
    told = {readings(text) for text in sure}
    name = "comma" if mark == "," else "point"
    if is_count or support.integer:
        small, large = (cells.map(lambda x, m=m: parse_numbers(x, m)) for m in (mark, _OTHER[mark]))
        is_read = np.isfinite(small + large) & (np.abs(small) < 1e100)
        small, large = small[is_read], large[is_read]
        if support.holds(small).all() > support.holds(large).all() and not (small % 1).any():
            return mark
        # Whoever writes 120.000 for 120 does not write 950 in the same column.
        is_mixed = ((small == large) & (small != 0)).any()
        if is_mixed or told == {_OTHER[mark]} or mark == table.delimiter:
            return _OTHER[mark]
        if (small % 1).any():
            if not support.holds(large).all() and not is_count:
                return mark
            if not (is_count or (mark == "," and table.delimiter != ";")):
                warn(
                    f"{cells.where} must hold whole numbers, so the {name} in {riddle!r} was read "
                    f"as a thousands separator. To be sure, {_HOW_TO_SAY}"
                )
            return _OTHER[mark]
        if told == {mark} and any(map(_THREE_DECIMALS.search, sure)):
            return mark
    elif len(told) == 1 and (told == {mark} or (mark == "," and table.delimiter != ";")):
        return told.pop()
    elif mark == "." or table.delimiter == ";":
        warn(
            f"{cells.where}: the {name} in {riddle!r} was read as a decimal mark, not thousands. "
            f"To be sure, {_HOW_TO_SAY}"
        )
        return mark
    both = " or ".join(f"{parse_numbers([riddle], m)[0]:.15g}" for m in (mark, _OTHER[mark]))
    raise InputError(
        f"{cells.where}: {riddle!r} could have a decimal {name} or a thousands separator, and be "
        f"{both}: {_HOW_TO_SAY}"
    )
