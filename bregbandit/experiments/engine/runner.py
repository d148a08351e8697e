"""Work out which runs are missing, have them played, and keep each piece as it arrives."""

import collections
import contextlib
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numba
import numpy as np

from bregbandit.core.checks import whole
from bregbandit.core.errors import collecting_doubts, notify, warn
from bregbandit.core.jit import Array
from bregbandit.core.labels import for_shell
from bregbandit.experiments.engine import backends, cluster, preparation
from bregbandit.experiments.engine.examination import ExaminedTask
from bregbandit.experiments.engine.progress import Display
from bregbandit.experiments.engine.tasks import Failure, Outcome, Task
from bregbandit.experiments.recorders.recording import Recording, read_metrics
from bregbandit.experiments.spec.entries import digest
from bregbandit.experiments.spec.plan import Plan
from bregbandit.experiments.store import provenance, resuming
from bregbandit.experiments.store.folder import MANIFEST, Store, read_manifest
from bregbandit.experiments.store.manifest import Manifest
from bregbandit.experiments.store.provenance import names_of, origin
from bregbandit.experiments.store.resuming import ResumePlan
from bregbandit.experiments.store.run_data import RunData

_STEPS_IN_A_PIECE = {True: 5 * 10**5, False: 5 * 10**4}  # Compiled, and interpreted.
_FEWEST_PIECES = 8


def default_folder(plan: Plan, redo: Sequence[str] | None) -> Path:
    """Named after the experiment. Without `redo`, edited code gets a folder beside the first."""
    stem = re.sub(r"\W+", "_", plan.problems[0].name)[:40]
    contents: list[object] = [plan.runs, [cell.key for cell in plan.cells]]
    chosen = plan.recording.chosen
    contents += [chosen] if chosen else []
    folder = Path("results", f"{stem}-{digest(contents)[:6]}")
    if not redo and (folder / MANIFEST).exists():
        try:
            resuming.inherit(folder, read_manifest(folder / MANIFEST), plan.manifest(), ())
        except resuming.ConflictError:
            return folder.with_name(f"{folder.name}-{digest(plan.first_origins)[:6]}")
    return folder


@contextlib.contextmanager
def running(
    plan: Plan,
    folder: Path | None = None,
    jobs: int | None = None,
    scheduler: cluster.Scheduler | None = None,
    progress: bool = False,
    command: str | None = None,
    redo: str | Sequence[str] | None = None,
) -> Iterator[RunData]:
    """Run the plan and give its data. The folder stays locked until the block ends.

    The data has more runs than the plan if an unfinished attempt stored more.
    """
    steps = plan.runs * sum(cell.problem.env.horizon for cell in plan.cells)
    jobs = backends.count_cores(steps) if jobs in (None, -1) else whole("jobs", jobs, 1, 1024)
    if numba.config.DISABLE_JIT:  # A debugger follows one thread.
        jobs = 1
    redone = plan.named(redo)
    manifest = plan.manifest(command)
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(cluster.connected(scheduler))
        store = stack.enter_context(Store(folder)) if folder else None
        stored = store.open() if store else None
        past = ResumePlan()
        if store and stored:
            past = resuming.inherit(folder, stored, manifest, redone)
            most = min(store.extent(past.kept), stored["experiment"]["run"]["runs"])
            manifest["experiment"]["run"]["runs"] = max(plan.runs, most)
        data = RunData(manifest)
        groups = ["", *past.kept_metrics]
        damaged = data.read(store, dict.fromkeys(past.kept, groups)) if store else []
        with contextlib.closing(Display(progress)) as display:
            attempt = _Attempt(plan, data, display)
            with collecting_doubts() as doubts:
                attempt.prepare(jobs, past.suspect, is_local=client is None)
                if store and stored:
                    attempt.vouch_for(past, stored, store.folder)
            manifest["doubts"] = list(dict.fromkeys(plan.doubts + doubts))
            if store:
                store.begin(manifest, plan.large_arrays, _stale(data, stored, past))
            for path in damaged:
                notify(f"{path} is damaged, so its runs are being recomputed")
                path.unlink()
            attempt.play(store, client, jobs)
        yield data


