"""Tasks on a Dask cluster. Workers return results to this process, which alone writes files."""

import collections
import contextlib
import functools
import itertools
import pickle
import queue
from collections.abc import Generator
from concurrent.futures import CancelledError
from typing import Any, Protocol

from bregbandit.core.errors import InputError, notify
from bregbandit.core.sources import SOURCE_HASH
from bregbandit.core.usercode.global_generators import keep_away
from bregbandit.experiments.engine.backends import Advance, Finished
from bregbandit.experiments.engine.tasks import WORKER, Failure, Outcome, Task, perform_packed

_IN_FLIGHT = 2000
_BYTES_IN_FLIGHT = 2 * 10**8
_PATIENCE_SECONDS = 3.0


class Client(Protocol):
    """A Dask client, which may not be installed."""

    def submit(self, *arguments: Any, **options: Any) -> Any: ...


Scheduler = str | Client


@contextlib.contextmanager
def connected(scheduler: Any) -> Generator[Any, None, None]:
    """A Dask client for an address, the caller's own client, or None."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "submit"):
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
        yield scheduler
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install bregbandit with the extra [cluster]"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler}: {error}") from None
    with contextlib.closing(client):
        yield client


def on_cluster(tasks: list[Task], client: Any, advance: Advance) -> Finished:
    """Dask redoes lost tasks. Each cell is sent once, as a result that its tasks depend on."""
    _keep_dask_away()
    waiting = iter(tasks)
    unfinished = collections.Counter(task.key for task in tasks)
    cells: dict[str, Any] = {}
    sizes: dict[str, int] = {}
    running: dict[Any, Task] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit() -> None:
        while len(running) < _IN_FLIGHT and (not running or sum(sizes.values()) < _BYTES_IN_FLIGHT):
            task = next(waiting, None)
            if task is None:
                return
            if task.key not in cells:
                packed = _pack(task)
                cells[task.key] = client.submit(bytes, packed, pure=False)
                sizes[task.key] = len(packed)
            runs = task.start, task.stop
            future = client.submit(_perform, cells[task.key], SOURCE_HASH, *runs, pure=False)
            running[future] = task
            future.add_done_callback(finished.put)

    try:
        submit()
        while running:
            future = _next(finished, client)
            task = running[future]
            outcome = _outcome(future, task)
            del running[future]
            unfinished[task.key] -= 1
            if not unfinished[task.key]:
                del cells[task.key], sizes[task.key]
            advance(task.steps)
            yield task, outcome
            submit()
    finally:
        for future in itertools.chain(running, cells.values()):
            future.release()


@functools.cache
def _keep_dask_away() -> None:
    """Its own threads draw from `random`, as to choose a worker, while ours are playing."""
    keep_away({"dask", "distributed"})


def _perform(*arguments: Any) -> Outcome:
    _keep_dask_away()
    return perform_packed(*arguments)


def _pack(task: Task) -> bytes:
    with contextlib.suppress(pickle.PicklingError, TypeError):
        return task.pack_cell()
    try:
        packed = task.pack_cell(with_code=False)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"an agent on {task.problem!r} cannot be sent to workers: {error}"
        ) from None
    notify("some of your modules cannot be sent to workers, which must have today's copies of them")
    return packed


def _next(finished: queue.SimpleQueue[Any], client: Any) -> Any:
    """Workers may still be in a queue, so it goes on waiting for them, but not in silence."""
    is_said = False
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=_PATIENCE_SECONDS)
        if client.status in ("closing", "closed"):
            raise ConnectionError("the scheduler went away")
        if not is_said and client.status == "running" and not client.nthreads():
            is_said = True
            notify(
                f"the cluster at {client.scheduler.address} has no workers: waiting for one. "
                "Start one with `dask worker`, or stop with Ctrl-C"
            )


def _outcome(future: Any, task: Task) -> Outcome:
    import distributed

    try:
        return future.result()
    except distributed.KilledWorker:
        return Failure(task.start, 0, "every worker that tried these runs died", WORKER)
    except CancelledError:
        raise ConnectionError("the scheduler went away") from None
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot load bregbandit ({error}): install the same version everywhere"
        ) from None
