"""Which code this process runs: a hash of the package's files, taken when it is imported."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import types
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
DEPENDENCIES = {"bregbandit", "gymnasium", "matplotlib", "numba", "numpy", "pandas", "scipy"}
# Windows keeps the compiled part of Python's own library in a folder beside the rest.
_NOT_USERS = PACKAGE, Path(os.__file__).parent, Path(sys.base_prefix, "DLLs")


def is_installed(file: str) -> bool:
    """Whether an installer put it there: in the usual folder, or elsewhere with `pip --target`."""
    path = Path(file)
    if not {"site-packages", "dist-packages"}.isdisjoint(path.parts):
        return True
    for each in (path, *path.parents) if path.is_absolute() else ():
        with contextlib.suppress(OSError, ValueError):
            if each.name in _recorded(each.parent, each.parent.stat().st_mtime_ns):
                return True
    return False


@functools.lru_cache(256)
def _recorded(folder: Path, changed: int) -> set[str]:
    """The names in this folder that an installer's records claim, as of its last change."""
    records = (path.read_text("utf-8") for path in folder.glob("*.dist-info/RECORD"))
    return {re.split("[/,]", line)[0] for record in records for line in record.splitlines()}


def is_users_file(file: str | None) -> bool:
    """False for this package, Python's own library and what is installed."""
    if file is None or file.startswith("<frozen"):
        return False
    return not any(map(Path(file).is_relative_to, _NOT_USERS)) and not is_installed(file)


def is_library(module: str) -> bool:
    """False for a user's module, a notebook, and a module that was made on the spot."""
    found = sys.modules.get(module)
    if found is None or module == "__main__":
        return False
    file = vars(found).get("__file__") or next(iter(vars(found).get("__path__", ())), None)
    return not is_users_file(file) if file else found.__spec__ is not None


def is_foundation(module: str | None) -> bool:
    """Whether it is part of Python or of a library that this package rests on."""
    root = (module or "").partition(".")[0]
    return root in DEPENDENCIES or root in sys.stdlib_module_names


def is_users_code(value: object) -> bool:
    """Whether it is a function or a class from outside Python and this package's libraries."""
    if not isinstance(value, (types.FunctionType, type)):
        return False
    if not (value.__module__ or "").startswith("bregbandit"):
        return not is_foundation(value.__module__)
    functions = [x for x in (value, *vars(value).values()) if isinstance(x, types.FunctionType)]
    # A doctest borrows a module's name.
    return any(each.__code__.co_filename.startswith("<doctest") for each in functions)


def _python_files(folder: Path) -> list[str]:
    paths = (os.path.join(inner, name) for inner, _, names in os.walk(folder) for name in names)
    return [path for path in paths if path.endswith(".py")]


def hash_of_folder(folder: Path) -> str:
    """A hash of the Python files in it, whatever their line endings."""
    digest = hashlib.sha256()
    for path in sorted(path.replace(os.sep, "/") for path in _python_files(folder)):
        with contextlib.suppress(OSError), open(path, "rb") as file:  # An editor's lock may fail.
            source = file.read().replace(b"\r\n", b"\n")
            digest.update(f"{path[len(str(folder)) :]} {len(source)}\n".encode() + source)
    return digest.hexdigest()[:16]


def _stamps(files: list[str]) -> list[tuple[int, int, int]]:
    """A copy may keep the time of modification, and on Windows `ctime` is that of creation."""
    try:
        return [(stat.st_ctime_ns, stat.st_mtime_ns, stat.st_size) for stat in map(os.stat, files)]
    except OSError:
        return []


_FILES = _python_files(PACKAGE)
_STAMPS = _stamps(_FILES)
SOURCE_HASH = hash_of_folder(PACKAGE)


def sources_are_unchanged() -> bool:
    """Modules load on first use, so after an update this process may hold a mix of two versions."""
    return (bool(_STAMPS) and _stamps(_FILES) == _STAMPS) or hash_of_folder(PACKAGE) == SOURCE_HASH
