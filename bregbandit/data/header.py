"""Find the header among rows of cells, or number the columns of a table that has none."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, MissingColumnError, warn
from bregbandit.data.first_row import likeness
from bregbandit.data.grid import HEAD, Request, Row, as_key, is_blank, some_rows
from bregbandit.data.numbers import is_number

_IF_NO_HEADER = (
    "If there is no header, add --no-header (in Python, header=False) and give columns by number, "
    "from 0"
)
_IF_HEADER = "add --header (in Python, header=True)"


class Header(NamedTuple):
    named: int = 0  # How many of the wanted columns it names.
    filled: int = 0
    row: int = 0


def _as_header(row: Row, wanted: list[str]) -> Header:
    keys = [key for key in map(as_key, row[1]) if key]
    if not wanted:  # Then any word will do.
        return Header(sum(key[0].isalpha() for key in keys), len(keys), row[0])
    return Header(len(set(map(as_key, wanted)).intersection(keys)), len(keys), row[0])


def _is_title(row: Row) -> bool:
    """Or a comment."""
    cells = [text for cell in row[1] if (text := str(cell).strip())]
    return cells[0].split()[0] == "#" or (len(cells) == 1 and not is_number(cells[0]))


def first_rows(rows: Iterable[Row]) -> list[Row]:
    return list(itertools.islice((row for row in rows if not is_blank(row[1])), HEAD))


def usual_width(rows: Sequence[Sequence[Any]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def find_header(rows: Iterable[Row], request: Request) -> Header:
    """The first row that names most of the wanted columns and, of those, is fullest.

    If there is to be none, it is the first row of data, which may stand below a title.
    """
    head = first_rows(rows)
    found = [_as_header(row, request.wanted) for row in head]
    if request.has_header is False and head:
        is_wide = np.median([each.filled for each in found]) > 1
        for row, each in zip(head, found, strict=True):
            if not (is_wide and _is_title(row)):
                return each._replace(named=max(len(request.wanted), 1))
    best = max(found, key=lambda header: header[:2], default=Header())
    is_named = best.named and not all(map(is_number, request.wanted))
    if found and not is_named and (request.wanted or request.has_header):
        # With no word to go by, the widest: a header has nothing above an index, so data is fuller.
        ends = {n: max(at for at, cell in enumerate(row) if str(cell).strip()) for n, row in head}
        return max(found, key=lambda h: (h.named * bool(request.wanted), ends[h.row]))
    return best


def read_headings(
    rows: Iterator[Row], header: Header, request: Request, delimiter: str
) -> tuple[Sequence[Any], Iterator[Row]]:
    """And the rows of data."""
    name = request.name
    above = []
    for number, headings in rows:
        if number == header.row:
            break
        above += [] if is_blank(headings) else [(number, headings)]
    else:
        raise InputError(f"{name} is empty")
    head = [(header.row, headings), *itertools.islice(rows, HEAD)]
    below = [cells for _, cells in head[1:] if not is_blank(cells)]
    is_bare = request.has_header is False or not (
        header.named or request.wanted or request.has_header
    )
    rows = itertools.chain(head if is_bare else head[1:], rows)
    if request.has_header is False:
        headings = _numbered(headings, below, above, request, delimiter)
    elif is_bare:
        _check_is_data(headings, above, name)
        headings = [f"column {at}" * bool(as_key(cell)) for at, cell in enumerate(headings, 1)]
    is_top = not above or _is_title(above[-1]) or _as_header(above[-1], []).filled < header.filled
    is_doubted = not (is_bare or request.has_header) and likeness(headings, below, is_top) > 0
    if is_doubted:
        _doubt(headings, header.row, is_top, request)
    _check_above(above, header, request.needed(request.locate(headings)), request)
    return headings, rows


def _doubt(cells: Sequence[Any], row: int, is_top: bool, request: Request) -> None:
    """A header that looks like data. Below a row as full as itself, it is surely none."""
    try:
        request.locate(cells)
    except InputError as error:
        raise type(error)(f"{error}. {_IF_NO_HEADER}") from None
    advice = f"but it looks like data. {_IF_NO_HEADER}. If it is the header, {_IF_HEADER}"
    if not is_top:
        raise MissingColumnError(f"{request.name}: row {row} would be the header, {advice}")
    warn(f"{request.name}: row {row} was taken for the header, {advice}")


def _numbered(
    first: Sequence[Any], below: list[Any], above: list[Row], request: Request, delimiter: str
) -> list[str]:
    """Headings for a table that has none. A sheet's column 0 is the first that it uses."""
    if above:
        warn(f"{request.name}: left out {some_rows([row[0] for row in above])} as a title")
    if likeness(first, below) < 0:
        warn(
            f"{request.name}: its first row, {shown(list(first))}, looks like a header, but was "
            "read as data. If it is one, leave out --no-header (in Python, header=False)"
        )
    rows = [first, *below]
    used = {at for row in rows for at, cell in enumerate(row) if str(cell).strip()}
    if not delimiter:
        return [""] * min(used) + [str(at) for at in range(max(used) - min(used) + 1)]
    numbers = map(str, range(usual_width(rows)))
    return [name * (at <= max(used) or name in request.wanted) for at, name in enumerate(numbers)]


def _check_is_data(first: Sequence[Any], above: list[Row], name: str) -> None:
    """A bare matrix needs no header, but 0, 1, 2 may be the one that pandas wrote."""
    cells = [
        key.removesuffix(".0") if isinstance(cell, float) else key
        for cell in first
        if (key := as_key(cell))
    ]
    if above or cells == [str(number) for number in range(len(cells))]:
        raise InputError(
            f"{name}: its first row could be a header or data. If it is the header, "
            f"{_IF_HEADER}. {_IF_NO_HEADER}"
        )


def _check_above(above: list[Row], header: Header, wanted: list[int], request: Request) -> None:
    """What stands above the header is a title, unless it runs into the header or has its own."""

    def looks_like_data(row: Row) -> bool:
        return any(is_number(row[1][position]) for position in wanted if position < len(row[1]))

    headed = itertools.dropwhile(
        lambda row: _as_header(row, request.wanted).named < header.named, above
    )
    lost = {row[0] for row in itertools.islice(headed, 1, None) if looks_like_data(row)}
    adjoining = []  # As when a sort has moved the header. One such row may be a title and a year.
    for distance, row in enumerate(reversed(above), 1):
        is_full = _as_header(row, request.wanted).filled == header.filled
        if not (row[0] == header.row - distance and is_full and looks_like_data(row)):
            break
        adjoining.append(row[0])
    lost.update(adjoining if len(adjoining) > 1 else ())
    if lost:
        warn(
            f"{request.name}: left out {some_rows(sorted(lost))} above the header in row "
            f"{header.row}, though they look like data"
        )
