"""Checks of parameters and input, with errors that say what is allowed."""

import math
import re
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._kernels.jit import Array


def check_number(name: str, value: Any, above: float = 0, otherwise: str = "") -> float:
    """Return a finite number above a bound as a float."""
    message = f"{name} must be a finite number above {above}{otherwise}. Got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise (ValueError if isinstance(value, str) and otherwise else TypeError)(message)
    if not above < float(value) < math.inf:
        raise ValueError(message)
    return float(value)


def check_integer(name: str, value: Any, least: int = 1, otherwise: str = "") -> int:
    """Return an integer from a bound on as an int."""
    message = f"{name} must be an integer from {least} on{otherwise}. Got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise (ValueError if isinstance(value, str) and otherwise else TypeError)(message)
    if int(value) < least:
        raise ValueError(message)
    return int(value)


def is_auto(value: Any) -> bool:
    """Compare with "auto" in a way that is safe for arrays."""
    return isinstance(value, str) and value == "auto"


def concentration_or_auto(name: str, value: Any) -> float | None:
    """Return a concentration, or None for "auto"."""
    if is_auto(value):
        return None
    number = check_number(name, value, otherwise=', or "auto"')
    if not 1e-12 <= number <= 1e12:
        raise ValueError(f'{name} must lie between 1e-12 and 1e12, or be "auto". Got {value!r}.')
    return number


def integer_or_auto(name: str, value: Any, least: int = 1) -> int | None:
    """Return an integer, or None for "auto"."""
    return None if is_auto(value) else check_integer(name, value, least, ', or "auto"')


def check_option(name: str, value: Any, options: Collection[str]) -> str:
    """Return one of some strings."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}. Got {value!r}.")
    return value


def check_choice(name: str, value: Any, options: Collection[str | bool]) -> None:
    """Allow only some strings and booleans."""
    if not isinstance(value, str | bool | np.bool_) or value not in options:
        error = ValueError if isinstance(value, str | bool) else TypeError
        raise error(f"{name} must be {' or '.join(map(repr, options))}. Got {value!r}.")


def check_values(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """Return finite numbers of a given shape as a new float array."""
    try:
        values = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers. Got {value!r}.") from error
    if values.shape != shape and not values.size == math.prod(shape) == 1:
        wanted = f"have shape {shape} to match X" if shape else "be a single number"
        raise ValueError(f"{name} must {wanted}. Got shape {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must not hold NaN or infinity.")
    return values.reshape(shape)


def check_table(estimator: Any, X: Any, **options: Any) -> Any:
    """Validate X as scikit-learn does, but say what to do about text."""
    try:
        return validate_data(estimator, X, **options)
    except ValueError as error:
        if "could not convert string" not in str(error):
            raise
        columns = (
            zip(X.columns, getattr(X, "dtypes", ()), strict=False) if hasattr(X, "columns") else ()
        )
        text = [name for name, dtype in columns if re.match("obj|str|cat", str(dtype), re.I)]
        where = f" in the columns {text}" if text else ""
        raise ValueError(
            f"X holds text{where}, where numbers are needed ({error}). Drop such columns or "
            "encode them: OneHotEncoder suits categories, and CountVectorizer documents."
        ) from error
