"""Arrays of small whole numbers, such as the labels of rows and of tokens."""

import numpy as np

from .jit import Array, kernel


@kernel
def relabel_in_place(labels: Array, target: Array) -> None:
    """Give each label the number that ``target`` has for it."""
    for item in range(len(labels)):
        labels[item] = target[np.uintp(labels[item])]


def narrowed(values: Array) -> Array:
    """Copy counts or indices to the narrowest type that holds them."""
    return values.astype(np.min_scalar_type(values.max(initial=0)))
