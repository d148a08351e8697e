"""What is known, before any run, of a variable and of what a list or an object holds.

Numba's types say too little. They do not tell Python's 1.0, which cannot be divided by zero, from
NumPy's, which can. Nor do they say which lists may be the same list, so that a list of zeros can
be made a list of floats once a float is seen to be stored in it.
"""

import enum
import itertools
from dataclasses import dataclass, field, replace
from typing import Any

from numba import types

from bregbandit.compiling.advice import plain_words
from bregbandit.compiling.dicts import DictType
from bregbandit.compiling.state import ObjectType, OneOfType
from bregbandit.core.jit.internals import cpu_target

VARIES = object()  # In place of a constant.
ITEM = "item"  # The one slot of a list.
_MOST_OPTIONS = 8
_serials = itertools.count()


class Origin(enum.Flag):
    """Whose number it is."""

    PYTHON = 1
    NUMPY = 2
    EITHER = 3


class Value:
    """`kind` is the Numba type of what machine code holds for it."""

    @property
    def kind(self) -> Any:
        return types.none


class _Unknown(Value):
    """What a statement gives if it was refused or skipped. Nothing done with it is refused."""


UNKNOWN = _Unknown()


@dataclass(frozen=True)
class Plain(Value):
    """A number, an array, text, None, or anything else that Numba holds by itself."""

    type: Any
    origin: Origin = Origin.PYTHON
    constant: Any = VARIES

    @property
    def kind(self) -> Any:
        return self.type


NONE = Plain(types.none, constant=None)
UNBOUND = Plain(types.none, Origin.EITHER, None)  # A local variable before its first assignment.
INT, BOOL = Plain(types.int64), Plain(types.boolean)


@dataclass(frozen=True)
class Maybe(Value):
    """A value or None."""

    value: Value
    is_unbound: bool = False  # The None stands for no value at all.

    @property
    def kind(self) -> Any:
        return types.Optional(self.value.kind)


@dataclass(frozen=True)
class OneOf(Value):
    """Values that have no type in common, such as a list and an array, or objects of two classes.

    An operation on it is compiled for each of them.
    """

    options: tuple[Value, ...]

    @property
    def kind(self) -> Any:
        return OneOfType(tuple(option.kind for option in self.options))


@dataclass(frozen=True)
class Tuple(Value):
    items: tuple[Value, ...]
    cls: type = tuple  # Or a named tuple's.

    @property
    def kind(self) -> Any:
        return types.Tuple(tuple(item.kind for item in self.items))


@dataclass(frozen=True)
class Record(Value):
    """A local dict whose keys are written out, and sorted. See `dicts`."""

    fields: dict[str, Value]

    @property
    def kind(self) -> Any:
        return DictType({key: value.kind for key, value in self.fields.items()})


@dataclass(frozen=True)
class Iterable(Value):
    """An iterator, or a list that Numba has made itself."""

    type: Any
    item: Value | None  # None while nothing is known to be in it.

    @property
    def kind(self) -> Any:
        return self.type


@dataclass(frozen=True)
class Static(Value):
    """A function, a class or a module. Machine code holds nothing for it."""

    constant: Any


@dataclass(frozen=True)
class Bound(Value):
    """A function with a value of its own, which is all that machine code holds for it."""

    function: Any
    held: Value

    @property
    def kind(self) -> Any:
        return self.held.kind


class Method(Bound):
    """It holds `self`. The function is a name, if the method is Numba's or a kernel's."""


class Closure(Bound):
    """It holds two tuples: the variables that it captures, and its defaults."""


class Generator(Bound):
    """A generator expression, not yet run. It holds what it captures, and its iterator."""


@dataclass(frozen=True, eq=False)
class Ref(Value):
    """A list or an object."""

    start: "Site"
    frozen: str = ""  # Why it cannot be changed, if it cannot.

    @property
    def site(self) -> "Site":
        return self.start.merged()

    @property
    def kind(self) -> Any:
        return self.site.kind

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ref) and (self.site, self.frozen) == (other.site, other.frozen)


@dataclass
class Slot:
    """An attribute, or a list's items: the latest value from each place that stores in it."""

    stored: dict[Any, Value] = field(default_factory=dict)
    value: Value | None = None
    obstacle: str = ""  # Why it cannot be read.
    is_used: bool = False
    is_assigned: bool = False

    def refresh(self) -> None:
        self.value = None
        for each in list(self.stored.values()):
            self.value = self.with_also(each) or self.value

    def with_also(self, value: Value) -> Value | None:
        """None if it cannot hold that too. Python could not say which of two functions it holds."""
        wider = value if self.value is None else join(self.value, value)
        options = wider.options if isinstance(wider, OneOf) else ()
        return None if any(isinstance(each, (Static, Bound)) for each in options) else wider


class Site:
    """The lists or objects made in one place, which share their types.

    Two sites are merged once a variable may hold a list or an object of either.
    """

    def __init__(self, cls: type, is_root: bool = False):
        self.cls = cls  # `list`; `dict` for one whose keys are written out; or an object's class.
        self.slots: dict[str, Slot] = {}
        self.is_root = is_root
        self._successor: Site | None = None
        self._type = ObjectType(f"{cls.__name__}.{next(_serials)}", self.fields, is_root)

    def merged(self) -> "Site":
        return self._successor.merged() if self._successor else self

    @property
    def kind(self) -> Any:
        return types.List((self.slot(ITEM).value or INT).kind) if self.cls is list else self._type

    def slot(self, name: str) -> Slot:
        return self.slots.setdefault(name, Slot())

    def used(self) -> dict[str, Slot]:
        return {name: slot for name, slot in self.slots.items() if slot.is_used and slot.value}

    def fields(self) -> dict[str, Any]:
        """As they are kept. But for the root's, they are None until they are assigned."""
        kinds = {name: slot.value.kind for name, slot in self.used().items() if slot.value}
        return kinds if self.is_root else {name: _or_none(kind) for name, kind in kinds.items()}

    def absorb(self, other: "Site") -> bool:
        if other is self:
            return True
        if other.cls is not self.cls or self.is_root or other.is_root:
            return False
        other._successor = self
        for name, theirs in other.slots.items():
            ours = self.merged().slot(name)
            ours.stored |= theirs.stored
            ours.obstacle = ours.obstacle or theirs.obstacle
            ours.is_used |= theirs.is_used
            ours.is_assigned |= theirs.is_assigned
            ours.refresh()
        return True


