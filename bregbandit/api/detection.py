"""Change detection on a column."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from bregbandit.confidence.outliers import find_outliers
from bregbandit.confidence.stream_fit import FAR, StreamFit
from bregbandit.core.checks import flag
from bregbandit.core.errors import collecting_doubts, warn
from bregbandit.core.jit import Array
from bregbandit.data import read_table
from bregbandit.data.grid import some_rows
from bregbandit.data.running_totals import look_like_totals
from bregbandit.families import Family, Gaussian
from bregbandit.families.registry import as_family
from bregbandit.report.style import PathLike
from bregbandit.report.text import printable, with_doubts
from bregbandit.sequential import ChangeDetector
from bregbandit.sequential.detector import Watchable, estimate_of, require_watchable

Estimate = float | tuple[float, float]
_BATCH = 10_000
_LOOK_AHEAD = 3_000  # The samples past the first alarm that its checks may use.
_PASSES = 4
_FALSE_ALARM = "the guarantee against false alarms can fail"
_MISSED = "a change could be missed"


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

    `doubts` has a sentence for each failed check, guess or skipped row, and `withheld` lists the
    alarms that they void. If `alarm` is True, no such alarm is among the `changes`. If all alarms
    are void, `alarm` is None, and the other fields, `changes` too, only say where it fired.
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
    withheld: list[Change] = field(default_factory=list, hash=False, compare=False)

    def __str__(self) -> str:
        return printable(with_doubts(self._verdict(), self.doubts))

    def _verdict(self) -> str:
        if self.alarm_time is None:
            but = ", but a change may have gone unseen" * any(_MISSED in x for x in self.doubts)
            return f"No {'alarm' if but else 'change detected'} in {self.n:,} samples{but}."
        if self.alarm is None:
            where = self._where(self)
            return f"No verdict: the detector fired {where}, but the data failed a check."
        lines = [
            f"Change detected {self._where(each)}. It most likely came after sample "
            f"{each.change_point:,} (from row {each.change_row}), when the estimate went from "
            f"{_written(each.before)} to {_written(each.after)}."
            for each in self.changes
        ]
        if rows := [each.alarm_row for each in self.withheld]:
            lines.append(f"Withheld: the detector also fired at {some_rows(rows)}.")
        return "\n".join(lines)

    def _where(self, change: "Change | Detection") -> str:
        return f"at sample {change.alarm_time:,} of {self.n:,} (row {change.alarm_row})"


def _written(estimate: Estimate) -> str:
    if isinstance(estimate, tuple):
        return "(mu = {:.6g}, sigma = {:.6g})".format(*estimate)
    return f"{estimate:.6g}"


def detect(
    table: pd.DataFrame | PathLike,
    family: Family | str,
    reward: str | int,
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
    header: bool | None = None,
) -> Detection:
    """The first alarm of a `ChangeDetector` that reads the column `reward` from top to bottom.

    With `all_changes`, it starts afresh after each alarm. Each stretch with no change then has its
    own chance delta of a false alarm.

    Heuristic checks withhold an alarm if the samples around it do not fit the family. A lone
    outlier among an alarm's samples is named, and the column is read again without it.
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
            header=header,
        )
        samples = log.numbers(str(reward), assumed.support, assumed.spec)
        if detector.horizon and len(samples) > detector.horizon:
            detector.update(samples)  # It refuses them.
        sound, withheld = _search(detector, samples, log.rows(), all_changes)
    if not (changes := sound or withheld[: None if all_changes else 1]):
        return Detection(len(log), False, doubts=doubts)
    lists: dict[str, Any] = {"doubts": doubts, "changes": changes, "withheld": withheld}
    return Detection(len(log), bool(sound) or None, **vars(changes[0]), **lists)


