"""The guesses by name, and the warning that goes with each."""

import warnings
from collections.abc import Sequence
from typing import Any

GUESSES = "codes", "dates", "tags", "vectors", "identifiers", "cuts", "lengths", "bits"


def chosen_guesses(value: Any) -> frozenset[str]:
    """Turn the parameter ``guesses`` into a set."""
    if value is False or (isinstance(value, str) and value == "auto"):
        return frozenset(GUESSES if value else ())
    if not isinstance(value, list | tuple | set | frozenset) or any(
        x not in GUESSES for x in value
    ):
        raise ValueError(
            f'guesses must be "auto", False, or a list of some of {list(GUESSES)}. Got {value!r}.'
        )
    return frozenset(value)


def announce(guess: str, names: Sequence[Any], finding: str) -> None:
    """Warn of what was taken to hold for some columns."""
    warnings.warn(
        f'{listed(names)} {finding} To prevent that, leave "{guess}" out of the '
        "mixture's guesses.",
        stacklevel=2,
    )


def listed(names: Sequence[Any]) -> str:
    """Begin a sentence about some columns."""
    more = f" and {len(names) - 8} more" * (len(names) > 8)
    return f"The columns {list(names[:8])}{more}"
