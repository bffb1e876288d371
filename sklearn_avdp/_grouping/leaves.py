"""Shows a tree of pieces as ``linkage_``, whose first leaves are the sampler's components."""

import numpy as np

from .._kernels.jit import Array
from .cuts import Tree, regraft
from .tree import as_tree


def find_hosts(tree: Tree, mass: Array) -> Array:
    """Take each component down the tree, to the side with most of its ``mass`` of the pieces."""
    mass, goes_right = mass.copy(), []
    for a, b in tree.merges:
        goes_right.append(mass[:, b] > mass[:, a])
        mass[:, a] += mass[:, b]
    hosts = np.full(len(mass), tree.merges[-1][0] if tree.merges else 0)
    for (a, b), right in zip(tree.merges[::-1], goes_right[::-1], strict=True):
        hosts[(hosts == a) & right] = b
    return hosts


def show_tree(
    tree: Tree, hosts: Array, groups: Array, n_top: int, shown: Array
) -> tuple[Array, Array]:
    """Give the linkage and each leaf's group. ``n_top`` subtrees lie below height 1.

    A piece that hosts no component is a further leaf, if it is marked as ``shown``.
    """
    spare = np.setdiff1d(np.flatnonzero(shown), hosts)
    hosts = np.r_[hosts, spare]
    leaf: dict[int, int] = {}
    merges = [(leaf.setdefault(host, k), k) for k, host in enumerate(hosts.tolist())]
    merges = [(first, k) for first, k in merges if first != k]
    for a, b in regraft(tree.merges, groups):
        if b in leaf and leaf.setdefault(a, leaf[b]) != leaf[b]:
            merges.append((leaf[a], leaf[b]))
    low = np.linspace(0, 1, len(hosts) - n_top + 2)[1:-1]
    return as_tree(merges, np.r_[low, tree.heights[len(tree.heights) + 1 - n_top :]]), groups[hosts]
