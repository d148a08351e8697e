"""Generators that draw in compiled code what they would in Python, and SciPy's laws."""

import functools
import random
from typing import Any

import numpy as np

from bregbandit.compiling.draws.generator import CompiledGenerator
from bregbandit.compiling.draws.laws import compiled_stats
from bregbandit.compiling.draws.python_random import CompiledPythonGenerator
from bregbandit.compiling.draws.random_state import CompiledLegacyGenerator
from bregbandit.compiling.draws.special import compiled_special

KERNELS: dict[type, Any] = {
    np.random.Generator: CompiledGenerator,
    np.random.RandomState: CompiledLegacyGenerator,
    random.Random: CompiledPythonGenerator,
}


@functools.lru_cache
def _kernel_class(cls: type) -> Any:
    """None for a subclass that draws in a way of its own, such as `SystemRandom`."""
    for base, kernel in KERNELS.items():
        if issubclass(cls, base):
            methods = (name for name in dir(base) if not name.startswith("__"))
            return kernel if all(getattr(cls, m) is getattr(base, m) for m in methods) else None
    return None


def is_generator(value: Any) -> bool:
    return _kernel_class(value.__class__) is not None


def compiled_generator(generator: Any) -> Any:
    """Its kernel, which is valid while the generator lives and Python does not draw from it."""
    return _kernel_class(generator.__class__)._of(generator)


def write_back(compiled: Any, generator: Any) -> None:
    """Give the generator whatever state its kernel keeps in arrays of its own."""
    compiled._write_back(generator)


def compiled_law(value: Any) -> Any:
    """What stands for one of SciPy's laws, frozen laws or special functions. Otherwise None."""
    return compiled_special(value) or compiled_stats(value)
