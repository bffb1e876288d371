"""Turns checked counts and parameters into the chains of a fit."""

import hashlib
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._dask.blocks import Blocks
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.streams import new_seed
from .._kernels.threads import Threads
from .model.corpus import check_tokens, count_groups, round_counts, spell_out
from .model.state import Corpus, Hyper
from .model.table import WordTable
from .model.weighting import Weighting, find_weighting, restore_counts
from .remote.tokens import RemoteTokens, Survey, spell_out_blocks
from .run import TopicRun
from .sampler.chain import TopicChain
from .sampler.global_step import Fixed
from .sampler.tokens import Tokens, TokenStore
from .search.start import Start, first_topics


class PreparedData(NamedTuple):
    """The corpus, in memory or on Dask workers, and the model of it."""

    source: Corpus | tuple[Blocks, Survey]
    #: The column of X that each word of the corpus stands for.
    vocabulary: Array
    fixed: Fixed
    settings: Settings

    def start_chain(
        self, earlier: tuple[WordTable, Array] | None, rng: np.random.Generator, threads: Threads
    ) -> TopicRun:
        """Start from an earlier fit's topics and pseudo-counts, or else as the settings say."""
        init = "random" if earlier else self.settings.init
        if isinstance(init, str) and init == "auto" and self.settings.burn_in == 0:
            init = "random"  # only the warm-up frees words from a topic that has them to itself
        count = self.settings.n_components_init or (
            80 if isinstance(init, str) and init == "kmeans" else 10
        )
        tokens: TokenStore
        if isinstance(self.source, Corpus):
            if not isinstance(init, str):
                init = self.settings.start_labels(self.source.document_edges[-1])
            start = Start(init, min(count, len(self.source.words)), earlier)
            tokens = Tokens(
                self.source,
                first_topics(rng, self.source, self.vocabulary, start, threads),
                threads,
            )
            size = np.bincount(tokens.topics)
        else:
            if not isinstance(init, str) or init == "kmeans":
                raise ValueError('With a Dask array, init must be "auto" or "random".')
            tokens = RemoteTokens(*self.source, Start(init, count, earlier), new_seed(rng), threads)
            size = tokens.first_sizes
        hyper = self._hyper(Hyper(10.0, math.sqrt(len(tokens) / tokens.lengths[1].sum()), 0.05))
        return self._run(tokens, size * (hyper.gamma / len(tokens)), hyper, rng)

    def resume_chain(
        self, saved: dict[str, Any], rng: np.random.Generator, threads: Threads
    ) -> TopicRun:
        """Continue a saved chain."""
        assert isinstance(self.source, Corpus)
        rng.bit_generator.state = saved["rng"]
        tokens = Tokens(self.source, np.array(saved["topics"], np.int32), threads)
        hyper = self._hyper(Hyper(**saved["hyper"]))
        run = self._run(
            tokens, np.array(saved["mass"]) * (hyper.gamma / saved["hyper"]["gamma"]), hyper, rng
        )
        run.rounds.progress, run.rounds.count = saved["search"]
        return run

    def _run(
        self, tokens: TokenStore, mass: Array, hyper: Hyper, rng: np.random.Generator
    ) -> TopicRun:
        return TopicRun(
            TopicChain(tokens, mass, hyper, self.fixed, self.settings.n_shards or 1, rng)
        )

    def _hyper(self, otherwise: Hyper) -> Hyper:
        return Hyper(*(given or other for given, other in zip(self.fixed, otherwise, strict=True)))


def fingerprint(counts: sparse.csr_array) -> str:
    """Identify a canonical matrix."""
    digest = hashlib.sha1(str(counts.shape).encode(), usedforsecurity=False)
    for part in counts.indptr.astype(np.int64), counts.indices.astype(np.int64), counts.data:
        digest.update(part.data)
    return digest.hexdigest()


def unweight(X: sparse.csr_array | Blocks) -> tuple[sparse.csr_array | Blocks, Weighting | None]:
    """Turn tf-idf and the like back into counts; also give what was undone."""
    if isinstance(X, Blocks):
        if weighting := find_weighting(lambda *call: X.read(_on_block, call)):
            X.transform(_on_block, (restore_counts, weighting))
    elif weighting := find_weighting(lambda function, shared: [function(X, shared)]):
        X = restore_counts(X, weighting)
    if weighting:
        warnings.warn(
            "X holds fractional counts that look like tf-idf or normalised rows, so fit estimated "
            "the counts behind them. Raw counts, as from CountVectorizer, need no estimate.",
            UserWarning,
            stacklevel=2,
        )
    return X, weighting


def _on_block(block: sparse.csr_array, state: None, index: int, call: tuple[Any, Any]) -> Any:
    return call[0](block, call[1])


def prepare(
    X: sparse.csr_array | Blocks,
    fixed: Fixed,
    settings: Settings,
    rounding_seed: int,
    saved: list[dict[str, Any]] | None = None,
) -> PreparedData:
    """Round the counts in place, and spell them out, in the order of any saved chains."""
    if isinstance(X, Blocks):
        survey = spell_out_blocks(X, rounding_seed)
        _check_rounded(survey.rounded, len(survey.vocabulary))
        return PreparedData((X, survey), survey.vocabulary, fixed, settings)
    check_tokens(X.data.sum())
    _check_rounded(round_counts(X, np.random.default_rng(rounding_seed)), X.nnz)
    n_tokens = int(X.data.sum())
    n_groups = count_groups(n_tokens, X.shape[0])
    if saved:  # one that does not say had its groups from the number of tokens alone
        n_groups = saved[0].get("n_groups") or count_groups(n_tokens, n_tokens)
    return PreparedData(*spell_out(X, n_groups), fixed, settings)


def _check_rounded(changed: bool, n_left: int) -> None:
    if changed:
        warnings.warn(
            "X holds fractional counts, which fit rounded up or down at random. If they are "
            "weights such as tf-idf, pass raw counts instead, as from CountVectorizer.",
            UserWarning,
            stacklevel=2,
        )
    if not n_left:
        raise ValueError(
            "X holds no tokens: every count is 0, or was rounded to 0. Pass raw counts of words, "
            "and check that the vectoriser's stop words and min_df leave some."
        )
