"""How much work an iteration does. That depends on the data's shape, and never on the state."""

import math
from typing import NamedTuple

from ..model.state import Prior

# Up to this many rows, and this cost in nanoseconds, collapsed rounds beat ordinary iterations.
_SMALL_TABLE, _DEAREST_ROUND = 2000, 3e6
# The cheaper a round, the more it takes to outweigh an iteration's Python. Their number is the
# root of this over their cost, up to about as many as give an independent draw.
_OUTWEIGHING, _MOST_ROUNDS = 4e6, 12
# What a default fit of a small table may spend on mixing, and what its local step costs.
_AFFORDABLE, _LOCAL_STEP = 1e9, 5e5
# Attempts at a split or merge, times the entries of X: by default, and in a run meant to mix.
_ATTEMPTED, _ATTEMPTED_THOROUGHLY, _MOST_ATTEMPTS = 400_000, 8_000_000, 40
# A row's latent values cost several times its label. The means of many rows need few of them anew,
# so a sweep redraws those of about this many rows, but of at least one in so many.
_LATENT_ROWS, LONGEST_STRIDE = 5000, 16


class MoveCounts(NamedTuple):
    """The sequential work of one iteration."""

    n_lead: int
    n_attempts: int
    #: The expected number of rows that one split or merge may visit.
    budget: float
    #: Collapsed rounds over the whole table, in the global step.
    n_rounds: int = 0
    #: Whether the lead rows take a step, or only pin their components for the sweep.
    sequential: bool = True


def ordinary_moves(n_rows: int, n_entries: int, prior: Prior, thorough: bool) -> MoveCounts:
    """Let the sequential work grow as the root of the rows, so that its share vanishes.

    The chain holds ``n_rows``, and all of X has ``n_entries``. The fewer those are, the more
    attempts an iteration can afford.
    """
    root, cells = math.isqrt(n_rows), prior.whiten.size + len(prior.level_prior)
    attempts = (_ATTEMPTED_THOROUGHLY if thorough else _ATTEMPTED) // n_entries
    attempts = min(max(attempts, 2), _MOST_ATTEMPTS, n_rows - 1)
    n_lead = min((n_rows + 1) // 2, 120 + root + 4 * attempts, 2**16, max(32, 2**22 // cells))
    return MoveCounts(n_lead, attempts, 256.0 + root)


def latent_stride(n_rows: int) -> int:
    """Say of one in how many rows a sweep redraws the latent values."""
    return min(max(n_rows // _LATENT_ROWS, 1), LONGEST_STRIDE)


def count_rounds(n_rows: int, prior: Prior) -> int:
    """Give the collapsed rounds per iteration: none, unless the table is small."""
    cost = _round_cost(n_rows, prior, 10)
    if n_rows > _SMALL_TABLE or cost > _DEAREST_ROUND:
        return 0
    return min(round(math.sqrt(_OUTWEIGHING / cost)), _MOST_ROUNDS)


def affordable_iterations(n_rows: int, prior: Prior, moves: MoveCounts, n_components: int) -> int:
    """Give the iterations with these moves that take a second or two."""
    if not moves.n_rounds:
        return 0
    rounds = moves.n_rounds * _round_cost(n_rows, prior, n_components)
    return int(_AFFORDABLE / (rounds + _LOCAL_STEP * bool(moves.n_lead)))


def _round_cost(n_rows: int, prior: Prior, n_components: int) -> float:
    """In nanoseconds, roughly. A row's share of the other moves is like 25 more components."""
    return n_rows * (n_components + 25) * (10 + prior.whiten.size / 4 + len(prior.level_prior))
