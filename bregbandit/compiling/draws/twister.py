"""Matsumoto and Nishimura's Mersenne Twister. Its state is 624 words and then a position."""

from typing import Any

import numpy as np

from bregbandit.core.jit import Array, inlined, jitable

WORDS = 624


@jitable
def _refill(state: Array) -> None:
    for i in range(WORDS):
        joined = state[i] & 0x80000000 | state[i + 1 if i < WORDS - 1 else 0] & 0x7FFFFFFF
        far = state[i + 397 if i < WORDS - 397 else i + 397 - WORDS]
        state[i] = far ^ joined >> 1 ^ (joined & 1) * 0x9908B0DF
    state[WORDS] = 0


@inlined
def next_word(state: Array) -> Any:
    if state[WORDS] >= WORDS:
        _refill(state)
    word = np.int64(state[state[WORDS]])
    state[WORDS] += 1
    word ^= word >> 11
    word ^= word << 7 & 0x9D2C5680
    word ^= word << 15 & 0xEFC60000
    return word ^ word >> 18


@inlined
def _folded(word: int) -> Any:
    return np.int64(word) ^ np.int64(word) >> 30


@jitable
def seed_by_word(state: Array, seed: int) -> None:
    """As NumPy seeds it."""
    state[0] = seed
    for i in range(1, WORDS):
        state[i] = 1812433253 * _folded(state[i - 1]) + i
    state[WORDS] = WORDS


@jitable
def seed_by_key(state: Array, seed: int) -> None:
    """As Python seeds it: the one or two words of the seed are stirred into a fixed state."""
    seed_by_word(state, 19650218)
    for step in range(2 * WORDS - 1):
        i = 1 + step % (WORDS - 1)
        if step < WORDS:
            half = step % 2 if seed >> 32 else 0
            state[i] = (state[i] ^ _folded(state[i - 1]) * 1664525) + (seed >> 32 * half) + half
        else:
            state[i] = (state[i] ^ _folded(state[i - 1]) * 1566083941) - i
        state[0] = state[WORDS - 1] if i == WORDS - 1 else state[0]
    state[0] = 0x80000000
