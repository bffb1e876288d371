"""Each update starts from independent draws of its target, and must end in such draws."""

import math

import numpy as np
from scipy import special

from sklearn_avdp._kernels.updates import redraw_alpha, slice_sample

from ..reference import Z_LIMIT, shift_z


def test_slices_keep_a_law_with_steps_and_a_gap():
    """The logarithm is uniform within each bin."""
    rng, edges = np.random.default_rng(0), np.array([0, 0.1, 1.2, 1.4, 4])
    law = np.array([0.3, 0, 0.3, 0.4])
    heights = (np.log(law + 1e-300) - np.log(np.diff(edges))).tolist()

    def log_density(value):
        log = math.log(value)
        return heights[(log > 0.1) + (log > 1.2) + (log > 1.4)] - log if 0 < log < 4 else -math.inf

    bins = rng.choice(4, 30_000, p=law)
    before = after = np.exp(rng.uniform(edges[bins], edges[bins + 1]))
    for _ in range(3):
        after = np.array([slice_sample(rng, value, log_density) for value in after.tolist()])
    assert (after != before).all()
    cuts = np.exp([0.1, 1.4, 2, 3, 3.7])
    assert shift_z(1.0 * (after[:, None] < cuts) - (before[:, None] < cuts)) < Z_LIMIT


def test_alpha_keeps_its_law_given_the_number_of_components():
    rng, grid, n_components, n_items = np.random.default_rng(0), np.arange(0.001, 30, 0.002), 2, 3
    law = grid**n_components * np.exp(-grid) / special.poch(grid, n_items)
    before = rng.choice(grid, 30_000, p=law / law.sum())
    after = np.array([redraw_alpha(rng, alpha, n_components, n_items) for alpha in before])
    assert shift_z(np.column_stack([after - before, np.log(after / before)])) < Z_LIMIT
