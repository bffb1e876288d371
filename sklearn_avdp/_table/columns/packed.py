"""Dates that are written as one number, such as 20211231."""

import numpy as np

from ..._kernels.jit import Array
from .dates import DAY

#: By their digits.
PATTERNS = {6: "YYYYMM", 8: "YYYYMMDD", 12: "YYYYMMDDhhmm", 14: "YYYYMMDDhhmmss"}


def unpack(numbers: Array, digits: int) -> Array:
    """Give seconds since 1970, and NaN for a number that is no such date."""
    fits = (numbers >= 10.0 ** (digits - 1)) & (numbers < 10.0**digits) & (numbers % 1 == 0)
    given = np.where(fits, numbers, 0).astype(np.int64)
    whole = given * 10 ** (14 - digits) + 10**6 * (digits == 6)
    second, minute, hour, day, month = (whole // 100**place % 100 for place in range(5))
    first = (12 * (whole // 10**10 - 1970) + month - 1).astype("M8[M]").astype("M8[D]")
    seconds = (first.astype(float) + day - 1) * DAY + 3600 * hour + 60 * minute + second
    return np.where(fits & (pack(seconds, digits) == given), seconds, np.nan)


def pack(seconds: Array, digits: int) -> Array:
    """Undo ``unpack``."""
    days, time = np.divmod(np.nan_to_num(seconds).astype(np.int64), DAY)
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    whole, day = year + 1970, days - months.astype("M8[D]").astype(np.int64)
    for field in month + 1, day + 1, time // 3600, time // 60 % 60, time % 60:
        whole = 100 * whole + field
    return np.where(np.isnan(seconds), np.nan, whole // 10 ** (14 - digits))


def are_no_dates(numbers: Array) -> Array:
    """Mark what stands for the lack of a date in such a column."""
    return np.isnan(numbers) | np.isin(numbers, [0, -1, *(10.0**each - 1 for each in PATTERNS)])
