"""The sampler's law over partitions against enumeration, and wrong samplers against the same."""

import math
from collections import Counter
from functools import cache, partial
from types import FunctionType

import numba
import numpy as np
import pytest
from scipy.special import logsumexp

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels.jit import helper
from sklearn_avdp._mixture.model.offers import log_stay
from sklearn_avdp._mixture.model.prior import with_scale
from sklearn_avdp._mixture.model.state import Learned
from sklearn_avdp._mixture.sampler import chain as chain_module
from sklearn_avdp._mixture.sampler import local_step, rounds, rows, shards
from sklearn_avdp._mixture.sampler import missing as missing_module
from sklearn_avdp._mixture.sampler.effort import MoveCounts
from sklearn_avdp._mixture.sampler.shards import no_cells

from .. import reference
from ..reference import Z_LIMIT
from ..support import sample_states, start_chain

X = np.array([[-1.5, 0.4], [-1.0, -0.3], [0.2, 0.9], [1.0, 2.0], [2.5, 1.2]])
ALPHA, MEAN, PRECISION, DOF = 1.3, np.array([0.3, 0.5]), 0.4, 3.5
MATRIX = np.array([[1.5, 0.6], [0.6, 1.0]])
MODELS = {
    "full": {"covariance_prior": MATRIX},
    "tied": {"covariance_type": "tied", "covariance_prior": MATRIX},
    "diag": {"covariance_type": "diag", "covariance_prior": [1.5, 0.7]},
    "spherical": {"covariance_type": "spherical", "covariance_prior": 1.2},
    "known matrix": {"known_covariance": MATRIX / 2},
    "known number": {"known_covariance": 0.6},
}
PRIORS = {
    "alpha": ALPHA,
    "mean_prior": MEAN,
    "mean_precision_prior": PRECISION,
    "degrees_of_freedom_prior": DOF,
}
EVIDENCES = {
    "full": lambda x: reference.wishart_evidence(x, MEAN, PRECISION, DOF, MATRIX),
    "diag": lambda x: reference.diagonal_evidence(x, MEAN, PRECISION, DOF, [1.5, 0.7]),
    "spherical": lambda x: reference.spherical_evidence(x, MEAN, PRECISION, DOF, 1.2),
    "known matrix": lambda x: reference.known_evidence(x, MEAN, PRECISION, MATRIX / 2),
    "known number": lambda x: reference.known_evidence(x, MEAN, PRECISION, 0.6 * np.eye(2)),
}
ONLY_LEAD, ONLY_SPLIT_MERGE, MOSTLY_BLOCKED = (
    MoveCounts(5, 0, 0.0),
    MoveCounts(0, 2, 3.0),
    MoveCounts(2, 0, 0.0),
)
ORDINARY, ROUNDS, BOTH = (
    MoveCounts(3, 2, 258.0),
    MoveCounts(0, 0, 0.0, 2),
    MoveCounts(3, 2, 258.0, 1),
)
# Alpha, and the degrees of freedom and scales of two families.
POOR_OFFERS = {
    "families": (2.5, [3.0, 12.0], [1.0, 6.0]),
    "tails": (1.5, [1.2, 30.0], [0.05, 15.0]),
}


@cache
def law(model):
    if model == "tied":
        return reference.normalise(
            reference.tied_log_joints(X, ALPHA, MEAN, PRECISION, DOF, MATRIX)
        )
    return reference.normalise(reference.mixture_log_joints(X, ALPHA, EVIDENCES[model]))


def make_chain(model, data=X, moves=ORDINARY, **params):
    chain = start_chain(ParallelDPGaussianMixture(**PRIORS, **MODELS[model], **params), data)
    chain.moves = moves
    return chain


def error(chain, truth, n_iterations=10_000):
    samples = sample_states(chain, lambda chain: chain.rows.labels.tolist(), n_iterations)
    return reference.worst_z(samples, truth)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("n_shards", "sharding"),
    [(1, "auto"), (2, "random"), (5, "random"), (2, "spatial"), (5, "spatial")],
)
def test_full_sampler(model, n_shards, sharding):
    chain = make_chain(model, n_shards=n_shards, sharding=sharding)
    assert error(chain, law(model)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ONLY_LEAD, ONLY_SPLIT_MERGE, MOSTLY_BLOCKED])
