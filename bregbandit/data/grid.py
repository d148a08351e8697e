"""Find the header in rows of cells, and take some columns. Each row is taken or accounted for."""

import array
import itertools
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.checks import shown, unknown
from bregbandit.core.errors import InputError, MissingColumnError, warn
from bregbandit.data.column import BATCH, Column, Flaw
from bregbandit.data.first_row import likeness
from bregbandit.data.numbers import is_number

MAX_ROWS = 10**7
HEAD = 100  # The header must be within this many rows that are not empty.
HOW_TO_SKIP = "To skip and count such rows, add --skip-bad-rows (in Python, skip_bad_rows=True)"
_IF_NO_HEADER = (
    "If there is no header, add --no-header (in Python, header=False) and give columns by number, "
    "from 0"
)
_IF_HEADER = "add --header (in Python, header=True)"
Row = tuple[int, Sequence[Any]]  # Its number, as a spreadsheet shows it, and its cells.


class Request(NamedTuple):
    name: str  # The table's.
    wanted: list[str]
    skip_bad_rows: bool = False
    also: Callable[[str], Any] | None = None  # Picks more columns by heading, if there are any.
    takes_all: bool = False  # Whether every other column with a heading is wanted too.
    has_header: bool | None = None  # None if the user has not said.

    def column(self, heading: str, series: Any = None) -> Column:
        return Column(f"{self.name}, column {heading!r}", series)

    def asks_for(self, heading: str) -> bool:
        return _key(heading) in map(_key, self.wanted) or bool(self.also and self.also(heading))

    def locate(self, header: Sequence[Any]) -> dict[str, int]:
        """The position of each column to take: the wanted ones, then those that `also` picks."""
        positions = {column: _locate(header, column, self.name) for column in self.wanted}
        if len(set(positions.values())) < len(self.wanted):
            raise InputError(f"one column cannot play two parts: {self.wanted}")
        for position, heading in enumerate(map(str, header)):
            is_picked = heading.strip() if self.takes_all else self.also and self.also(heading)
            if is_picked and position not in positions.values():
                if self.takes_all and heading.strip() in positions:
                    raise InputError(f"{self.name} has several columns called {heading.strip()!r}")
                positions.setdefault(heading.strip(), position)
        return positions

    def needed(self, positions: dict[str, int]) -> list[int]:
        """Those of `locate` that are not only for a look."""
        return list(positions.values())[: None if self.takes_all else len(self.wanted)]


@dataclass
class Columns:
    cells: dict[str, Column]
    rows: Any  # Each entry's row number, or its label in a DataFrame's index.
    captions: list[Column]  # Other columns in which a row may call itself a total.
    delimiter: str = ""
    is_wary: bool = False  # Whether its writer may have put points between thousands.
    skipped: dict[str, Sequence[Any]] = field(default_factory=dict)  # Rows, by the reason.
    sample: Sequence[Any] = ()  # The cells of its first rows, in every column.


class Header(NamedTuple):
    named: int = 0  # How many of the wanted columns it names.
    filled: int = 0
    row: int = 0


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")


def some_rows(rows: Any) -> str:
    """Such as "4 rows (2, 3, 9, ...)"."""
    if len(rows) == 1:
        return f"1 row (row {rows[0]})"
    return f"{len(rows):,} rows ({', '.join(map(str, rows[:5]))}{', ...' * (len(rows) > 5)})"


def _key(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split())


def _locate(header: Sequence[Any], column: str, name: str) -> int:
    """The column's position: by its exact name if that is unique, else ignoring case and spaces."""
    exact = [i for i, cell in enumerate(header) if str(cell).strip() == column]
    found = exact or [i for i, cell in enumerate(header) if _key(cell) == _key(column)]
    if not found:
        headings = (str(cell).strip() for cell in header if _key(cell))
        raise MissingColumnError(*unknown(f"column of {name}:", column, headings).args)
    if len(found) > 1:
        raise InputError(f"{name} has {len(found)} columns called {column!r}")
    return found[0]


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(str(cell).strip() for cell in cells)


def _as_header(row: Row, wanted: list[str]) -> Header:
    keys = [key for key in map(_key, row[1]) if key]
    if not wanted:  # Then any word will do.
        return Header(sum(key[0].isalpha() for key in keys), len(keys), row[0])
    return Header(len(set(map(_key, wanted)).intersection(keys)), len(keys), row[0])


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
        for (number, cells), each in zip(head, found, strict=True):
            is_title = each.filled == 1 and not any(map(is_number, cells))
            if not (is_wide and (is_title or str(cells[0]).split()[:1] == ["#"])):
                return Header(max(len(request.wanted), 1), each.filled, number)
    if found and all(map(is_number, request.wanted)) and (request.wanted or request.has_header):
        # Data may name them too, and be fuller than a header that has nothing above its index.
        ends = {n: max(at for at, cell in enumerate(row) if str(cell).strip()) for n, row in head}
        return max(found, key=lambda h: (h.named * bool(request.wanted), ends[h.row]))
    return max(found, key=lambda header: header[:2], default=Header())


