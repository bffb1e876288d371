"""The sampler's law over partitions of tokens against enumeration, and wrong samplers too."""

from functools import cache

import numpy as np
import pytest

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp._kernels.threads import open_threads
from sklearn_avdp._topics import preparation
from sklearn_avdp._topics.sampler import global_step, local_step, sweep, tokens
from sklearn_avdp._topics.sampler.local_step import MoveCounts

from .. import reference
from ..reference import Z_LIMIT
from ..support import sample_states, start_chain

X = np.array([[2, 1, 0, 0], [0, 0, 0, 0], [1, 0, 1, 0], [0, 1, 1, 0]])
N_WORDS = 3  # the empty column is no part of the model
ALPHA, ETA = 1.5, 0.4
ONLY_LEAD, ONLY_SPLIT_MERGE, MOSTLY_BLOCKED = (
    MoveCounts(7, 0, 0.0),
    MoveCounts(0, 2, 4.0),
    MoveCounts(1, 0, 0.0),
)
law = cache(reference.topic_law)


def make_chain(monkeypatch, n_groups=2, gamma=0.8, moves=None, X=X, **params):
    monkeypatch.setattr(preparation, "count_groups", lambda *shape: n_groups)
    estimator = ParallelHDPTopicModel(alpha=ALPHA, gamma=gamma, topic_word_prior=ETA, **params)
    chain = start_chain(estimator, X)
    chain.moves = moves or chain.moves
    return chain


