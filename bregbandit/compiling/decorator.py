import inspect
from typing import Any, TypeVar

import gymnasium as gym

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError

Class = TypeVar("Class", bound=type)
_MARK = "__bregbandit_compiled__"


def compiled(cls: Class) -> Class:
    """Have the runner compile an agent's `select` and `update`, or an environment's `step`.

    `__init__` and `reset` run as Python and may do anything. The compiled methods, and all that
    they call, may use numbers, arrays, lists, dicts, deques, objects of your own classes, lambdas,
    `try`, NumPy, any of its or Python's random generators, the common laws of `scipy.stats`, a
    one-parameter family, and `bregman_index`, `kl_index` and `intervals`. Anything else is refused
    with its line. Subclasses are compiled too, and in your own loop the object stays plain Python.

    It gives the results that it would give undecorated, and raises where that would. Only where
    the last digit of a logarithm or a matrix product settles a tie can they part, so the runner
    compares both, early and late in a run. A run that machine code cannot finish, as when a whole
    number passes 64 bits, is played as Python, with a warning.

    >>> import numpy as np
    >>> import bregbandit as bb
    >>> @bb.compiled
    ... class RoundRobin:
    ...     def __init__(self, n_arms):
    ...         self.pulls = np.zeros(n_arms)
    ...     def select(self, obs):
    ...         return int(np.argmin(self.pulls))
    ...     def update(self, arm, reward):
    ...         self.pulls[arm] += 1
    >>> bb.run(bb.envs.KArmedBandit(horizon=100), RoundRobin, runs=3).pulls()["pulls_mean"].tolist()
    [50.0, 50.0]
    """
    if not inspect.isclass(cls):
        raise InputError(
            f"bb.compiled goes on an agent's class or an environment's, not on {shown(cls)}"
        )
    if issubclass(cls, gym.Wrapper):
        raise InputError(
            f"bb.compiled cannot take the wrapper {cls.__name__}: write a subclass of the "
            "environment instead, and call super().step(action) from it"
        )
    if any(base.__module__.startswith("bregbandit.agents") for base in cls.__mro__):
        raise InputError(
            f"bb.compiled cannot take {cls.__name__}, which is built on a built-in agent: write a "
            "class of your own, and call bregman_index or kl_index from it"
        )
    methods = filter(inspect.isfunction, vars(cls).values())
    if any({"super", cls.__name__} <= set(method.__code__.co_names) for method in methods):
        setattr(cls, _MARK, True)  # In a subclass, its `super(Name, self)` would never return.
        return cls
    # A subclass, so that `Fast = compiled(Plain)` leaves Plain as it was.
    members = {name: getattr(cls, name) for name in ("__module__", "__qualname__", "__doc__")}
    metaclass: Any = type(cls)
    return metaclass(cls.__name__, (cls,), {**members, "__slots__": (), _MARK: True})


def is_compiled(agent: Any) -> bool:
    """Whether a class, or an instance's class, asks to be compiled."""
    return hasattr(agent if inspect.isclass(agent) else type(agent), _MARK)
