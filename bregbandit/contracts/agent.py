"""All that the runner knows of an agent: two methods, or a kernel and a declaration."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from bregbandit.contracts.actions import Action
from bregbandit.core.jit import Array, Kernel
from bregbandit.core.options import format_spec
from bregbandit.core.usercode import GlobalGenerators
from bregbandit.families.base import REALS, Family, Support

Seen = TypeVar("Seen", contravariant=True)  # A context.
Learnt = TypeVar("Learnt", float, Array, contravariant=True)  # A reward, or any flat feedback.


class Learner(Protocol):
    """Any agent, a user's included."""

    def select(self, *obs: Any, **options: Any) -> Any:
        """The action. It takes the observation, or nothing."""

    def update(self, action: Any, feedback: Any, /) -> None: ...


class AgentKernel(Kernel, Protocol[Seen, Action, Learnt]):
    """An agent as the runner's loop sees it. A context is what the environment observes."""

    @abstractmethod
    def reset(self, seed: int) -> None: ...

    @abstractmethod
    def select(self, context: Seen, /) -> Action:
        """The action."""

    @abstractmethod
    def update(self, context: Seen, action: Action, feedback: Learnt, /) -> None: ...

    def recommend(self) -> int:
        """The arm that it takes for the best, or -1 if it has no view. It changes nothing."""
        return -1

    def should_stop(self) -> bool:
        return False


class ArmPolicy(AgentKernel[Seen, int, float], Protocol[Seen]):
    """A built-in agent's kernel, which ranks arms. `is_open` is a boolean for each arm."""

    @abstractmethod
    def select_among(self, context: Seen, is_open: Array) -> int: ...

    @abstractmethod
    def select_top(self, context: Seen, is_open: Array, out: Array) -> None:
        """Fill `out` with different open arms, best first."""


class AgentAdapter:
    """An agent of any kind, as a kernel and the Python that must go with it."""

    kernel: AgentKernel
    generators: GlobalGenerators | None = None  # If it runs any Python.
    needs_begin = True
    step = 0  # Of the current run, where a user's code can fail.
    keeps_context = False  # Whether late feedback must come with its own round's context.

    def compile_specs(self, seed: int) -> list[Any]:
        """Of the user's code that it runs."""
        return []

    def begin(self, seed: int) -> None:
        """Before a run."""

    def snapshot(self) -> Any:
        """A copy of the agent as it is now."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the last run's objects."""


class NormBound(NamedTuple):
    """The assumption |theta|_V0 <= bound. With one model an arm, `v0` is one block of V0."""

    v0: Array
    bound: float
    is_linear: bool = True  # If not, the bound is on each block, and the mean comes through a link.


class Goal(NamedTuple):
    """To name an arm within epsilon of the best, with probability 1 - delta.

    With no delta, it spends a fixed budget of draws and promises nothing.
    """

    delta: float | None = None
    epsilon: float = 0.0


@dataclass(frozen=True)
class Declaration:
    """What an agent needs of a problem, and what it offers the runner."""

    name: str
    options: dict[str, Any]  # Those that differ from their defaults.
    is_builtin: bool  # False for a user's subclass, whose Python its kernel would skip.
    requires: dict[str, Any]  # It suits only problems whose `ProblemInfo` has these values.
    new_kernel: Callable[[int, int], ArmPolicy]  # For so many arms and rewards.
    revision: int
    family: Family | None = None
    rewards: Support = REALS
    keeps_history: bool = False
    norm: NormBound | None = None
    goal: Goal | None = None
    plays_several: bool = True  # Whether it can choose several arms in a round.
    default_variance: float | None = None  # Of a reward, for an observation that gives none.
    needs_spreading: bool = (
        False  # Whether it repeats an arm while it waits, and `spread` takes it.
    )


MANY_PENDING = 10  # From about this many pulls with no reward yet, repeating an arm is costly.


def spreading_advice(name: str, options: dict[str, Any]) -> str:
    inner = format_spec(name, options)
    return f"repeats one arm while it waits: try {format_spec('spread', {'agent': inner})!r}"
