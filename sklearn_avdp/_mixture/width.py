"""The limit on the columns of a covariance matrix."""

from .model.prior import Given
from .model.state import FULL

MOST_FULL_COLUMNS = 1024


def check_width(given: Given, n_columns: int) -> None:
    """Refuse covariance matrices that would take hours and gigabytes."""
    if given.form(n_columns) == FULL and n_columns > MOST_FULL_COLUMNS:
        raise ValueError(
            f"X has {n_columns:,} columns, above the limit of {MOST_FULL_COLUMNS:,} for full or "
            'tied covariances. Use covariance_type="diag", or reduce the columns with PCA.'
        )
