"""A table's columns as a matrix of features."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bregbandit.core.checks import flag, shown, whole
from bregbandit.core.errors import InputError, warn
from bregbandit.core.labels import number_arms
from bregbandit.core.memory import require_memory
from bregbandit.data.sources import read_table
from bregbandit.data.table import Table

Matrix = NDArray[np.float64]
MOST_CATEGORIES = 1000
MOST_FEATURES = 5000
_MEASURED = re.compile(r"\W{0,3}\d[\d\W]*+\D{0,8}")
_SAVED_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__")  # As pandas names them.
_HOW_TO_CHOOSE = "To leave a column out, list the others under `features`"


def column_names(name: str, columns: Any) -> list[str]:
    """One name or several."""
    if isinstance(columns, (str, int, np.integer)):
        return [str(columns)]
    if not isinstance(columns, Iterable) or not (names := list(map(str, columns))):
        raise InputError(f"{name} must name one column or more, not {shown(columns)}")
    return names


def read_matrix(
    source: Any,
    features: Any,
    support: Any,
    labels: Sequence[str] = (),
    numbers: Sequence[str] = (),
    **reading: Any,
) -> tuple[Table, Matrix]:
    """A table with these columns of labels and numbers, and its `features` as they are.

    Without `features`, every other column is one.
    """
    named = [] if features is None else column_names("features", features)
    table, columns = _read(source, [*labels, *numbers], named, not named, reading)
    for column in columns:
        if not table.is_numeric(column):
            raise InputError(f"{table.name}: column {column!r} is not numbers. {_HOW_TO_CHOOSE}")
    table.screen(list(labels), [*numbers, *columns], reading.get("skip_bad_rows", False))
    _doubt_row_numbers(table, [] if named else columns, support)
    return table, np.column_stack([table.numbers(each, support, "a feature") for each in columns])


def read_encoded(
    source: Any,
    labels: Sequence[str],
    numbers: Sequence[str],
    features: Any,
    categorical: Any,
    support: Any,
    scale: bool = True,
    allows_gaps: bool = False,
    **reading: Any,
) -> tuple[Table, Matrix, list[str]]:
    """A table with these columns of labels and numbers, its encoded features, and their names.

    Without `features`, every other column is one. The first feature is an intercept. Numbers are
    scaled to mean 0 and deviation 1, unless they are all 0 or 1. Text, and the columns listed as
    `categorical`, get a feature for each value. A column that never varies is dropped.

    Without `scale`, numbers are exactly as given, no column is dropped, and there is no intercept.
    """
    named = [] if features is None else column_names("features", features)
    is_none = categorical is None or not np.size(categorical)
    forced = [] if is_none else column_names("categorical", categorical)
    listed = [*named, *(column for column in forced if column not in named)]
    table, columns = _read(source, [*labels, *numbers], listed, not named, reading)
    numeric = [column for column in columns if column not in forced and table.is_numeric(column)]
    skip = reading.get("skip_bad_rows", False)
    try:
        table.screen(list(labels), [*numbers, *numeric], skip, numbers if allows_gaps else ())
    except InputError as error:
        is_feature = any(f"column {column!r}" in str(error) for column in numeric)
        advice = ". If its values are categories, list it under `categorical`" * is_feature
        raise InputError(f"{error}{advice}") from None
    _doubt_row_numbers(table, [] if named else numeric, support)
    levels = {
        column: _levels(table, column, column in forced)
        for column in columns
        if column not in numeric
    }
    count = 1 + len(numeric) + sum(len(values) for _, values in levels.values())
    whole(f"the number of encoded features of {table.name}", count, 1, MOST_FEATURES)
    require_memory(32 * count * len(table), f"{len(table):,} rows of {count:,} features")
    names = ["intercept"] * flag("scale", scale)
    parts: list[Any] = [np.ones(len(table))] * len(names)
    for column in columns:
        if column in numeric:
            values = table.numbers(column, support, "a feature")
            found = {column: values}
            if scale:
                found = {column: _scaled(values)} if np.ptp(values) else {}
        else:
            codes, kinds = levels[column]
            kept = kinds if len(kinds) > 1 or not scale else []
            found = {f"{column}={kind}": codes == at for at, kind in enumerate(kept)}
        names += found
        parts += found.values()
    return table, np.column_stack(parts).astype(float, copy=False), names


def _read(
    source: Any, others: list[str], named: list[str], takes_all: bool, reading: dict[str, Any]
) -> tuple[Table, list[str]]:
    """The table, and its columns of features."""
    table = read_table(source, [*others, *named], takes_all=takes_all, **reading)
    unwanted = {*others, *filter(_SAVED_INDEX.fullmatch, set(table.headings) - set(named))}
    columns = [column for column in table.headings if column not in unwanted]
    if not columns:
        raise InputError(f"{table.name} has no column of features beside {shown(others)}")
    return table, columns


def _scaled(values: Matrix) -> Matrix:
    if np.isin(values, (0, 1)).all():
        return values
    centred = values - values.mean()
    centred /= np.abs(centred).max()  # So that no square underflows.
    return centred / centred.std()


def _levels(table: Table, column: str, is_forced: bool) -> tuple[NDArray[np.intp], list[str]]:
    codes, kinds = number_arms(table.categories(column))
    if len(kinds) > MOST_CATEGORIES:
        raise InputError(
            f"{table.name}: column {column!r} has {len(kinds):,} different values, and the limit "
            f"for categories is {MOST_CATEGORIES:,}. {_HOW_TO_CHOOSE}"
        )
    if len(kinds) == len(codes) > 10:
        warn(
            f"{table.name}: column {column!r} differs in every row, so it tells nothing of new "
            f"rows. {_HOW_TO_CHOOSE}"
        )
    elif not is_forced and len(measured := list(filter(_MEASURED.fullmatch, kinds))) > 20:
        warn(
            f"{table.name}: column {column!r} was read as {len(kinds):,} categories, though values "
            f"such as {shown(measured[0])} look like amounts or dates. Write them as numbers, "
            "or list the column under `categorical`"
        )
    return codes, kinds


def _doubt_row_numbers(table: Table, columns: list[str], support: Any) -> None:
    for column in columns if len(table) > 10 else ():
        steps = np.diff(np.sort(table.numbers(column, support, "a feature")))
        if (steps == 1).all() or (column in ("index", "level_0") and (steps >= 1).all()):
            warn(
                f"{table.name}: column {column!r} only counts the rows, but was used as a "
                f"feature. {_HOW_TO_CHOOSE}"
            )
