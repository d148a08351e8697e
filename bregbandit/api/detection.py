"""Change detection on a column."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from bregbandit.confidence.stream_fit import check_stream
from bregbandit.core.checks import flag
from bregbandit.core.errors import collecting_doubts
from bregbandit.core.jit import Array
from bregbandit.data import read_table
from bregbandit.families import Family
from bregbandit.families.registry import as_family
from bregbandit.report.style import PathLike
from bregbandit.report.text import printable, with_doubts
from bregbandit.sequential import ChangeDetector
from bregbandit.sequential.detector import Watchable, estimate_of, require_watchable

Estimate = float | tuple[float, float]
_BATCH = 10_000


@dataclass(frozen=True)
class Change:
    """Times count samples from the top of the column; rows are the table's own."""

    alarm_time: int
    change_point: int
    alarm_row: Any
    change_row: Any  # The first row after the change.
    before: Estimate  # Of the parameter, from the last alarm up to this one.
    after: Estimate


@dataclass(frozen=True)
class Detection:
    """The fields of the first `Change`, if there is one. `changes` lists all that were sought.

    `doubts` has a sentence for each failed check, guess or skipped row. If the detector fired on
    data that failed a check, `alarm` is None, and the other fields only say where it fired.
    """

    n: int
    alarm: bool | None
    alarm_time: int | None = None
    change_point: int | None = None
    alarm_row: Any = None
    change_row: Any = None
    before: Estimate | None = None
    after: Estimate | None = None
    doubts: list[str] = field(default_factory=list, hash=False)
    changes: list[Change] = field(default_factory=list, hash=False, compare=False)

    def __str__(self) -> str:
        return printable(with_doubts(self._verdict(), self.doubts))

    def _verdict(self) -> str:
        if self.alarm_time is None:
            but = ", but a change may have gone unseen" * bool(self.doubts)
            return f"No {'alarm' if but else 'change detected'} in {self.n:,} samples{but}."
        if self.alarm is None:
            where = self._where(self)
            return f"No verdict: the detector fired {where}, but the data failed a check."
        return "\n".join(
            f"Change detected {self._where(each)}. It most likely came after sample "
            f"{each.change_point:,} (from row {each.change_row}), when the estimate went from "
            f"{_written(each.before)} to {_written(each.after)}."
            for each in self.changes
        )

    def _where(self, change: "Change | Detection") -> str:
        return f"at sample {change.alarm_time:,} of {self.n:,} (row {change.alarm_row})"


def _written(estimate: Estimate) -> str:
    if isinstance(estimate, tuple):
        return "(mu = {:.6g}, sigma = {:.6g})".format(*estimate)
    return f"{estimate:.6g}"


def detect(
    table: pd.DataFrame | PathLike,
    family: Family | str,
    reward: str,
    delta: float = 0.05,
    *,
    method: str = "joint",
    horizon: int | None = None,
    c: float = 1.0,
    mode: str = "auto",
    all_changes: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
) -> Detection:
    """The first alarm of a `ChangeDetector` that reads the column `reward` from top to bottom.

    With `all_changes`, it starts afresh after each alarm. Each stretch with no change then has its
    own chance delta of a false alarm.
    """
    all_changes = flag("all_changes", all_changes)
    assumed = require_watchable(as_family(family), "change detection")
    detector = ChangeDetector(assumed, delta, method, horizon, c=c, mode=mode)
    with collecting_doubts() as doubts:
        log = read_table(
            table,
            [reward],
            [reward],
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
            skip_bad_rows=skip_bad_rows,
        )
        samples = log.numbers(str(reward), assumed.support, assumed.spec)
        alarms = list(islice(_alarms(detector, samples), None if all_changes else 1))
        alarm = _passes_checks(assumed, samples, alarms) or None
    if not alarms:
        return Detection(len(log), False, doubts=doubts)
    rows = log.rows()
    changes = []
    start = 0
    for time, change in alarms:
        before, after = (
            estimate_of(assumed, x) for x in (samples[start:change], samples[change:time])
        )
        changes.append(Change(time, change, rows[time - 1], rows[change], before, after))
        start = time
    return Detection(len(log), alarm, **vars(changes[0]), doubts=doubts, changes=changes)


def _passes_checks(family: Watchable, samples: Array, alarms: list[tuple[int, int]]) -> bool:
    """Each alarm's check also looks past it, as far as the next change."""
    if not alarms:
        return check_stream(family, samples, None, None)
    starts = [0, *(time for time, _ in alarms[:-1])]
    ends = [*(change for _, change in alarms[1:]), len(samples)]
    return all(
        check_stream(family, samples[start:end], time - start, change - start)
        for start, (time, change), end in zip(starts, alarms, ends, strict=True)
    )


def _alarms(detector: ChangeDetector, samples: Array) -> Iterator[tuple[int, int]]:
    """Each alarm's time, and its likeliest change."""
    if detector.horizon and len(samples) > detector.horizon:
        detector.update(samples)  # It refuses them.
    start = 0
    while start + detector.n < len(samples):
        detector.update(samples[start + detector.n :][:_BATCH])
        if detector.alarm_time is not None and detector.change_point is not None:
            yield start + detector.alarm_time, start + detector.change_point
            start += detector.alarm_time
            detector.reset()
