"""Random streams small enough to give one to every arm, and exact samplers on them.

The generator is SFC64, bit for bit NumPy's. NumPy's own `Generator` cannot be kept in an array
or reseeded inside compiled code.
"""

import hashlib
import math
import secrets

import numpy as np

from bregbandit.core.checks import whole
from bregbandit.core.jit import Array, Record, Records, inlined, jitable, records

U = np.uint64

# Stream numbers under one seed. Arm a pays from stream a, so the others are negative.
AGENT_STREAM, INSTANCE_STREAM, CONTEXT_STREAM, DELAY_STREAM = -1, -2, -3, -4


class Stream(Record):
    a: np.uint64
    b: np.uint64
    c: np.uint64
    counter: np.uint64


def streams(count: int) -> Records[Stream]:
    return records(Stream, count)


def derive_seed(*parts: object) -> int:
    """A 63-bit seed that depends on every part."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def derive_seeds(seed: int, name: str, numbers: range, owner: str) -> list[int]:
    """`derive_seed(seed, name, number, owner)` for each number, in a third of the time."""
    head, tail = f"({seed!r}, {name!r}, ", f", {owner!r})"
    hashes = [hashlib.blake2b(f"{head}{n}{tail}".encode(), digest_size=8).digest() for n in numbers]
    return (np.frombuffer(b"".join(hashes), "<u8") >> U(1)).tolist()


def resolve_seed(seed: int | None) -> int:
    """A user's seed as 63 bits; None asks the operating system."""
    if seed is None:
        return secrets.randbits(63)
    seed = whole("seed", seed, 0, math.inf)
    return seed if seed < 2**63 else derive_seed(seed)


@inlined
def bits(rng: Stream) -> np.uint64:
    out = rng.a + rng.b + rng.counter
    rng.counter += U(1)
    rng.a = rng.b ^ (rng.b >> U(11))
    rng.b = rng.c + (rng.c << U(3))
    rng.c = ((rng.c << U(24)) | (rng.c >> U(40))) + out
    return out


@jitable
def _scramble(x: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    x = (x ^ (x >> U(30))) * U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> U(27))) * U(0x94D049BB133111EB)
    return x ^ (x >> U(31))


@jitable
def seed_stream(rng: Stream, seed: int, stream: int) -> None:
    rng.a = _scramble(U(seed) + U(0x9E3779B97F4A7C15))
    rng.b = _scramble(U(np.int64(stream)) ^ rng.a)
    rng.c = _scramble(rng.a + rng.b)
    rng.counter = U(1)
    for _ in range(12):
        bits(rng)


@inlined
def uniform(rng: Stream) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(rng) >> U(11))) * 2.0**-53


@inlined
def below(rng: Stream, count: int) -> int:
    return int(uniform(rng) * count)


@jitable
def pick(rng: Stream, cumulative: Array) -> int:
    """The first position whose cumulative chance passes a uniform draw, or one past the end."""
    draw = uniform(rng)
    low, high = 0, cumulative.size
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if cumulative[middle] > draw else (middle + 1, high)
    return low


@inlined
def exponential(rng: Stream) -> float:
    return -math.log(1.0 - uniform(rng))


def _ziggurat(tail: float) -> Array:
    """Right edges of 256 layers of equal area under exp(-x^2 / 2) (Marsaglia and Tsang, 2000)."""
    height = math.exp(-0.5 * tail**2)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    edges = [area / height, tail]
    while len(edges) < 256:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_TAIL = 3.6541528853610088
_EDGES = _ziggurat(_TAIL)
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@inlined
def normal(rng: Stream) -> float:
    while True:
        word = bits(rng)
        layer = word & U(255)
        x = float(np.int64(word) >> 10) * 2.0**-53 * _EDGES[layer]
        if abs(x) < _EDGES[layer + U(1)]:
            return x
        x = _normal_fringe(rng, int(layer), x)
        if not math.isnan(x):
            return x


@jitable
def _normal_fringe(rng: Stream, layer: int, x: float) -> float:
    """The tail, or x if it lies under the density, or NaN to draw again."""
    while layer == 0:
        beyond = exponential(rng) / _TAIL
        if 2.0 * exponential(rng) > beyond * beyond:
            return math.copysign(_TAIL + beyond, x)
    height = _HEIGHTS[layer] + uniform(rng) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return x if height < math.exp(-0.5 * x * x) else math.nan


@inlined
def gamma(rng: Stream, shape: float) -> float:
    """Unit-scale gamma (Marsaglia and Tsang, 2000)."""
    boost = 1.0
    if shape < 1.0:
        boost = math.exp(-exponential(rng) / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * d)
    while True:
        z = normal(rng)
        x = spread * z
        u = uniform(rng)
        cube = (1.0 + x) * (1.0 + x) * (1.0 + x)
        # The first test bounds the second by Taylor's theorem, and nearly always spares its logs.
        if (1.0 - u) * min(1.0, 1.0 + x) > 0.75 * d * (x * x) * (x * x) or (
            x > -1.0 and math.log(u) < 0.5 * z * z + d * (1.0 - cube + math.log(cube))
        ):
            return max(boost * d * cube, 1e-300)


@jitable
def poisson(rng: Stream, mean: float) -> float:
    """Inversion for small means, then transformed rejection (Hörmann, 1993)."""
    if mean < 10.0:
        count = 0.0
        mass = math.exp(-mean)
        rest = uniform(rng) - mass
        while rest > 0.0 and mass > 0.0:
            count += 1.0
            mass *= mean / count
            rest -= mass
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = uniform(rng) - 0.5
        v = uniform(rng)
        margin = 0.5 - abs(u)
        count = np.floor((2.0 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return count
        if count < 0.0 or (margin < 0.013 and v > margin):
            continue
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
            return count
