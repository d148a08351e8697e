"""A task is some runs of one cell. Its result does not depend on who plays it, or when."""

import contextlib
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numba
import numpy as np

from bregbandit.contracts.actions import Actions
from bregbandit.contracts.recorder import Columns, RunShape
from bregbandit.core import usercode
from bregbandit.core.errors import InputError, MetricError
from bregbandit.core.jit import Array, JitFunction
from bregbandit.core.rng import derive_seed
from bregbandit.core.sources import SOURCE_HASH, sources_are_unchanged
from bregbandit.core.usercode.global_generators import DrawnTooSoonError
from bregbandit.envs.base import BanditEnv
from bregbandit.envs.tilted import with_share
from bregbandit.experiments.engine.binding import Binding, bind
from bregbandit.experiments.engine.loop import Cursor, play, play_calling_back, play_compiled
from bregbandit.experiments.external.plain import raised_by_environment
from bregbandit.experiments.external.problem import ExternalEnv
from bregbandit.experiments.recorders.recording import Recording, blank_columns
from bregbandit.experiments.spec.agent_factory import AgentFactory

WORKER, METRIC = "worker", "metric"
_SLICE_SECONDS = 0.05
_LONGEST_REPLAY = 10**6  # Steps of plain Python that a traceback is worth.


def run_seeds(seed: int, problem: str, run: int, tails: bool) -> tuple[int, int]:
    """The environment's seed and the agent's. Every agent gets the same pair."""
    own = derive_seed(seed, problem, run, "env")
    return with_share(own, run) if tails else own, derive_seed(seed, problem, run, "agent")


def run_shape(checkpoints: int, horizon: int, actions: Actions) -> RunShape:
    size = 0 if actions.is_one_arm else actions.schema.size
    return RunShape(checkpoints, actions.n_arms, horizon, size, actions.dtype is np.int64)


class Failure(NamedTuple):
    run: int
    step: int  # Counted from 1; 0 means while the run was being set up.
    error: str
    culprit: str = "agent"  # Or "environment" or METRIC; or WORKER when it could be any.
    traceback: str = ""


class Played(NamedTuple):
    columns: Columns
    failed_metrics: dict[str, Failure]  # By name. They have no column.


Outcome = Played | Failure


class _MetricFailure(NamedTuple):
    metric: str
    failure: Failure


