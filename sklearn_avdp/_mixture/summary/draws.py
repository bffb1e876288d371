"""The states that a fit keeps, and the most typical of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..model.state import Prior, Statistics
from .predictive import Mixture

# Comparing every pair of draws would cost more than it improves the choice.
_CANDIDATES = 12


class Draw(NamedTuple):
    """A kept state, without its labels."""

    prior: Prior
    stats: Statistics
    family: Array
    alpha: float


def central_draw(mixtures: Sequence[Mixture], sample: Array) -> int:
    """Find the draw whose clustering of some rows agrees best with the others', by pair-F1."""
    candidates = np.unique(np.linspace(0, len(mixtures) - 1, _CANDIDATES).astype(int))
    labels = [mixtures[index].labels(sample) for index in candidates]
    shared = np.array(
        [[(np.bincount(a * (b.max() + 1) + b) ** 2).sum() for a in labels] for b in labels]
    )
    agreement = shared / np.add.outer(shared.diagonal(), shared.diagonal())
    return int(candidates[agreement.sum(axis=1).argmax()])
