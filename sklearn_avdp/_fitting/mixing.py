"""Whether the chains have explored the posterior."""

from .._kernels.jit import Array
from ..diagnostics import effective_sample_size, rhat

#: What ``mixed_`` asks of every series.
MIXED_ESS, _MOST_RHAT = 100, 1.05
#: What a default fit aims at while that is cheap: it fixes a probability to about 0.02.
DEFAULT_ESS = 400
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