@pytest.mark.parametrize(
    ("model", "sharding"), [("full", "random"), ("diag", "spatial"), ("tied", "spatial")]
)
def test_each_move_alone(moves, model, sharding):
    chain = make_chain(model, moves=moves, n_shards=2, sharding=sharding)
    chain.rows.blocks = [(0, 2), (2, 5)]
    assert error(chain, law(model)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_attempts", [0, 8])
def test_collapsed_rounds(model, n_attempts, monkeypatch):
    monkeypatch.setattr(rounds, "_ATTEMPTS", n_attempts)
    assert error(make_chain(model, moves=ROUNDS), law(model), 30_000) < Z_LIMIT


def test_a_default_fit_of_a_small_table_runs_rounds_and_is_exact():
    chain = start_chain(ParallelDPGaussianMixture(**PRIORS, **MODELS["full"]), X)
    assert chain.moves.n_rounds
    assert error(chain, law("full"), 5000) < Z_LIMIT


@pytest.mark.slow
def test_rejects_rounds_with_a_wrong_weight_for_new_components(monkeypatch):
    right = rounds._run
    monkeypatch.setattr(rounds, "_ATTEMPTS", 0)
    monkeypatch.setattr(
        rounds,
        "_run",
        lambda local, *rest: right(local._replace(log_birth=local.log_birth + 0.1), *rest),
    )
    assert error(make_chain("full", moves=ROUNDS), law("full"), 30_000) > Z_LIMIT


def test_every_move_has_a_seed_of_its_own(monkeypatch):
    """Streams are numbered within a move, so two moves with one seed could share a stream."""
    seeds = {}

    def spy(module, name, read):
        right = getattr(module, name)

        def called(*args):
            assert seeds.setdefault(read(args), name) == name
            return right(*args)

        monkeypatch.setattr(module, name, called)

    for name in "draw_anchors", "attempt_splits_and_merges", "update_lead_rows":
        spy(local_step, name, lambda args: args[-1])
    spy(rounds, "_run", lambda args: args[-1])
    spy(rows, "sweep_blocks", lambda args: args[2].seed)
    sample_states(make_chain("full", moves=BOTH), lambda chain: None, 0)
    assert len(set(seeds.values())) == 5


def test_tiny_data_reach_every_path(monkeypatch):
    changed, redraw = [], rows.sweep_blocks

    def spy(block, edges, plan, *rest):
        labels = block.labels[edges[0] : edges[-1]]
        before = plan.relabel[labels]
        redraw(block, edges, plan, *rest)
        changed.append((labels != before).any())

    monkeypatch.setattr(rows, "sweep_blocks", spy)
    accepted = sample_states(make_chain("full", n_shards=2), lambda chain: chain.split_merges, 1000)
    assert np.mean(changed) > 0.05
    assert np.mean(accepted) > 0.2


def test_log_joint_is_in_the_units_of_the_data():
    for model, evidence in EVIDENCES.items():
        chain, truth = make_chain(model), reference.mixture_log_joints(X, ALPHA, evidence)
        states = sample_states(
            chain, lambda c: (c.rows.labels.tolist(), c.record()["log_joint"]), 20
        )
        for labels, log_joint in states:
            assert log_joint == pytest.approx(truth[reference.canonical(labels)])


def default_prior_case(moves=ORDINARY):
    """The default base measure, with its two families, held at its first values."""
    data = np.array([[0, 1], [0.1, 1.2], [1, 0], [3, 3], [4, 9.0]])
    chain = start_chain(ParallelDPGaussianMixture(alpha=ALPHA, select_features=False), data)
    chain.moves = moves
    chain.model = chain.model._replace(learned=Learned(False, False, False, False))
    chain.prior = chain.prior._replace(log_share=np.log([0.4, 0.6]))
    return chain, law_of_families(chain, ALPHA)


def law_of_families(chain, alpha):
    prior = chain.prior

    def evidence(x):
        families = zip(prior.mean_precision, prior.dof, prior.scale, strict=True)
        each = [reference.wishart_evidence(x, prior.mean, *family) for family in families]
        return logsumexp(prior.log_share + each)

    return reference.normalise(reference.mixture_log_joints(chain.rows.X, alpha, evidence))


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ORDINARY, ROUNDS])
def test_broad_family(moves):
    assert error(*default_prior_case(moves)) < Z_LIMIT


