"""Short chains beside a fitted mixture, on rows that it has read. They only assign rows."""

from typing import Any

import numpy as np

from .._fitting.driver import iterate
from .._fitting.settings import check_settings
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .preparation import prepare
from .reading import reread
from .summary.fitted import Fitted

# Each is a round of the search and an iteration. From a start with components to spare, more
# would cost time and change little.
_ROUNDS = 3


def run_voter(
    mixture: Any, working: Array, labels: Array, covariance_type: str, rng: np.random.Generator
) -> Fitted:
    """Run a chain from these labels, on the calling thread. Other parameters are the mixture's."""
    threads = Threads()
    settings = check_settings(mixture)._replace(init=labels, burn_in=None, target_ess=None)
    reading = reread(mixture, working, covariance_type)
    prepared = prepare(reading, settings, mixture.sharding, threads)
    run = prepared.start_chain(settings, None, rng, threads)
    run.settle_start()
    for rounds_left in range(_ROUNDS, 0, -1):
        run.search(rounds_left, lambda: False)
        iterate(run.chain)
        run.keep_draw()
    return prepared.sketched(run)