def take(
    rows: Iterator[Row], header: Header, request: Request, delimiter: str = "", hides: str = ""
) -> Columns:
    """`delimiter` is empty for a workbook. `hides` is what its empty rows may really hold."""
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
        headings = [f"column {at}" * bool(_key(cell)) for at, cell in enumerate(headings, 1)]
    is_top = not above or _as_header(above[-1], []).filled < header.filled
    is_doubted = not (is_bare or request.has_header) and likeness(headings, below, is_top) > 0
    positions = (
        _locate_in_doubt(headings, header.row, is_top, request)
        if is_doubted
        else request.locate(headings)
    )
    wanted = request.needed(positions)
    _check_above(above, header, wanted, request)

    shape = _Shape(headings, wanted, request, delimiter)
    columns = {position: request.column(heading) for heading, position in positions.items()}
    first = next(position for position, cell in enumerate(headings) if str(cell).strip())
    captions = [] if first in wanted else [columns.setdefault(first, request.column(""))]
    numbers = array.array("q")
    taken = shape.sound(rows)
    while True:
        cells: dict[int, list[Any]] = {position: [] for position in columns}
        for number, row in itertools.islice(taken, BATCH):
            numbers.append(number)
            for position, batch in cells.items():
                batch.append(row[position])
        if not cells[first]:
            break
        check_rows(len(numbers), name)
        for position, batch in cells.items():
            columns[position].extend(batch, is_text=bool(delimiter))
    shape.report(np.asarray(numbers), hides)
    named = {heading: columns[position] for heading, position in positions.items()}
    why = "with too many or too few cells" if " " in delimiter else "wider than the header"
    is_wary = delimiter in ("", ";")
    sample = [cell for row in [head[0][1]] * is_bare + below for cell in row]
    return Columns(
        named, np.asarray(numbers), captions, delimiter, is_wary, {why: shape.unfit}, sample
    )


def _locate_in_doubt(
    cells: Sequence[Any], row: int, is_top: bool, request: Request
) -> dict[str, int]:
    """In a header that looks like data. Below a row as full as itself, it is surely none."""
    try:
        positions = request.locate(cells)
    except InputError as error:
        raise type(error)(f"{error}. {_IF_NO_HEADER}") from None
    doubt = (
        f"{request.name}: row {row} would be the header, but it looks like data. "
        f"{_IF_NO_HEADER}. If it is the header, {_IF_HEADER}"
    )
    if not is_top:
        raise MissingColumnError(doubt)
    warn(doubt.replace("would be", "was taken for"))
    return positions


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
        if (key := _key(cell))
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


class _Shape:
    """It sorts out the rows that are empty, or not as wide as the header."""

    def __init__(
        self, headings: Sequence[Any], wanted: list[int], request: Request, delimiter: str
    ):
        named = [position for position, cell in enumerate(headings) if str(cell).strip()]
        self._width = named[-1] + 1
        self._is_lone = len(named) == 1
        self._cells = len(headings)
        self._wanted = wanted
        self._request = request
        self._delimiter = delimiter
        self._last_may_be_empty = False
        self._empty, self._short, self._spilled, self.unfit = (array.array("q") for _ in range(4))

    def sound(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows to use, each at least as wide as the header."""
        width = self._width
        for numbered in rows:
            number, row = numbered
            if len(row) == width and str(row[-1]).strip():
                yield numbered
            elif is_blank(row) and not self._has_flaw(row):
                self._empty.append(number)
            elif len(row) < width and " " not in self._delimiter:
                self._short.append(number)
                yield number, [*row, *[""] * (width - len(row))]
            elif not self._delimiter or self._fits(number, row):
                self._last_may_be_empty |= not str(row[width - 1]).strip()
                yield numbered

    def _has_flaw(self, row: Sequence[Any]) -> bool:
        cells = (row[position] for position in self._wanted if position < len(row))
        return any(isinstance(cell, Flaw) and not cell.is_merged for cell in cells)

    def _fits(self, number: int, row: Sequence[str]) -> bool:
        """Under an empty heading, words are a note. Digits may be the rest of a number."""
        spilled = [cell for cell in row[self._width :] if cell.strip()[:1].isdigit()]
        is_short = len(row) < self._width  # Between spaces, nothing shows which cell is missing.
        if is_blank(row[self._cells :]) and not (is_short or (spilled and self._delimiter == ",")):
            self._spilled.extend([number] * bool(spilled))
            return True
        if not self._request.skip_bad_rows:
            count = 1 + max(position for position, cell in enumerate(row) if cell.strip())
            if is_short or self._request.has_header is False:
                raise InputError(
                    f"{self._request.name}, row {number}: {count} cells, where other rows have "
                    f"{self._width}. Quote a value that holds the separator, and write NA for one "
                    f"that is missing. {HOW_TO_SKIP}"
                )
            raise InputError(
                f"{self._request.name}, row {number}: {count} cells under {self._width} headings, "
                f"so the row is wider than the header. If {shown(row[count - 1])} is part of a "
                f"value, quote that; if not, give it a heading. {HOW_TO_SKIP}"
            )
        self.unfit.append(number)
        return False

    def report(self, used: Any, hides: str) -> None:
        name = self._request.name
        empty = np.asarray(self._empty)
        if hides and len(empty):
            warn(f"{name}: skipped {some_rows(empty)} as empty, but there may be {hides}")
        elif self._is_lone and len(used) and used[-1] - used[0] >= len(used) + len(self.unfit):
            count = used[-1] - used[0] + 1 - len(used) - len(self.unfit)
            first = used[np.argmax(np.diff(used) > 1)] + 1
            warn(
                f"{name}: empty rows were skipped, {count:,} in all, first row {first}; they may "
                "be missing values"
            )
        if self._spilled:
            warn(
                f"{name} is wider than its header in {some_rows(self._spilled)}: numbers under no "
                "heading were left out"
            )
        is_odd = (
            0 < len(self._short) < min(len(used) / 2, 2 + len(used) / 10)
            and not self._last_may_be_empty
        )
        if self._delimiter and is_odd and max(self._wanted) < self._width - 1:
            warn(
                f"{name} lacks a cell in {some_rows(self._short)}: unless it is the last one, "
                "values are under the wrong headings"
            )
