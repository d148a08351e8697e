"""What is asked of a table of any format, and the columns that it gives."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bregbandit.core.checks import unknown
from bregbandit.core.errors import InputError, MissingColumnError
from bregbandit.data.column import Column

MAX_ROWS = 10**7
HEAD = 100  # The header must be within this many rows that are not empty.
HOW_TO_SKIP = "To skip and count such rows, add --skip-bad-rows (in Python, skip_bad_rows=True)"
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
        return as_key(heading) in map(as_key, self.wanted) or bool(self.also and self.also(heading))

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


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")


def some_rows(rows: Any) -> str:
    """Such as "4 rows (2, 3, 9, ...)"."""
    if len(rows) == 1:
        return f"1 row (row {rows[0]})"
    return f"{len(rows):,} rows ({', '.join(map(str, rows[:5]))}{', ...' * (len(rows) > 5)})"


def as_key(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split())


def _locate(header: Sequence[Any], column: str, name: str) -> int:
    """The column's position: by its exact name if that is unique, else ignoring case and spaces."""
    exact = [i for i, cell in enumerate(header) if str(cell).strip() == column]
    found = exact or [i for i, cell in enumerate(header) if as_key(cell) == as_key(column)]
    if not found:
        headings = (str(cell).strip() for cell in header if as_key(cell))
        raise MissingColumnError(*unknown(f"column of {name}:", column, headings).args)
    if len(found) > 1:
        raise InputError(f"{name} has {len(found)} columns called {column!r}")
    return found[0]


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(str(cell).strip() for cell in cells)
