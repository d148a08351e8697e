"""Copies of users' objects, each with random numbers of its own."""

import copy
import inspect
import random
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bregbandit.core.usercode.global_generators import GLOBALS

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_MODULES = {id(module): module for module in (np, np.random, random)}  # They cannot be copied.
_SEED_TOO_LONG = re.compile(r"2\*\*32|429496729[56]")  # As NumPy and scikit-learn say it.


def with_seed(function: Callable[..., Any], seed: int, /, **arguments: Any) -> Any:
    """Call it with `seed`, or with the last 32 bits if it needs them, as `np.random.seed` does."""
    try:
        return function(**arguments, seed=seed)
    except ValueError as error:
        if seed < 2**32 or not _SEED_TOO_LONG.search(str(error)):
            raise
    return function(**arguments, seed=seed % 2**32)


def deep_copy(value: Any, *shared: Any) -> Any:
    """It also shares the modules that the original draws from, as in `self.rng = np.random`."""
    return copy.deepcopy(value, _MODULES | {id(each): each for each in shared})


def fresh_copy(agent: Any, seed: int) -> Any:
    if _resets_itself(agent):
        return reseed(deep_copy(agent, *GLOBALS.values()), seed)
    return reseed(copy_and_reseed(agent, seed + 1)[0], seed)


def copy_and_reseed(
    value: Any, seed: int, made: dict[int, Any] | None = None
) -> tuple[Any, list[Any]]:
    """A deep copy with every generator in it reseeded, and all the objects that were copied.

    `made` has copies of some parts already, by the `id` of each original.
    """
    memo = _MODULES | (made or {})
    copied = copy.deepcopy(value, memo)
    parts = [part for key, part in memo.items() if key != id(memo)]
    source = None
    for part in parts:
        if isinstance(part, GENERATORS) and not isinstance(part, random.SystemRandom):
            source = source or np.random.default_rng(seed)
            _seed_in_place(part, int(source.integers(2**32)), int(source.integers(2**63)))
    return copied, parts


def _seed_in_place(generator: Any, short: int, long: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(long).state
    else:
        generator.seed(short)


def _resets_itself(agent: Any) -> bool:
    reset = getattr(agent, "reset", None)
    return callable(reset) and "seed" in inspect.signature(reset).parameters


def reseed(agent: Any, seed: int) -> Any:
    """Call a user's agent's `reset(seed)`, or else replace the generators among its attributes."""
    if _resets_itself(agent):
        with_seed(agent.reset, seed)
        return agent
    source = None
    for name, value in list(getattr(agent, "__dict__", {}).items()):
        if not isinstance(value, GENERATORS):
            continue
        source = source or np.random.default_rng(seed)
        if isinstance(value, np.random.Generator):
            setattr(agent, name, np.random.default_rng(source.integers(2**63)))
        else:
            value.seed(int(source.integers(2**32)))
    return agent
