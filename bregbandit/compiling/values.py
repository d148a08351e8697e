"""Which Python values compiled code can hold, and in what form."""

import random
from typing import Any

import gymnasium as gym
import numpy as np

from bregbandit.compiling.draws import compiled_generator, compiled_law, is_generator
from bregbandit.compiling.families import compiled_family
from bregbandit.compiling.spaces import compiled_space
from bregbandit.families.base import Family
from bregbandit.families.scalar import ScalarFamily

_NUMBERS = (float, bool, np.float64, np.float32, np.integer, np.bool_)


class UnusableError(Exception):
    """Its text completes the sentence "It is ..."."""


def as_compiled(value: Any) -> Any:
    if type(value) is np.ndarray and value.dtype.kind in "biuf" and value.dtype.isnative:
        if value.dtype.kind != "f" or value.itemsize in (4, 8):
            return value
    elif isinstance(value, _NUMBERS) or value is None or type(value) is str:
        return value
    elif isinstance(value, int) and abs(value) < 2**63:
        return int(value)
    elif is_generator(value):
        return compiled_generator(value)
    elif isinstance(value, ScalarFamily):
        return compiled_family(value)
    elif isinstance(value, gym.Space) and (space := compiled_space(value)):
        return space
    elif isinstance(law := compiled_law(value), tuple):  # A frozen one.
        return law
    raise UnusableError(_advice(value))


def _advice(value: Any) -> str:
    kind = type(value).__name__
    if isinstance(value, (np.random.Generator, np.random.RandomState, random.Random)):
        return f"a {kind}, which draws in a way of its own: use np.random.default_rng(seed)"
    if isinstance(value, Family):
        return f"the family {value.spec}, and compiled code takes one-parameter families only"
    if isinstance(value, np.ndarray):
        return f"a {kind} of {value.dtype}: use a plain array of floats, ints or booleans"
    if isinstance(value, int):
        return "a whole number beyond 64 bits: use a float"
    return f"a {kind}: in __init__, copy what you need from it into numbers or NumPy arrays"
