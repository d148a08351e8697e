import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bregbandit.contracts.recorder import Checkpoint, RecorderKernel, Sources
from bregbandit.core.checks import shown
from bregbandit.core.errors import MetricError
from bregbandit.core.jit import Array, kernel
from bregbandit.core.jit.callbacks import call_python
from bregbandit.core.schema import as_numbers
from bregbandit.core.usercode import GlobalGenerators
from bregbandit.experiments.recorders.metric import Metric


@kernel
class CallbackKernel(RecorderKernel):
    on_checkpoint: int

    def start(self, seed: int) -> Any:
        return seed

    def note(self, total: Any, at: Checkpoint) -> Any:
        call_python(self.on_checkpoint, (total, at.run, at.t, at.position))
        return total


@dataclass(frozen=True)
class UsersFunction(Metric):
    """`function(agent, env)`, called as Python at each checkpoint, on copies of the two."""

    function: Callable[[Any, Any], Any]

    def measure(self, values: Array, sources: Sources) -> RecorderKernel:
        generators = GlobalGenerators(owner="metric")

        def on_checkpoint(seed: int, run: int, t: int, position: int) -> None:
            if position == 0:
                generators.seed(int(seed))
            values[run, position] = generators.call(self._value, t, *sources.objects())

        sources.kept_alive.append(on_checkpoint)
        return CallbackKernel(id(on_checkpoint))

    def _value(self, t: int, agent: Any, env: Any) -> float:
        try:
            value = self.function(agent, env)
        except (Exception, SystemExit) as error:
            raise MetricError(self.name, f"{type(error).__name__}: {error}", t) from error
        array = as_numbers(value)
        if array is None or array.size != 1 or not math.isfinite(array.item()):
            raise MetricError(self.name, f"it returned {shown(value)}, not a finite number", t)
        return array.item()

    def users_code(self) -> list[object]:
        return [self.function]
