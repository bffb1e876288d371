"""What a search for themes is given, and what it gives back."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._topics.model.fold_in import fold_in
from .._topics.model.table import WordTable
from .vectors import as_vectors, beyond_usual, scale_words, word_weights

# So many documents show a theme of a few per thousand.
_SAMPLED_DOCUMENTS = 4000

Unit = Literal["topics", "tokens", "documents"]


class Documents(NamedTuple):
    """Distinct documents that have words."""

    counts: sparse.csr_array
    #: The counts beyond what nearly all documents have.
    excess: sparse.csr_array
    #: Those with one word for each phrase and with light fillers, and the same as unit vectors.
    facts: sparse.csr_array
    vectors: sparse.csr_array
    copies: Array

    @classmethod
    def of(cls, counts: sparse.csr_array, copies: Array, scales: Array) -> Self:
        """Add the vectors by which they are compared, in which words count by their ``scales``."""
        excess = beyond_usual(counts)
        facts = scale_words(excess, scales)
        return cls(counts, excess, facts, as_vectors(facts, word_weights(counts)), copies)

    def take(self, rows: Array) -> Self:
        """Give some of them."""
        return type(self)(*(each[rows] for each in self))


class Topics(NamedTuple):
    """The sampler's topics over the documents' words, and their use in a sample of documents."""

    word_topic: sparse.csr_array  # (n_words, n_topics) counts
    prior: Array
    rows: Array
    sample: Documents
    tokens: Array  # (n_sampled, n_topics)

    @classmethod
    def of(
        cls,
        table: WordTable,
        prior: Array,
        columns: Array,
        documents: Documents,
        rng: np.random.Generator,
        threads: Threads,
    ) -> Self:
        """Fold in a sample of documents whose words are these columns of X."""
        rows = np.sort(rng.permutation(len(documents.copies))[:_SAMPLED_DOCUMENTS])
        sample = documents.take(rows)
        counts, words = sample.counts, table.locate(columns)[sample.counts.indices]
        shape = counts.shape[0], len(table.columns) + 1
        counts = sparse.csr_array((counts.data, words, counts.indptr), shape)
        known = counts @ (np.arange(shape[1]) < len(table.columns))
        shares = fold_in(counts, table, prior, threads, collapsed=True)
        tokens = np.maximum(shares * (known[:, None] + prior.sum()) - prior, 1e-12)
        return cls(table.counts_of(columns), prior, rows, sample, tokens)

    def shares(self) -> Array:
        """Give the topics' shares of each sampled document."""
        return self.tokens / self.tokens.sum(axis=1, keepdims=True)

    def words(self, labels: Array) -> Array:
        """Give the counts that groups of topics have in the sample, a row per word."""
        scales = self.tokens.sum(axis=0) / self.word_topic.sum(axis=0).clip(1e-12)
        members = sparse.csr_array((scales, (np.arange(len(labels)), labels)))
        return (self.word_topic @ members).toarray()


class Themes(NamedTuple):
    """The result of a search."""

    unit: Unit
    words: Array  # (n_themes, n_words) counts
    weights: Array  # (n_themes,)
    #: The sum of the documents' vectors, each by its share in the theme.
    centres: sparse.csr_array
    #: The counts of words that belong to no theme.
    background: Array | float
    #: The place that each had before they were sorted, or -1 if it was added since.
    origins: Array

    @classmethod
    def of(
        cls,
        unit: Unit,
        words: Array,
        documents: Documents,
        shares: Any,
        background: Array | float = 0.0,
    ) -> Self:
        """Scale the words to the themes' shares of all copies, and put the largest theme first."""
        weights = documents.copies @ shares
        tokens = documents.counts.sum(axis=1) * documents.copies
        sizes = tokens @ shares * (1 - np.sum(background) / tokens.sum())
        order = np.argsort(-weights, kind="stable")
        words = words * (sizes / words.sum(axis=1).clip(1e-300))[:, None]
        centres = sparse.csr_array(shares.T @ documents.vectors)
        return cls(
            unit, words[order], weights[order] / weights.sum(), centres[order], background, order
        )