@dataclass
class Task:
    key: str
    problem: str
    env: BanditEnv | ExternalEnv
    factory: AgentFactory
    seed: int
    recording: Recording
    horizon: int  # The problem's, except in a trial of a run's first steps.
    start: int
    stop: int
    by_hand: bool = False  # Keeps everything in Python.

    @property
    def steps(self) -> int:
        return (self.stop - self.start) * self.horizon

    @property
    def loop_is_compiled(self) -> bool:
        if numba.config.DISABLE_JIT:
            return False
        return self.env.compilable and not self.by_hand

    @property
    def compiled(self) -> bool:
        """Whether the agent is too, so that the task needs no GIL."""
        return self.loop_is_compiled and (bool(self.factory.builtin) or self.factory.is_compiled)

    @property
    def compiles_users_code(self) -> bool:
        is_users_env = isinstance(self.env, ExternalEnv) and self.env.habits is not None
        return self.loop_is_compiled and (is_users_env or self.factory.is_compiled)

    @property
    def loop(self) -> JitFunction[..., Cursor]:
        return play_compiled if self.compiled else play_calling_back

    def bind(self) -> Binding:
        return bind(self.env, self.factory, self.recording, self.loop_is_compiled)

    def seeds(self) -> Array:
        runs, tails = range(self.start, self.stop), self.recording.tails
        return np.array([run_seeds(self.seed, self.problem, run, tails) for run in runs])

    def arguments(self, binding: Binding) -> tuple[Columns, tuple[Any, ...], Cursor]:
        """Blank columns, the loop's arguments that fill them, and the first cursor."""
        checkpoints = self.recording.checkpoints(self.horizon)
        shape = run_shape(len(checkpoints), self.horizon, binding.sources.actions)
        columns = blank_columns(self.recording.columns(shape), self.stop - self.start)
        binding.sources.kept_alive.clear()
        recorder = self.recording.kernel(columns, binding.sources)
        kernels = binding.env.kernel, binding.agent_kernel, recorder
        return columns, (*kernels, self.seeds(), checkpoints), (0, 0, 0, recorder.start(0))

    def perform(
        self,
        advance: Callable[[int], None] | None = None,
        stopped: threading.Event | None = None,
        kept: Any = None,
    ) -> Outcome:
        """`kept` is a thread's own store, through which a cell's tasks share kernels and caches.

        A metric that fails is left out, and the runs are played again.
        """
        task = self
        failed: dict[str, Failure] = {}
        while isinstance(outcome := task._attempt(advance, stopped, kept), _MetricFailure):
            lost, recording = task.recording.split(outcome.metric)
            if not lost:  # An answer rests on it.
                return outcome.failure._replace(culprit="agent")
            failed |= dict.fromkeys(lost, outcome.failure)
            task = replace(task, recording=recording)
        return outcome if isinstance(outcome, Failure) else Played(outcome, failed)

    def _attempt(
        self, advance: Callable[[int], None] | None, stopped: threading.Event | None, kept: Any
    ) -> Columns | Failure | _MetricFailure:
        kept = kept or threading.local()
        identity = self.key, [metric.name for metric in self.recording.metrics]
        if getattr(kept, "identity", None) != identity:
            kept.binding, kept.identity = self.bind(), identity
            kept.binding.expect_draws(False)
        binding: Binding = kept.binding
        run, has_begun = self.start, False
        raised: BaseException | None
        try:
            with contextlib.closing(binding):
                columns, arguments, cursor = self.arguments(binding)
                has_begun = True
                for run, played in self._slices(binding, arguments, cursor):  # noqa: B007  A failure names it.
                    if stopped and stopped.is_set():
                        raise KeyboardInterrupt
                    if advance:
                        advance(played)
        except DrawnTooSoonError:
            binding.expect_draws(True)
            raised = None
        except (Exception, SystemExit) as error:
            is_all_ours = self.compiled and not self.compiles_users_code
            if is_all_ours and not isinstance(error, MetricError):
                raise
            raised = error
            kept.identity = None
        else:
            return columns
        # Outside the handler, so that a replay's traceback is not chained to this one.
        if raised is None:
            return self._attempt(advance, stopped, kept)
        return self._failure(raised, run, binding.step * has_begun)

    def _slices(
        self, binding: Binding, arguments: tuple[Any, ...], cursor: Cursor
    ) -> Iterator[tuple[int, int]]:
        """Play in short slices. After each, give the run that is next and the steps just played."""
        seeds = arguments[3]
        horizon = self.horizon
        budget = 16
        loop: Callable[..., Cursor] = play
        if self.loop_is_compiled:
            loop = self.loop.compile(*arguments, cursor, budget)
        one_at_a_time = binding.needs_begin or bool(binding.sources.kept_alive)
        while cursor[0] < len(seeds):
            run, t = cursor[:2]
            if t == 0 and one_at_a_time:
                binding.begin(*seeds[run].tolist())
            runs = seeds[: run + 1] if one_at_a_time else seeds
            began = time.perf_counter()
            cursor = binding.play(loop, *arguments[:3], runs, arguments[4], cursor, budget)
            played = (cursor[0] - run) * horizon + cursor[1] - t
            speedup = _SLICE_SECONDS / (time.perf_counter() - began + 1e-9)
            budget = max(1, int(min(budget, played) * min(speedup, 64)))
            yield self.start + cursor[0], played

    def _failure(self, error: BaseException, run: int, step: int) -> Failure | _MetricFailure:
        if isinstance(error, MetricError):
            told = usercode.users_traceback(error.__cause__) if error.__cause__ else ""
            step = step if error.step is None else error.step
            return _MetricFailure(error.metric, Failure(run, step, str(error), METRIC, told))
        summary = f"{type(error).__name__}: {error}"
        if not self.compiles_users_code:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if not isinstance(error, InputError):
                summary += f" ({frame.filename}, line {frame.lineno})"
            culprit = "environment" if raised_by_environment(error) else "agent"
            return Failure(run, step, summary, culprit, usercode.users_traceback(error))
        # Without a replay, either may be at fault.
        culprit = "environment" if self.factory.builtin else "agent"
        if step > _LONGEST_REPLAY:
            advice = "NUMBA_DISABLE_JIT=1 would give its traceback"
            return Failure(run, step, f"{summary} ({advice})", culprit)
        # Machine code leaves no traceback, but as Python the run takes the same course.
        again = replace(self, by_hand=True, horizon=max(step, 1), start=run, stop=run + 1)
        outcome = again._attempt(None, None, None)
        if not isinstance(outcome, dict):
            return outcome
        doubt = "only when compiled: as Python it passes this step"
        return Failure(run, step, f"{summary} ({doubt})", culprit)

    def pack_cell(self, with_code: bool = True) -> bytes:
        """All that its cell's tasks share, for a process that has none of the user's files."""
        metrics = [metric.users_code() for metric in self.recording.metrics]
        code = [self.factory, self.env.users_code(), metrics]
        return usercode.pack(self, code if with_code else None)


def perform_packed(packed: bytes, sources: str, start: int = 0, stop: int = 0) -> Outcome:
    """Play these runs of a packed cell."""
    if sources != SOURCE_HASH or not sources_are_unchanged():
        raise InputError(
            "a worker has another version of bregbandit: install the same one everywhere, and "
            "restart the workers"
        )
    try:
        task = usercode.unpack(packed)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return Failure(
            start, 0, f"a worker could not load it ({cause}): install that there", WORKER
        )
    return replace(task, start=start, stop=stop).perform()
