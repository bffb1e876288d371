"""Single updates against their own laws. In the whole sampler, other moves can hide a fault."""

import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp._topics.model.state import Hyper
from sklearn_avdp._topics.sampler import global_step, tokens
from sklearn_avdp._topics.sampler.global_step import Fixed
from sklearn_avdp._topics.sampler.local_step import LocalStep

from .. import reference
from ..reference import Z_LIMIT
from ..support import start_chain
from .test_exactness import ETA, make_chain

TABLES, LENGTHS = np.array([3, 1, 2]), (np.array([2, 5]), np.array([1, 2]))


def test_alpha_beside_a_given_gamma():
    rng, grid = np.random.default_rng(0), np.arange(0.001, 30, 0.002)
    law = grid ** len(TABLES) * np.exp(-grid) / special.poch(grid, TABLES.sum())
    hyper, fixed, drawn = Hyper(1.0, 0.3, ETA), Fixed(None, 0.3, ETA), []
    for _ in range(10_000):
        hyper = global_step.redraw_concentrations(rng, hyper, fixed, TABLES, LENGTHS)
        drawn.append([hyper.alpha, np.log(hyper.alpha)])
    expected = np.array([grid, np.log(grid)]) @ law / law.sum()
    assert reference.mean_z(drawn, expected) < Z_LIMIT


def test_gamma_and_eta_stay_above_their_cut_offs():
    """One token is the whole corpus, so nothing else holds them up."""
    rng, one = np.random.default_rng(0), np.ones(1, int)
    hyper, fixed = Hyper(0.01, 1.01e-15, 1.01e-8), Fixed(0.01, None, None)
    for _ in range(200):
        assert global_step.redraw_concentrations(rng, hyper, fixed, one, (one, one)).gamma >= 1e-15
        assert global_step.redraw_eta(rng, hyper.eta, 3, one, (one, one)) >= 1e-8


@pytest.mark.parametrize("n_shards", [1, 5])
def test_weights_are_dirichlet_whatever_shards_are_empty(n_shards):
    rng, hyper, drawn = np.random.default_rng(0), Hyper(4.0, 0.5, ETA), []
    for _ in range(2000):
        layout, slots = global_step.place_topics(rng, hyper, TABLES, n_shards)
        drawn.append(np.append(layout.mass[slots], layout.remainder[0]) / hyper.gamma)
    shapes = np.append(TABLES, hyper.alpha / n_shards)
    uniform = stats.beta.cdf(drawn, shapes, TABLES.sum() + hyper.alpha - shapes) - 1 / 2
    assert reference.shift_z(np.hstack([uniform, uniform**2 - 1 / 12])) < Z_LIMIT


def step_from_one_topic(chain):
    """The remainder outweighs the topic, so that every lead token starts a new one."""
    chain.tokens.topics[:] = 0
    chain.restart(np.ones(1))
    chain.layout.remainder[:] = 1e30
    return LocalStep(chain.tokens, chain.layout, chain.identity)


def test_a_new_topic_breaks_its_share_off_the_remainder(monkeypatch):
    chain, kept = make_chain(monkeypatch, n_shards=1), []
    for _ in range(1000):
        step = step_from_one_topic(chain)
        step.update_lead(chain.rng, 1, 0.6, ETA)
        assert step.layout.mass.sum() + step.layout.remainder[0] == pytest.approx(1e30)
        kept.append(step.layout.remainder / 1e30)
    assert reference.shift_z(np.array(kept) ** 0.6 - 1 / 2) < Z_LIMIT


def test_lead_tokens_go_on_when_the_free_slots_run_out(monkeypatch):
    """To stop there would make the number of steps depend on the state."""
    chain = make_chain(monkeypatch, n_shards=1)
    step = step_from_one_topic(chain)
    step.update_lead(chain.rng, len(chain.tokens), 1e9, ETA)
    assert len(set(chain.tokens.topics)) == len(chain.tokens)


def test_the_groups_shares_are_drawn(monkeypatch):
    chain, drawn = make_chain(monkeypatch, n_shards=1), []
    step_from_one_topic(chain)
    (slot,) = chain.slots
    monkeypatch.setattr(tokens, "redraw_tokens", lambda *args: drawn.append(args[3][0].share[slot]))
    for _ in range(1000):
        chain.tokens.sweep(chain.rng, chain.layout, ETA)
    shapes = chain.tokens.counts.group_topic[:, slot] + ETA * np.diff(
        chain.tokens.corpus.word_edges
    )
    uniform = stats.beta.cdf(drawn, *shapes) - 1 / 2
    assert reference.shift_z(np.column_stack([uniform, uniform**2 - 1 / 12])) < Z_LIMIT


def test_products_beyond_the_range_of_a_float():
    """Splits and merges multiply up their ratios as the seating does."""
    chain = start_chain(ParallelHDPTopicModel(), np.array([[600, 400]]))
    chain.tokens.topics[:] = 0
    _, log_product = chain.tokens.seat(chain.rng, np.array([0.5]))
    assert log_product == pytest.approx(special.gammaln(1000.5) - special.gammaln(0.5))
