"""Lays topics out in slots, shard by shard."""

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.simd import padded
from ..model.state import Layout


def lay_out(shard: Array, mass: Array, remainder: Array, n_free: int = 2) -> tuple[Layout, Array]:
    """Give a layout with ``n_free`` free slots in each shard, and the slot of each topic.

    ``shard`` indexes ``remainder``.
    """
    widths = np.bincount(shard, minlength=len(remainder)) + n_free
    edges = np.zeros(len(widths) + 1, np.int64)
    widths.cumsum(out=edges[1:])
    order = shard.argsort(kind="stable")
    slot = np.empty(len(shard), np.int32)
    slot[order] = np.arange(len(shard)) + n_free * shard[order]
    # Each shard is read in whole vectors, which may reach past its end.
    n_slots = padded((edges[:-1] + padded(widths)).max())
    layout = Layout(np.zeros(n_slots), np.zeros(n_slots, np.int64), edges, remainder)
    layout.mass[slot] = mass
    layout.shard[: edges[-1]] = np.arange(len(widths)).repeat(widths)
    return layout, slot
