"""The chains that vote, and how far their answer repeats."""

import math
import pickle
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics.cluster import contingency_matrix

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._clustering.space import fill_gaps
from sklearn_avdp._clustering.splits import _leading_eigenpair
from sklearn_avdp._clustering.vote import Ballot, count_votes, find_recurring
from sklearn_avdp._mixture import voters
from sklearn_avdp._mixture.model.state import DIAGONAL, FULL

from ..support import blobs

pytestmark = pytest.mark.filterwarnings("ignore:.*another seed would not find")
X, Y = blobs(50)


@pytest.fixture
def chains(monkeypatch):
    """The search of each voter."""
    heard, search = [], voters.Search

    def listen(*args):
        heard.append(search(*args))
        return heard[-1]

    monkeypatch.setattr(voters, "Search", listen)
    return heard


def ballot(groups):
    labels = np.arange(len(groups)).repeat(5)
    return Ballot(None, np.eye(len(groups))[labels], labels, np.array(groups))


@pytest.mark.parametrize(("n_joining", "clusters"), [(3, [0, 0, 1]), (2, [0, 1, 2])])
def test_rows_belong_together_if_most_chains_say_so(n_joining, clusters):
    ballots = [ballot([0, 0, 1])] * n_joining + [ballot([0, 1, 2])] * (4 - n_joining)
    assert ari(count_votes(ballots, np.ones(15))[1], np.repeat(clusters, 5)) == 1


def test_rows_that_the_chains_put_here_and_there_are_no_cluster():
    ballots = [ballot([0, 1, 2, side]) for side in (0, 1, 2, 0, 1, 2, 0)]
    ballots = [
        x._replace(
            shares=x.shares.repeat(sizes := [9] * 15 + [1] * 5, 0), labels=x.labels.repeat(sizes)
        )
        for x in ballots
    ]
    assert count_votes(ballots, np.ones(140))[0].shape[1] == 3


def test_a_component_recurs_if_other_chains_have_it():
    cuts = [(10, 14), (10, 20), (11, 26)]
    shares = [np.eye(3)[np.digitize(range(30), each)] for each in cuts]
    assert np.array_equal(find_recurring(shares, np.ones(30)), [[True, False, False]] * 3)
    assert not find_recurring(shares[:1], np.ones(30))[0].any()


def test_voters_differ_in_structure(chains):
    model = ParallelDPClustering(random_state=0).fit(X)
    assert ari(Y, model.labels_) == 1
    kinds = Counter((x.prior.form, x.prior.shared) for x in chains)
    assert kinds == {(DIAGONAL, False): 3, (FULL, False): 5, (FULL, True): 3}


@pytest.mark.parametrize("n_voters", [1, 2, 5])
def test_the_mixture_is_one_of_the_voters(chains, n_voters):
    model = ParallelDPClustering(n_voters=n_voters, random_state=0).fit(X)
    assert len(chains) == n_voters - 1 and ari(Y, model.labels_) == 1
    assert model.stability_.min() > 0.9


def test_a_frozen_mixture_has_no_vote(chains):
    mixture = ParallelDPGaussianMixture(random_state=0).fit(X)
    assert ParallelDPClustering(mixture=FrozenEstimator(mixture)).fit(X).n_clusters_ == 3
    assert not chains


def test_the_mixtures_parameters_hold_for_every_voter(chains):
    mixture = ParallelDPGaussianMixture(covariance_type="diag", alpha=0.3, mean_precision_prior=0.1)
    ParallelDPClustering(mixture=mixture, n_voters=12, random_state=0).fit(X)
    heard = {(x.prior.form, x.prior.mean_precision[0], x.log_alpha) for x in chains}
    assert len(chains) == 11 and heard == {(DIAGONAL, 0.1, math.log(0.3))}


