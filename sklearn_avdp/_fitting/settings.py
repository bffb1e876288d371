"""The parameters that both estimators have, checked and resolved."""

import math
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from .._heuristics.start import renumber
from .._kernels.jit import Array
from .checks import (
    check_integer,
    check_number,
    check_option,
    concentration_or_auto,
    integer_or_auto,
)

MOST_SHARDS = 1_000_000
_LONG_RUN = 500  # iterations after warm-up: five times those of a default fit


class Settings(NamedTuple):
    """Checked parameters. None stands for "auto"."""

    alpha: float | None
    n_shards: int | None
    init: str | Array
    n_components_init: int | None
    max_iter: int
    burn_in: int | None
    n_draws: int
    n_chains: int
    max_time: float
    target_ess: float | None

    @property
    def thorough(self) -> bool:
        """Whether the user has asked for a long run."""
        long = self.burn_in is not None and self.max_iter - self.burn_in >= _LONG_RUN
        return long or self.target_ess is not None

    def start_labels(self, n_rows: int) -> Array:
        """Give the labels that the user chose to start from."""
        assert not isinstance(self.init, str)
        if len(self.init) != n_rows:
            raise ValueError(
                f"init has {len(self.init)} labels but X has {n_rows} rows. Give one label per row."
            )
        return self.init


def check_settings(estimator: Any) -> Settings:
    """Raise an error that names any bad parameter."""
    for name in ("warm_start", "verbose"):
        if not isinstance(getattr(estimator, name), Integral | np.bool_):
            raise TypeError(f"{name} must be True or False. Got {getattr(estimator, name)!r}.")
    count, seconds, ess = estimator.n_components_init, estimator.max_time, estimator.target_ess
    settings = Settings(
        alpha=concentration_or_auto("alpha", estimator.alpha),
        n_shards=integer_or_auto("n_shards", estimator.n_shards),
        init=_check_init(estimator.init),
        n_components_init=None if count is None else integer_or_auto("n_components_init", count),
        max_iter=check_integer("max_iter", estimator.max_iter),
        burn_in=integer_or_auto("burn_in", estimator.burn_in, least=0),
        n_draws=check_integer("n_draws", estimator.n_draws),
        n_chains=check_integer("n_chains", estimator.n_chains),
        max_time=math.inf if seconds is None else check_number("max_time", seconds, 0, ", or None"),
        target_ess=None if ess is None else check_number("target_ess", ess, 0, ", or None"),
    )
    if settings.burn_in is not None and settings.burn_in >= settings.max_iter:
        raise ValueError(
            f"burn_in={settings.burn_in} leaves none of max_iter={settings.max_iter} iterations "
            "to draw from. Raise max_iter or lower burn_in."
        )
    if (settings.n_shards or 1) > MOST_SHARDS:
        raise ValueError(
            f"n_shards={settings.n_shards} is above the limit of {MOST_SHARDS:,}. Shards beyond "
            'the number of components stay empty: lower it, or use "auto".'
        )
    return settings


def generators(random_state: Any, count: int) -> list[np.random.Generator]:
    """Derive independent generators from ``random_state``."""
    if isinstance(random_state, np.random.Generator):
        entropy = random_state.bytes(16)
    else:
        try:
            entropy = check_random_state(random_state).bytes(16)
        except ValueError as error:
            raise ValueError(
                "random_state must be None, an integer from 0 to 2**32 - 1, a RandomState or a "
                f"Generator. Got {random_state!r}."
            ) from error
    return np.random.default_rng(int.from_bytes(entropy)).spawn(count)


def _check_init(init: Any) -> str | Array:
    if isinstance(init, str):
        return check_option("init", init, ("auto", "kmeans", "random"))
    labels = np.asarray(init)
    if labels.ndim != 1 or not len(labels) or (labels != labels).any():
        raise ValueError(
            'init must be "auto", "kmeans", "random", or one label per row with none missing. '
            f"Got {init!r}."
        )
    return renumber(labels.astype(str) if labels.dtype == object else labels)