def poor_offers_case(name, moves=ROUNDS):
    """Priors under which the rounds' offers are far from a row's conditional law.

    An offer sees only the likelier of two families.
    """
    alpha, dofs, scales = POOR_OFFERS[name]
    estimator = ParallelDPGaussianMixture(alpha=alpha, select_features=False)
    chain = start_chain(estimator, X)
    chain.model = chain.model._replace(learned=Learned(False, False, False, False))
    scale = np.multiply.outer(scales, np.eye(2))
    prior = chain.prior._replace(
        log_share=np.log([0.5, 0.5]),
        mean_precision=np.array([0.5, 0.3]),
        dof=np.array(dofs),
        scale=scale,
        log_det=np.linalg.slogdet(scale)[1],
    )
    chain.adopt(chain.rows, chain.stats, prior)
    chain.moves = moves
    return chain, law_of_families(chain, alpha)


@pytest.mark.parametrize("name", POOR_OFFERS)
def test_rounds_correct_poor_offers(monkeypatch, name):
    monkeypatch.setattr(rounds, "_ATTEMPTS", 0)  # splits and merges would hide a fault
    assert error(*poor_offers_case(name), 20_000) < Z_LIMIT


def recompile_rounds(monkeypatch, **replaced):
    """Compile the rows' step anew with some helpers replaced, and leave out the other moves."""

    def rebuilt(name, **names):
        return FunctionType(getattr(rounds, name).py_func.__code__, vars(rounds) | names)

    accept = helper(rebuilt("_accept", **replaced))
    step_rows = helper(rebuilt("_step_rows", _accept=accept, **replaced))
    nothing = helper(lambda *args: False)
    run = rebuilt("_run", _step_rows=step_rows, split_or_merge=nothing, learn_prior=nothing)
    monkeypatch.setattr(rounds, "_run", numba.njit(run))


@pytest.mark.slow
def test_no_error_in_the_offers_biases_the_rounds(monkeypatch):
    @helper
    def erratic(prior, stats, components, k, terms, x):
        offset = 2.0 if stats.size[k] == 2 else -2.0
        return log_stay(prior, stats, components, k, terms, x) + offset

    recompile_rounds(monkeypatch, log_stay=erratic)
    assert error(*poor_offers_case("families"), 150_000) < Z_LIMIT


@pytest.mark.slow
def test_rejects_rounds_that_accept_every_offer(monkeypatch):
    recompile_rounds(monkeypatch, uniform=helper(lambda stream: 0.0))
    for name in POOR_OFFERS:
        assert error(*poor_offers_case(name), 20_000) > Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ONLY_LEAD, ONLY_SPLIT_MERGE])
def test_families_that_overlap(moves):
    assert error(*poor_offers_case("families", moves)) < Z_LIMIT


def wide_case(kind, n_columns, moves, **params):
    """Rows from the prior of one component, with correlations between all columns."""
    rng = np.random.default_rng(n_columns)
    scale = 0.4 * np.eye(n_columns) + 0.6
    data = rng.multivariate_normal(np.zeros(n_columns), scale / 2, 5)
    priors = np.linspace(-0.2, 0.2, n_columns), 0.8, n_columns + 2.5, scale
    names = "mean_prior", "mean_precision_prior", "degrees_of_freedom_prior", "covariance_prior"
    given = dict(zip(names, priors, strict=True))
    estimator = ParallelDPGaussianMixture(alpha=ALPHA, covariance_type=kind, **given, **params)
    chain = start_chain(estimator, data)
    chain.moves = moves
    if kind == "tied":
        truth = reference.normalise(reference.tied_log_joints(data, ALPHA, *priors))
    else:
        truth = reference.normalise(
            reference.mixture_log_joints(
                data, ALPHA, lambda x: reference.wishart_evidence(x, *priors)
            )
        )
    assert max(truth.values()) < 0.5
    return chain, truth


@pytest.mark.slow
@pytest.mark.parametrize("n_columns", [3, 4])
@pytest.mark.parametrize("moves", [ONLY_LEAD, ONLY_SPLIT_MERGE, MOSTLY_BLOCKED, ROUNDS])
def test_each_move_in_more_columns(monkeypatch, n_columns, moves):
    monkeypatch.setattr(rounds, "_ATTEMPTS", 0)
    assert error(*wide_case("full", n_columns, moves)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "n_columns"), [("tied", 3), ("tied", 4), ("full", 9)])
@pytest.mark.parametrize("moves", [ORDINARY, ROUNDS])
def test_full_sampler_in_more_columns(kind, n_columns, moves):
    assert error(*wide_case(kind, n_columns, moves, n_shards=2, sharding="spatial")) < Z_LIMIT


