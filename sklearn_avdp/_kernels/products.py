"""Products of short vectors inside kernels, without BLAS."""

from .jit import Array, helper


@helper
def dot(a: Array, b: Array) -> float:
    """Give the inner product."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
