"""Chooses each short chain's covariances, rows and start, and runs them side by side."""

from time import perf_counter
from typing import Any

import numpy as np

from .._heuristics.start import kmeans_labels
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.table import Table
from .sample import RARE_ROWS, Sample

# The chains of a default vote that is clear, with the mixture's among them.
_N_VOTERS = 12
#: So many replicas rate the vote. A third of it differs from the whole as two whole ones do.
N_PARTS = 3
# Each part gets the same. Tied and diagonal chains see groups that few rows cannot pay for.
_STRUCTURES = "full", "full", "tied", "diag"
# With so many rows per entry of a covariance, they see nothing more, and tile curves badly.
_AMPLE_ROWS = 60
# A voter learns from so many rows, and in few columns from as many as have so many entries.
_LEAST_ROWS, _ENTRIES = 2000, 24_000
# It starts with up to twice the mixture's components, and at least these.
_LEAST_START = 10
# The multiplications in one sweep of a voter that is cheap.
_CHEAP = 1e7


def run_voters(
    mixture: Any,
    sample: Sample,
    deadline: float,
    rng: np.random.Generator,
    threads: Threads,
    points: Array,
    numbers: range,
) -> list[dict[str, Any]]:
    """Give the chains of these numbers; the mixture's is 0. None starts after the deadline.

    They start from k-means on the ``points``.
    """
    if not numbers or perf_counter() > deadline:
        return []
    table, labels = Table.of(mixture), sample.shares.argmax(axis=1)
    working, structures = table.working(sample.encoded), choose_structures(mixture, sample)
    kinds = {each: mixture._voters(working, each) for each in set(structures)}
    wanted, is_cheap = _count_rows(mixture, sample), are_cheap(mixture, sample)
    rates = np.maximum(wanted / len(labels), RARE_ROWS / np.bincount(labels)[labels])

    def run(task: tuple[int, np.random.Generator]) -> dict[str, Any] | None:
        number, rng = task
        if perf_counter() > deadline:
            return None
        structure = structures[number // N_PARTS % len(structures)]
        rows = np.flatnonzero(rng.random(len(rates)) < rates)
        start = _start(mixture, points[rows], labels[rows], rng)
        return kinds[structure].run(rows, start, is_cheap, rng)

    voters = threads.map(run, zip(numbers, rng.spawn(len(numbers)), strict=True))
    return [each for each in voters if each is not None]


def choose_structures(mixture: Any, sample: Sample) -> tuple[str, ...]:
    """Give the voters' kinds of covariance. A prior for the covariances was given for full ones."""
    if mixture.covariance_type != "auto":
        return (mixture.covariance_type,)
    layout = Table.of(mixture).layout
    n_entries = layout.n_numeric * (layout.n_numeric + 1) / 2
    # On embeddings, the others would need over twice the components.
    is_ample = _count_rows(mixture, sample) >= _AMPLE_ROWS * n_entries or layout.is_embedding
    priors = mixture.known_covariance, mixture.covariance_prior, mixture.degrees_of_freedom_prior
    return ("full",) if is_ample or any(each is not None for each in priors) else _STRUCTURES


def count_voters(mixture: Any) -> int:
    """Give the chains that a default vote begins with. Those of embeddings are dear."""
    return _N_VOTERS // 2 if Table.of(mixture).layout.is_embedding else _N_VOTERS


def are_cheap(mixture: Any, sample: Sample) -> bool:
    """Say whether a dozen voters take about a second or less."""
    layout = Table.of(mixture).layout
    per_row = mixture.n_components_ * (layout.n_numeric**2 + len(layout.categories))
    return _count_rows(mixture, sample) * per_row <= _CHEAP


def thread_cost(rows: Array) -> float:
    """Work on few entries is mostly Python, in which threads only hinder each other."""
    return np.inf if rows.size > _ENTRIES / 4 else 0


def _count_rows(mixture: Any, sample: Sample) -> int:
    layout = Table.of(mixture).layout
    ample = _ENTRIES // (layout.n_numeric + len(layout.categories))
    return min(max(_LEAST_ROWS, ample, RARE_ROWS * mixture.n_components_), len(sample.rows))


def _start(mixture: Any, points: Array, labels: Array, rng: np.random.Generator) -> Array:
    """Give first labels. Those that the user gave live on in the mixture's ``labels``."""
    if not isinstance(mixture.init, str):
        return np.unique(labels, return_inverse=True)[1]
    count = mixture.n_components_init
    if count is None or isinstance(count, str):
        count = max(_LEAST_START, round(mixture.n_components_ * rng.uniform(1, 2)))
    if mixture.init == "random":
        return rng.integers(count, size=len(points))
    return kmeans_labels(rng, points, count)
