"""Whether the chains have explored the posterior."""

import numpy as np

from .._kernels.jit import Array
from ..diagnostics import effective_sample_size, rhat

#: With fewer effective draws than this, no series says anything.
LEAST_ESS, _MOST_RHAT = 100, 1.05
# This many leave no probability with a standard error above 0.025, however wide the law.
_AMPLE_ESS = 400
# A default fit aims at a law of the count that errs by this much in total variation.
_COUNT_ERROR = 0.03
_NOT_DIAGNOSED = ("largest_shard", "local_seconds", "global_seconds", "split_merges")


def diagnosed(trace: dict[str, Array]) -> dict[str, Array]:
    """Give the series that describe the posterior, and not the sampler's work."""
    return {name: values for name, values in trace.items() if name not in _NOT_DIAGNOSED}


def has_mixed(trace: dict[str, Array], ess: float) -> bool:
    """Say whether every series has this many effective draws. A constant one has no R-hat."""
    return all(
        effective_sample_size(values) >= ess and not rhat(values) > _MOST_RHAT
        for values in diagnosed(trace).values()
    )


def is_precise(trace: dict[str, Array]) -> bool:
    """Say whether the chains have mixed, and another seed would give the same law of the count."""
    counts = trace["n_components"]
    law = np.bincount(counts.ravel()) / counts.size
    # Half the sum of the probabilities' mean absolute errors, for one effective draw.
    error = np.sqrt(law * (1 - law) / (2 * np.pi)).sum()
    enough = effective_sample_size(counts) >= (error / _COUNT_ERROR) ** 2
    return bool(enough) and has_mixed(trace, LEAST_ESS)


def is_reliable(trace: dict[str, Array]) -> bool:
    """Give ``mixed_``: whether the law of the count is precise, or every series has ample draws.

    The least number alone would leave a wide law off by 0.1 in total variation. A run also
    reaches it soonest by staying in one mode, since a visit to another lowers the estimate.
    """
    return is_precise(trace) or has_mixed(trace, _AMPLE_ESS)
