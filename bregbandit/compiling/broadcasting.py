"""A function of numbers, applied to arrays that are broadcast together as in NumPy."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.library import by_type, is_array, is_none
from bregbandit.core.jit.internals import cgutils, impl_ret_borrowed


def lengths_in(size: Any) -> tuple[Any, ...]:
    """The types of the lengths that a `size` argument gives."""
    lengths = () if is_none(size) else tuple(size) if isinstance(size, types.BaseTuple) else (size,)
    if not all(isinstance(each, types.Integer) for each in lengths):
        raise Refusal(f"size is {plain_words(size)}: give an int or a tuple of ints")
    return lengths


@by_type
def broadcast(function: Any, parameters: Any, size: Any) -> Any:
    """`function(*parameters)` for each entry in turn, in the shape `size` if that is not None."""
    if is_none(size) and not any(is_array(each) and each.ndim for each in parameters):
        return lambda function, parameters, size: function(*_entries(parameters, (), 0))
    dtype = np.dtype(str(function.get_call_type(None, _numbers(parameters), {}).return_type)).type

    def fill(function: Any, parameters: Any, size: Any) -> Any:
        shape = shape_of(parameters, size)
        out = np.empty(shape, dtype)
        for i in range(out.size):
            out.flat[i] = function(*_entries(parameters, shape, i))
        return out

    return fill


def _numbers(parameters: Any) -> tuple[Any, ...]:
    return tuple(each.dtype if is_array(each) else each for each in parameters)


@intrinsic
def shape_of(context: Any, parameters: Any, size: Any) -> Any:
    """Of the result. Numba's `broadcast_shapes` would take a second to compile."""
    lengths = lengths_in(size)
    deepest = max((each.ndim for each in parameters if is_array(each)), default=0)
    if not is_none(size) and deepest > len(lengths):
        raise Refusal("size has fewer axes than another argument: give one length for each axis")
    kind = types.UniTuple(types.intp, max(deepest, len(lengths)))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = cgutils.intp_t(1)
        shape = [one] * deepest
        if not is_none(size):
            is_tuple = isinstance(size, types.BaseTuple)
            given = cgutils.unpack_tuple(builder, arguments[1]) if is_tuple else arguments[1:]
            pairs = zip(given, lengths, strict=True)
            shape = [context.cast(builder, *pair, types.intp) for pair in pairs]
        for each, value in zip(
            parameters, cgutils.unpack_tuple(builder, arguments[0]), strict=True
        ):
            for axis in range(-each.ndim if is_array(each) else 0, 0):
                array = context.make_array(each)(context, builder, value)
                length = builder.extract_value(array.shape, each.ndim + axis)
                if is_none(size):
                    is_open = builder.icmp_signed("==", shape[axis], one)
                    shape[axis] = builder.select(is_open, length, shape[axis])
                misfits = (builder.icmp_signed("!=", length, fit) for fit in (one, shape[axis]))
                with cgutils.if_unlikely(builder, builder.and_(*misfits)):
                    message = "the arguments and size cannot be broadcast together"
                    context.call_conv.return_user_exc(builder, ValueError, (message,))
        return context.make_tuple(builder, kind, shape)

    return kind(parameters, size), generate


@intrinsic
def _entries(context: Any, parameters: Any, shape: Any, position: Any) -> Any:
    """What each parameter holds for this position of the flattened result."""
    kind = types.Tuple(_numbers(parameters))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, lengths = (cgutils.unpack_tuple(builder, each) for each in arguments[:2])
        indices = [arguments[2]]
        for length in reversed(lengths[1:]):
            indices[:1] = builder.udiv(indices[0], length), builder.urem(indices[0], length)

        def entry(each: Any, value: Any) -> Any:
            if not is_array(each):
                return value
            array = context.make_array(each)(context, builder, value)
            own = cgutils.unpack_tuple(builder, array.shape)
            place = [
                builder.select(builder.icmp_signed("==", n, n.type(1)), n.type(0), index)
                for n, index in zip(own, indices[len(indices) - each.ndim :], strict=True)
            ]
            pointer = cgutils.get_item_pointer(context, builder, each, array, place)
            return context.unpack_value(builder, each.dtype, pointer)

        entries = context.make_tuple(builder, kind, list(map(entry, parameters, values)))
        return impl_ret_borrowed(context, builder, kind, entries)

    return kind(parameters, shape, types.intp), generate
