"""A task is some runs of one cell. Its result does not depend on who plays it, or when."""

import contextlib
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numba
import numpy as np

from bregbandit.contracts.actions import Actions
from bregbandit.contracts.recorder import Columns, RunShape
from bregbandit.core import usercode
from bregbandit.core.errors import InputError, MetricError
from bregbandit.core.jit import Array, JitFunction
from bregbandit.core.rng import derive_seeds
from bregbandit.core.sources import SOURCE_HASH, sources_are_unchanged
from bregbandit.core.usercode.global_generators import DrawnTooSoonError
from bregbandit.envs.base import BanditEnv
from bregbandit.envs.tilted import with_share
from bregbandit.experiments.engine.binding import Binding, bind
from bregbandit.experiments.engine.loop import Cursor, play, play_calling_back, play_compiled
from bregbandit.experiments.engine.takeover import Parting, Takeover
from bregbandit.experiments.external.plain import raised_by_environment
from bregbandit.experiments.external.problem import ExternalEnv
from bregbandit.experiments.recorders.recording import Recording, blank_columns
from bregbandit.experiments.recorders.standard import Steps
from bregbandit.experiments.spec.agent_factory import AgentFactory

WORKER, METRIC = "worker", "metric"
_SLICE_SECONDS = 0.05


def run_seeds(seed: int, problem: str, runs: range, tails: bool) -> Array:
    """For each run, the environment's seed and the agent's. Every agent gets the same pair."""
    own, agents = (derive_seeds(seed, problem, runs, owner) for owner in ("env", "agent"))
    return np.column_stack([list(map(with_share, own, runs)) if tails else own, agents])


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
    in_python: tuple[Failure, ...] = ()  # How compiled code failed in runs that Python then played.
    parting: Parting | None = None  # Of the first run, in one of the task's `windows`.
    notes: dict[str, Any] | None = None  # Against the cell, for the manifest.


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
    logged: int = 0  # With no `log_steps`, the size of a short log of the first run.
    windows: tuple[range, ...] = ()  # Its steps in which Python takes over. They need a log.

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

    def first_steps(self, steps: int) -> Self:
        """A trial of the start of the first run, with a log."""
        recording = replace(self.recording, log_steps=True, chosen=[steps])
        return replace(self, recording=recording, horizon=steps, stop=self.start + 1)

    def bind(self) -> Binding:
        return bind(self.env, self.factory, self.recording, self.loop_is_compiled)

    def seeds(self) -> Array:
        runs = range(self.start, self.stop)
        return run_seeds(self.seed, self.problem, runs, self.recording.tails)

    def arguments(self, binding: Binding) -> tuple[Columns, tuple[Any, ...], Cursor]:
        """Blank columns, the loop's arguments that fill them, and the first cursor."""
        checkpoints = self.recording.checkpoints(self.horizon)
        shape = run_shape(len(checkpoints), self.horizon, binding.sources.actions)
        columns = blank_columns(self.recording.columns(shape), self.stop - self.start)
        if self.logged and not self.recording.log_steps:
            columns |= blank_columns(Steps(True).columns(shape._replace(horizon=self.logged)), 1)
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
        return outcome if isinstance(outcome, Failure) else outcome._replace(failed_metrics=failed)

    def _attempt(
        self, advance: Callable[[int], None] | None, stopped: threading.Event | None, kept: Any
    ) -> Outcome | _MetricFailure:
        kept = kept or threading.local()
        identity = self.key, [metric.name for metric in self.recording.metrics]
        if getattr(kept, "identity", None) != identity:
            kept.binding, kept.identity = self.bind(), identity
            kept.binding.expect_draws(False)
        try:
            with contextlib.suppress(DrawnTooSoonError):
                return self._play(kept.binding, advance, stopped)
            kept.binding.expect_draws(True)
            return self._play(kept.binding, advance, stopped)
        except MetricError as error:  # Before any run.
            return self._failure(error, self.start, 0)

    def _play(
        self,
        binding: Binding,
        advance: Callable[[int], None] | None,
        stopped: threading.Event | None,
    ) -> Outcome | _MetricFailure:
        """A run in which a user's compiled code raises is played as Python, which has the say."""
        columns, arguments, cursor = self.arguments(binding)
        takeover = Takeover(binding, self.windows, columns) if self.windows else None
        in_python: list[Failure] = []
        run = self.start
        while run < self.stop:
            try:
                with contextlib.closing(binding):
                    slices = self._slices(
                        binding, arguments, (run - self.start, *cursor[1:]), takeover
                    )
                    for run, played in slices:  # noqa: B007  A failure names it.
                        if stopped and stopped.is_set():
                            raise KeyboardInterrupt
                        if advance:
                            advance(played)
                break
            except DrawnTooSoonError:
                raise
            except (Exception, SystemExit) as error:
                is_all_ours = self.compiled and not self.compiles_users_code
                if is_all_ours and not isinstance(error, MetricError):
                    raise
                run = min(run, self.stop - 1)
                failure = self._failure(error, run, binding.step)
            if not (self.compiles_users_code and isinstance(failure, Failure)):
                return failure
            # Outside the handler, so that Python's traceback is not chained to this one.
            again = replace(self, by_hand=True, windows=(), start=run, stop=run + 1)
            outcome = again._attempt(None, stopped, None)
            if not isinstance(outcome, Played):
                return outcome
            for name, column in columns.items():
                column[run - self.start :][:1] = outcome.columns[name]
            if advance:
                advance(self.horizon - failure.step)
            in_python.append(failure)
            run += 1
        return Played(columns, {}, tuple(in_python), takeover.parting if takeover else None)

    def _slices(
        self,
        binding: Binding,
        arguments: tuple[Any, ...],
        cursor: Cursor,
        takeover: Takeover | None,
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
            if takeover and run == 0:
                budget = min(budget, takeover.before(t) or budget)
            began = time.perf_counter()
            cursor = binding.play(loop, *arguments[:3], runs, arguments[4], cursor, budget)
            played = (cursor[0] - run) * horizon + cursor[1] - t
            speedup = _SLICE_SECONDS / (time.perf_counter() - began + 1e-9)
            budget = max(1, int(min(budget, played) * min(speedup, 64)))
            if takeover and run == 0:
                takeover.after(t, is_over=cursor[0] > 0)
            yield self.start + cursor[0], played

    def _failure(self, error: BaseException, run: int, step: int) -> Failure | _MetricFailure:
        if isinstance(error, MetricError):
            told = usercode.users_traceback(error.__cause__) if error.__cause__ else ""
            step = step if error.step is None else error.step
            return _MetricFailure(error.metric, Failure(run, step, str(error), METRIC, told))
        summary = f"{type(error).__name__}: {error}"
        if self.compiles_users_code:  # Machine code leaves no traceback.
            return Failure(run, step, summary)
        frame = traceback.extract_tb(error.__traceback__)[-1]
        if not isinstance(error, InputError):
            summary += f" ({frame.filename}, line {frame.lineno})"
        culprit = "environment" if raised_by_environment(error) else "agent"
        return Failure(run, step, summary, culprit, usercode.users_traceback(error))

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
