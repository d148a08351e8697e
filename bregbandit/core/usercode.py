"""Load a user's `path/to/file.py:Name`, and pack users' objects for other processes."""

import copy
import inspect
import os
import pickle
import random
import sys
import traceback
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from bregbandit.core.checks import unknown
from bregbandit.core.errors import InputError
from bregbandit.core.fingerprint import fingerprint
from bregbandit.core.neighbours import Folder
from bregbandit.core.sources import PACKAGE

PYTHON_OBJECT = "python object "  # How a manifest names what it cannot rebuild.
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def is_reference(name: str) -> bool:
    if name.startswith(PYTHON_OBJECT):
        raise InputError(f"the {name} cannot be rebuilt from a file: rerun the script that made it")
    return ".py:" in name or name.endswith(".py")


def load(reference: str) -> Any:
    """The object that `file.py:Name` names."""
    location, _, name = reference.rpartition(":")
    if not location.endswith(".py"):
        raise InputError(f"{reference!r} must name something in the file: {reference}:Name")
    path = Path(location)
    try:
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {location}: {getattr(error, 'strerror', error)}") from None
    try:
        module = Folder(path.parent).run(path, path.stem)
    except Exception as error:
        summary = f"{location} failed to load: {type(error).__name__}: {error}"
        raise InputError(f"{summary}\n{users_traceback(error)}".strip()) from error
    if not hasattr(module, name):
        raise unknown(f"name in {location}:", name, (n for n in vars(module) if n[0] != "_"))
    return getattr(module, name)


def users_traceback(error: BaseException) -> str:
    """The traceback from the first frame outside this package; empty if there is none."""
    first = error.__traceback__
    while first and first.tb_frame.f_code.co_filename.startswith(f"{PACKAGE}{os.sep}"):
        first = first.tb_next
    return "".join(traceback.format_exception(type(error), error, first)).strip() if first else ""


def fresh_copy(agent: Any, seed: int) -> Any:
    if _resets_itself(agent):
        return reseed(copy.deepcopy(agent), seed)
    return reseed(copy_and_reseed(agent, seed + 1)[0], seed)


def copy_and_reseed(value: Any, seed: int) -> tuple[Any, list[Any]]:
    """A deep copy with every generator in it reseeded, and all the objects that were copied."""
    memo: dict[int, Any] = {}
    copied = copy.deepcopy(value, memo)
    parts = [part for key, part in memo.items() if key != id(memo)]
    source = None
    for part in parts:
        if isinstance(part, _GENERATORS) and not isinstance(part, random.SystemRandom):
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
        agent.reset(seed=seed)
        return agent
    source = np.random.default_rng(seed)
    for name, value in list(getattr(agent, "__dict__", {}).items()):
        if isinstance(value, np.random.Generator):
            setattr(agent, name, np.random.default_rng(source.integers(2**63)))
        elif isinstance(value, (np.random.RandomState, random.Random)):
            value.seed(int(source.integers(2**32)))
    return agent


def pack(value: Any, authors: Any) -> bytes:
    """Pickle `value` with all the user's own code that `authors` reach, for another process."""
    code = fingerprint(authors)
    listed = [module for module in code.modules if sys.modules.get(module.__name__) is module]
    added = [m for m in listed if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps((value, code.late_imports))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Any:
    """On a worker, which is also given the modules that functions import when they are called."""
    value, late_imports = pickle.loads(packed)
    sys.modules.update(late_imports)
    return value
