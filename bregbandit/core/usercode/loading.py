"""Load a user's `path/to/file.py:Name`, and pack users' objects for other processes."""

import io
import os
import pickle
import sys
import traceback
from pathlib import Path
from typing import Any

import cloudpickle

from bregbandit.core.checks import unknown
from bregbandit.core.errors import InputError
from bregbandit.core.sources import PACKAGE
from bregbandit.core.usercode.fingerprint import fingerprint
from bregbandit.core.usercode.global_generators import GLOBALS, outside_runs
from bregbandit.core.usercode.sibling_imports import Folder

PYTHON_OBJECT = "python object "  # How a manifest names what it cannot rebuild.


def is_reference(name: str) -> bool:
    if name.startswith(PYTHON_OBJECT):
        raise InputError(f"the {name} cannot be rebuilt from a file: rerun the script that made it")
    return ".py:" in name or name.endswith(".py")


@outside_runs()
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


def _global_generator(name: str) -> Any:
    return GLOBALS[name]


class _Pickler(cloudpickle.Pickler):
    """After `from random import gauss`, say, code must reach the worker's generator, not a copy."""

    def reducer_override(self, value: Any) -> Any:
        for name, generator in GLOBALS.items():
            if value is generator:
                return _global_generator, (name,)
        return super().reducer_override(value)


def pack(value: Any, authors: Any) -> bytes:
    """Pickle `value` with all the user's own code that `authors` reach, for another process."""
    code = fingerprint(authors)
    listed = [module for module in code.modules if sys.modules.get(module.__name__) is module]
    added = [m for m in listed if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump((value, code.late_imports))
        return file.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Any:
    """On a worker, which is also given the modules that functions import when they are called."""
    value, late_imports = pickle.loads(packed)
    sys.modules.update(late_imports)
    return value
