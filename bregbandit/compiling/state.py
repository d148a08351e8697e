"""Objects and lists in machine code.

An object is a struct of the attributes that compiled code uses. The agent's or the environment's
own lies in memory that Python keeps for the run. Any other is counted, as Numba's lists are.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from bregbandit.compiling.draws.laws import FrozenLaw
from bregbandit.core.jit.internals import ListInstance, cgutils, impl_ret_borrowed

_ROOM = 288  # Bytes of items for which a new list has room. See `memory`.


class ObjectType(types.Type):
    """`fields` gives each attribute's type, once type inference has ended."""

    def __init__(self, name: str, fields: Callable[[], dict[str, Any]], is_root: bool):
        self.fields = fields
        self.is_root = is_root
        super().__init__(name)

    def struct(self, context: Any) -> Any:
        return ir.LiteralStructType(list(map(context.get_data_type, self.fields().values())))

    def data(self, context: Any, builder: Any, value: Any) -> Any:
        return value if self.is_root else context.nrt.meminfo_data(builder, value)

    def slot(self, context: Any, builder: Any, data: Any, name: str) -> Any:
        struct = builder.bitcast(data, self.struct(context).as_pointer())
        return cgutils.gep_inbounds(builder, struct, 0, list(self.fields()).index(name))

    def put(self, context: Any, builder: Any, data: Any, name: str, value: Any) -> None:
        kind = self.fields()[name]
        slot = self.slot(context, builder, data, name)
        old = context.unpack_value(builder, kind, slot)
        context.nrt.incref(builder, kind, value)
        context.pack_value(builder, kind, value, slot)
        context.nrt.decref(builder, kind, old)

    def clear(self, context: Any, builder: Any, data: Any) -> None:
        for name, kind in self.fields().items():
            self.put(context, builder, data, name, context.get_constant_null(kind))

    def allocate(self, context: Any, builder: Any) -> Any:
        size = cgutils.intp_t(context.get_abi_sizeof(self.struct(context)))
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        destructor = cgutils.get_or_insert_function(builder.module, signature, f".free.{self.name}")
        if destructor.is_declaration:
            destructor.linkage = "linkonce_odr"
            inner = ir.IRBuilder(destructor.append_basic_block())
            self.clear(context, inner, destructor.args[0])
            inner.ret_void()
        made = context.nrt.meminfo_alloc_dtor(builder, size, destructor)
        cgutils.memset(builder, self.data(context, builder, made), size, 0)
        return made


@register_model(ObjectType)
class _ObjectModel(models.OpaqueModel):
    def contains_nrt_meminfo(self) -> bool:
        return self.has_nrt_meminfo()

    def has_nrt_meminfo(self) -> bool:
        return not self.fe_type.is_root

    def get_nrt_meminfo(self, builder: Any, value: Any) -> Any:
        return value


class OneOfType(types.Type):
    """A tuple with a place for each type, of which all but one hold None."""

    def __init__(self, options: tuple[Any, ...]):
        self.options = [types.boolean if each == types.none else each for each in options]
        self.as_tuple = types.Tuple(tuple(map(types.Optional, self.options)))
        super().__init__(f"one of {options}")


register_model(OneOfType)(lambda manager, kind: manager[kind.as_tuple])


def operation(result: Callable[..., Any], generate: Callable[..., Any]) -> Any:
    """A function of one tuple, for compiled code, whose LLVM code is written by hand.

    `result` is given the types of the tuple's items. `generate` is given a context, a builder,
    and each item as its type and its value.
    """

    @intrinsic
    def function(context: Any, given: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # Without this, Numba 0.61 drops the counting of references from a function that stores.
            builder.module.add_named_metadata("numba_args_may_always_need_nrt", ["attributes"])
            values = cgutils.unpack_tuple(builder, arguments[0], len(given))
            made = generate(context, builder, *zip(given, values, strict=True))
            return context.get_dummy_value() if made is None else made

        return result(*map(types.unliteral, given))(given), lower

    return function


def _converted(context: Any, builder: Any, given: tuple[Any, Any], kind: Any) -> Any:
    return context.cast(builder, given[1], given[0], kind)


@functools.cache
def creator(kind: Any) -> Any:
    """It makes an object with no attributes, or a list of its arguments."""

    def generate(context: Any, builder: Any, *items: Any) -> Any:
        if isinstance(kind, ObjectType):
            return kind.allocate(context, builder)
        room = _ROOM // max(context.get_abi_sizeof(context.get_data_type(kind.dtype)), 1)
        made = ListInstance.allocate(context, builder, kind, max(room, len(items)))
        made.size = cgutils.intp_t(len(items))
        for place, item in enumerate(items):
            made.inititem(cgutils.intp_t(place), _converted(context, builder, item, kind.dtype))
        return made.value

    return operation(lambda *items: kind, generate)


def _append(context: Any, builder: Any, target: Any, item: Any) -> None:
    """Numba's own also asks each time whether the list should shrink."""
    items = ListInstance(context, builder, *target)
    value, payload = _converted(context, builder, item, target[0].dtype), items._payload
    place = payload.size
    longer = builder.add(place, cgutils.intp_t(1))
    with builder.if_else(builder.icmp_signed("<", place, payload.allocated), True) as (fits, grows):
        with fits:
            items.inititem(place, value)
            payload.size = longer
        with grows:
            items.resize(longer)
            items.inititem(place, value)


append = operation(lambda target, item: types.none, _append)


@functools.cache
def object_at(kind: ObjectType) -> Any:
    return operation(
        lambda address: kind,
        lambda context, builder, address: builder.inttoptr(address[1], cgutils.voidptr_t),
    )


@functools.cache
def getter(name: str, kind: Any, is_kept: bool) -> Any:
    """`is_kept` says that Python keeps the attribute's value alive for the whole run."""

    def generate(context: Any, builder: Any, owner: Any) -> Any:
        cls, kept = owner[0], owner[0].fields()[name]
        slot = cls.slot(context, builder, cls.data(context, builder, owner[1]), name)
        value = context.cast(builder, context.unpack_value(builder, kept, slot), kept, kind)
        is_law = issubclass(getattr(kind, "instance_class", object), FrozenLaw)  # It may be new.
        is_kernel = isinstance(kind, types.BaseNamedTuple) and not is_law
        if is_kernel or (is_kept and isinstance(kind, types.Array)):
            return _uncounted(context, builder, kind, value)
        return impl_ret_borrowed(context, builder, kind, value)

    return operation(lambda owner: kind, generate)


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """It lives as long as the run, so its references need no counting, and loops run faster.

    A kernel must come so, since its own methods count none.
    """
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return context.make_tuple(builder, kind, [_uncounted(context, builder, *p) for p in parts])
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    array.meminfo = cgutils.get_null_value(array.meminfo.type)
    return array._getvalue()


@functools.cache
def setter(name: str) -> Any:
    def generate(context: Any, builder: Any, owner: Any, given: Any) -> None:
        cls = owner[0]
        value = _converted(context, builder, given, cls.fields()[name])
        cls.put(context, builder, cls.data(context, builder, owner[1]), name, value)

    return operation(lambda owner, given: types.none, generate)


def address_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Of an object or a list."""
    if not isinstance(kind, ObjectType):
        value = context.make_helper(builder, kind, value).meminfo
    return builder.ptrtoint(value, cgutils.intp_t)


identity = operation(
    lambda given: types.intp, lambda context, builder, given: address_of(context, builder, *given)
)
