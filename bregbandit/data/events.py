"""A log of arms and rewards, in any of its layouts: a row an event, counts, or a column an arm."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bregbandit.core.checks import shown, whole
from bregbandit.core.errors import InputError
from bregbandit.core.labels import number_arms
from bregbandit.data.sources import read_table
from bregbandit.data.table import Table
from bregbandit.data.times import read_times, starts_again, time_heading
from bregbandit.data.trials import check_successes

Columns = str | Sequence[str]
Numbers = NDArray[np.float64]
MOST_EXPANDED = 10**9
_CHUNK = 10**6
_SAMPLE = 1000


class Events(NamedTuple):
    """With `trials`, each entry stands for that many events, and its reward is their sum."""

    arms: NDArray[np.intp]  # Positions in `labels`.
    labels: list[str]
    rewards: Numbers
    trials: Numbers | None = None
    log: Table | None = None  # What they were read from.
    clocks: Sequence[str] = ()  # Its columns that may hold the time.
    places: NDArray[np.intp] | None = None  # Each entry's row in it, unless those are 0, 1, 2...

    def row(self, position: int) -> Any:
        """How the user finds an entry: a file's row number, or a DataFrame's index label."""
        place = int(position if self.places is None else self.places[position])
        return place + 1 if self.log is None else self.log.row(place)

    def times(self) -> Numbers | None:
        """Each entry's time, if it is known. Only their order and their ties mean anything."""
        times = self._dated()
        if times is None and self.places is not None:
            return self.places.astype(float)
        return times

    def seems_in_order(self) -> bool:
        """Whether no column of times says otherwise, rising or falling, in a sample of the rows."""
        if self.log is None:
            return True
        starts = np.linspace(0, len(self.log) - 1, _SAMPLE).astype(np.intp)
        times = read_times(self.log, self.clocks, np.union1d(starts, starts[1:] - (starts[1:] > 0)))
        return times is None or bool((np.diff(times) >= 0).all() or (np.diff(times) <= 0).all())

    def _dated(self) -> Numbers | None:
        times = None if self.log is None else read_times(self.log, self.clocks)
        if times is None:
            return None
        times = times if self.places is None else times[self.places]
        return None if starts_again(times[self.arms == self.arms[0]]) else times

    def one_by_one(self) -> Iterator[tuple[NDArray[np.intp], Numbers]]:
        """Chunks of entries' positions and rewards. A count's successes are spread evenly."""
        if self.trials is None:
            yield np.arange(len(self.rewards)), self.rewards
            return
        ends = self.trials.cumsum()
        total = whole("the number of trials", float(ends[-1]), 0, MOST_EXPANDED)
        for start in range(0, total, _CHUNK):
            events = np.arange(start, min(start + _CHUNK, total))
            entries = np.searchsorted(ends, events, side="right")
            size = self.trials[entries].astype(np.int64)
            place = events - (ends[entries].astype(np.int64) - size)
            each, rest = np.divmod(self.rewards[entries].astype(np.int64), size)
            extra = ((place + 1) * rest + size // 2) // size - (place * rest + size // 2) // size
            yield entries, (each + extra).astype(float)


class Expected(NamedTuple):
    """What rewards may be: a `support` and its `owner`, and the support of a count."""

    support: Any
    owner: str
    counts: Any

    def read(self, log: Table, reward: str, trials: str | None, rows: Any = None) -> list[Any]:
        """The rewards, or the successes and the trials, of the chosen rows or of all."""
        if trials is None:
            return [log.numbers(reward, self.support, self.owner, among=rows)]
        sums, sizes = (log.numbers(x, self.counts, "a count", among=rows) for x in (reward, trials))
        most = sizes if self.support.bounded else np.where(sizes > 0, np.inf, 0)
        check_successes(log, sums, most, rows)
        return [sums, sizes]


def as_columns(name: str, columns: Columns | None) -> list[str]:
    listed = [] if columns is None else columns if isinstance(columns, (list, tuple)) else [columns]
    if columns is not None and not listed:
        raise InputError(f"{name} must name a column, not {shown(columns)}")
    return list(map(str, listed))


def read_long(
    table: Any,
    reward: str,
    arm: str | None,
    trials: str | None,
    reading: dict[str, Any],
    also: Callable[[str], Any] = time_heading,
) -> tuple[Table, NDArray[np.intp], list[str]]:
    """The table, and its rows' arms."""
    log = read_table(table, [reward, arm, trials], [reward, trials], also=also, **reading)
    return log, *number_arms(["all"] * len(log) if arm is None else log.labels(str(arm)))


def clocks_of(log: Table, taken: Sequence[Any]) -> list[str]:
    return [each for each in log.headings if time_heading(each) and each not in taken]


def read_wide(
    table: Any, rewards: list[str], trials: list[str], expected: Expected, reading: dict[str, Any]
) -> Events:
    """Each column of rewards is an arm, and an empty cell is no event. Rows are in time's order."""
    if trials and len(trials) != len(rewards):
        raise InputError(
            f"{len(rewards)} columns of rewards need as many of trials, not {len(trials)}"
        )
    columns = [*rewards, *trials]
    log = read_table(table, columns, columns, also=time_heading, allows_gaps=True, **reading)
    rows, parts = [], []
    for arm, reward in enumerate(rewards):
        tried = trials[arm] if trials else None
        is_filled = log.is_filled(reward) | log.is_filled(tried or reward)
        if not is_filled.any():
            raise InputError(f"{log.name}: the column {reward!r} has no rewards")
        rows.append(np.flatnonzero(is_filled))
        parts.append(expected.read(log, reward, tried, is_filled))
    order = np.argsort(np.concatenate(rows), kind="stable")
    arms = np.repeat(np.arange(len(rewards)), list(map(len, rows)))
    read = (np.concatenate(x)[order] for x in zip(*parts, strict=True))
    return Events(arms[order], rewards, next(read), next(read, None))._replace(
        log=log, clocks=clocks_of(log, columns), places=np.concatenate(rows)[order]
    )


def read_events(
    table: Any,
    reward: Columns,
    arm: str | None,
    trials: Columns | None,
    expected: Expected,
    reading: dict[str, Any],
) -> Events:
    """A list of `reward` columns needs no `arm`."""
    rewards, tried = as_columns("reward", reward), as_columns("trials", trials)
    if len(rewards) > 1 or len(tried) > 1:
        return read_wide(table, rewards, tried, expected, reading)
    column = tried[0] if tried else None
    log, arms, labels = read_long(table, rewards[0], arm, column, reading)
    events = Events(arms, labels, *expected.read(log, rewards[0], column))
    return events._replace(log=log, clocks=clocks_of(log, [rewards[0], arm, column]))
