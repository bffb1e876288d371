"""What the older formats of both samplers lack."""

from .mixing import LEAST_ESS, has_mixed
from .saving import State


def add_mixing(state: State) -> None:
    """Format 1 has neither ``target_ess`` nor ``mixed_``."""
    state["target_ess"] = None
    if "trace_" in state:
        kept = {name: each[:, state["burn_in_"] :] for name, each in state["trace_"].items()}
        state["mixed_"] = has_mixed(kept, LEAST_ESS)  # as release 0.2.0 reads it