@pytest.mark.slow
def test_merges_among_narrow_cells():
    chain = make_chain("full", moves=MoveCounts(0, 8, 9.0), n_shards=5, sharding="spatial")
    assert error(chain, law("full"), 20_000) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(("n_columns", "moves"), [(3, ORDINARY), (4, ROUNDS)])
def test_rejects_a_wrong_covariance_of_the_first_and_last_columns(n_columns, moves):
    chain, truth = wide_case("full", n_columns, moves)
    scale = chain.prior.scale[0].copy()
    scale[0, -1] = scale[-1, 0] = scale[0, -1] / 2
    chain.prior = with_scale(chain.prior, chain.prior.dof[0], scale)
    assert error(chain, truth) > Z_LIMIT


def missing_case(model, moves=ORDINARY):
    data = X.copy()
    data[1, 1] = data[3, 0] = np.nan
    evidence = (
        reference.integrate_missing(EVIDENCES[model]) if model == "full" else EVIDENCES[model]
    )
    truth = reference.normalise(reference.mixture_log_joints(data, ALPHA, evidence))
    return make_chain(model, data, moves, n_shards=2), truth


@pytest.mark.slow
@pytest.mark.parametrize("model", EVIDENCES)
@pytest.mark.parametrize("moves", [ORDINARY, BOTH])
def test_missing_values(model, moves):
    assert error(*missing_case(model, moves)) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("model", ["full", "diag"])
def test_missing_values_when_few_rows_integrate_them_out(monkeypatch, model):
    monkeypatch.setattr(chain_module, "latent_stride", lambda n_rows: 2)
    assert error(*missing_case(model), 20_000) < Z_LIMIT


@pytest.mark.slow
def test_missing_values_in_districts_of_two_components(monkeypatch):
    monkeypatch.setattr(missing_module, "_DISTRICT", 2)
    assert error(*missing_case("full"), 20_000) < Z_LIMIT


@pytest.mark.slow
def test_missing_values_in_a_block_that_counts_as_long(monkeypatch):
    monkeypatch.setattr(missing_module, "_ROWS", 2)
    assert error(*missing_case("full"), 20_000) < Z_LIMIT


@pytest.mark.slow
def test_rejects_rows_that_are_chosen_by_their_label(monkeypatch):
    right = missing_module._redraw_by_district

    def wrong(X, missing, labels, rows, *rest):
        right(X, missing, labels, rows[labels[rows] == labels[-1]], *rest)

    monkeypatch.setattr(missing_module, "_DISTRICT", 2)
    monkeypatch.setattr(missing_module, "_redraw_by_district", wrong)
    assert error(*missing_case("full"), 20_000) > Z_LIMIT


@pytest.mark.slow
def test_a_default_fit_with_gaps_only_pins_its_lead_rows():
    data = X.copy()
    data[1, 1] = data[3, 0] = np.nan
    chain = start_chain(ParallelDPGaussianMixture(**PRIORS, **MODELS["full"]), data)
    assert chain.moves.n_lead and not chain.moves.sequential
    assert error(chain, missing_case("full")[1]) < Z_LIMIT


@pytest.mark.slow
def test_several_missing_values_in_a_row():
    data = np.column_stack([X, [0.0, 1, -1, 2, 1]])
    data[1, :2] = data[3, ::2] = np.nan
    covariance = np.array([[1, 0.7, 0.5], [0.7, 1, 0.6], [0.5, 0.6, 1]])
    estimator = ParallelDPGaussianMixture(
        alpha=ALPHA, known_covariance=covariance, mean_prior=np.zeros(3), mean_precision_prior=0.3
    )
    evidence = partial(reference.known_evidence, mean=0, precision=0.3, covariance=covariance)
    truth = reference.normalise(reference.mixture_log_joints(data, ALPHA, evidence))
    assert error(start_chain(estimator, data), truth) < Z_LIMIT


