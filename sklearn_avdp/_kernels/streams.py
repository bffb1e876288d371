"""Random numbers inside kernels.

A stream is one uint64 of SplitMix64 state (Steele, Lea and Flood 2014). Every unit of work
opens its own from a seed and its index, so no draw depends on which thread runs it. Opening
one costs a few nanoseconds; creating a NumPy generator and passing it to a kernel costs more
than a whole iteration on small data.
"""

import math
from typing import Any

import numpy as np

from .jit import Array, helper, inline, routine
from .simd import LANES, load, splat

_STEP = np.uint64(0x9E3779B97F4A7C15)
_TWO_POSITIVE_INT32 = np.uint64(0x7FFFFFFF7FFFFFFF)


def new_seed(rng: np.random.Generator) -> int:
    """Draw a seed that fits an int64."""
    return rng.bit_generator.random_raw() >> 1


@inline
def scramble(bits: np.uint64) -> np.uint64:
    """Hash 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def stream_state(seed: int, unit: int) -> np.uint64:
    """Give the first state of one unit of work's stream."""
    return scramble(np.uint64(seed) + scramble(np.uint64(unit) + _STEP))


@inline
def uniform(stream: Array) -> float:
    """Draw from the open interval (0, 1)."""
    stream[0] += _STEP
    return (np.int64(scramble(stream[0]) >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@inline
def two_uniforms(stream: Array) -> tuple[np.float32, np.float32]:
    """Draw twice from (0, 1], in float32."""
    stream[0] += _STEP
    bits, half, unit = scramble(stream[0]), np.float32(0.5), np.float32(2.0**-31)
    high, low = np.int32(bits >> np.uint64(33)), np.int32(bits & np.uint64(0x7FFFFFFF))
    return (np.float32(high) + half) * unit, (np.float32(low) + half) * unit


@inline
def uniforms(stream: Array, scratch: Array) -> Any:
    """Draw a vector from (0, 1], by way of ``LANES // 2`` uint64 of scratch."""
    state = stream[0]
    for index in range(LANES // 2):
        scratch[index] = scramble(state + np.uint64(index + 1) * _STEP) & _TWO_POSITIVE_INT32
    stream[0] = state + np.uint64(LANES // 2) * _STEP
    return (load(scratch.view(np.int32), 0) + splat(0.5)) * splat(2.0**-31)


@inline
def integer(stream: Array, size: int) -> int:
    """Draw from ``range(size)``."""
    return int(uniform(stream) * size)


@helper
def normal(stream: Array) -> float:
    """Draw from the standard normal, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@routine
def gamma(stream: Array, shape: float) -> float:
    """Draw from Gamma(shape, 1), by Marsaglia and Tsang's (2000) method."""
    factor = 1.0
    if shape < 1:
        factor = max(uniform(stream) ** (1 / shape), 1e-300)
        shape += 1
    mode = shape - 1 / 3
    while True:
        x = normal(stream)
        root = 1 + x / math.sqrt(9 * mode)
        cube = root * root * root
        if root > 0 and math.log(uniform(stream)) < x * x / 2 + mode * (1 - cube + math.log(cube)):
            return factor * mode * cube


@helper
def categorical(stream: Array, weights: Array, size: int) -> int:
    """Draw an index below ``size`` in proportion to the weights."""
    total = 0.0
    for index in range(size):
        total += weights[index]
    target = uniform(stream) * total
    chosen = 0
    for index in range(size):
        if weights[index] > 0:
            chosen = index
            target -= weights[index]
            if target < 0:
                break
    return chosen


@helper
def log_categorical(stream: Array, log_weights: Array, size: int) -> int:
    """Draw an index below ``size`` from log weights, which it overwrites."""
    best = -math.inf
    for index in range(size):
        best = max(best, log_weights[index])
    for index in range(size):
        gap = log_weights[index] - best
        log_weights[index] = math.exp(gap) if gap > -40 else 0.0
    return categorical(stream, log_weights, size)


@helper
def shuffle(stream: Array, items: Array, start: int, stop: int) -> None:
    """Put ``items[start:stop]`` in random order."""
    for index in range(start + 1, stop):
        other = start + integer(stream, index - start + 1)
        items[index], items[other] = items[other], items[index]
