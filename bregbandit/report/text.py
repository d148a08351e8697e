"""Tables as CSV, Markdown, LaTeX and terminal text. In each, a name stays a name."""

import functools
import math
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bregbandit.report import latex

_MOST_DOUBTS = 20
_IN_ASCII = {"\u2020": "*", "\u00b1": "+/-", "\u2026": "..."}
# A cell may also start after a semicolon, a tab or a line end: it depends on the reader's country.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]{0,999}(?:[=@]|[+\-](?!\d+\.?\d*$)))")


def as_csv(table: pd.DataFrame) -> str:
    """A spreadsheet would run a cell such as =1+1, so it gets a leading apostrophe."""
    safe = table.rename(columns=_defused)
    for column in safe.columns:
        if safe[column].dtype.kind not in "biuf":
            safe[column] = np.array(list(map(_defused, safe[column].tolist())), dtype=object)
    return safe.to_csv(index=False, lineterminator="\n")


def _defused(cell: Any) -> Any:
    return _defused_text(str(cell)) if isinstance(cell, (str, list, dict)) else cell


@functools.lru_cache(1000)  # Names are repeated on many rows.
def _defused_text(text: str) -> str:
    return _FORMULA.sub(r"\1'", text)


def figure(value: Any) -> str:
    """Three or four significant digits, without an exponent for everyday sizes."""
    if not isinstance(value, float):
        return "".join(
            letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(value)
        )
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def plus_minus(mean: float, error: float) -> str:
    """The error to two digits, and the mean to the same place."""
    if not max(1e-9, 1e-12 * abs(mean)) < error < 1e12:
        return figure(mean)
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:,.{places}f} \u00b1 {error:,.{places}f}"


def _escaped(letter: str) -> str:
    return _IN_ASCII.get(letter) or ascii(letter)[1:-1]


def printable(text: str, spell: Callable[[str], str] = _escaped) -> str:
    """It spells out each letter that standard output lacks, as under a code page of Windows."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    lacking = (letter for letter in set(text) if not letter.encode(encoding, "ignore"))
    return text.translate({ord(letter): spell(letter) for letter in lacking})


def cells_of(table: pd.DataFrame) -> list[list[str]]:
    return [
        [figure(value) for value in row] for row in [table.columns, *table.itertuples(index=False)]
    ]


def as_terminal(table: pd.DataFrame, names: int = 1) -> str:
    """The first `names` columns are set to the left."""
    rows = [list(map(printable, row)) for row in cells_of(table)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(widths[i]) if i < names else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def with_doubts(result: str, doubts: Iterable[str]) -> str:
    """A result as it is printed: it does not rely on anyone having read the warnings."""
    lines = [f"Doubt: {figure(doubt).rstrip('.')}." for doubt in doubts]
    if len(lines) > _MOST_DOUBTS:
        lines[_MOST_DOUBTS:] = [f"There are {len(lines) - _MOST_DOUBTS:,} more doubts."]
    return "\n\n".join([result, "\n".join(lines)] if lines else [result])


def markdown_text(value: Any) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", figure(value))


def as_markdown(table: pd.DataFrame, names: int = 1) -> str:
    rows = [list(map(markdown_text, row)) for row in cells_of(table)]
    rule = ["---"] * names + ["---:"] * (len(table.columns) - names)
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


def as_latex(table: pd.DataFrame, names: int = 1) -> str:
    """A tabular for the booktabs package."""
    rows = [" & ".join(map(latex.escape, row)) + r" \\" for row in cells_of(table)]
    begin = rf"\begin{{tabular}}{{{'l' * names}{'r' * (len(table.columns) - names)}}}"
    return "\n".join(
        [begin, r"\toprule", rows[0], r"\midrule", *rows[1:], r"\bottomrule", r"\end{tabular}", ""]
    )