def _search(
    detector: ChangeDetector, samples: Array, rows: list[Any], all_changes: bool
) -> tuple[list[Change], list[Change]]:
    """The sound changes and the withheld alarms, with a doubt for each fault."""
    family, wanted = detector.family, slice(None if all_changes else 1)
    kept = np.arange(len(samples))
    spoiled: dict[int, Change] = {}  # By the position of the outlier among the alarm's samples.
    for passes_left in reversed(range(_PASSES)):
        alarms, seen = _alarms(detector, samples[kept], all_changes)
        changes = _as_changes(family, seen, kept, rows, alarms)
        if alarms and _are_totals(family, samples):
            warn("the values look like a running total. If they are, give each row's own amount")
            return [], changes[wanted]
        fit, suspects = StreamFit(family, seen, alarms), find_outliers(family, seen, alarms)
        outliers = {i: at for i, at in suspects if not fit.between(at - FAR, at + FAR)}
        spoiled |= {int(kept[at]): changes[i] for i, at in outliers.items()}
        if not (outliers and passes_left):
            break
        kept = np.delete(kept, list(outliers.values()))
    if not alarms:
        _check_silence(family, fit, len(seen))
    judged = list(zip(changes, fit.complaints(bool(spoiled)), strict=True))[wanted]
    void = _doubt_alarms(family, judged) | {changes[i] for i in outliers}
    sound = [change for change, _ in judged if change not in void]
    end = changes[0].alarm_time if changes and not all_changes else len(samples)
    for at in sorted(at for at in spoiled if at < end):
        _doubt(family, f"have a lone outlier, {samples[at]:.10g}, in row {rows[at]}")
        void.add(spoiled[at])
    # An alarm that comes again without its outlier was not the outlier's doing.
    points = {change.change_point for change in sound}
    withheld = [x for x in void if x.change_point not in points and x.alarm_time <= end]
    return sound, sorted(withheld, key=lambda change: (change.alarm_time, change.change_point))


def _are_totals(family: Watchable, samples: Array) -> bool:
    """Totals move one way. A random walk is left to the check of correlation."""
    fewer, more = sorted(np.count_nonzero(sign * np.diff(samples) > 0) for sign in (1, -1))
    return bool(more >= 8 + 10 * fewer and look_like_totals(samples, family.support))


def _check_silence(family: Watchable, fit: StreamFit, count: int) -> None:
    if complaint := fit.between(0, count):
        _doubt(family, complaint)
    elif complaint := fit.between(0, count, is_calm=True):
        cause = "sigma is far too large and " * isinstance(family, Gaussian)
        _doubt(family, complaint, cause + _MISSED)


def _doubt_alarms(family: Watchable, judged: list[tuple[Change, str]]) -> set[Change]:
    """Those with a complaint. Neighbours among them share one doubt."""
    for is_void, run in groupby(judged, lambda pair: bool(pair[1])):
        (first, complaint), *others = run
        if is_void:
            last = f" and on to row {others[-1][0].alarm_row}" if others else ""
            _doubt(family, f"near row {first.alarm_row}{last} {complaint}")
    return {change for change, complaint in judged if complaint}


def _doubt(family: Watchable, complaint: str, effect: str = _FALSE_ALARM) -> None:
    warn(f"the data do not fit {family.spec}, so {effect}: the values {complaint}")


def _as_changes(
    family: Watchable, seen: Array, kept: Array, rows: list[Any], alarms: list[tuple[int, int]]
) -> list[Change]:
    """`kept` has the position in the column of each sample that the detector has `seen`."""
    changes, start = [], 0
    for time, change in alarms:
        estimates = (estimate_of(family, x) for x in (seen[start:change], seen[change:time]))
        last, first = int(kept[time - 1]), int(kept[change])
        changes.append(Change(last + 1, first, rows[last], rows[first], *estimates))
        start = time
    return changes


def _alarms(
    detector: ChangeDetector, samples: Array, all_changes: bool
) -> tuple[list[tuple[int, int]], Array]:
    """Each alarm's time and its likeliest change, and the samples that were read."""
    alarms, start = [], 0
    detector.reset()
    while start + detector.n < len(samples):
        detector.update(samples[start + detector.n :][:_BATCH])
        if detector.alarm_time is not None and detector.change_point is not None:
            alarms.append((start + detector.alarm_time, start + detector.change_point))
            start += detector.alarm_time
            detector.reset()
            samples = samples if all_changes else samples[: alarms[0][0] + _LOOK_AHEAD]
    return alarms, samples
