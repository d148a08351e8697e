"""An agent fitted to one problem, which makes a fresh one for each run."""

import contextlib
import copy
import inspect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gymnasium as gym

from bregbandit.agents.identification.best_arm import BestArm
from bregbandit.agents.machinery.base.agent import Agent
from bregbandit.compiling.signatures import AgentSignature
from bregbandit.contracts.agent import Declaration
from bregbandit.core import usercode
from bregbandit.core.rng import derive_seed


@dataclass
class AgentFactory:
    """A template to copy, or a class or function with its arguments."""

    source: Any
    arguments: dict[str, Any] | None = None
    is_compiled: bool = False  # Whether its agents' class is marked `bb.compiled`.

    @cached_property
    def declaration(self) -> Declaration | None:
        """That of a built-in agent or a subclass of one."""
        return self.source.declaration() if isinstance(self.source, Agent) else None

    @property
    def builtin(self) -> Declaration | None:
        """The same, if its kernel is all there is to it."""
        return self.declaration if self.declaration and self.declaration.is_builtin else None

    @property
    def is_contextual(self) -> bool:
        return bool(self.declaration and "dim" in self.declaration.requires)

    @cached_property
    def example(self) -> Any:
        """Something that has its agents' methods, or None if making one fails."""
        if hasattr(self.source, "select"):
            return self.source
        # If it fails, so will its run, which says why.
        with contextlib.suppress(Exception, SystemExit), usercode.outside_runs():
            return self(0)
        return None

    @property
    def signature(self) -> AgentSignature | None:
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            return AgentSignature.of(self.example)
        return None

    @property
    def can_stop(self) -> bool:
        """Whether in `identify` it decides for itself when it has drawn enough."""
        if self.declaration and self.declaration.goal:
            return self.declaration.goal.delta is not None
        kind = self.example if inspect.isclass(self.example) else type(self.example)
        return issubclass(kind, BestArm) or bool(self.signature and self.signature.stops)

    @property
    def knows_horizon(self) -> bool:
        """A user's agent does if it is told the horizon, or says so."""
        says = getattr(self.source, "knows_horizon", False)
        return "horizon" in (self.arguments or {}) or says is True

    @cached_property
    def _spaces(self) -> list[str]:
        return [name for name, x in (self.arguments or {}).items() if isinstance(x, gym.Space)]

    def __call__(self, seed: int) -> Any:
        """The caller has installed the global generators that the agent is to draw from."""
        if self.arguments is None:
            return usercode.fresh_copy(self.source, seed)
        arguments = self.arguments.copy()
        for name in self._spaces:
            arguments[name] = _own(arguments[name], seed)
        if "seed" in arguments:
            del arguments["seed"]
            return usercode.with_seed(self.source, seed, **arguments)
        return usercode.reseed(self.source(**arguments), seed)

    def __getstate__(self) -> dict[str, Any]:
        return {
            k: value
            for k, value in vars(self).items()
            if k not in ("declaration", "example", "_spaces")
        }


def _own(argument: Any, seed: int) -> Any:
    """A space has a generator, from which `sample` draws."""
    space = copy.deepcopy(argument)
    space.seed(derive_seed(seed, "space") % 2**32)
    return space
