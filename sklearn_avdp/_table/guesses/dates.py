"""Finds the columns of numbers that spell dates."""

import numpy as np

from ..._kernels.jit import Array
from ..columns.packed import PATTERNS, are_no_dates, unpack

# Other numbers are dates by chance one time in eight, if they have six digits and look like years.
_LEAST_DATES = 8
_YEARS = 1800, 2200


def find_digits(sample: Array, columns: Array) -> dict[int, int]:
    """Give the number of digits of each. One entry in a hundred may be mistyped."""
    found, highest = {}, np.fmax.reduce(sample, initial=0)
    for j in columns[highest[columns] >= 100 * _YEARS[0]].tolist():
        numbers = sample[:, j].astype(float)
        values, counts = np.unique(numbers[~are_no_dates(numbers)], return_counts=True)
        for digits in PATTERNS:
            years = values // 10 ** (digits - 4)
            if (recent := (years >= _YEARS[0]) & (years < _YEARS[1])).sum() >= _LEAST_DATES:
                valid = ~np.isnan(unpack(values, digits))
                if counts[~valid].sum() <= counts.sum() / 100 and recent.mean() > 0.5:
                    found[j] = digits
    return found
