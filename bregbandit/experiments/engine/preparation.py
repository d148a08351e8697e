"""Before any run: compile what is needed, and try users' compiled code against its Python."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bregbandit.compiling.program import CompileSpec
from bregbandit.core.checks import shown
from bregbandit.core.errors import MetricError, notify
from bregbandit.core.jit.functions import Version
from bregbandit.core.jit.helpers import Announce, compile_all
from bregbandit.experiments.engine.tasks import Failure, Task
from bregbandit.experiments.spec.agent_factory import AgentFactory

_STEPS_COMPARED = 200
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
    slow = (
        f"for {name!r}, {_AS_PYTHON[export]}, which is slow. It cannot be compiled: {reason}"
        for name, spec in specs
        for export, reason in spec.build().contents.refusals.items()
    )
    for sentence in dict.fromkeys(slow):
        notify(sentence)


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
    steps = min(task.horizon, _STEPS_COMPARED)
    recording = replace(task.recording, log_steps=True, chosen=[steps])
    trial = replace(task, recording=recording, horizon=steps, start=0, stop=1)
    compiled = trial.perform()
    if isinstance(compiled, Failure):
        return compiled
    if task.factory.builtin and not (task.factory.is_contextual or task.factory.can_stop):
        # Only the environment is on trial, and our agents start slowly as Python.
        actions = compiled.columns.get("step_arm", compiled.columns.get("step_action"))
        trial = replace(trial, factory=AgentFactory(_Script(np.asarray(actions)[0].tolist())))
    plain = replace(trial, by_hand=True, recording=replace(recording, metrics=())).perform()
    if isinstance(plain, Failure):
        return plain
    verbs = {
        "step_arm": "chose arm",
        "step_action": "chose",
        "step_reward": "was paid",
        "step_regret": "had the regret",
    }
    partings: list[Any] = []
    for column in filter(plain.columns.__contains__, verbs):
        ours, theirs = compiled.columns[column][0], plain.columns[column][0]
        tolerance = 0 if ours.dtype.kind == "i" else 1e-6
        is_same = np.isclose(ours, theirs, tolerance, 1e-6 * tolerance, equal_nan=True)
        for step in np.flatnonzero(~is_same.reshape(steps, -1).all(axis=1))[:1]:
            values = (shown(each[step].tolist()) for each in (ours, theirs))
            partings.append((step, len(partings), verbs[column], *values))
    if not partings:
        return None
    step, _, verb, first, second = min(partings)
    return (
        f"at step {step + 1} of run 0 it {verb} {first} compiled, and {second} as Python. Rounding "
        "may have settled a tie, or some randomness does not come from the seed"
    )
