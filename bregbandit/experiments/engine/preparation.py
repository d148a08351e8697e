"""Before any run: compile what is needed, and try users' compiled code against its Python."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bregbandit.compiling.program import CompileSpec, Contents
from bregbandit.core.errors import MetricError, notify
from bregbandit.core.jit.functions import Version
from bregbandit.core.jit.helpers import Announce, compile_all
from bregbandit.experiments.engine.examination import FIRST_STEPS, first_parting
from bregbandit.experiments.engine.tasks import Failure, Played, Task
from bregbandit.experiments.spec.agent_factory import AgentFactory

_AS_PYTHON = {
    "recommend": "recommend() is called as Python at each checkpoint",
    "reset": "reset() is called as Python after each episode",
    "means": "`means` is read as Python",
}


def compile_cells(samples: list[tuple[str, Task]], cores: int, announce: Announce) -> None:
    """`samples` has each cell's label and a task. Code that cannot be compiled is refused here."""
    versions: dict[Version[Any], str] = {}
    specs: list[tuple[str, CompileSpec]] = []
    for label, task in samples:
        if not task.loop_is_compiled:
            continue
        one = replace(task, horizon=1, stop=task.start + 1)
        binding = one.bind()
        seeds = one.seeds()[0].tolist()
        adapters: Any = (task.problem, binding.env), (label, binding.agent)
        for (name, adapter), seed in zip(adapters, seeds, strict=True):
            with contextlib.suppress(Exception, SystemExit):  # Its run will fail too, and say why.
                specs += [(name, spec) for spec in adapter.compile_specs(seed)]
        with contextlib.suppress(MetricError):  # Likewise.
            _, arguments, cursor = one.arguments(binding)
            version = task.loop.version(*arguments, cursor, 0)
            if not version.compiled:
                name = label if task.factory.builtin else "the loop for your agents"
                versions.setdefault(version, name)
    chores: list[Callable[[], None]] = [
        functools.partial(_compile, name, spec, announce)
        for name, spec in specs
        if not spec.ready()
    ]
    compile_all(versions, chores, cores, announce)
    slow = (each for name, spec in specs for each in _slow_parts(name, spec.build().contents))
    for sentence in dict.fromkeys(slow):
        notify(sentence)


def _slow_parts(name: str, contents: Contents) -> Iterator[str]:
    for export, reason in contents.refusals.items():
        yield f"for {name!r}, {_AS_PYTHON[export]}, which is slow. It cannot be compiled: {reason}"
    if contents.through_python:
        calls = ", ".join(contents.through_python)
        yield (
            f"for {name!r}, compiled code calls back to Python for {calls}. That takes "
            "microseconds each time, and on one core at a time"
        )


def _compile(name: str, spec: CompileSpec, announce: Announce) -> None:
    if not spec.ready():  # An earlier cell may have had the same code.
        with announce(name):
            spec.build()


class _Script:
    """An agent that repeats some actions."""

    def __init__(self, actions: list[Any]):
        self._actions = actions[::-1]

    def select(self) -> Any:
        return self._actions.pop()

    def update(self, action: Any, feedback: Any) -> None:
        pass


def compare_with_python(task: Task) -> Failure | str | None:
    """Play the first steps of the first run both ways. A string says where they part."""
    steps = min(task.horizon, FIRST_STEPS)
    trial = task.first_steps(steps)
    compiled = trial.perform()
    if isinstance(compiled, Failure):
        return compiled
    by_hand = replace(trial, by_hand=True, recording=replace(trial.recording, metrics=()))
    if task.factory.builtin and not (task.factory.is_contextual or task.factory.can_stop):
        # Only the environment is on trial, and our agents start slowly as Python.
        actions = compiled.columns.get("step_arm", compiled.columns.get("step_action"))
        by_hand = replace(by_hand, factory=AgentFactory(_Script(np.asarray(actions)[0].tolist())))
    plain = by_hand.perform()
    if isinstance(plain, Failure):
        return plain
    if not (parting := first_parting(compiled.columns, plain.columns, steps)):
        return None
    step, verb, first, second = parting
    closer = replace(trial, windows=(range(step),)).perform()
    if isinstance(closer, Played) and closer.parting:
        return f"at step {closer.parting.step} of run 0 {closer.parting.what}"
    return (
        f"at step {step} of run 0 it {verb} {first} compiled, and {second} as Python. Perhaps some "
        "randomness does not come from the seed"
    )
