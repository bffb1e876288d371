"""At a realistic size: topics and words from the prior are a draw from their own posterior.

So exact iterations from there shift no statistic, however slowly the chain mixes.
"""

import numpy as np
import pytest
from scipy import sparse, special

from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._kernels.simd import LANES
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._topics.model.corpus import spell_out
from sklearn_avdp._topics.model.state import Hyper
from sklearn_avdp._topics.sampler.chain import TopicChain
from sklearn_avdp._topics.sampler.global_step import Fixed
from sklearn_avdp._topics.sampler.local_step import LocalStep, MoveCounts
from sklearn_avdp._topics.sampler.tokens import Tokens

from ..reference import Z_LIMIT

pytestmark = pytest.mark.slow

N_DOCUMENTS, LENGTH, N_WORDS = 100, 20, 40
MANY_TOPICS, LARGE_TOPICS = Hyper(40.0, 5.0, 0.2), Hyper(2.0, 3.0, 20.0)


def draw_from_prior(rng, hyper):
    """Give each token's document, word and topic, and each topic's mass, by stick breaking."""
    alpha, gamma, eta = hyper
    breaks = rng.beta(1, alpha, int(30 * alpha))  # leaves a weight of about exp(-30)
    weights = breaks * np.append(1, np.cumprod(1 - breaks[:-1]))
    topics = rng.choice(len(weights), (N_DOCUMENTS, LENGTH), p=weights / weights.sum())
    for at in range(1, LENGTH):  # each document's Pólya urn
        earlier = (rng.random(N_DOCUMENTS) * (at + gamma)).astype(int)
        topics[earlier < at, at] = topics[earlier < at, earlier[earlier < at]]
    used, topics = np.unique(topics.ravel(), return_inverse=True)
    running = rng.dirichlet(np.full(N_WORDS, eta), len(used)).cumsum(axis=1)[topics, :-1]
    words = (running < rng.random((len(topics), 1))).sum(axis=1)
    return np.arange(N_DOCUMENTS).repeat(LENGTH), words, topics, gamma * weights[used]


def describe(corpus, topics, mass):
    sizes = np.bincount(topics)
    pairs = [len(np.unique(each * 10**4 + topics)) for each in (corpus.documents, corpus.words)]
    counts = np.count_nonzero(sizes), (sizes == 1).sum(), sizes.max()
    return [*counts, *pairs, special.xlogy(sizes, sizes).sum(), mass.sum(), mass.max()]


def worst_shift(hyper, n_shards, moves, n_replicates=800):
    """Give the largest z of a statistic's change, the widest shard, and the accepted moves."""
    rng, shifts, widest, accepted = np.random.default_rng(0), [], 0, 0
    while len(shifts) < n_replicates:
        documents, words, topics, mass = draw_from_prior(rng, hyper)
        if len(set(words)) < N_WORDS:  # a condition on the data leaves the posterior as it is
            continue
        corpus, columns = spell_out(sparse.csr_array((np.ones(len(words)), (documents, words))), 2)
        topics = topics[np.lexsort((np.argsort(columns)[words], documents))].astype(np.int32)
        before = describe(corpus, topics, mass)
        tokens = Tokens(corpus, topics, Threads())
        chain = TopicChain(tokens, mass, hyper, Fixed(*hyper), n_shards, rng)
        chain.moves = moves
        for _ in range(8):
            iterate(chain)
            accepted += chain.split_merges
        widest = max(widest, np.diff(chain.layout.edges).max())
        shifts.append(np.subtract(describe(corpus, tokens.topics, chain.mass), before))
    z = np.mean(shifts, axis=0) / np.std(shifts, axis=0) * np.sqrt(n_replicates)
    return abs(z).max(), widest, accepted


@pytest.mark.parametrize("n_shards", [1, 3])
def test_shards_of_more_topics_than_a_vector_holds(n_shards):
    z, widest, accepted = worst_shift(MANY_TOPICS, n_shards, MoveCounts(128, 5, 4000.0))
    assert z < Z_LIMIT
    assert widest > LANES and accepted > 100


def test_splits_and_merges_of_hundreds_of_tokens():
    z, _, accepted = worst_shift(LARGE_TOPICS, 2, MoveCounts(64, 10, 4000.0))
    assert z < Z_LIMIT
    assert accepted > 100


def test_rejects_a_sweep_with_a_wrong_eta(monkeypatch):
    sweep = Tokens.sweep
    monkeypatch.setattr(
        Tokens, "sweep", lambda self, rng, layout, eta: sweep(self, rng, layout, 1.05 * eta)
    )
    assert worst_shift(MANY_TOPICS, 3, MoveCounts(128, 5, 4000.0))[0] > Z_LIMIT


def test_rejects_splits_that_ignore_the_shards(monkeypatch):
    move = LocalStep.split_and_merge
    monkeypatch.setattr(
        LocalStep,
        "split_and_merge",
        lambda self, rng, moves, alpha, eta: move(self, rng, moves, 3 * alpha, eta),
    )
    assert worst_shift(MANY_TOPICS, 3, MoveCounts(128, 20, 4000.0))[0] > Z_LIMIT
