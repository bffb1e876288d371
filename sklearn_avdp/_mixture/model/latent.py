"""First latent values for standardised rows."""

import numpy as np

from ..._kernels.jit import Array
from ..._table.values.cells import Cells

#: The variance of the noise, as a share of that of a patch with a hundredth of the rows.
DITHER = 1e-5


def make_latent(X: Array, missing: Array | None, cells: Cells, noise: Array, seed: int) -> Array:
    """Spread values over their cells, in place, and give each one's cell.

    The other numbers get Gaussian noise with this standard deviation per column, once. Rows that
    lie exactly on a plane would otherwise have an unbounded likelihood.
    """
    rng, cell = np.random.default_rng(seed), cells.locate(X)
    if missing is not None:
        cell[missing[:, cells.columns]] = -1
    if noise.any() and (len(cells.columns) < len(noise) or (cell < 0).any()):
        X[:, : len(noise)] += noise * rng.standard_normal((len(X), len(noise)), np.float32)
    cells.spread(X, cell, rng)
    return cell
