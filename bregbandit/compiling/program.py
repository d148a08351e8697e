"""From an instance of a user's class to machine code, compiled once and then kept on disk."""

import contextlib
import pickle
import uuid
import warnings
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol

import numba
from numba import types

from bregbandit.compiling import advice, memory
from bregbandit.compiling.advice import Obstacle
from bregbandit.compiling.attributes import Attributes, Usage
from bregbandit.compiling.inference.analysis import Export, analyse
from bregbandit.compiling.layout import Layout, plan
from bregbandit.core.errors import InputError
from bregbandit.core.jit import cache
from bregbandit.core.jit.internals import (
    NumbaError,
    NumbaWarning,
    cpu_target,
    global_compiler_lock,
    rtsys,
)
from bregbandit.core.jit.linking import MachineCode, Program, compiling, link

_kept: list[object] = []  # Large global arrays, which machine code points into.


class Role(Protocol):
    """What the loop asks of a user's object: to be an agent, or an environment."""

    names: tuple[str, ...]  # Of all the exports that it can have.

    @abstractmethod
    def roots(self, instance: Any) -> set[str]:
        """The members from which all that is compiled is reached."""

    @abstractmethod
    def describe(self, instance: Any) -> object:
        """All else that the exports depend on."""

    @abstractmethod
    def exports(self, attributes: Attributes) -> dict[str, Export]: ...


class Contents(NamedTuple):
    layout: Layout
    exported: list[str]
    refusals: dict[str, str]  # For each optional export that is missing, why.
    through_python: list[str]


class Compiled(NamedTuple):
    program: Program
    contents: Contents


_loaded: dict[str, Compiled] = {}


class CompileSpec:
    """What one compilation is made from: code, the facts about the attributes, and a role."""

    def __init__(self, attributes: Attributes, usage: Usage, role: Role):
        self._name = type(attributes.instance).__name__
        self.attributes, self.usage = attributes, usage
        self._role = role
        self._is_sure = not usage.code.doubts
        self._places = {id(each): place for place, each in enumerate(usage.code.objects)}
        facts = self._portable(tuple(attributes.facts))
        described = usage.code.digest, facts, role.describe(attributes.instance)
        self._tag = cache.tag_for(described, self._is_sure or uuid.uuid4())

    def _portable(self, fact: Any) -> Any:
        """The same in every process."""
        if type(fact) is tuple:
            return tuple(map(self._portable, fact))
        if isinstance(fact, (bytes, types.Type)):
            return str(numba.typeof(self.attributes.examples[fact]))
        if isinstance(fact, (str, bool)):
            return fact
        return self._places.get(id(fact)), getattr(fact, "__qualname__", None) or repr(fact)

    def ready(self) -> Compiled | None:
        """If it needs no compiling."""
        with global_compiler_lock:
            if self._tag not in _loaded and (stored := cache.read(self._tag)):
                _loaded[self._tag] = _load(*stored)
        return _loaded.get(self._tag)

    def build(self) -> Compiled:
        with global_compiler_lock:
            if ready := self.ready():
                return ready
            with compiling(self._name), warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaWarning)
                code, contents = self._compile()
            if not code.is_portable:
                _kept.append(self.usage.code.objects)
            elif self._is_sure:
                with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                    cache.write(self._tag, (code, contents))
            return _loaded.setdefault(self._tag, _load(code, contents))

    def _compile(self) -> tuple[MachineCode, Contents]:
        target = cpu_target.target_context
        target.refresh()
        exports = self._role.exports(self.attributes)
        analysis = analyse(self.attributes, exports)
        obstacles, results = analysis.obstacles, {}
        for name, callee in analysis.callees.items():
            try:
                results[name] = callee.translate((types.intp, *exports[name].arguments))
            except NumbaError as error:
                obstacles[name] = [Obstacle(advice.reason(error))]
        fatal = [x for name in obstacles if not exports[name].is_optional for x in obstacles[name]]
        if fatal:
            raise InputError(f"{self._name} cannot be compiled{advice.listed(fatal)}")
        refusals = {name: str(found[0]) for name, found in obstacles.items()}
        layout, functions = plan(analysis.sites, self.usage.code.objects, target)
        contents = Contents(layout, list(results), refusals, sorted(analysis.through_python))
        symbols = {name: result.fndesc.llvm_func_name for name, result in results.items()}
        for name, (callee, arguments) in functions.items():
            results[name] = callee.translate(arguments, for_python=True)
            symbols[name] = results[name].fndesc.llvm_cpython_wrapper_name
        libraries = [each.library for each in results.values()]
        return link(self._tag, libraries, symbols, memory.with_cheap_arrays), contents


def _load(code: MachineCode, contents: Contents) -> Compiled:
    rtsys.initialize(cpu_target.target_context)
    return Compiled(Program(code), contents)