def test_a_given_mixture_is_the_fit_that_it_would_be_alone():
    mixture = ParallelDPGaussianMixture(random_state=3)
    model = ParallelDPClustering(mixture=mixture).fit(X)
    np.testing.assert_array_equal(model.mixture_.means_, mixture.fit(X).means_)
    leaves = model.leaf_labels_[: mixture.n_components_]
    np.testing.assert_array_equal(leaves[mixture.labels_], model.labels_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_no_voter_starts_after_max_time(chains):
    mixture = ParallelDPGaussianMixture(max_time=1e-9)
    model = ParallelDPClustering(mixture=mixture, random_state=0).fit(X)
    assert not chains and len(model.labels_) == len(X)


def test_threads_batches_and_pickles_do_not_change_the_vote():
    rng, y = np.random.default_rng(0), np.arange(900) % 3
    rows = 2 * np.eye(8)[y] + rng.normal(size=(900, 8))
    rows[::20, 0] = np.nan
    first, second = (
        ParallelDPClustering(5, n_voters=6, n_jobs=n, random_state=0).fit(rows) for n in (1, 3)
    )
    for name in "labels_", "linkage_", "stability_", "outlier_scores_":
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    whole, opened = first.predict_proba(rows), pickle.loads(pickle.dumps(second))
    np.testing.assert_array_equal(whole.argmax(axis=1), first.labels_)
    np.testing.assert_array_equal(opened.predict_proba(rows[::-1]), whole[::-1])
    for row in range(18, 23):
        np.testing.assert_array_equal(opened.predict_proba(rows[[row]]), whole[[row]])
        assert opened.predict(rows[[row]]) == first.labels_[row]


def test_a_stray_value_fills_no_component_of_gaps():
    points = np.r_[9.0, np.full(99, np.nan), np.ones(50), np.full(50, np.nan)][:, None]
    filled = fill_gaps(points, np.isnan(points), np.arange(200) // 100)
    assert (filled[1:100] == 0).all() and (filled[100:] == 1).all()


def test_an_axis_is_found_where_lapack_finds_none(monkeypatch):
    none = np.empty(0), np.empty((2, 0))
    monkeypatch.setattr("sklearn_avdp._clustering.splits.eigh", lambda *args, **kwargs: none)
    value, axis = _leading_eigenpair(np.diag([1.0, 3.0]))
    assert value == 3 and abs(axis).tolist() == [0, 1]


def overlaps(labels, other):
    both = contingency_matrix(labels, other)
    return (both / (both.sum(axis=0) + both.sum(axis=1, keepdims=True) - both)).max(axis=1)


@pytest.mark.slow
def test_a_vote_repeats_better_than_one_chain_and_knows_how_well():
    rows, agreement = load_wine().data, {}
    for n_voters in 1, "auto":
        fits = [ParallelDPClustering(5, n_voters=n_voters, random_state=s) for s in range(8)]
        fits = [each.fit(rows) for each in fits]
        agreement[n_voters] = np.mean([ari(a.labels_, b.labels_) for a, b in combinations(fits, 2)])
    errors = [a.stability_ - overlaps(a.labels_, b.labels_) for a, b in permutations(fits, 2)]
    assert agreement["auto"] > agreement[1] and np.abs(errors).mean() < 0.2


@pytest.mark.slow
def test_a_tie_between_merges_is_not_rated_stable():
    """Every chain finds the corners of a cube. Which of them go together is luck."""
    trusted = []
    for seed in range(10):
        rng, corner = np.random.default_rng(seed), np.arange(800) % 8
        rows = 6 * (corner[:, None] >> np.arange(3) & 1) + rng.normal(size=(800, 3))
        model = ParallelDPClustering(random_state=seed).fit(rows)
        assert model.n_clusters_ == 8 and model.stability_.min() > 0.9
        trusted.append(model.recut(rows, n_clusters=3).stability_.min() >= 0.85)
    assert sum(trusted) <= 2


def test_a_gross_error_is_odder_than_a_rare_flag():
    rng, y = np.random.default_rng(0), np.arange(600) % 3
    table = pd.DataFrame(rng.normal(2 * y[:, None], 1, (600, 6))).add_prefix("x")
    table["height"] = rng.normal(160 + 10 * y, 8)
    for j in range(4):
        table[f"flag{j}"] = rng.random(600) < 0.01 + 0.02 * y
    table.loc[7, "height"] += 24 * table["height"].std()
    assert ParallelDPClustering(n_voters=3, random_state=0).fit(table).outlier_scores_.argmax() == 7
