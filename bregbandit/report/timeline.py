"""A log's entries in the order of time, cut into stretches."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bregbandit.core.jit import Array
from bregbandit.core.labels import grouped
from bregbandit.data.events import Events
from bregbandit.sequential.stretches import LONG_RUN, cut, run_starts

_PARTS = 8  # Of each arm's rows, where the order of time is lost.


class Timeline(NamedTuple):
    rewards: Array
    trials: Array | None
    starts: Array  # Of the stretches.
    cells: Array  # Each entry's stretch times the number of arms, plus its arm.
    is_rearranged: bool
    is_lost: bool  # Whether the log is sorted by arm, and nothing tells how the arms line up.


def timeline_of(events: Events) -> Timeline:
    """A column of dates comes before the order of the rows."""
    arms, labels, rewards, trials = events[:4]
    n_arms, runs = len(labels), 1 + np.count_nonzero(arms[1:] != arms[:-1])
    is_mixed = trials is None and runs > max(n_arms, len(arms) / LONG_RUN)
    needs_dates = 1 < n_arms < len(arms) and not (is_mixed and events.seems_in_order())
    times = events.times() if needs_dates else None
    is_lost = False
    if times is None and 1 < runs == n_arms:  # Take each arm's rows to span the same time.
        sizes = np.bincount(arms)
        times = (np.arange(len(arms)) - run_starts(arms)[pd.factorize(arms)[0]]) / sizes[arms]
        is_lost = trials is None or bool(np.ptp(sizes))
        times = (_PARTS * times).astype(np.intp) if is_lost else times
    is_rearranged = times is not None and bool((times[1:] < times[:-1]).any())
    if times is not None and is_rearranged:
        order = _by_time(times)
        arms, rewards, times = arms[order], rewards[order], times[order]
        trials = None if trials is None else trials[order]
    starts = (
        run_starts(times) if times is not None and is_lost else cut(arms, n_arms, trials, times)
    )
    cells = np.repeat(n_arms * np.arange(len(starts)), np.diff(starts, append=len(arms)))
    cells += arms
    return Timeline(rewards, trials, starts, cells, is_rearranged, is_lost)


def _by_time(times: Array) -> Array:
    """A stable order. Sorting into 65,536 slots of time first leaves little for the exact sort."""
    rough = grouped(((times - times.min()) * (65_535 / np.ptp(times))).astype(np.uint16))
    return rough[np.argsort(times[rough], kind="stable")]
