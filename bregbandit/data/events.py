"""The events of a log, and what its rewards may be."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bregbandit.core.checks import LARGEST, flag, whole
from bregbandit.core.errors import InputError, warn
from bregbandit.data.running_totals import ENOUGH, evidence_of_totals, oldest_first
from bregbandit.data.table import Table
from bregbandit.data.times import read_times, starts_again
from bregbandit.data.trials import check_successes, in_words

Columns = str | int | Sequence[str | int]
Numbers = NDArray[np.float64]
MOST_EXPANDED = 10**9
_CHUNK = 10**6
_SAMPLE = 1000
_CUMULATIVE = re.compile(r"(?<![a-z])(cum(ul|sum|(?![a-z]))|kumul|acumul|running.?total|so.?far)")


class Events(NamedTuple):
    """With `trials`, each entry stands for that many events, and its reward is their sum."""

    arms: NDArray[np.intp]  # Positions in `labels`.
    labels: list[str]
    rewards: Numbers
    trials: Numbers | None = None
    log: Table | None = None  # What they were read from.
    clocks: Sequence[str] = ()  # Its columns that may hold the time.
    places: NDArray[np.intp] | None = None  # Each entry's row in it, unless those are 0, 1, 2...
    evidence: float = -np.inf  # That they are running totals, though not read as such.

    @property
    def seem_totals(self) -> bool:
        return self.evidence > ENOUGH

    @property
    def may_be_totals(self) -> bool:
        """A few days of totals cannot be told from a few days of growing traffic."""
        return self.trials is not None and self.evidence > -ENOUGH

    def doubt_as_totals(self) -> bool:
        """Warn if running totals are the likelier reading. That suffices once the rows misfit."""
        if self.evidence > 0:
            aside = ". Rewards that are sorted or drift far look the same" * (self.trials is None)
            warn(
                f"the rows of {self._name} look like running totals, and adding those up counts "
                "each event many times. If they are, add --cumulative (in Python, "
                f"cumulative=True){aside}"
            )
        return self.evidence > 0

    @property
    def _name(self) -> str:
        return "the table" if self.log is None else self.log.name

    def row(self, position: int) -> Any:
        """How the user finds an entry: a file's row number, or a DataFrame's index label."""
        place = int(position if self.places is None else self.places[position])
        return place + 1 if self.log is None else self.log.row(place)

    def times(self) -> Numbers | None:
        """Each entry's time, if it is known. Only their order and their ties mean anything."""
        times = self._dated()
        if times is None and self.places is not None and np.bincount(self.places).max() > 1:
            return self.places.astype(float)  # A column for each arm.
        return times

    def seems_in_order(self) -> bool:
        """Whether no column of times says otherwise, rising or falling, in a sample of the rows."""
        ends = np.linspace(0, len(self.arms) - 1, _SAMPLE).astype(np.intp)
        times = self._dated(np.union1d(ends, (ends - 1).clip(0)))
        return times is None or bool((np.diff(times) >= 0).all() or (np.diff(times) <= 0).all())

    def _dated(self, entries: Any = slice(None)) -> Numbers | None:
        back: Any = slice(None)
        rows = entries
        if self.places is not None:
            rows, back = np.unique(self.places[entries], return_inverse=True)
        times = None if self.log is None else read_times(self.log, self.clocks, rows)
        if times is None or starts_again(times[back][self.arms[entries] == self.arms[0]]):
            return None
        return times[back]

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
    cumulative: bool = False  # Whether each row holds its arm's totals so far.
    advice: str = ""  # For a reward that is outside the support.

    def read(self, log: Table, reward: str, trials: str | None, rows: Any = None) -> list[Any]:
        """The rewards, or the successes and the trials, of the chosen rows or of all."""
        if trials is None:
            support = self.support
            if self.cumulative:
                support = support._replace(low=-LARGEST, high=LARGEST, values=())
            return [log.numbers(reward, support, self.owner, self.advice, rows)]
        sums, sizes = (log.numbers(x, self.counts, "a count", among=rows) for x in (reward, trials))
        most = sizes if self.support.bounded else np.where(sizes > 0, np.inf, 0)
        check_successes(log, sums, most, rows)
        return [sums, sizes]

    def row_by_row(self, events: Events, headings: Sequence[str] = ()) -> Events:
        """Running totals as increments. If rows only seem to be totals, they get a doubt."""
        if flag("cumulative", self.cumulative):
            return self._increments(events)
        arms, _, rewards, trials = events[:4]
        evidence = evidence_of_totals(rewards, arms, trials, self.support, events._dated)
        is_named = any(_CUMULATIVE.search(in_words(heading)) for heading in headings)
        if is_named and evidence > (0 if trials is None else -ENOUGH):
            evidence = np.inf
        events = events._replace(evidence=evidence)
        if events.seem_totals:
            events.doubt_as_totals()
        return events

    def _increments(self, events: Events) -> Events:
        sizes = events.rewards if events.trials is None else events.trials
        order = oldest_first(sizes, events.arms, events._dated())
        arms = events.arms[order]
        totals = pd.DataFrame({"rewards": events.rewards[order], "trials": sizes[order]})
        won, tried = (totals - totals.groupby(arms).shift(fill_value=0)).to_numpy().T.copy()
        inside = won.clip(self.support.low, self.support.high)
        if not self.support.integer:  # Subtraction rounds.
            won = np.where(np.isclose(won, inside, 1e-8, 0), inside, won)
        fits = self.support.holds(won)
        if events.trials is not None:
            most = tried * (1 if self.support.bounded else LARGEST)
            fits = (won >= 0) & (won <= most)
        for at in np.flatnonzero(~fits)[:1]:
            fault = f"rises by {won[at]:,.15g}, which {self.support.complaint(self.owner)}"
            if min(won[at], tried[at]) < 0:
                fault = f"falls by {-min(won[at], tried[at]):,.15g}. Running totals never fall, "
                fault += "and need one row for each arm and time"
            elif events.trials is not None:
                fault = f"rises by {won[at]:,.0f} successes in only {tried[at]:,.0f} more trials"
            raise InputError(
                f"{events._name}, row {events.row(order[at])}: the total of "
                f"{events.labels[arms[at]]!r} {fault}"
            )
        return events._replace(
            arms=arms,
            rewards=won,
            trials=None if events.trials is None else tried,
            places=order if events.places is None else events.places[order],
        )
