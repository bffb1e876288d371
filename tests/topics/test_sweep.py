"""The vectorised step with more topics than a vector has lanes."""

import numpy as np
import pytest
from scipy import sparse

from sklearn_avdp._topics.model.corpus import spell_out
from sklearn_avdp._topics.sampler.shards import lay_out
from sklearn_avdp._topics.sampler.sweep import WordModel, redraw_block

from ..reference import Z_LIMIT


def redraw(n_topics, n_shards, dtype, eta=0.3):
    """Redraw the one token of many documents under fixed counts; return the worst z."""
    rng, n_documents = np.random.default_rng(0), 200_000
    corpus, _ = spell_out(sparse.csr_array(np.ones((n_documents, 1))), 1)
    shard = np.arange(n_topics) % n_shards
    layout, slots = lay_out(shard, rng.gamma(2, size=n_topics), np.ones(n_shards))
    table, size = rng.integers(3, size=(1, len(layout.mass))), rng.integers(5, 9, len(layout.mass))
    share = rng.uniform(0.5, 1, len(layout.mass))
    topics = np.full(n_documents, slots[-1])
    redraw_block(
        corpus,
        topics,
        layout,
        WordModel(table.astype(dtype), size, share, eta, 2.0, 0, -(10**9)),
        0,
        0,
        1,
    )
    weight = layout.mass * share * (table[0] + 0.3) * (layout.shard == shard[-1])
    expected = n_documents * weight / weight.sum()
    counts = np.bincount(topics, minlength=len(weight))
    assert not counts[weight == 0].any()
    return (abs(counts - expected) / np.sqrt(expected + 1)).max()


@pytest.mark.parametrize(("n_topics", "n_shards"), [(30, 1), (62, 1), (150, 1), (150, 3), (7, 7)])
@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32])
def test_frequencies_match_the_conditional(n_topics, n_shards, dtype):
    assert redraw(n_topics, n_shards, dtype) < Z_LIMIT


def test_rejects_a_wrong_eta():
    assert redraw(62, 1, np.int16, eta=0.4) > Z_LIMIT
