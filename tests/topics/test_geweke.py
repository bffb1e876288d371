"""Geweke (2004) with alpha, gamma and eta all sampled, on joint statistics."""

import numpy as np
import pytest

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._topics.sampler import chain as chain_module
from sklearn_avdp._topics.sampler import global_step

from .. import reference
from ..support import start_chain

pytestmark = pytest.mark.slow

LENGTHS, N_WORDS = [3, 2, 2, 1], 3


def describe(alpha, gamma, eta, topics, unused, words):
    pairs = set(zip(topics, words, strict=True))
    counts = len(set(topics)), len(set(topics[:3])), len(pairs)
    return [alpha, gamma**0.5, eta**0.5, *counts, unused, unused * np.exp(-3 * alpha)]


def geweke(n_iterations):
    rng = np.random.default_rng(0)
    X = np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1], [1, 0, 0]])
    chain = start_chain(ParallelHDPTopicModel(n_shards=2), X)
    tokens, forward, successive = chain.tokens, [], []
    tokens.corpus = tokens.corpus._replace(most_frequent=sum(LENGTHS))
    while len(forward) < n_iterations:
        alpha, eta = rng.exponential(size=2)
        gamma = rng.gamma(alpha)
        if gamma >= 1e-15:  # where the prior is cut off
            topics, unused = reference.draw_franchise(rng, LENGTHS, alpha, gamma)
            words = reference.draw_words(rng, topics, N_WORDS, eta)
            forward.append(describe(alpha, gamma, eta, topics, unused, words))
    for _ in range(n_iterations):
        tokens.corpus.words[:] = reference.draw_words(rng, tokens.topics, N_WORDS, chain.hyper.eta)
        tokens.recount(np.arange(len(chain.mass), dtype=np.int32), len(chain.mass))
        iterate(chain)
        unused = 1 - chain.mass.sum() / chain.hyper.gamma
        successive.append(describe(*chain.hyper, tokens.topics, unused, tokens.corpus.words))
    return reference.geweke_z(successive[200:], forward)


def test_all_three_together():
    assert geweke(30_000) < reference.Z_LIMIT


def test_rejects_weights_drawn_before_alpha(monkeypatch):
    before = {}

    def remember(rng, hyper, *rest):
        before["alpha"] = hyper.alpha
        return global_step.redraw_concentrations(rng, hyper, *rest)

    def stale(rng, hyper, *rest):
        return global_step.place_topics(rng, hyper._replace(**before), *rest)

    monkeypatch.setattr(chain_module, "redraw_concentrations", remember)
    monkeypatch.setattr(chain_module, "place_topics", stale)
    assert geweke(30_000) > reference.Z_LIMIT


def test_rejects_eta_for_a_wrong_vocabulary(monkeypatch):
    def wrong(rng, eta, n_words, *rest):
        return global_step.redraw_eta(rng, eta, n_words + 1, *rest)

    monkeypatch.setattr(chain_module, "redraw_eta", wrong)
    assert geweke(6000) > reference.Z_LIMIT
