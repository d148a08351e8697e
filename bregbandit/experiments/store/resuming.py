"""Which of a folder's runs an experiment may keep. Runs of two behaviours are never pooled."""

import threading
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError
from bregbandit.core.labels import for_shell
from bregbandit.experiments.engine.tasks import METRIC, Failure, Outcome, Played, Task
from bregbandit.experiments.store import provenance
from bregbandit.experiments.store.manifest import CellEntry, CellNotes, Manifest
from bregbandit.experiments.store.provenance import NAMED_BY, entries, names_of, origin
from bregbandit.experiments.store.run_data import RunData

_STEPS_REPLAYED = {True: 10**6, False: 10**5}  # Compiled, and interpreted.
_MOST_REPLAYED = 100
_MAY_BE_AT_FAULT = {"agent": ["agent"], "environment": ["problem"], METRIC: []}
Name = tuple[str, str]  # A kind, "problem", "agent" or "metric", and a name.


class ConflictError(InputError):
    """The folder holds something that the experiment would lose or mix up."""

    def __init__(self, folder: object, reason: str, redo: str | None = None):
        way_on = (
            "A folder only grows, by runs, agents, problems or metrics; otherwise choose another"
        )
        if redo is not None:
            way_on = (
                f"To recompute that alone and keep the rest, add --redo {for_shell(redo)} (in "
                f"Python, redo={redo!r}); or choose another folder"
            )
        super().__init__(f"{folder} holds a different experiment: {reason}. {way_on}")


@dataclass
class ResumePlan:
    kept: set[str] = field(default_factory=set)  # Keys of the cells whose stored runs count.
    redone: set[str] = field(default_factory=set)  # Keys of the stored cells to delete.
    suspect: set[str] = field(default_factory=set)  # Kept, but made by another installation.
    unverified: set[Name] = field(default_factory=set)  # Whose code may or may not have changed.
    kept_metrics: set[str] = field(default_factory=set)  # Keys of those whose stored values count.


def inherit(
    folder: object, stored: Manifest, wanted: Manifest, redo: Collection[Name]
) -> ResumePlan:
    """Give `wanted` the keys, failures and doubts of the stored cells that it continues."""
    _check_settings(folder, stored, wanted)
    fresh = {*redo, *_mended(folder, stored, wanted, redo)}
    old_cells = {(cell["problem"], cell["agent"]): cell for cell in stored["cells"]}
    found = ResumePlan()
    for cell in wanted["cells"]:
        old = old_cells.get((cell["problem"], cell["agent"]))
        names = names_of(cell)
        if old and names.intersection(redo):
            found.redone.add(old["key"])
        if old is None or names & fresh:
            continue
        if old.get("revisions", {}) != cell.get("revisions", {}):
            raise _other_behaviour(
                folder, cell, "the agent, the problem or its family has been corrected since"
            )
        cell["key"] = old["key"]
        notes = {note: value for note, value in old.items() if note in CellNotes.__annotations__}
        cell.update(cast(CellEntry, notes))
        cell["seeds_global_generators"] = old.get("seeds_global_generators", False)
        found.kept.add(old["key"])
        if old.get("installation") != cell["installation"]:
            found.suspect.add(old["key"])
    fresh |= _inherit_metrics(folder, stored, wanted, redo)
    continued = {name for name in stored["metrics"] if ("metric", name) not in fresh}
    found.kept_metrics = {wanted["metrics"][name]["key"] for name in continued}
    wanted["failures"] = [
        failure
        for failure in stored["failures"]
        if failure["key"] in found.kept and failure.get("metric") in {None, *continued}
    ]
    for kind, origins in wanted["provenance"].items():
        for name, now in origins.items():
            was = origin(stored, kind, name)
            if was and (kind, name) not in fresh:
                now["files"] = was["files"]  # Any other that it names today, it has written.
                if provenance.is_comparable(was, now):
                    now.update({**was, "built_on": now["built_on"]})
                else:
                    found.unverified.add((kind, name))
    return found


def _inherit_metrics(
    folder: object, stored: Manifest, wanted: Manifest, redo: Collection[Name]
) -> set[Name]:
    """A stored metric stays even if it is not asked for. Returns those that start afresh."""
    failed = {failure.get("metric") for failure in stored["failures"]}
    fresh: set[Name] = set()
    metrics = {}
    for name, old in stored["metrics"].items():
        new = wanted["metrics"].get(name)
        was, now = origin(stored, "metric", name), origin(wanted, "metric", name)
        if new is None and name in failed and not _has_worked(stored, name):
            fresh.add(("metric", name))
            continue
        metrics[name] = new or old
        if new is None:
            wanted["provenance"]["metric"].update({name: was} if was else {})
            continue
        changed = ["what it measures"] * (old["source"] != new["source"])
        changed = changed or provenance.changed_sources({}, {}, was, now)
        if changed and name not in failed and ("metric", name) not in redo:
            raise ConflictError(
                folder, f"its metric {name!r} differs in {', '.join(changed)}", name
            )
        if changed or ("metric", name) in redo:
            fresh.add(("metric", name))
    wanted["metrics"] = metrics | wanted["metrics"]
    provenance.list_metrics(wanted)
    return fresh


