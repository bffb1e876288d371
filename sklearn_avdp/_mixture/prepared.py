"""The data as the sampler takes it: starts chains on it, and summarises them."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks, is_dask
from .._fitting.driver import Deadline
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.sample import SAMPLE_SIZE, sample_rows
from .model.prior import Given
from .model.units import (
    Units,
)
from .remote.rows import RemoteRows
from .run import MixtureRun
from .sampler.chain import Model
from .sampler.rows import Rows, RowStore
from .search.warm_up import first_stage, start
from .summary.draws import Draw, central_draw
from .summary.fitted import Fitted
from .summary.left_out import LeftOut
from .summary.predictive import predictive
from .summary.representative import summarise


class PreparedData(NamedTuple):
    """The standardised data, in memory or on Dask workers, and the model of it."""

    units: Units
    model: Model
    #: The rows and where they are missing, or else the blocks and where each begins.
    source: tuple[Array, Array | None] | tuple[Blocks, Array]
    #: A fixed sample of the standardised rows, with NaN for the missing entries.
    sample: Array
    #: The number of rows that X has, and those of them that are no copies. None on Dask.
    held: tuple[int, Array | slice] | None

    def fingerprint(self, given: Given) -> str | None:
        """Identify the data and the base measure. A Dask array is never recognised again."""
        if isinstance(self.source[0], Blocks):
            return None
        digest = hashlib.sha1(
            f"{given.covariance_type}{self.source[0].shape}".encode(), usedforsecurity=False
        )
        for part in *self.source, *self.units:
            digest.update(b"" if part is None else part.data)
        for value in given[1:]:
            digest.update(np.array(value, float).tobytes())
        return digest.hexdigest()

    def start_chain(
        self, settings: Settings, earlier: Fitted | None, rng: np.random.Generator, threads: Threads
    ) -> MixtureRun:
        """Start from an earlier fit's components, or else as the settings say."""
        rows = self._rows(threads)
        if earlier is not None:
            stages = first_stage(rng, rows, len(rows) if isinstance(rows, Rows) else SAMPLE_SIZE)
            stages.label(
                earlier.labels(stages.rows.X * self.units.scale + self.units.centre, threads)
            )
        elif isinstance(settings.init, str):
            stages = start(
                rng,
                rows,
                self.model.prior,
                settings.init,
                settings.n_components_init,
                settings.burn_in != 0,
            )
        elif self.held is not None:
            stages = first_stage(rng, rows, len(rows))
            stages.label(settings.start_labels(self.held[0])[self.held[1]])
        else:
            raise ValueError('With a Dask array, init must be "auto", "kmeans" or "random".')
        return MixtureRun(self.model, stages, rng)

    def resume_chain(
        self, saved: dict[str, Any], rng: np.random.Generator, threads: Threads
    ) -> MixtureRun:
        """Continue a saved chain."""
        stages = first_stage(rng, rows := self._rows(threads), len(rows))
        stages.rows.restore(saved["rows"])
        run = MixtureRun(self.model, stages, rng)
        run.restore(saved)
        return run

    def fitted(self, runs: list[MixtureRun], threads: Threads, overdue: Deadline) -> Fitted:
        """Turn the chains' draws into a model that predicts."""
        draws = _all_draws(runs)
        mixtures = [predictive(*draw, threads) for draw in draws]
        index = central_draw(mixtures, sample_rows(self.sample, 1000))
        run, central = runs[index // len(runs[0].draws)], draws[index]
        summary = summarise(run.revisit(central), self.sample, self.units.scale, overdue)
        return Fitted(self.units, summary, mixtures, len(central.prior.log_share))

    def left_out_log_density(
        self, runs: list[MixtureRun], fitted: Fitted, X: Any, threads: Threads
    ) -> Any:
        """Give each training row's log density as if it had been left out; lazily on Dask."""
        draws = _all_draws(runs)
        left_out = LeftOut.of(self.units, draws, fitted.draws, self.model.n_rows)
        if is_dask(X):
            return X.map_blocks(left_out.log_density, drop_axis=1, meta=np.empty(0))
        return left_out.log_density(X, threads)

    def _rows(self, threads: Threads) -> RowStore:
        data, second = self.source
        if isinstance(data, Blocks):
            assert second is not None
            return RemoteRows(data, second, self.sample.shape[1], threads)
        return Rows(data, second, np.zeros(len(data), np.int32), threads)


def _all_draws(runs: list[MixtureRun]) -> list[Draw]:
    return [draw for run in runs for draw in run.draws]
