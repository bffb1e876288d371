"""Joins components where there are too many directions to look for valleys.

In so many, some line parts any two sets of a few dozen rows. The neighbours still tell.
"""

import numpy as np

from ..._kernels.jit import Array
from .components import Components

# Groups are apart if they share under this part of the links that chance would give them.
_RESOLUTION = 0.5
# Among many groups chance gives next to none, so they also are under this part of either's links.
_FEW_LINKS = 0.04


def join_communities(components: Components) -> Array:
    """Join the two groups whose links most exceed chance, for as long as any two are not apart."""
    labels, groups = components.shares.argmax(axis=0), np.arange(len(components.size))
    links, weight = components.links.copy(), components.graph.weight
    others = components.graph.neighbours[:, 1:]
    degree = np.bincount(labels, weight * others.shape[1], len(groups))
    degree += np.bincount(labels[others].ravel(), weight.repeat(others.shape[1]), len(groups))
    total = degree.sum()
    for _ in groups[1:]:
        excess = links * total / np.outer(degree, degree)
        excess *= links > _FEW_LINKS * np.minimum.outer(degree, degree)
        a, b = divmod(int(excess.argmax()), len(groups))
        if excess[a, b] < _RESOLUTION:
            break
        groups[groups == b], degree[a] = a, degree[a] + degree[b]
        links[a] = links[:, a] = links[a] + links[b]
        links[b] = links[:, b] = links[a, a] = 0
    return groups
