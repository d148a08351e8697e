"""The layouts of a log: a row for an event or a count, or a column for each arm."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError
from bregbandit.core.labels import number_arms
from bregbandit.data.events import Columns, Events, Expected
from bregbandit.data.sources import read_table
from bregbandit.data.table import Table
from bregbandit.data.times import time_heading
from bregbandit.data.trials import sounds_like_trials


class LogColumns(NamedTuple):
    """A log's columns. If there are several of rewards, each is an arm."""

    rewards: list[str]
    arm: str | None
    trials: list[str]

    @classmethod
    def of(
        cls, reward: Columns | None, arm: str | int | None, trials: Columns | None
    ) -> "LogColumns":
        rewards, tried = as_columns("reward", reward) or [""], as_columns("trials", trials)
        if tried and len(tried) != len(rewards):
            raise InputError(
                f"{len(rewards)} columns of rewards need as many of trials, not {len(tried)}"
            )
        if len(rewards) > 1 and arm is not None:
            raise InputError(
                f"each column of rewards is an arm, so give no column of arms ({arm!r})"
            )
        return cls(rewards, None if arm is None else str(arm), tried)

    @property
    def is_wide(self) -> bool:
        return len(self.rewards) > 1

    def require_arms(self) -> None:
        if self.arm is None and not self.is_wide:
            raise InputError(
                "name the column of arms with --arm (in Python or a file, `arm`), or list a "
                f"column for each arm in place of {self.rewards[0]!r}"
            )

    def table(self, source: Any, reading: dict[str, Any], numbers: Sequence[str] = ()) -> Table:
        """With further columns of `numbers`, and those that may be times or overlooked trials."""
        numbers = [*self.rewards, *self.trials, *numbers]
        return read_table(
            source,
            [numbers[0], self.arm, *numbers[1:]],
            numbers,
            counts=self.trials and [*self.rewards, *self.trials],
            also=lambda x: time_heading(x) or (not self.trials and sounds_like_trials(x)),
            allows_gaps=self.is_wide,
            **reading,
        )

    def events(self, log: Table, expected: Expected) -> Events:
        """In a column that is an arm, an empty cell is no event."""
        pairs = list(zip_longest(self.rewards, self.trials))
        if self.is_wide:
            filled = [log.is_filled(x) | log.is_filled(tried or x) for x, tried in pairs]
            for arm in np.flatnonzero(~np.any(filled, axis=1)):
                raise InputError(f"{log.name}: the column {self.rewards[arm]!r} has no rewards")
            parts = [expected.read(log, *x, rows) for x, rows in zip(pairs, filled, strict=True)]
            order = np.argsort(np.nonzero(filled)[1], kind="stable")
            places, arms = np.nonzero(np.transpose(filled))
            read: list[Any] = [np.concatenate(x)[order] for x in zip(*parts, strict=True)]
            events = Events(arms, self.rewards, *read)._replace(places=places)
        else:
            names = ["all"] * len(log) if self.arm is None else log.labels(self.arm)
            events = Events(*number_arms(names), *expected.read(log, *pairs[0]))
        numbers = [*self.rewards, *self.trials]
        clocks = [x for x in log.headings if time_heading(x) and x not in (*numbers, self.arm)]
        return expected.row_by_row(events._replace(log=log, clocks=clocks), numbers)


def as_columns(name: str, columns: Columns | None) -> list[str]:
    listed = [] if columns is None else columns if isinstance(columns, (list, tuple)) else [columns]
    if columns is not None and not listed:
        raise InputError(f"{name} must name a column, not {shown(columns)}")
    return list(map(str, listed))
