"""`interval` on long logs."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import bregbandit as bb
from benchmarks.measure import duration, table
from benchmarks.peers import seconds
from bregbandit.report.decision import Decision


def _unchecked(source: object) -> None:
    with (
        mock.patch("bregbandit.report.decision.Order"),
        mock.patch("bregbandit.report.decision._in_order", return_value=Decision(None, "")),
        mock.patch("bregbandit.data.log_columns.time_heading", return_value=None),
    ):
        bb.interval(source, "bernoulli", "x", "arm")


def cost_of_order() -> str:
    """The check of order, on a million rows.

    `bb.interval` reads two arms' clicks, under a ramp and a drift, so all of the
    [check](order.md) runs. Without it, no column of dates is read either.
    """
    rng, is_late = np.random.default_rng(0), np.arange(10**6) >= 500_000
    arms = np.where(rng.random(10**6) < 0.1 + 0.4 * is_late, "B", "A")
    plain = pd.DataFrame({"arm": arms, "x": 1 * (rng.random(10**6) < 0.05 + 0.03 * is_late)})
    dated = plain.assign(timestamp=pd.date_range("2024-03-01", periods=10**6, freq="s"))
    frames = {
        "no dates": plain,
        "dates, in order": dated,
        "dates, shuffled": dated.sample(frac=1, random_state=0),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in frames.items():
            frame.to_csv(path := Path(folder, "log.csv"), index=False)
            for kind, source in ("CSV", path), ("DataFrame", frame):
                jobs = _unchecked, lambda source: bb.interval(source, "bernoulli", "x", "arm")
                turns = [[seconds(lambda f=f, x=source: f(x), 1) for f in jobs] for _ in range(15)]
                without, checked = np.min(turns, axis=0)
                rows.append((f"{kind}, {name}", duration(checked), f"{checked / without:.2f}"))
    return table(["Log", "Time", "Over the time without the check"], rows)
