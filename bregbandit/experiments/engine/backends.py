"""Tasks on this machine, in threads or processes."""

import collections
import contextlib
import multiprocessing
import os
import pickle
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

from bregbandit.core.interrupts import keep_interrupts
from bregbandit.core.sources import SOURCE_HASH
from bregbandit.core.usercode.global_generators import is_inside_a_run, wait_for_other_threads
from bregbandit.experiments.engine.tasks import WORKER, Failure, Outcome, Task, perform_packed

Finished = Generator[tuple[Task, Outcome], None, None]
Advance = Callable[[int], None]
_WORTH_A_PROCESS = 10**6  # Interpreted steps that repay a worker's start.
_DIED = "the process that played these runs died: it crashed, exited or ran out of memory"


def count_cores(steps: int) -> int:
    """The workers to use for so many steps."""
    if steps < _WORTH_A_PROCESS:
        return min(os.cpu_count() or 1, 2)
    import joblib  # It knows of a container's limit.

    return joblib.cpu_count()


def locally(tasks: list[Task], jobs: int, advance: Advance) -> Finished:
    """Compiled tasks release the GIL, so they share threads; plain Python needs processes."""
    yield from _in_threads([task for task in tasks if task.compiled], jobs, advance)
    plain = [task for task in tasks if not task.compiled]
    if jobs > 1 and sum(task.steps for task in plain) >= _WORTH_A_PROCESS:
        processes = _Processes(plain, jobs)
        for task, outcome in processes.play():
            advance(task.steps)
            yield task, outcome
        plain = processes.unsent
    yield from _in_threads(plain, 1, advance)


class _Processes:
    """A cell is packed once, when its turn comes, and a worker that dies fails that cell alone."""

    def __init__(self, tasks: list[Task], jobs: int):
        self._waiting = collections.deque(enumerate(tasks))
        self._tasks = tasks
        self._jobs = jobs
        self._sent: dict[int, bytes] = {}
        self._packed: dict[str, bytes | None] = {}
        self._deadly: set[str] = set()
        self.unsent: list[Task] = []  # Those that cannot be pickled.

    def play(self) -> Finished:
        while self._waiting:
            with contextlib.suppress(BrokenExecutor):
                yield from self._play(self._next_positions())
            for position in sorted(self._sent):  # A death ends them all: alone, each shows its own.
                task = self._tasks[position]
                try:
                    yield from self._play([] if task.key in self._deadly else [position])
                except BrokenExecutor:
                    self._deadly.add(task.key)
                    yield task, Failure(task.start, 0, _DIED, WORKER)
            self._sent.clear()

    def _next_positions(self) -> Iterator[int]:
        while self._waiting:
            position, task = self._waiting.popleft()
            if task.key not in self._packed:
                self._packed = {task.key: None}
                with contextlib.suppress(pickle.PicklingError, TypeError):
                    self._packed[task.key] = task.pack_cell()
            packed = self._packed[task.key]
            if packed is None:
                self.unsent.append(task)
            elif task.key not in self._deadly:
                self._sent[position] = packed
                yield position

    def _play(self, positions: Iterable[int]) -> Finished:
        import joblib  # Slow to import, and short experiments do without it.

        tasks = self._tasks
        calls = (
            joblib.delayed(_numbered)(at, self._sent[at], tasks[at].start, tasks[at].stop)
            for at in positions
        )
        pool = joblib.Parallel(self._jobs, return_as="generator_unordered", batch_size=1)
        for position, outcome in pool(calls):
            del self._sent[position]
            yield tasks[position], outcome


def _numbered(position: int, packed: bytes, start: int, stop: int) -> tuple[int, Outcome]:
    if multiprocessing.parent_process():
        keep_interrupts()
    return position, perform_packed(packed, SOURCE_HASH, start, stop)


def _in_threads(tasks: list[Task], jobs: int, advance: Advance) -> Finished:
    stopped = threading.Event()
    kept = threading.local()
    waiting = collections.deque(tasks)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    failed_late: dict[str, int] = {}  # Python would take long to reach each later run's error too.

    def perform(task: Task) -> tuple[Task, Outcome] | None:
        if task.start > failed_late.get(task.key, task.start):
            return None
        outcome = task.perform(advance, stopped, kept)
        if isinstance(outcome, Failure) and task.compiled and outcome.step > _WORTH_A_PROCESS:
            failed_late[task.key] = task.start
        return task, outcome

    def work() -> None:
        with contextlib.suppress(IndexError):  # No task is left.
            while not stopped.is_set():
                task = waiting.popleft()
                try:
                    finished.put(perform(task))
                except BaseException as error:
                    finished.put(error)

    if jobs == 1 or is_inside_a_run():
        yield from filter(None, map(perform, tasks))
        return
    # At Ctrl-C, an executor would wait for a thread that is compiling, and a pool leak semaphores.
    try:
        for _ in range(min(jobs, len(tasks))):
            threading.Thread(target=work, daemon=True).start()
        yield from filter(None, (_take(finished) for _ in tasks))
    finally:
        stopped.set()
        wait_for_other_threads(seconds=1)


def _take(finished: queue.SimpleQueue[Any]) -> tuple[Task, Outcome] | None:
    while True:
        try:
            result = finished.get(timeout=0.1)  # On Windows, Ctrl-C cannot end a wait.
        except queue.Empty:
            continue
        if isinstance(result, BaseException):
            raise result
        return result
