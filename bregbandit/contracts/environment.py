"""An environment as the runner's loop sees it."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from bregbandit.contracts.actions import Actions
from bregbandit.core.jit import Array, Kernel
from bregbandit.core.schema import Schema
from bregbandit.core.usercode import GlobalGenerators

Taken = TypeVar("Taken", int, Array, contravariant=True)  # An action: one arm, or a flat array.
Context = (
    int | np.integer[Any] | Array | tuple[Array, Array]
)  # 0, a flat row, or features and variances.
ROUNDING = 1e-12  # A user's regret for a best action may be a sum that does not quite cancel.


class EnvKernel(Kernel, Protocol[Taken]):
    """Each round the loop calls `observe`, `pull`, `gap` and `feedback`, in this order."""

    @abstractmethod
    def reset(self, seed: int) -> None: ...

    @abstractmethod
    def observe(self) -> Context:
        """This round's context, for the agent."""

    @abstractmethod
    def pull(self, action: Taken, /) -> float:
        """The reward."""

    @abstractmethod
    def gap(self, action: Taken, /) -> float:
        """The regret of the pull just made."""

    def feedback(self, reward: float) -> float | Array:
        """What the agent learns of that pull: a float, or a flat array of floats."""
        return reward

    def is_optimal(self, action: Taken, regret: float) -> bool:
        """Whether that pull was of a best action."""
        return regret <= ROUNDING

    def arm_gap(self, arm: int) -> float:
        """How far any one arm is from the best, as things stand."""
        return self.gap(arm)  # type: ignore[arg-type]

    def log_ratio(self, share: int) -> float:
        """The log likelihood of the rewards so far under a share's tilt, less their true one."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Interface:
    """What an environment's kernel exchanges with an agent."""

    actions: Actions
    context: Context = 0  # An example.
    observation: Schema | None = None  # What a flat row stands for.
    feedback: Schema | None = None  # None if it is the reward.
    mask: Array | None = None  # If arms can be closed, the kernel keeps this true for the others.

    def feedback_example(self) -> float | Array:
        schema = self.feedback
        return 0.0 if schema is None or schema.kind == "number" else np.zeros(schema.size)


class EnvAdapter:
    """An environment of any kind, as a kernel and the Python that must go with it."""

    kernel: EnvKernel
    interface: Interface
    generators: GlobalGenerators | None = None  # If it runs any Python.
    needs_begin = True
    step = 0  # Of the current run, where a user's code can fail.
    info_keys: Sequence[str] = ()
    info: Array = np.empty(0)  # The latest step's numbers for those keys.

    def compile_specs(self, seed: int) -> list[Any]:
        """Of the user's code that it runs."""
        return []

    def begin(self, seed: int) -> None:
        """Before a run."""

    def observation(self) -> Any:
        """What the kernel last observed, for an agent in Python."""
        raise NotImplementedError

    def observed(self, number: float | None) -> Any:
        """Likewise the latest feedback, which the kernel gave as this number or as an array."""
        raise NotImplementedError

    def available(self) -> Array | None:
        """This round's mask."""
        return self.interface.mask

    def snapshot(self) -> Any:
        """A copy of the Gymnasium environment as it is now."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the last run's objects."""
