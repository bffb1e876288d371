"""The vectorised step with more topics than a vector has lanes."""

import numpy as np
import pytest
from scipy import sparse

from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._topics.model.corpus import spell_out
from sklearn_avdp._topics.sampler.draws import WordModel
from sklearn_avdp._topics.sampler.shards import lay_out
from sklearn_avdp._topics.sampler.sweep import redraw_tokens

from ..reference import Z_LIMIT


def redraw(n_topics, n_shards, dtype, eta=0.3, exact=True):
    """Redraw the one token of many documents under fixed counts; return the worst z."""
    rng, n_documents = np.random.default_rng(0), 200_000
    corpus, _ = spell_out(sparse.csr_array(np.ones((n_documents, 1))), 1)
    shard = np.arange(n_topics) % n_shards
    layout, slots = lay_out(shard, rng.gamma(2, size=n_topics), np.ones(n_shards))
    table, size = rng.integers(3, size=(1, len(layout.mass))), rng.integers(5, 9, len(layout.mass))
    share = rng.uniform(0.5, 1, len(layout.mass))
    topics = np.full(n_documents, slots[-1])
    model = WordModel(table.astype(dtype), size, share, eta, 2.0, 0, size * 0 - 10**9, exact)
    redraw_tokens(corpus, topics, layout, [model], 1, Threads())
    weight = layout.mass * share * (table[0] + 0.3) * (layout.shard == shard[-1])
    expected = n_documents * weight / weight.sum()
    counts = np.bincount(topics, minlength=len(weight))
    assert not counts[weight == 0].any()
    return (abs(counts - expected) / np.sqrt(expected + 1)).max()


@pytest.mark.parametrize(("n_topics", "n_shards"), [(30, 1), (62, 1), (150, 1), (150, 3), (7, 7)])
@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32])
def test_frequencies_match_the_conditional(n_topics, n_shards, dtype):
    assert redraw(n_topics, n_shards, dtype) < Z_LIMIT


@pytest.mark.parametrize("n_topics", [30, 62, 150])
def test_the_warm_up_draws_a_lone_token_from_its_conditional(n_topics):
    assert redraw(n_topics, 1, np.int16, exact=False) < Z_LIMIT


def test_rejects_a_wrong_eta():
    assert redraw(62, 1, np.int16, eta=0.4) > Z_LIMIT


def redraw_runs(exact):
    """Start runs of three tokens from their law under fixed topics; return the worst z after."""
    rng, n_documents, n_topics = np.random.default_rng(0), 100_000, 40
    corpus, _ = spell_out(sparse.csr_array(np.full((n_documents, 1), 3.0)), 1)
    layout, slots = lay_out(np.zeros(n_topics, int), rng.gamma(0.3, size=n_topics), np.ones(1))
    table = rng.uniform(0.2, 1, (1, len(layout.mass))).astype(np.float32)
    a, b, c = np.meshgrid(slots, slots, slots, indexing="ij")
    mass, chance = layout.mass, table[0]
    law = mass[a] * (mass[b] + (a == b)) * (mass[c] + (a == c) + (b == c))
    law = (law * chance[a] * chance[b] * chance[c]).ravel()
    law /= law.sum()
    states = np.stack([a.ravel(), b.ravel(), c.ravel()], axis=1)
    before = states[rng.choice(len(law), n_documents, p=law)]
    after, size = before.copy(), np.full(len(mass), 10**6)
    model = WordModel(table, size, np.ones(len(mass)), 0.0, 1.0, 0, np.sign(size), exact)
    redraw_tokens(corpus, after.ravel(), layout, [model], 1, Threads())
    assert (after != before).mean() > 0.3

    def features(topics):
        return np.hstack([topics == np.roll(topics, 1, axis=1), topics % 2, topics >= 32])

    expected = law @ features(states)
    error = np.sqrt(expected * (1 - expected) / n_documents)
    return (abs(features(after).mean(axis=0) - expected) / error).max()


def test_runs_of_one_word_keep_their_law():
    assert redraw_runs(exact=True) < Z_LIMIT


def test_rejects_the_warm_ups_runs():
    assert redraw_runs(exact=False) > Z_LIMIT
