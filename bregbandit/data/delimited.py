"""CSV and its like: its rows, and which quotes are real."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterator

from bregbandit.core.errors import InputError
from bregbandit.data import grid, separators
from bregbandit.data.numbers import is_number
from bregbandit.data.rows import take
from bregbandit.data.text import blocks_of_text, find_encoding

_DECIMAL_COMMA = re.compile(r"[\t|\n]-?\d+,\d\d?[\t|\n]")
_LONGEST_LINE = 10**7
_END = "\0"  # Text never holds it, so it can mark the end.


def from_text(
    content: bytes, request: grid.Request, encoding: str | None, decimal: str | None
) -> grid.Columns:
    name = request.name
    encoding = encoding or find_encoding(content, name)
    start = ""
    count = 0
    for block in blocks_of_text(content, name, encoding):
        start += block[: 10**6 - len(start)]
        count += block.count("\n")
        grid.check_rows(count - grid.HEAD, name)
    head = [line[:100_000] for line in start.split("\n")]
    split = separators.choose(head, request, decimal)
    delimiter = split.delimiter
    lines = _lines(blocks_of_text(content, name, encoding), name)
    columns = take(_rows(lines, split, request), split.header, request, delimiter)
    columns.is_wary |= delimiter != "," and bool(_DECIMAL_COMMA.search(start))
    return columns


def _lines(blocks: Iterator[str], name: str) -> Iterator[str]:
    rest = ""
    for block in blocks:
        *lines, rest = (rest + block).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise InputError(f"{name} has a line of more than {_LONGEST_LINE:,} characters")
        yield from (line + "\n" for line in lines)
    yield from (rest + "\n", _END)


def _rows(
    lines: Iterator[str], split: separators.Split, request: grid.Request
) -> Iterator[grid.Row]:
    delimiter, header = split.delimiter, split.header
    reader = separators.records(lines, delimiter)
    wanted: list[int] = []
    line = 0  # The last one read.
    try:
        for number, row in enumerate(reader, 1):
            if row and _END in row[-1]:
                if row != [_END]:
                    raise csv.Error
                return
            if number == header.row:
                row = split.headings or row
                with contextlib.suppress(InputError):  # `take` says it better.
                    names = range(len(row)) if request.has_header is False else row
                    wanted = request.needed(request.locate(names)) if header.named else []
            if reader.line_num > line + 1 and _holds_rows(row, delimiter, wanted):
                raise InputError(
                    f"{request.name}, line {line + 1}: a quote opens here and closes on line "
                    f"{reader.line_num}, which would make one cell of what look like "
                    f"{reader.line_num - line} rows. Delete the quote, or double it and put the "
                    "whole value in quotes"
                )
            line = reader.line_num
            yield number, row
    except csv.Error:
        raise InputError(
            f"{request.name}, line {line + 1}: a quote is never closed, or a cell has more than "
            f"{csv.field_size_limit():,} characters"
        ) from None


def _holds_rows(row: list[str], delimiter: str, wanted: list[int]) -> bool:
    """Whether two lines of this record would each be a row if its quotes were only letters.

    A note of several lines is not: its lines are shorter, or lack the table's numbers.
    """
    if not wanted:
        return False
    # A separator inside a value that is properly quoted must not move the later cells.
    cells = (cell if "\n" in cell else cell.replace(delimiter, "") for cell in row)
    lines = (line.split(delimiter) for line in delimiter.join(cells).split("\n"))
    patterns = (
        [is_number(line[position].strip('" ')) for position in wanted]
        for number, line in enumerate(lines)
        if len(line) > max(wanted) and (number == 0 or len(line) >= len(row))
    )
    numeric = list(itertools.islice(filter(any, patterns), grid.HEAD))
    return any(numeric.count(pattern) > 1 for pattern in numeric)
