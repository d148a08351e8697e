"""The state of a `RandomState` or a `random.Random`, as bytes that can be copied in place.

Their own `get_state` and `set_state` take a hundred times as long, which is too long for every
step. No library promises where the bytes are, so they are checked once, and those methods stand in
if the check fails.
"""

import ctypes
import functools
import pickle
import random
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

Memory = Any  # It has `bytes(memory)` and `memory[:] = other`.

_HEADER = object.__basicsize__
_TWISTER = struct.calcsize("624Ii")  # The words of a Mersenne Twister, and its position in them.
SPARE_NORMAL = struct.Struct("id")  # Normals are made in pairs: whether one is left, and that one.


class _ThroughMethods:
    def __init__(self, get: Callable[[], Any], put: Callable[[Any], None]):
        self._get, self._put = get, put

    def __bytes__(self) -> bytes:
        return pickle.dumps(self._get())

    def __setitem__(self, _: slice, other: Memory) -> None:
        self._put(pickle.loads(bytes(other)))


def _at(address: int, size: int) -> Memory:
    return memoryview((ctypes.c_char * size).from_address(address)).cast("B")


@functools.cache
def _spare_normal_offset() -> int | None:
    """Where a `RandomState` keeps it. None unless all three kinds of bytes are as expected."""
    numpy, python = np.random.RandomState(1), random.Random(1)
    normal = 0.123456789
    words, position = list(range(624)), 7
    state: Any = "MT19937", words, position, 1, normal
    numpy.set_state(state)
    whole = bytes(_at(id(numpy), type(numpy).__basicsize__))
    offset = whole.find(struct.pack("d", normal)) - SPARE_NORMAL.size + 8
    if offset < _HEADER or SPARE_NORMAL.unpack_from(whole, offset) != (1, normal):
        return None
    bits = np.random.MT19937()
    np.random.RandomState(bits).set_state(state)
    if bytes(_at(bits.ctypes.state_address, _TWISTER)) != struct.pack("624Ii", *words, position):
        return None
    *words, position = python.getstate()[1]
    is_known = bytes(_at(id(python) + _HEADER, _TWISTER)) == struct.pack("i624I", position, *words)
    return offset if is_known else None


def of_python(generator: random.Random) -> Memory:
    """All but its attribute `gauss_next`. It lasts as long as the generator, as do those below."""
    if _spare_normal_offset() is None:
        return _ThroughMethods(generator.getstate, generator.setstate)
    return _at(id(generator) + _HEADER, _TWISTER)


def of_bits(bits: np.random.BitGenerator) -> Memory:
    if _spare_normal_offset() is None or type(bits) is not np.random.MT19937:
        return _ThroughMethods(lambda: bits.state, functools.partial(setattr, bits, "state"))
    return _at(bits.ctypes.state_address, _TWISTER)


def of_numpy(generator: np.random.RandomState) -> Memory:
    """What it holds besides its bit generator."""
    offset = _spare_normal_offset()
    if offset is None:
        return _ThroughMethods(lambda: generator.get_state(legacy=False), generator.set_state)
    return _at(id(generator) + offset, SPARE_NORMAL.size)