def _has_worked(stored: Manifest, metric: str) -> bool:
    failures = sum(failure.get("metric") == metric for failure in stored["failures"])
    return failures < len(stored["cells"])


def _check_settings(folder: object, stored: Manifest, wanted: Manifest) -> None:
    if stored["task"] != wanted["task"]:
        raise ConflictError(folder, f"it is a {stored['task']} experiment")
    old = stored["experiment"]["run"]
    new = wanted["experiment"]["run"]
    for key in ("seed", "log_steps"):
        if old.get(key) != new.get(key):
            raise ConflictError(folder, f"its {key} is {old.get(key)}, not {new.get(key)}")
    if old.get("tails") != new.get("tails"):
        kind = "weighted, with" if old.get("tails") else "plain, without"
        raise ConflictError(folder, f"its runs are {kind} --tails (in Python, tails=True)")
    if old.get("checkpoints") != new.get("checkpoints"):
        then, now = (shown(each.get("checkpoints", "the default")) for each in (old, new))
        raise ConflictError(folder, f"its checkpoints are {then}, not {now}")
    if stored["complete"] and old["runs"] > new["runs"]:
        raise ConflictError(folder, f"it has {old['runs']} runs, more than {new['runs']}")


def _mended(
    folder: object, stored: Manifest, wanted: Manifest, redo: Collection[Name]
) -> set[Name]:
    """The problems and agents that have changed. Only one that failed may change or go."""
    blamed = set()
    for each in stored["failures"]:
        culprit = each.get("culprit", "agent")
        kinds = _MAY_BE_AT_FAULT.get(culprit, NAMED_BY)
        blamed |= {name for name in names_of(each) if name[0] in kinds}
    mended = set()
    for kind in NAMED_BY:
        today = entries(wanted, kind)
        for name, old in entries(stored, kind).items():
            if name not in today:
                if (kind, name) in blamed:
                    continue
                raise ConflictError(
                    folder, f"it has the {kind} {name!r}, which this one leaves out"
                )
            origins = origin(stored, kind, name), origin(wanted, kind, name)
            changed = provenance.changed_settings(old, today[name])
            changed = changed or provenance.changed_sources(old, today[name], *origins)
            if changed and (kind, name) not in blamed and (kind, name) not in redo:
                raise ConflictError(
                    folder, f"its {kind} {name!r} differs in {', '.join(changed)}", name
                )
            if changed:
                mended.add((kind, name))
    return mended


def _other_behaviour(folder: object, cell: CellEntry, evidence: str) -> ConflictError:
    runs = f"its runs of {cell['agent']!r} on {cell['problem']!r}"
    return ConflictError(
        folder, f"{runs} came from other code than today's, and {evidence}", cell["agent"]
    )


def replay_stored(folder: object, cell: CellEntry, task: Task, data: RunData) -> bool:
    """Play a cell's first stored runs again, and refuse the folder if they come out differently.

    True if that vouches for all of them.
    """
    done = data.filled[task.key][""]
    if not done.any():
        return True
    first = int(done.argmax())
    unbroken = int(np.append(done[first:], False).argmin())
    count = min(unbroken, _MOST_REPLAYED, max(1, _STEPS_REPLAYED[task.compiled] // task.horizon))
    trial = replace(task, start=first, stop=first + count)
    kept = threading.local()
    outcome = trial.perform(kept=kept)
    if isinstance(outcome, Played) and data.agrees(task.key, first, outcome.columns):
        return count == done.sum()
    if kept.binding.expects_draws and not cell["seeds_global_generators"]:
        cell["unrepeatable"] = (
            "has stored runs from a release that did not seed np.random and random, so they cannot "
            f"be repeated: --redo {for_shell(cell['agent'])} replaces them"
        )
        return False
    if isinstance(outcome, Failure) or _agree(trial.perform(), outcome):
        raise _other_behaviour(folder, cell, "today's plays them differently")
    return False  # It never plays the same way twice, so a replay shows nothing.


def _agree(outcome: Outcome, expected: Played) -> bool:
    return isinstance(outcome, Played) and all(
        np.allclose(outcome.columns[name], column, rtol=1e-9, atol=0, equal_nan=True)
        for name, column in expected.columns.items()
        if name in outcome.columns
    )
