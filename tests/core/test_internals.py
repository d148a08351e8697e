"""The private parts of Numba and NumPy: who may use them, and what is said when one is missing."""

import ast
import ctypes
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import subprocess
import sys
import tomllib
from enum import Enum
from types import MemberDescriptorType, ModuleType

import numba
import numpy as np
import pytest
from support import ROOT

from bregbandit.compiling.arrays import sorting
from bregbandit.core.errors import LibraryError
from bregbandit.core.jit import internals
from bregbandit.core.jit.external import EXTERNALS

PUBLIC = re.compile(
    r"numba(\.(extending|typed|experimental|types|config)(\.[a-zA-Z]\w*)*|\.__version__)?"
    r"|(numpy|llvmlite)(?!\.core\b)(\.([a-zA-Z]\w*|__\w+__))*"
)
OF_OTHERS = {"_max_episode_steps", "_asdict", "_field_defaults", "_fields", "_make", "_replace"}
CONTEXTS = internals.CPUContext, internals.TypingContext


def read(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(nodes):
    """The full name behind each name that is imported."""
    found = {}
    for node in nodes:
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            found |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    return found


def own_names(nodes):
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield ast.unparse(node).removeprefix("self.")


def is_checked(name, *owners):
    rows = (names for owner, names in internals.MEMBERS if not owners or any_is(owner, owners))
    return name in " ".join(rows).split()


def any_is(value, others):
    return any(value is other for other in others)


def unchecked(nodes, ours=()):
    """Each private name that these nodes use and that `internals` does not check."""
    names = imports(nodes)
    shown = {name: full.replace("bregbandit.core.jit.", "") for name, full in names.items()}
    compiles = any(full.startswith(("numba", "llvmlite", "internals")) for full in shown.values())
    for node in nodes:
        if isinstance(node, ast.Constant) and re.match(r"(numba|numpy)\.(_|core)", str(node.value)):
            yield node.value
        if not isinstance(node, (ast.Attribute, ast.alias)):
            continue
        written = node.asname or node.name if isinstance(node, ast.alias) else ast.unparse(node)
        root, dot, rest = written.partition(".")
        full = shown.get(written) or shown.get(root, "?") + dot + rest
        parent, _, name = full.rpartition(".")
        if not re.fullmatch(r"[\w.]+", full):  # A member of what a call or an index gives.
            full = parent = "?"
        if name.startswith("__"):
            continue
        if full.startswith(("numba.", "numpy.", "llvmlite.")) and not PUBLIC.fullmatch(full):
            if full.removeprefix("numba.") not in numba.__all__:
                yield full
        elif parent in ("numba.types", "numba.config"):
            owner = getattr(numba, parent.removeprefix("numba."))
            if name not in numba.types.__all__ and not is_checked(name, owner):
                yield full
        elif re.fullmatch(r"internals\.[\w.]+", parent):
            owner = pkgutil.resolve_name(f"bregbandit.core.jit.{parent}")
            is_named = inspect.ismodule(owner) or inspect.isclass(owner)
            if not (is_checked(name, owner) if is_named else is_checked(name)):
                yield written
        elif compiles and root == "context" and rest == name:
            if not is_checked(name, *CONTEXTS):
                yield written
        elif compiles and re.match("_[a-zA-Z]", name) and not is_checked(name):
            is_ours = name in ours or isinstance(node, ast.alias)
            if not is_ours and name not in OF_OTHERS:
                yield written


def test_every_private_name_that_the_package_uses_is_checked():
    files = {path: read(path) for path in sorted(ROOT.glob("bregbandit/**/*.py"))}
    del files[ROOT / "bregbandit/core/jit/internals.py"]
    ours = {name for nodes in files.values() for name in own_names(nodes)}
    missing = {name: path.name for path, nodes in files.items() for name in unchecked(nodes, ours)}
    rows = {}
    for full, file in sorted(missing.items()):
        owner, _, name = re.sub(r"^numba\.(?=types|config)", "", full).rpartition(".")
        rows.setdefault((owner, file), []).append(name)
    lines = [f'({owner}, "{" ".join(names)}"),  in {file}' for (owner, file), names in rows.items()]
    if lines:
        pytest.fail("\n".join(["Import or list these in core/jit/internals.py:", *lines]), False)


@pytest.mark.parametrize(
    "source",
    [
        "from numba.core import errors",
        "import numba.np.linalg",
        "import numba; numba.core.registry",
        "from numba import types; types.Absent",
        "from numba.extending import _Intrinsic",
        "from llvmlite.binding import _unheard_of",
        "import numpy as np; np.random._generator",
        "import_module('numpy._core.umath')",
        "from bregbandit.core.jit.internals import typed_passes; typed_passes.ParforPass",
        "from bregbandit.core.jit.internals import ir; ir.Expr.unheard_of",
        "from bregbandit.core.jit.internals import ir; ir.memset",
        "from bregbandit.core.jit import internals; internals.cgutils.hexdump",
        "import numba; context.debug_print()",
        "import numba; library()._reload_init",
    ],
)
def test_the_scan_sees_each_way_to_a_private_name(source):
    assert list(unchecked(list(ast.walk(ast.parse(source)))))


def test_the_numba_that_is_advised_is_the_one_that_is_required():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert internals.REQUIREMENTS["numba"] in project["dependencies"]
    assert "<" in internals.REQUIREMENTS["numba"]


def test_the_loss_of_any_name_is_told_in_one_line(monkeypatch):
    imported = [full.rsplit(".", 1) for full in imports(read(ROOT / internals.__file__)).values()]
    losses = [(sys.modules[full[0]], full[1]) for full in imported if full[0].startswith("numba.")]
    for owner, names in internals.MEMBERS:
        if inspect.ismodule(owner) or inspect.isclass(owner):
            losses += [(owner, name) for name in names.split() if name in vars(owner)]
    lasting = ModuleType, MemberDescriptorType, Enum  # These come back, or cannot be deleted.
    losses = [(owner, name) for owner, name in losses if not isinstance(vars(owner)[name], lasting)]
    assert len(losses) > 100
    code = compile(inspect.getsource(internals), "internals", "exec")
    for owner, name in losses:
        with monkeypatch.context() as patch:
            for holder in getattr(owner, "__mro__", [owner]):
                if name in vars(holder):
                    patch.delattr(holder, name)
            with pytest.raises(LibraryError, match=rf'^.*\b{name}\b.*pip install.*"numba>=.*"$'):
                exec(code, {})
                pytest.fail(f"{name} was not missed")


def test_an_attribute_that_instances_no_longer_get_is_missed(monkeypatch):
    monkeypatch.setattr(internals.JitEngine, "__init__", lambda self, engine: None)
    with pytest.raises(LibraryError, match="JitEngine has no _ee"):
        runpy.run_path(internals.__file__)


@pytest.mark.parametrize(
    ("loss", "disabled"),
    [("del numba.core.typed_passes.IRLegalization", "0"), ("del numba.core.runtime.rtsys", "1")],
)
def test_the_command_line_says_which_numba_to_install(loss, disabled):
    code = f"import numba; {loss}; import bregbandit.__main__"
    done = subprocess.run(
        [sys.executable, "-c", code, "run", "--family", "bernoulli", "--means", "0.1,0.9"],
        env={**os.environ, "NUMBA_DISABLE_JIT": disabled},
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith("error: ") and "numba>=0.61,<" in line


def test_every_c_function_is_found():
    importlib.import_module("bregbandit.compiling.draws")
    assert "bregbandit_random_beta" in EXTERNALS
    assert all(external.address() for external in EXTERNALS.values())
    assert sorting._in_numpy(np.dtype(float))
    with pytest.raises(LibraryError, match=r'random_nothing.*pip install.*"numpy>='):
        internals.sampler_address("random_nothing")


@pytest.mark.parametrize("dtype", ["float64", "int64"])
@pytest.mark.parametrize("hook", ["missing", "another sort"])
def test_argsort_goes_through_python_if_numpy_hides_its_own(dtype, hook, monkeypatch):
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_ssize_t] * 4)
    idle = prototype(lambda *arguments: 0)
    if hook == "missing":
        monkeypatch.delattr("numpy._core._multiarray_umath._ARRAY_API")
    else:
        monkeypatch.setattr(
            sorting, "_in_numpy", lambda _: ctypes.cast(idle, ctypes.c_void_p).value
        )
    sort = prototype(sorting._address(f"argsort_{dtype}"))
    for size in (0, 5, 300):
        values, order = (
            np.random.default_rng(0).integers(4, size=size).astype(dtype),
            np.arange(size),
        )
        sort(values.ctypes.data, order.ctypes.data, size, 0)
        assert order.tolist() == np.argsort(values).tolist()
