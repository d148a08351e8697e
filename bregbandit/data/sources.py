"""One way in for CSV, TSV, workbooks, Parquet, standard input and DataFrames."""

import io
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from bregbandit.core.checks import flag, one_of, shown
from bregbandit.core.errors import InputError
from bregbandit.core.memory import require_memory
from bregbandit.data import grid
from bregbandit.data.delimited import from_text
from bregbandit.data.table import Table
from bregbandit.data.text import read_bytes
from bregbandit.data.workbooks import from_workbook

READER_OPTIONS = ("encoding", "decimal", "sheet", "skip_bad_rows", "header")


def read_table(
    source: "pd.DataFrame | str | os.PathLike[str]",
    columns: Sequence[str | int | None],
    numeric: Sequence[str | int | None] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
    header: bool | None = None,
    counts: Sequence[str | int | None] = (),
    also: Callable[[str], Any] | None = None,
    takes_all: bool = False,
    allows_gaps: bool = False,
) -> Table:
    """The named columns of a DataFrame, a file, or "-". The format is told from the content.

    Given which of them are `numeric`, it also screens the rows: see `Table.screen`. `also` picks
    further columns by their headings, for a look, and `takes_all` every one that has a heading.
    With `allows_gaps`, an empty cell among the numbers is no fault. `counts` lists the columns
    that can only be whole numbers, which settles what 12,480 means.

    By default the header is looked for, and doubted if it looks like data. `header=True` vouches
    for it. With `header=False` there is none, and the columns are numbered from 0.
    """
    wanted = [str(column) for column in columns if column is not None]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"one column cannot play two parts: {wanted}")
    if not (wanted or takes_all) or not all(map(str.strip, wanted)):
        raise InputError(f"each column needs a name, and these are {list(columns)}")
    decimal = decimal and one_of("decimal mark", decimal, ".,")
    header = None if header is None else flag("header", header)
    request = grid.Request(
        _name(source), wanted, flag("skip_bad_rows", skip_bad_rows), also, takes_all, header
    )
    if isinstance(source, pd.DataFrame):
        found = _from_frame(source, request)
    else:
        found = _from_bytes(read_bytes(source), request, encoding, decimal, sheet)
    if not (len(found.rows) and found.cells):
        raise InputError(f"{request.name} has no rows of data")
    table = Table(
        request.name, found, decimal, [str(column) for column in counts if column is not None]
    )
    if numeric:
        numbers = [str(column) for column in numeric if column is not None]
        labels = [column for column in wanted if column not in numbers]
        table.screen(labels, numbers, skip_bad_rows, numbers * allows_gaps)
    return table


def _name(source: object) -> str:
    if isinstance(source, pd.DataFrame):
        return "the DataFrame"
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(
            f"a table is a DataFrame or the path of a file, not {type(source).__name__}"
        )
    return "standard input" if source == "-" else str(source)


def _from_bytes(
    content: bytes,
    request: grid.Request,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> grid.Columns:
    if content.startswith(b"PAR1") and b"\0" in content:
        return _from_parquet(content, request)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return from_workbook(content, request, sheet)
    if content.startswith(b"\x1f\x8b"):
        raise InputError(f"{request.name} is compressed: unpack it, or pipe it in and pass '-'")
    return from_text(content, request, encoding, decimal)


def _locate(names: list[Any], request: grid.Request) -> dict[str, int]:
    """In a table whose names are not a row of it."""
    if request.has_header is False and not re.fullmatch(r"\d*", "".join(map(str, names))):
        raise InputError(
            f"{request.name} has names for its columns, {shown(names)}: use those, and leave out "
            "--no-header (in Python, header=False), which is for text and workbooks"
        )
    return request.locate(names)


def _from_frame(frame: pd.DataFrame, request: grid.Request) -> grid.Columns:
    grid.check_rows(len(frame), request.name)
    positions = _locate(list(frame.columns), request)
    if len(frame.columns) > 1:  # In a lone column, an empty row is a missing value.
        frame = frame.dropna(how="all")
    return _columns(frame, positions, frame.index, request)


def _from_parquet(content: bytes, request: grid.Request) -> grid.Columns:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        grid.check_rows(file.metadata.num_rows, request.name)
        schema = file.schema_arrow
        # pandas stores its index as columns, which are data only to those who ask for them.
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        unasked = [name for name in index if isinstance(name, str) and not request.asks_for(name)]
        names = ["" if name in unasked else name for name in schema.names]
        headings = {key: names[at] for key, at in _locate(names, request).items()}
        chosen = list(dict.fromkeys([schema.names[0], *headings.values()]))
        if pyarrow.types.is_nested(schema.types[0]) and chosen[0] not in headings.values():
            del chosen[0]
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        parts = (group.column(at) for group in groups for at in range(group.num_columns))
        size = sum(part.total_uncompressed_size for part in parts if part.path_in_schema in chosen)
        require_memory(2 * size, request.name)
        # As dictionaries, so that a long label is not held once for each row.
        flat = [name for name in chosen if name in file.schema.names]
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=flat)
        exact = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.uint64(): pd.UInt64Dtype()}
        stored = file.read(columns=chosen, use_threads=False).replace_schema_metadata()
        frame = stored.to_pandas(types_mapper=exact.get)  # Else a null makes floats of them.
    except InputError:
        raise
    except (
        pyarrow.ArrowException,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(f"{request.name} is not a readable Parquet file: {error}") from None
    positions = {key: list(frame.columns).index(heading) for key, heading in headings.items()}
    return _columns(frame, positions, range(1, len(frame) + 1), request)


def _columns(
    frame: pd.DataFrame, positions: dict[str, int], rows: Any, request: grid.Request
) -> grid.Columns:
    cells = {key: request.column(key, frame.iloc[:, at]) for key, at in positions.items()}
    beside = [frame.index] if 0 in positions.values() else [frame.index, frame.iloc[:, 0]]
    texts = (each for each in beside if each.dtype.kind == "O")
    captions = [request.column("", pd.Series(each.to_numpy(), dtype=object)) for each in texts]
    return grid.Columns(cells, rows, captions)