@pytest.mark.slow
def test_rejects_the_printed_ratio(monkeypatch):
    """The paper accepts new shards by a ratio of factorials of counts of equal-sized clusters."""
    data = X[:, :1]
    estimator = ParallelDPGaussianMixture(
        alpha=1,
        known_covariance=1,
        mean_prior=[0],
        mean_precision_prior=0.25,
        n_shards=3,
        sharding="random",
    )
    evidence = partial(reference.known_evidence, mean=0, precision=0.25, covariance=np.eye(1))
    truth = reference.normalise(reference.mixture_log_joints(data, 1, evidence))
    assert sum(p * (max(labels) + 1) for labels, p in truth.items()) == pytest.approx(
        2.6229, abs=1e-4
    )
    chain, now = start_chain(estimator, data), {}
    chain.moves = ORDINARY
    assert error(chain, truth, 60_000) < Z_LIMIT

    def remember(rng, local, *rest):
        now["shard"] = local.shard[local.size > 0]
        return local_step.plan_sweep(rng, local, *rest)

    def factorials(shard):
        return math.prod(
            map(math.factorial, Counter(zip(shard, chain.stats.size, strict=True)).values())
        )

    def printed(rng, components, n_shards):
        proposed = shards.place_at_random(rng, components, n_shards)
        accept = rng.random() < factorials(now["shard"]) / factorials(proposed.shard)
        return proposed if accept else proposed._replace(shard=now["shard"])

    monkeypatch.setattr(chain_module, "plan_sweep", remember)
    monkeypatch.setattr(chain_module, "place_at_random", printed)
    assert error(chain, truth, 30_000) > Z_LIMIT


@pytest.mark.slow
def test_rejects_births_outside_the_cell(monkeypatch):
    def unbounded(*args):
        return shards.place_in_cells(*args)._replace(cells=no_cells(2))

    monkeypatch.setattr(chain_module, "place_in_cells", unbounded)
    assert error(make_chain("full", n_shards=5, sharding="spatial"), law("full")) > Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ONLY_LEAD, ONLY_SPLIT_MERGE])
def test_rejects_a_wrong_weight_for_new_components(monkeypatch, moves):
    def generous(*args):
        local = local_step.open_local_state(*args)
        return local._replace(log_birth=local.log_birth + 0.3)

    monkeypatch.setattr(chain_module, "open_local_state", generous)
    assert error(make_chain("full", moves=moves), law("full")) > Z_LIMIT


@pytest.mark.slow
def test_rejects_a_blocked_step_without_pinning(monkeypatch):
    def unpinned(*args):
        plan = local_step.plan_sweep(*args)
        return plan._replace(group=np.zeros_like(plan.group))

    def sweep_and_drop_empty(self, plan):
        sweep(self, plan)
        self.labels[:] = np.unique(self.labels, return_inverse=True)[1]
        return self.statistics(chain.prior), None

    sweep = rows.Rows.sweep
    monkeypatch.setattr(chain_module, "plan_sweep", unpinned)
    monkeypatch.setattr(rows.Rows, "sweep", sweep_and_drop_empty)
    chain = make_chain("full", moves=MOSTLY_BLOCKED)
    assert error(chain, law("full")) > Z_LIMIT


@pytest.mark.slow
def test_rejects_missing_values_that_are_never_redrawn(monkeypatch):
    monkeypatch.setattr(rows, "redraw_incomplete", lambda *args: None)
    assert error(*missing_case("full")) > Z_LIMIT


@pytest.mark.slow
def test_rejects_a_sampler_without_the_broad_family():
    chain, truth = default_prior_case()
    chain.prior = chain.prior._replace(log_share=np.array([0.0, -50]))
    assert error(chain, truth) > Z_LIMIT


@pytest.mark.parametrize("n_columns", [3, 4, 11])
def test_evidence_in_more_columns(n_columns):
    data, scale = np.random.default_rng(0).normal(size=(20, n_columns)), np.eye(n_columns) + 0.3
    priors = np.ones(n_columns), 0.5, n_columns + 0.5, scale
    names = "mean_prior", "mean_precision_prior", "degrees_of_freedom_prior", "covariance_prior"
    estimator = ParallelDPGaussianMixture(
        alpha=1, init=[0] * 20, **dict(zip(names, priors, strict=True))
    )
    expected = reference.wishart_evidence(data, *priors) + reference.log_partition_prior(
        [0] * 20, 1
    )
    assert start_chain(estimator, data).record()["log_joint"] == pytest.approx(expected)


@pytest.mark.slow
def test_rejects_a_tied_covariance_from_a_wrong_scatter(monkeypatch):
    right = chain_module.redraw_prior

    def wrong(rng, prior, learned, stats, components):
        return right(rng, prior, learned, stats._replace(scatter=2 * stats.scatter), components)

    monkeypatch.setattr(chain_module, "redraw_prior", wrong)
    assert error(make_chain("tied"), law("tied")) > Z_LIMIT
