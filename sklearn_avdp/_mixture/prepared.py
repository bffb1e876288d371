"""The data as the sampler takes it: starts chains on it, and summarises them."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._dask.blocks import Blocks, is_dask
from .._fitting.checks import is_auto
from .._fitting.driver import Deadline
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.sample import SAMPLE_SIZE, sample_rows
from .._table.values.cells import Cells
from .model.units import Units
from .remote.rows import RemoteRows
from .run import MixtureRun
from .sampler.chain import Model
from .sampler.rows import Rows, RowStore
from .search.warm_up import first_stage, start, start_from_communities
from .summary.draws import Draw, central_draw
from .summary.fitted import Fitted
from .summary.left_out import LeftOut
from .summary.predictive import Mixture, predictive
from .summary.recorded import reweigh, without_hidden
from .summary.representative import summarise


class PreparedData(NamedTuple):
    """The standardised data, in memory or on Dask workers, and the model of it."""

    units: Units
    #: In those units.
    cells: Cells
    model: Model
    #: The rows, where they are missing and their intervals; or the blocks and their edges.
    source: tuple[Any, ...]
    #: A fixed sample of the standardised rows as recorded, with NaN for the missing entries.
    sample: Array
    #: None on Dask: such an array is never recognised again.
    fingerprint: str | None
    is_embedding: bool = False

    def take(self, index: Array, working: Array) -> Self:
        """Keep the model for some of the ``working`` rows that it was made from."""
        X, missing, intervals = self.source
        gaps = None if missing is None or not missing[index].any() else missing[index]
        return self._replace(
            model=self.model._replace(n_rows=len(index)),
            source=(X[index], gaps, intervals and intervals.take(index)),
            sample=self.units.standardise(working[index]),
        )

    def start_chain(
        self, settings: Settings, earlier: Fitted | None, rng: np.random.Generator, threads: Threads
    ) -> MixtureRun:
        """Start from an earlier fit's components, or else as the settings say."""
        rows = self.rows(threads)
        if earlier is not None:
            stages = first_stage(rng, rows, len(rows) if isinstance(rows, Rows) else SAMPLE_SIZE)
            stages.label(
                earlier.labels(stages.rows.X * self.units.scale + self.units.centre, threads)
            )
        elif self.is_embedding and _starts_freely(settings):
            scale = self.units.scale[: self.units.n_numeric]
            stages = start_from_communities(rng, rows, self.model.prior, scale)
        elif isinstance(settings.init, str):
            stages = start(
                rng,
                rows,
                self.model.prior,
                settings.init,
                settings.n_components_init,
                settings.burn_in != 0,
            )
        else:
            stages = first_stage(rng, rows, len(rows))
            stages.label(settings.init)
        return MixtureRun(self.model, stages, rng)

    def resume_chain(
        self, saved: dict[str, Any], rng: np.random.Generator, threads: Threads
    ) -> MixtureRun:
        """Continue a saved chain."""
        stages = first_stage(rng, rows := self.rows(threads), len(rows))
        stages.rows.restore(saved["rows"])
        run = MixtureRun(self.model, stages, rng)
        run.restore(saved)
        return run

    def fitted(
        self, runs: list[MixtureRun], everything: Array | None, threads: Threads, overdue: Deadline
    ) -> Fitted:
        """Turn the chains' draws into a model that predicts, and describes ``everything``."""
        draws = _all_draws(runs)
        mixtures = [predictive(*draw, threads) for draw in draws]
        index = central_draw(mixtures, sample_rows(spread := self._spread(), 1000))
        run, central = runs[index // len(runs[0].draws)], draws[index]
        summary = self._summarise(run, central, spread, overdue, self.is_embedding)
        if everything is not None:
            samples = self.sample, self.units.standardise(everything)
            summary, *mixtures = (reweigh(m, self.cells, *samples) for m in (summary, *mixtures))
            summary = summary.take(np.argsort(-summary.log_weight, kind="stable"))
        return Fitted(self.units, summary, mixtures, len(central.prior.log_share), cells=self.cells)

    def sketched(self, run: MixtureRun) -> Fitted:
        """Turn a chain's last draw into a model that only assigns rows."""
        summary = self._summarise(run, run.draws[-1], self._spread(), lambda: False, brisk=True)
        return Fitted(self.units, summary, [], 0, cells=self.cells)

    def left_out_log_density(
        self, runs: list[MixtureRun], fitted: Fitted, X: Any, threads: Threads, change: bool
    ) -> Any:
        """Give what ``LeftOut.log_density`` does for the training rows; lazily on Dask."""
        draws = _all_draws(runs)
        left_out = LeftOut.of(self.units, draws, fitted.draws, self.model.n_rows)
        if is_dask(X):
            return X.map_blocks(left_out.log_density, change=change, drop_axis=1, meta=np.empty(0))
        return left_out.log_density(X, threads, change)

    def _spread(self) -> Array:
        """Give the sample, with each value at a random place in its cell."""
        spread = self.sample.copy()
        self.cells.spread(spread, self.cells.locate(spread), np.random.default_rng(0))
        return spread

    def _summarise(
        self, run: MixtureRun, draw: Draw, spread: Array, overdue: Deadline, brisk: bool
    ) -> Mixture:
        summary = summarise(run.revisit(draw), spread, self.units.scale, overdue, brisk)
        summary = without_hidden(summary, self.cells, self.sample)
        if self.model.learned.scale:  # the noise that a constant column got is no part of its mean
            summary.mean[:, ~np.nan_to_num(self.sample[:, : self.units.n_numeric]).any(axis=0)] = 0
        return summary

    def rows(self, threads: Threads) -> RowStore:
        """Give all rows, with one label."""
        if isinstance(self.source[0], Blocks):
            blocks, edges = self.source
            return RemoteRows(blocks, edges, self.sample.shape[1], self.cells, threads)
        X, missing, intervals = self.source
        return Rows(X, missing, np.zeros(len(X), np.int32), threads, intervals)


def _starts_freely(settings: Settings) -> bool:
    return is_auto(settings.init) and not settings.n_components_init


def _all_draws(runs: list[MixtureRun]) -> list[Draw]:
    return [draw for run in runs for draw in run.draws]