def error(chain, n_iterations=12_000):
    corpus = chain.tokens.corpus
    truth = law(
        tuple(corpus.documents), tuple(corpus.words), N_WORDS, ALPHA, chain.fixed.gamma, ETA
    )
    samples = sample_states(chain, lambda chain: chain.tokens.topics.tolist(), n_iterations)
    return reference.worst_z(samples, truth)


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0.8, "auto"])
@pytest.mark.parametrize("n_shards", [1, 2, 5])
def test_full_sampler(monkeypatch, n_shards, gamma):
    assert error(make_chain(monkeypatch, gamma=gamma, n_shards=n_shards)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("n_groups", [1, 2, 3])
def test_blocked_sweep(monkeypatch, n_groups):
    assert error(make_chain(monkeypatch, n_groups, gamma=3, moves=MOSTLY_BLOCKED)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("n_shards", [1, 2])
def test_blocked_sweep_over_runs_of_one_word(monkeypatch, n_shards):
    runs = np.array([[3, 0, 1], [0, 2, 0], [1, 0, 0]])
    assert error(make_chain(monkeypatch, 1, 3, MOSTLY_BLOCKED, runs, n_shards=n_shards)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ONLY_LEAD, ONLY_SPLIT_MERGE])
@pytest.mark.parametrize("n_shards", [1, 2])
def test_each_sequential_move_alone(monkeypatch, moves, n_shards):
    monkeypatch.setattr(tokens.Tokens, "sweep", lambda *args: None)
    assert error(make_chain(monkeypatch, moves=moves, n_shards=n_shards)) < Z_LIMIT


def test_tiny_corpus_reaches_every_path(monkeypatch):
    changed, widened, redraw, widen = [], [], tokens.redraw_tokens, local_step.LocalStep._widen

    def spy(corpus, topics, *rest):
        before = topics.copy()
        redraw(corpus, topics, *rest)
        changed.append((topics != before).any())

    monkeypatch.setattr(tokens, "redraw_tokens", spy)
    monkeypatch.setattr(local_step.LocalStep, "_widen", lambda *args: widened.append(widen(*args)))
    accepted = sample_states(make_chain(monkeypatch), lambda chain: chain.split_merges, 2000)
    assert np.mean(changed) > 0.02
    assert np.mean(accepted) > 0.1
    assert len(widened) > 10


@pytest.mark.slow
def test_rejects_shards_that_balance_the_load(monkeypatch):
    def balanced(rng, tables, n_shards):
        return np.argsort(np.argsort(-tables)) % n_shards

    monkeypatch.setattr(global_step, "draw_shards", balanced)
    assert error(make_chain(monkeypatch, n_shards=2)) > Z_LIMIT


@pytest.mark.slow
def test_rejects_a_sweep_that_lets_topics_vanish(monkeypatch):
    plain = tokens.Tokens.sweep

    def careless(self, rng, layout, eta):
        plain(self, rng, layout, eta, exact=False)
        layout.mass[self.counts.group_topic.sum(axis=0) == 0] = 0

    monkeypatch.setattr(tokens.Tokens, "sweep", careless)
    assert error(make_chain(monkeypatch)) > Z_LIMIT


@pytest.mark.slow
def test_rejects_word_groups_that_ignore_their_shares(monkeypatch):
    redraw = tokens.redraw_tokens

    def ignoring(corpus, topics, layout, models, *rest):
        models = [model._replace(share=np.sign(model.share)) for model in models]
        redraw(corpus, topics, layout, models, *rest)

    monkeypatch.setattr(tokens, "redraw_tokens", ignoring)
    assert error(make_chain(monkeypatch, gamma=3, moves=MOSTLY_BLOCKED), 16_000) > Z_LIMIT


@pytest.mark.slow
def test_rejects_splits_that_ignore_the_shards(monkeypatch):
    move = local_step.LocalStep.split_and_merge
    monkeypatch.setattr(
        local_step.LocalStep,
        "split_and_merge",
        lambda self, rng, moves, _, eta: move(self, rng, moves, ALPHA, eta),
    )
    assert error(make_chain(monkeypatch, moves=ONLY_SPLIT_MERGE, n_shards=2)) > Z_LIMIT


@pytest.mark.slow
def test_rejects_a_topic_that_may_enter_groups_before_the_one_that_keeps_it(monkeypatch):
    keep = tokens.keep_topics

    def open_everywhere(rng, size):
        return np.zeros(size.shape, bool), keep(rng, size)[1]

    monkeypatch.setattr(tokens, "keep_topics", open_everywhere)
    assert error(make_chain(monkeypatch, 3, gamma=3, moves=MOSTLY_BLOCKED), 16_000) > Z_LIMIT


def swept(monkeypatch, n_jobs, exact):
    """Sweep long and short documents, with 7 groups of words."""
    monkeypatch.setattr(preparation, "count_groups", lambda *shape: 7)
    counts = np.random.default_rng(0).poisson(np.tile([[0.02], [0.5]], (300, 300)))
    chain = start_chain(ParallelHDPTopicModel(init="random", n_components_init=50), counts)
    before = chain.tokens.topics.copy()
    with open_threads(n_jobs) as chain.tokens.threads:
        for _ in range(3):
            chain.tokens.sweep(chain.rng, chain.layout, ETA, exact)
    assert (chain.tokens.topics != before).mean() > 0.5
    return chain.tokens.topics


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("n_jobs", [2, 7])
def test_threads_give_what_one_thread_does(monkeypatch, n_jobs, exact):
    """One thread is what the tests above enumerate."""
    np.testing.assert_array_equal(swept(monkeypatch, n_jobs, exact), swept(monkeypatch, 1, exact))


@pytest.mark.parametrize("exact", [True, False])
def test_tallies_give_what_counting_afresh_does(monkeypatch, exact):
    """Counting afresh is what the tests above enumerate."""
    redraw, rows = sweep.redraw_group, []

    def afresh(corpus, topics, layout, model, tallies, *rest):
        rows.append(tallies.row)
        redraw(corpus, topics, layout, model, tallies._replace(row=tallies.row * 0 - 1), *rest)

    expected = swept(monkeypatch, 1, exact)
    monkeypatch.setattr(sweep, "redraw_group", afresh)
    np.testing.assert_array_equal(swept(monkeypatch, 1, exact), expected)
    assert np.mean(rows[0] >= 0) == 0.5
