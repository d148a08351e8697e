"""Change detection on a column."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bregbandit.confidence.stream_fit import check_stream
from bregbandit.core.errors import collecting_doubts
from bregbandit.data import read_table
from bregbandit.families import Family
from bregbandit.families.registry import as_family
from bregbandit.families.scalar import require_scalar
from bregbandit.report.style import PathLike
from bregbandit.report.text import with_doubts
from bregbandit.sequential import ChangeDetector
from bregbandit.sequential.detector import estimates_around


@dataclass(frozen=True)
class Detection:
    """Times count samples, as in `ChangeDetector`; rows are the table's own.

    `doubts` has a sentence for each failed check, guess or skipped row. If the detector fired on
    data that failed a check, `alarm` is None, and the other fields only say where it fired.
    """

    n: int
    alarm: bool | None
    alarm_time: int | None = None
    change_point: int | None = None
    alarm_row: Any = None
    change_row: Any = None  # The first row after the change.
    before: float | None = None  # The parameter's estimates, up to the alarm.
    after: float | None = None
    doubts: list[str] = field(default_factory=list, hash=False)

    def __str__(self) -> str:
        return with_doubts(self._verdict(), self.doubts)

    def _verdict(self) -> str:
        if self.alarm_time is None:
            but = ", but a change may have gone unseen" * bool(self.doubts)
            return f"No {'alarm' if but else 'change detected'} in {self.n:,} samples{but}."
        where = f"at sample {self.alarm_time:,} of {self.n:,} (row {self.alarm_row})"
        if self.alarm is None:
            return f"No verdict: the detector fired {where}, but the data failed a check."
        return (
            f"Change detected {where}. It most likely came after sample {self.change_point:,} "
            f"(from row {self.change_row}), when the estimate went from {self.before:.6g} to "
            f"{self.after:.6g}."
        )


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
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
) -> Detection:
    """The first alarm of a `ChangeDetector` that reads the column `reward` from top to bottom."""
    assumed = require_scalar(as_family(family), "change detection")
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
        detector.update(samples)
        time, change = detector.alarm_time, detector.change_point
        alarm = check_stream(assumed, samples, time, change) or None
    if time is None or change is None:
        return Detection(len(log), False, doubts=doubts)
    rows = log.row(time - 1), log.row(change)
    before, after = estimates_around(assumed, samples[:time], change)
    return Detection(len(log), alarm, time, change, *rows, before, after, doubts)
