"""One run of a user's code is checked as it is played, on whichever worker plays it.

It must repeat itself from its seeds, draw other numbers than the next run, and do compiled what it
does as Python.
"""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bregbandit.contracts.recorder import Columns
from bregbandit.core import usercode
from bregbandit.core.checks import shown
from bregbandit.core.usercode.leaks import Surroundings, streams_of
from bregbandit.experiments.engine.tasks import Failure, Outcome, Played, Task
from bregbandit.experiments.external.problem import ExternalEnv

FIRST_STEPS = 200
_MOST_LOGGED = 10**4
_LONGEST_IN_PYTHON = 10**5  # Steps that are worth playing again to settle a suspicion.
_VERBS = {
    "step_arm": "chose arm",
    "step_action": "chose",
    "step_reward": "was paid",
    "step_regret": "had the regret",
}
# A learner that has been run before may be too sure to choose otherwise, so this process remembers.
_known_leaks: list[tuple[Any, set[str]]] = []


def first_parting(one: Columns, other: Columns, steps: int) -> tuple[int, str, str, str] | None:
    """The first step at which the logs of two runs differ, a verb for how, and their values."""
    partings = []
    for rank, column in enumerate(filter(one.__contains__, _VERBS)):
        ours, theirs = one[column][0, :steps], other[column][0, :steps]
        tolerance = 0 if ours.dtype.kind == "i" else 1e-6
        is_same = np.isclose(ours, theirs, tolerance, 1e-6 * tolerance, equal_nan=True)
        for step in np.flatnonzero(~is_same.reshape(steps, -1).all(axis=1))[:1].tolist():
            first, second = (shown(each[step].tolist()) for each in (ours, theirs))
            partings.append((step + 1, rank, _VERBS[column], first, second))
    if not partings:
        return None
    step, _, *what = min(partings)
    return step, what[0], what[1], what[2]


def windows(horizon: int, steps: int) -> tuple[range, ...]:
    """Where Python takes over, in a cell of so many steps. It may be 1,000 times as slow."""
    if horizon <= max(500, steps // 20_000):
        return (range(min(FIRST_STEPS, horizon * 3 // 4), horizon),)
    half = min(max(steps // 400_000, 10), 250, horizon // 8)
    return range(horizon // 2 - half, horizon // 2 + half), range(horizon - 2 * half, horizon)


@dataclass
class ExaminedTask(Task):
    examined: int = -1  # The run, which is the first of its task.
    runs: int = 1  # Of the whole cell, whose cost bounds that of the checks.

    def perform(
        self,
        advance: Callable[[int], None] | None = None,
        stopped: threading.Event | None = None,
        kept: Any = None,
    ) -> Outcome:
        if self.start != self.examined:
            return super().perform(advance, stopped, kept)
        kept = kept or threading.local()
        steps = self.runs * self.horizon
        repeated = min(self.horizon, max(FIRST_STEPS, steps // 100), _MOST_LOGGED)
        late = windows(self.horizon, steps) if self.compiles_users_code else ()
        task = replace(self, examined=-1, logged=repeated + 1, windows=late)
        outcome = task.perform(advance, stopped, kept)
        if isinstance(outcome, Failure):
            return outcome
        metrics = tuple(m for m in self.recording.metrics if m.name not in outcome.failed_metrics)
        recording = replace(self.recording, metrics=metrics)
        run = replace(task, recording=recording, stop=self.start + 1, windows=())
        notes = _repetition(
            run, outcome.columns, repeated, lambda t: t.perform(None, stopped, kept)
        )
        if not (notes or self.factory.builtin) and self.runs > 1:
            notes = _shared_stream(run, stopped)
        parting = outcome.parting
        if parting and parting.has_raised and parting.step <= _LONGEST_IN_PYTHON:
            plain = replace(run.first_steps(parting.step), by_hand=True).perform(None, stopped)
            if isinstance(plain, Failure):
                return plain
        elif parting:
            notes["mismatch"] = f"at step {parting.step:,} of run {self.start} {parting.what}"
        columns = outcome.columns
        if not recording.log_steps:
            logs = {name: columns[name][:, :0] for name in _VERBS.keys() & columns}
            runs = self.stop - self.start
            columns = columns | {name: log.repeat(runs, axis=0) for name, log in logs.items()}
        return outcome._replace(columns=columns, notes=notes)


def _repetition(
    run: ExaminedTask, first: Columns, steps: int, play: Callable[[Task], Outcome]
) -> dict[str, Any]:
    """Play the run's first steps again, now that other runs have had their effect."""
    if isinstance(run.env, ExternalEnv) and not run.env.repeats:  # That is a doubt already.
        return {}
    factory, source = run.factory, run.factory.source
    code = [None if factory.builtin else factory, run.env.users_code()]
    surroundings = Surroundings(code, factory.arguments)
    evidence = _difference(first, play(run.first_steps(steps)), steps)
    # A cache has been filled by now, so whatever still changes is a count, a log or a leak.
    changed = surroundings.changed()
    is_affordable = steps < run.horizon and (run.horizon <= _MOST_LOGGED or run.runs >= 10)
    if changed and not evidence and is_affordable:
        evidence = _difference(first, play(run), 0)
    if evidence and changed:
        _known_leaks.append((source, set(changed)))
    if not evidence and any(x is source and places <= set(changed) for x, places in _known_leaks):
        evidence = "came out otherwise earlier in this session"
    if not evidence:
        return {}
    return {
        "unrepeatable": f"does not repeat itself from its seeds: played again, run {run.start} "
        f"{evidence}. {surroundings.cause()}",
        "has_dependent_runs": not all(changed.values()),
    }


def _difference(first: Columns, again: Outcome, steps: int) -> str | None:
    """In so many steps, or in the whole run if 0."""
    if isinstance(again, Failure):
        return f"failed at step {again.step:,} ({again.error})"
    if steps:
        parting = first_parting(first, again.columns, steps)
        return parting and "{1} {3} at step {0:,}, not {2}".format(*parting)
    totals = (np.allclose(first[x][0], again.columns[x][0], 1e-9, 0) for x in ("pulls", "reward"))
    return None if all(totals) else "had other pulls or rewards"


def _shared_stream(run: Task, stopped: threading.Event | None) -> dict[str, Any]:
    """Whether the agents of two runs start with a generator in one state, and then draw from it."""
    generators = usercode.GlobalGenerators()
    starts = []
    with contextlib.suppress(Exception, SystemExit):  # Its run will fail too, and say why.
        for _, seed in replace(run, stop=run.start + 2).seeds().tolist():
            generators.seed(seed)
            starts.append(streams_of(generators.call(run.factory, seed), generators))
    shared = [state for state in starts[0] if state in starts[1]] if starts[1:] else []
    if not shared:
        return {}
    kept = threading.local()
    plain = replace(run.first_steps(min(run.horizon, 10 * FIRST_STEPS)), by_hand=True)
    if not isinstance(plain.perform(None, stopped, kept), Played):
        return {}
    end = streams_of(kept.binding.agent.agent, kept.binding.agent.generators)
    for state in shared:
        if state not in end:
            return {
                "unrepeatable": "draws the same random numbers in every run, since "
                f"{starts[0][state]} is seeded with a constant: use the argument `seed`",
                "has_dependent_runs": True,
            }
    return {}
