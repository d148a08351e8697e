"""Pass over all the functions of a class again and again, until no value changes."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numba
import numpy as np

from bregbandit.compiling.advice import Obstacle
from bregbandit.compiling.attributes import Attributes, Description, Path
from bregbandit.compiling.draws import compiled_generator
from bregbandit.compiling.inference.emitter import NotYetKnown, Program, literal
from bregbandit.compiling.inference.frame import Frame
from bregbandit.compiling.inference.values import (
    INT,
    ITEM,
    UNBOUND,
    Closure,
    Method,
    Origin,
    Ref,
    Site,
    Static,
    Tuple,
    Value,
    of_kind,
    words,
)
from bregbandit.compiling.library import ArrayCallee
from bregbandit.compiling.rules import builtin_functions, members, subscripts  # noqa: F401
from bregbandit.core.jit.calls import Callee
from bregbandit.core.jit.internals import ConfigStack

_MOST_PASSES = 200
_SHARED = "a class's own list or dict is shared by all runs: make it in __init__"


class Export(NamedTuple):
    """A function that the loop calls, with an address and then `arguments`. It returns an int.

    It is written in Python, and finds the user's object with `instance()`.
    """

    function: Callable[..., int]
    arguments: tuple[Any, ...] = ()
    is_optional: bool = False  # If it cannot be compiled, Python does its work.
    only_views: bool = False  # If so, it may change nothing and draw nothing.


class _Unusable(Exception):
    pass


@dataclass
class Analysis:
    sites: dict[Path, Site]
    callees: dict[str, Callee]
    obstacles: dict[str, list[Obstacle]]  # For each export that has some.
    through_python: set[str]  # The calls that NumPy itself must make.


def analyse(attributes: Attributes, exports: Mapping[str, Export]) -> Analysis:
    """It ends early if an export that is not optional has an obstacle."""
    sources: dict[Any, Any] = {}
    wanted = dict(exports)
    left_out: dict[str, list[Obstacle]] = {}
    with ConfigStack().enter(ArrayCallee(print).flags()):  # Numba's own caches go by the flags.
        for is_quick in (True, False):
            while True:
                sites = _sites(attributes)
                program = Program(sites[()], is_quick, sources=sources)
                frames = {name: Frame(program, each.function) for name, each in wanted.items()}
                found = _settle(program, frames, wanted)
                optional = {name: found[name] for name in found if wanted[name].is_optional}
                if not optional or (is_quick and program.has_guessed):
                    break
                left_out |= optional
                wanted = {name: each for name, each in wanted.items() if name not in optional}
            if found and not (is_quick and program.has_guessed):
                program.is_recovering = True
                return Analysis(sites, {}, _settle(program, frames, wanted) or found, set())
        program.is_final = True
        _pass(program, frames, wanted)
    callees = {name: frame.callee for name, frame in frames.items() if frame.callee}
    return Analysis(sites, callees, left_out, program.through_python)


def _settle(
    program: Program, frames: dict[str, Frame], exports: dict[str, Export]
) -> dict[str, list[Obstacle]]:
    for _ in range(_MOST_PASSES):
        _pass(program, frames, exports)
        if not program.has_changed and not program.empty:
            return {name: frame.obstacles for name, frame in frames.items() if frame.obstacles}
        for site, name in program.empty if not program.has_changed else ():
            # Nothing is ever stored there, unless by code that was waiting for this.
            slot = site.merged().slot(name)
            slot.stored[None] = slot.value = INT if site.cls is list else UNBOUND
    reason = "its values keep changing kind: give each attribute one kind in __init__"
    return {name: [Obstacle(reason)] for name in frames}


def _pass(program: Program, frames: dict[str, Frame], exports: dict[str, Export]) -> None:
    program.has_changed, program.empty, program.searches = False, [], []
    for name, frame in frames.items():
        program.is_viewing = exports[name].only_views
        try:
            frame.follow(list(map(of_kind, exports[name].arguments)), is_export=True)
        except NotYetKnown:
            continue


def _sites(attributes: Attributes) -> dict[Path, Site]:
    """As `__init__` has left them."""
    sites: dict[Path, Site] = {(): Site(type(attributes.instance), is_root=True)}

    def value_of(description: Description) -> Value:
        match description:
            case "plain", kind, is_numpys:
                origin = Origin.NUMPY if is_numpys else Origin.PYTHON
                return of_kind(numba.typeof(attributes.examples[kind]), origin)
            case "constant", constant:
                return literal(constant).value
            case "tuple", cls, *parts:
                return Tuple(tuple(map(value_of, parts)), cls)
            case "node", cls, path:
                if sites.setdefault(path, Site(cls)).cls is not cls:
                    kinds = f"{words(Ref(sites[path]))} and {words(Ref(Site(cls)))}"
                    raise _Unusable(f"made of different kinds, {kinds}: keep to one")
                return Ref(sites[path])
            case "shared", inner:
                return replace(value_of(inner), frozen=_SHARED)  # type: ignore[type-var]
            case "static", constant:
                return Static(constant)
            case ("method" | "closure") as word, function, inner:
                return (Method if word == "method" else Closure)(function, value_of(inner))
            case "unusable", reason:
                raise _Unusable(reason)
        return UNBOUND

    found: list[tuple[Path, str, Value | str]] = []
    for path, name, description in attributes.facts:
        try:
            found.append((path, name, value_of(description)))
        except _Unusable as error:
            found.append((path, name, str(error)))
    for serial, (path, name, value) in enumerate(found):
        slot = sites.setdefault(path, Site(object)).merged().slot(name)
        if isinstance(value, Value):
            slot.stored["first", serial] = value
            slot.refresh()
            if slot.with_also(value) is None:
                value = (
                    f"made of different kinds, {words(slot.value)} and {words(value)}: keep to one"
                )
        if isinstance(value, str):
            slot.obstacle = f"{_written(path, name)} is {value}"
    for module, generator in ((np.random, np.random.RandomState(0)), (random, random.Random(0))):
        slot = sites[()].slot(members.GENERATORS[module])
        slot.stored["first"] = slot.value = of_kind(numba.typeof(compiled_generator(generator)))
    return sites


def _written(path: Path, name: str) -> str:
    """Such as `self.arms[...].model`."""
    parts = (
        part
        for part in (*path, name)
        if part not in ("_keys", "_values", "_items") and part[0] != "<"
    )
    return "self" + "".join("[...]" if p == ITEM or p.isdigit() else f".{p}" for p in parts)