def _stale(data: RunData, stored: Manifest | None, past: ResumePlan) -> Iterator[tuple[str, str]]:
    """The groups of columns that may be on disk, and that do not count."""
    manifests = filter(None, (stored, data.manifest))
    metrics = {facts["key"] for each in manifests for facts in each["metrics"].values()}
    for key in past.redone | data.groups.keys():
        kept = {"", *past.kept_metrics} if key in past.kept else set()
        yield from ((key, group) for group in {"", *metrics} - kept)


class _Attempt:
    """One command's work on a data."""

    def __init__(self, plan: Plan, data: RunData, display: Display):
        self._plan = plan
        self._data = data
        self._display = display
        self._facts = {facts["key"]: facts for facts in data.manifest["cells"]}
        self._cells = dict(zip(self._facts, plan.cells, strict=True))
        self._recording = _with_stored_metrics(plan.recording, data.manifest)
        self._groups = {
            m.name: data.manifest["metrics"][m.name]["key"] for m in self._recording.metrics
        }
        playable = (key for key, cell in self._cells.items() if cell.factory)
        self._missing = [key for key in playable if self._lacking(key).any()]
        self._in_python: dict[str, list[Failure]] = collections.defaultdict(list)
        self._examined: set[str] = set()  # The problems.
        self._failed_early = {
            key: Failure(0, 0, cell.refusal) for key, cell in self._cells.items() if cell.refusal
        }

    def _lacking(self, key: str) -> Array:
        """For each run, whether any of its columns is still to be recorded."""
        filled = self._data.filled[key]
        have = [filled[group][: self._plan.runs] for group in ("", *self._groups.values())]
        return ~np.logical_and.reduce(have)

    def prepare(self, jobs: int, suspect: set[str], is_local: bool) -> None:
        """Workers compile for themselves, but a user's mistakes should show here."""
        users = [key for key in self._missing if self._task(key, 0, 1).compiles_users_code]
        suspect = {key for key in suspect if self._cells[key].factory}
        needed = [*(self._missing if is_local else users), *sorted(suspect)]
        tasks = [(self._cells[key].spec.label, self._task(key, 0, 1)) for key in needed]
        preparation.compile_cells(tasks, jobs, self._display.compiling)
        for key in users:
            outcome = preparation.compare_with_python(self._task(key, 0, 1))
            if isinstance(outcome, Failure):
                self._failed_early[key] = outcome
            elif outcome:
                self._facts[key]["mismatch"] = outcome

    def vouch_for(self, past: ResumePlan, stored: Manifest, folder: Path) -> None:
        """Refuse stored runs that today's code does not repeat, and warn of those in doubt."""
        manifest = self._data.manifest
        doubts = []
        for key in filter(past.kept.__contains__, self._facts):
            facts = self._facts[key]
            done = self._data.filled[key][""]
            origins = [origin(manifest, *name) for name in sorted(names_of(facts), reverse=True)]
            if key in past.suspect and self._cells[key].factory:
                is_sure = resuming.replay_stored(folder, facts, self._task(key, 0, 1), self._data)
                is_unrecorded = any(origins) and "provenance" not in stored
                is_unverified = names_of(facts) & past.unverified
                if (is_unrecorded or is_unverified) and not is_sure:
                    facts["doubts"] = ["the code of runs that an earlier version stored"]
            unseen = [
                doubt for each in (facts, *origins) if each for doubt in each.get("doubts", ())
            ]
            if unseen and done.any():
                doubts.append((facts["agent"], unseen[0]))
        for agent, what in dict.fromkeys(doubts):
            warn(
                f"stored runs of {agent!r} are reused, but a change in {what} would not be "
                f"noticed: if there was one, add --redo {for_shell(agent)}"
            )
        if stored["versions"]["bregbandit"] != manifest["versions"]["bregbandit"]:
            warn(f"{folder} holds runs from bregbandit {stored['versions']['bregbandit']}")
        if past.suspect:
            self._display.say("Another installation made the stored runs; the first were replayed")

    def play(self, store: Store | None, client: Any, jobs: int) -> None:
        data = self._data
        manifest = self._data.manifest
        runs = self._plan.runs
        stored = sum(int((~self._lacking(key)).sum()) for key in self._cells)
        if stored:
            self._display.say(f"{stored:,} of {len(self._cells) * runs:,} runs are already stored")
        for key, failure in self._failed_early.items():
            data.fail(key, failure)
        tasks = [
            task
            for key in self._missing
            if key not in self._failed_early
            for task in self._pieces(key)
        ]
        self._display.start(
            sum(task.stop - task.start for task in tasks), sum(task.steps for task in tasks)
        )
        advance = self._display.advance
        finished = (
            cluster.on_cluster(tasks, client, advance)
            if client
            else backends.locally(tasks, jobs, advance)
        )
        is_unsaved = bool(self._failed_early)
        next_save = 0.0
        try:
            with contextlib.closing(finished):
                for task, outcome in finished:
                    is_unsaved |= self._keep(task, outcome, store)
                    if store and is_unsaved and (began := time.monotonic()) >= next_save:
                        data.list_failures()
                        store.write_manifest(manifest)
                        is_unsaved = False
                        # It grows with the cells, so it gets a twentieth of the time at most.
                        next_save = began + 20 * (time.monotonic() - began)
            manifest["complete"] = manifest["experiment"]["run"]["runs"] == runs
        finally:
            data.list_failures()
            if store:
                provenance.forget_outputs(manifest, self._plan.origins())
                store.write_manifest(manifest)
        for key, facts in self._facts.items():
            if failures := self._in_python[key]:
                run, step, error, *_ = min(failures)
                notify(
                    f"{len(failures):,} of the runs of {facts['agent']!r} on {facts['problem']!r} "
                    f"were played as Python, which is slow. In run {run}, step {step}, only the "
                    f"compiled code raised {error}"
                )

    def _keep(self, task: Task, outcome: Outcome, store: Store | None) -> bool:
        """True if the manifest has changed."""
        data = self._data
        if isinstance(outcome, Failure):
            data.fail(task.key, outcome)
            return True
        for metric, failure in outcome.failed_metrics.items():
            data.fail(task.key, failure, metric)
        self._in_python[task.key] += outcome.in_python
        if outcome.notes:  # What was found first stays.
            facts: Any = self._facts[task.key]
            facts |= outcome.notes | facts
            if store:  # Before the piece, which would not be examined again.
                store.write_manifest(data.manifest)
        was_stored = data.filled[task.key][""][task.start]
        if was_stored and not data.agrees(task.key, task.start, outcome.columns):
            self._facts[task.key]["metrics_from_other_runs"] = True
        for group, columns in data.add(task.key, task.start, outcome.columns).items():
            if store:
                store.write_piece(task.key, group, task.start, columns)
        return bool(outcome.failed_metrics)

    def _pieces(self, key: str) -> Iterator[Task]:
        """Each has runs that are all new, or that all lack only metrics."""
        whole = self._task(key, 0, self._plan.runs)
        share = -(-whole.stop * len(self._cells) // _FEWEST_PIECES)
        size = max(1, min(_STEPS_IN_A_PIECE[whole.compiled] // whole.horizon, share, 2000))
        lacking, done = self._lacking(key), self._data.filled[key][""][: whole.stop]
        if self._is_examined(whole):
            whole = ExaminedTask(**vars(whole), examined=int(lacking.argmax()), runs=whole.stop)
        for wanted in (lacking & done, ~done):
            edges = np.flatnonzero(np.diff(np.concatenate([[False], wanted, [False]])))
            for first, last in edges.reshape(-1, 2).tolist():
                for start in range(first, last, size):
                    yield replace(whole, start=start, stop=min(start + size, last))

    def _is_examined(self, task: Task) -> bool:
        """One cell will do for an environment that is not compiled."""
        is_first = task.problem not in self._examined
        self._examined.add(task.problem)
        is_new_code = is_first and not task.env.compilable and bool(task.env.users_code())
        return is_new_code or task.compiles_users_code or not task.factory.builtin

    def _task(self, key: str, start: int, stop: int) -> Task:
        cell = self._cells[key]
        assert cell.factory
        name, env = cell.problem.name, cell.problem.env
        seed = self._plan.seed
        return Task(key, name, env, cell.factory, seed, self._recording, env.horizon, start, stop)


def _with_stored_metrics(recording: Recording, manifest: Manifest) -> Recording:
    """A folder goes on recording those of its metrics that need none of the user's code."""
    asked = {metric.name: metric for metric in recording.metrics}
    with_code = manifest["provenance"]["metric"]
    metrics = [
        asked.get(name) or read_metrics({name: facts["source"]})[0]
        for name, facts in manifest["metrics"].items()
        if name in asked or name not in with_code
    ]
    return replace(recording, metrics=tuple(metrics))