def _or_none(kind: Any) -> Any:
    return kind if isinstance(kind, (types.Optional, types.NoneType)) else types.Optional(kind)


def join(first: Value, second: Value) -> Value | None:
    """What a variable holds if it may hold either. None if it would have too many kinds."""
    if first == second:
        return first
    if UNKNOWN in (first, second):
        return UNKNOWN
    given = [*_options(first), *_options(second)]
    options: list[Value] = []
    for each in (varying(each) for each in given if not is_none(each)):
        for place, option in enumerate(options):
            if wider := common(option, each):
                options[place] = wider
                break
        else:
            options.append(each)
    nones = [NONE] if NONE in given else [UNBOUND] * (UNBOUND in given)
    if len(options) == 1 and nones and options[0].kind != types.none:
        return Maybe(options[0], nones == [UNBOUND])
    options += nones
    if len(options) == 1:
        return options[0]
    return OneOf(tuple(options)) if len(options) <= _MOST_OPTIONS else None


def _options(value: Value) -> tuple[Value, ...]:
    if isinstance(value, Maybe):
        return value.value, UNBOUND if value.is_unbound else NONE
    return value.options if isinstance(value, OneOf) else (value,)


def common(first: Value, second: Value) -> Value | None:
    """The one kind of value that can stand for both, if there is one."""
    if first == second or (is_none(first) and is_none(second)):
        return first
    match first, second:
        case Plain(), Plain() if not (is_none(first) or is_none(second)):
            kind = cpu_target.typing_context.unify_pairs(first.kind, second.kind)
            return None if kind is None else Plain(kind, first.origin | second.origin)
        case Ref(), Ref() if first.site.absorb(second.site):
            return Ref(first.site, first.frozen or second.frozen)
        case Tuple(), Tuple() if len(first.items) == len(second.items):
            items: Any = tuple(map(join, first.items, second.items))
            return None if None in items else replace(first, items=items)
        case Record(), Record():
            fields: Any = {
                key: join(first.fields.get(key, NONE), second.fields.get(key, NONE))
                for key in sorted({*first.fields, *second.fields})
            }
            return None if None in fields.values() else Record(fields)
        case Iterable(), Iterable():  # From two passes, of which the later knows more.
            return first
        case Bound(), Bound() if type(first) is type(second) and first.function == second.function:
            held = join(first.held, second.held)
            if held and (not has_options(held) or has_options(first.held)):
                return replace(first, held=held)
    return None


def has_options(value: Value) -> bool:
    """Whether it is, or holds, a `OneOf`."""
    return "one of" in str(value.kind)


def is_none(value: Value) -> bool:
    return isinstance(value, Plain) and value.kind == types.none


def constant_of(value: Value) -> Any:
    if isinstance(value, Tuple):
        items = tuple(map(constant_of, value.items))
        return VARIES if any(item is VARIES for item in items) else items
    return getattr(value, "constant", VARIES)


def varying(value: Value) -> Value:
    """The same, with no constant numbers or text."""
    if isinstance(value, Tuple):
        return replace(value, items=tuple(map(varying, value.items)))
    if isinstance(value, Record):
        return Record({key: varying(each) for key, each in value.fields.items()})
    is_plain = isinstance(value, Plain) and not is_none(value)
    return replace(value, constant=VARIES) if is_plain else value  # type: ignore[type-var]


def of_kind(kind: Any, origin: Origin = Origin.PYTHON) -> Value:
    """For a value that Numba, or the loop, hands over."""
    kind = types.unliteral(kind)
    if isinstance(kind, types.Optional):
        return Maybe(of_kind(kind.type, origin))
    if isinstance(kind, types.BaseAnonymousTuple):
        return Tuple(tuple(of_kind(part, origin) for part in kind))
    if isinstance(kind, DictType):
        return Record({key: of_kind(part, origin) for key, part in kind.fields.items()})
    if isinstance(kind, types.List):
        return Iterable(kind, of_kind(kind.dtype, origin))
    if isinstance(kind, types.NoneType):
        return NONE
    return Plain(kind, Origin.NUMPY if isinstance(kind, types.Array) else origin)


def class_of(value: Value) -> type | None:
    return value.site.cls if isinstance(value, Ref) else None


def words(value: Value | None) -> str:
    """As a user would say it."""
    match value:
        case Maybe():
            return f"{words(value.value)} or None"
        case OneOf():
            return " or ".join(map(words, value.options))
        case Tuple():
            return f"a tuple of {len(value.items)}"
        case Record():
            return "a dict"
        case Ref():
            name = getattr(value.site.cls, "python", value.site.cls).__name__
            return f"{'an' if name[0] in 'AEIOaeio' else 'a'} {name}"
        case Static():
            return getattr(value.constant, "__name__", type(value.constant).__name__)
        case Generator():
            return "a generator expression"
        case Bound():
            return "a function"
        case Iterable():
            return "an iterator"
    return "nothing" if value is None else plain_words(value.kind)
