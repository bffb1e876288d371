"""Finds the conventional codes for no answer, piled far outside a column's values."""

import numpy as np

from ..._kernels.jit import Array
from ..columns.entries import as_seconds

_NINES = 10.0 ** np.arange(1, 16) - 1
_FRACTIONS = np.r_[_NINES[:6] + 0.9, _NINES[:6] + 0.99, _NINES[:6] + 0.999].round(3)
_SIZES = np.r_[_NINES, _FRACTIONS, _FRACTIONS.astype(np.float32), 2**15 - 1, 2**31 - 1]
_NUMBERS = np.r_[_SIZES, -_SIZES, -1, 2**16 - 1, 2**32 - 1, -(2**15), -(2**31)]
# Surveys tell "refused" from "do not know" by codes beside those.
_BESIDE = np.ravel([_NINES[1:] - 1, _NINES[1:] - 2, _NINES[1:] / 9 * 8, _NINES[1:] / 9 * 7])
_OTHERS = np.r_[_BESIDE, -_BESIDE, np.arange(-8, -1)]
# The first and last days of spreadsheets, databases and Unix, and any day from 2200 on.
_DAYS = "0001-01-01 1753-01-01 1800-01-01 1899-12-30 1899-12-31 1900-01-01 1970-01-01 2099-12-31"
_NEVER, *_DATES = as_seconds(np.array(["2200-01-01", *_DAYS.split()], "M8[D]"))
# A pile has so many rows, and lies so many times the other values' range beyond them. At the end
# of a scale, so many of its steps will do.
_PILE = _FAR = 3


def find_codes(sample: Array, numbers: Array, dates: Array) -> dict[int, Array]:
    """Give the codes in some columns. One that is piled anywhere needs no pile elsewhere."""
    low, high = (each.reduce(sample, initial=np.nan) for each in (np.fmin, np.fmax))
    ends = np.isin([low, high], np.r_[_NUMBERS, _OTHERS]).any(axis=0)
    outside = {j: _outside(sample[:, j], False) for j in numbers[ends[numbers]].tolist()}
    outside |= {j: _outside(sample[:, j], True) for j in dates.tolist()}
    piled = np.concatenate([[], *(codes[counts >= _PILE] for codes, counts in outside.values())])
    if not np.isin(piled, _NUMBERS).any():
        piled = piled[~np.isin(piled, _OTHERS)]
    return {
        j: codes[np.isin(codes, piled) | np.isin(codes, _OTHERS)]
        for j, (codes, _) in outside.items()
        if np.isin(codes, piled).any()
    }


def _outside(column: Array, are_dates: bool) -> tuple[Array, Array]:
    """Give the conventional values that lie far from all that are measured, and their counts."""
    values, counts = np.unique(column[column == column].astype(float), return_counts=True)
    if are_dates:
        is_code = np.isin(values, _DATES) | (values >= _NEVER)
    else:
        is_code = np.isin(values, np.r_[_NUMBERS, _OTHERS])
        if _are_prices(values[~is_code], counts[~is_code]):
            is_code &= values < 0
    # Among values that nearly all repeat, one that does not is a typing error, unless under 10.
    is_usual = (counts > 1) | ((counts == 1).sum() > counts[~is_code].sum() / 100) | (values < 10)
    is_usual |= is_code
    while len(measured := values[~is_code & is_usual]) > 1 and is_code.any():
        is_near = is_code & ~_are_far(values, measured, counts / counts.sum(), are_dates)
        if not is_near.any():
            return values[is_code], counts[is_code]
        is_code &= ~is_near
    return values[:0], counts[:0]


def _are_far(values: Array, measured: Array, shares: Array, are_dates: bool) -> Array:
    low, high, steps = measured[0], measured[-1], np.diff(measured)
    beyond = np.maximum(low - values, values - high)
    is_far = beyond >= _FAR * (high - low)
    if are_dates:
        return is_far
    # A sign that no other value has is as far as any distance, unless it is one more step.
    is_far |= (values < 0) & (low >= 0) & (beyond > 1.5 * np.median(steps[:_PILE]))
    if low in (0, 1) and (steps == 1).all():
        is_far |= (values == 9) & (beyond >= _FAR)
    # Many rows with a single digit may as well be a group.
    return is_far & ((values != 9) | (shares < 1 / 4))


def _are_prices(values: Array, counts: Array) -> bool:
    """Where most values end in nines, one more is no code."""
    cents = (100 * values).round()
    return bool(counts[(cents % 100 == 99) | (cents % 1000 == 900)].sum() > counts.sum() / 2)
