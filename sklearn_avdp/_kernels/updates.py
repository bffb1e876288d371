"""Updates of single positive numbers, such as concentrations."""

import math
from collections.abc import Callable

import numpy as np


def redraw_alpha(rng: np.random.Generator, alpha: float, n_components: int, n_items: int) -> float:
    """Redraw a concentration under a Gamma(1, 1) prior, as Escobar and West (1995) do."""
    # Gamma(alpha) / Gamma(alpha + n) = (alpha + n) / alpha * Beta(alpha + 1, n) / Gamma(n)
    rate = 1 - math.log(rng.beta(alpha + 1, n_items))
    shape = n_components + (rng.random() * (n_components + n_items * rate) < n_components)
    return rng.standard_gamma(shape) / rate


def slice_sample(
    rng: np.random.Generator, value: float, log_density: Callable[[float], float]
) -> float:
    """Redraw a positive number by shrinking a slice (Neal 2003) on its logarithm."""
    start = math.log(value)
    level = log_density(value) + start - rng.standard_exponential()
    low = start - 3 * rng.random()
    high = low + 3
    while high - low > 1e-12:
        trial = low + (high - low) * rng.random()
        if log_density(math.exp(trial)) + trial > level:
            return math.exp(trial)
        if trial < start:
            low = trial
        else:
            high = trial
    return value
