"""A column's cells, in batches: ten million strings at once would take a gigabyte."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bregbandit.core.errors import InputError

BATCH = 100_000
NEVER_COMPUTED = "the cell is a formula with no stored value (open the workbook and save it)"
_BETWEEN = "\0"


@dataclass(frozen=True)
class Flaw:
    """A workbook's cell that has no value, and why. As text it is empty."""

    reason: str
    is_merged: bool = False

    def __str__(self) -> str:
        return ""


class Column:
    def __init__(self, where: str, series: pd.Series | None = None):
        self.where = where
        self.numbers = series if series is not None and series.dtype.kind in "biuf" else None
        self.is_categorical = series is not None and series.dtype == "category"
        self._batches: list[Any] = []
        self._coded: dict[int, Any] = {}  # Batches of few values, at a byte a cell.
        if series is not None:
            self._batches = [series.iloc[at : at + BATCH] for at in range(0, len(series), BATCH)]

    def extend(self, cells: list[Any], is_text: bool) -> None:
        """Every batch but the last must be full."""
        if cells:
            self._batches.append(_BETWEEN.join(cells) if is_text else cells)

    def __getitem__(self, position: int) -> Any:
        return _unpacked(self._batches[position // BATCH])[position % BATCH]

    def take(self, positions: NDArray[np.intp]) -> pd.Series:
        """These cells as they are stored. `positions` must rise."""
        bounds = positions.searchsorted(BATCH * np.arange(1, len(self._batches)))
        parts = zip(self._batches, np.split(positions % BATCH, bounds), strict=True)
        if isinstance(self._batches[0], pd.Series):
            return pd.concat([batch.iloc[chosen] for batch, chosen in parts])
        return pd.Series(np.concatenate([_picked(*part) for part in parts]), dtype=object)

    def map(self, function: Callable[[list[Any]], Any]) -> NDArray[Any]:
        """An entry for each row. `function` takes distinct cells, and gives a value for each."""
        return np.concatenate(
            [np.asarray(function(cells)).take(codes) for codes, cells in self._each()]
        )

    def matches(self, pattern: re.Pattern[str], stems: Sequence[str]) -> NDArray[np.bool_]:
        """Any text that `pattern` matches must hold one of `stems`, which are quicker to find."""

        def matching(cells: list[Any]) -> Any:
            texts = [cell if isinstance(cell, str) else "" for cell in cells]
            if not any(map(_BETWEEN.join(texts).lower().__contains__, stems)):
                return np.zeros(len(cells), dtype=bool)
            return [bool(pattern.fullmatch(text)) for text in texts]

        with contextlib.suppress(InputError):
            if self.numbers is None:
                return self.map(matching)
        return np.zeros(sum(map(len, self._batches)), dtype=bool)

    def holds(self, pattern: re.Pattern[str]) -> bool:
        """Whether it occurs in any text. Much quicker than `matches`."""
        if all(isinstance(batch, str) for batch in self._batches):
            return any(map(pattern.search, self._batches))
        return any(map(pattern.search, self.texts()))

    def texts(self) -> Iterator[str]:
        return (cell for _, cells in self._each() for cell in cells if isinstance(cell, str))

    def _each(self) -> Iterator[tuple[NDArray[np.intp], list[Any]]]:
        for at, batch in enumerate(self._batches):
            if at in self._coded:
                yield self._coded[at]
                continue
            try:
                codes, distinct = pd.factorize(_unpacked(batch))
            except TypeError:
                raise InputError(f"{self.where}: a cell holds several values") from None
            cells = [*distinct, ""] if codes.min() < 0 else list(distinct)  # -1 is missing.
            if len(cells) < 128:
                self._coded[at] = codes.astype(np.int8), cells
            yield codes, cells


def _picked(batch: Any, positions: NDArray[np.intp]) -> NDArray[Any]:
    """A few cells of text are cut out, which is quicker than splitting them all."""
    if not (isinstance(batch, str) and batch.isascii() and len(positions) < BATCH / 20):
        return _unpacked(batch)[positions]
    marks = np.flatnonzero(np.frombuffer(f"{_BETWEEN}{batch}{_BETWEEN}".encode(), np.uint8) == 0)
    return np.array([batch[marks[at] : marks[at + 1] - 1] for at in positions], dtype=object)


def _unpacked(batch: Any) -> NDArray[Any]:
    if isinstance(batch, pd.Series):
        batch = batch.astype(object)  # NumPy would go by way of floats, and round large integers.
    return np.asarray(batch.split(_BETWEEN) if isinstance(batch, str) else batch, dtype=object)
