"""Quick logarithms and exponentials, good to about 1e-4, for proposals that are then tested."""

import math

import numpy as np

from .jit import inline

_BITS_OF_ONE = int(np.float64(1).view(np.int64))
_LOG_TWO = math.log(2)


@inline
def rough_log(x: float) -> float:
    """Take the logarithm of a positive, finite number. Near 1 its relative error is small too."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ONE + (1 << 51)) >> 52
    rest = np.int64(bits - (exponent << 52)).view(np.float64)  # from 0.75 to 1.5
    ratio = (rest - 1) / (rest + 1)
    square = ratio * ratio
    return exponent * _LOG_TWO + ratio * (2 + square * (2 / 3 + square * 0.41))


@inline
def rough_exp(x: float) -> float:
    """Exponentiate. The argument is clipped to 600 either way."""
    scaled = min(max(x, -600.0), 600.0) * (1 / _LOG_TWO)
    biased = np.int64(scaled + 1023.5)
    rest = (scaled - (biased - 1023)) * _LOG_TWO
    series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24))))
    return series * np.int64(biased << 52).view(np.float64)
