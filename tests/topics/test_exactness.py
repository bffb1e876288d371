"""The sampler's law over partitions of tokens against enumeration, and wrong samplers too."""

from functools import cache

import numpy as np
import pytest

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp._topics import preparation
from sklearn_avdp._topics.sampler import global_step, local_step, tokens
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
    monkeypatch.setattr(preparation, "count_groups", lambda n_tokens: n_groups)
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
    changed, widened, redraw, widen = [], [], tokens.redraw_block, local_step.LocalStep._widen

    def spy(corpus, topics, *rest):
        before = topics.copy()
        redraw(corpus, topics, *rest)
        changed.append((topics != before).any())

    monkeypatch.setattr(tokens, "redraw_block", spy)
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
    sweep = tokens.Tokens.sweep

    def careless(self, rng, layout, eta):
        sweep(self, rng, layout, eta, exact=False)
        layout.mass[self.counts.group_topic.sum(axis=0) == 0] = 0

    monkeypatch.setattr(tokens.Tokens, "sweep", careless)
    assert error(make_chain(monkeypatch)) > Z_LIMIT


@pytest.mark.slow
def test_rejects_word_groups_that_ignore_their_shares(monkeypatch):
    redraw = tokens.redraw_block

    def ignoring(corpus, topics, layout, model, *rest):
        redraw(corpus, topics, layout, model._replace(share=np.sign(model.share)), *rest)

    monkeypatch.setattr(tokens, "redraw_block", ignoring)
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


@pytest.mark.parametrize("n_groups", [2, 3, 6])
def test_blocks_that_share_words_or_documents_never_overlap(monkeypatch, n_groups):
    """So threads give what one thread does, which is what the tests above enumerate."""
    monkeypatch.setattr(preparation, "count_groups", lambda n_tokens: n_groups)
    chain, blocks, earlier = start_chain(ParallelHDPTopicModel(), np.ones((8, 8), int)), [], []

    def record(function, tasks, needs):
        for task, direct in zip(tasks, needs, strict=True):
            function(task)
            earlier.append(set(direct).union(*(earlier[each] for each in direct)))

    monkeypatch.setattr(tokens, "redraw_block", lambda *args: blocks.append(args[4:6]))
    monkeypatch.setattr(chain.tokens.threads, "map", record)
    chain.tokens.sweep(chain.rng, chain.layout, ETA)
    assert len(set(blocks)) == len(blocks) == n_groups**2
    for index, (span, group) in enumerate(blocks):
        clashing = {at for at in range(index) if blocks[at][0] == span or blocks[at][1] == group}
        assert clashing <= earlier[index]
