import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._topics import preparation
from sklearn_avdp._topics.model.corpus import as_counts, round_counts
from sklearn_avdp._topics.model.fold_in import N_STEPS, fold_in
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.metrics import completion_perplexity, neg_perplexity_scorer

from ..support import assert_same_fit

X, TOPICS, PROPORTIONS = make_topic_corpus(
    200, n_words=200, n_topics=4, document_length=60, random_state=0
)


def fit(X, **params):
    return ParallelHDPTopicModel(random_state=0, **params).fit(X)


@pytest.fixture(scope="module")
def model():
    return fit(X)


@pytest.mark.parametrize("n_topics", [1, 5, 70])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e200])
def test_proportions_match_plain_em(n_topics, scale):
    rng = np.random.default_rng(0)
    word_topic = rng.dirichlet(np.full(200, 0.3), n_topics).T.copy()
    word_topic[::7] *= 1e-60
    prior, counts = rng.uniform(0.01, 1, n_topics), X[:9].toarray() * float(scale)
    expected = np.tile(prior / prior.sum(), (9, 1))
    for _ in range(N_STEPS):
        expected = prior + expected * (counts / (expected @ word_topic.T) @ word_topic)
        expected /= expected.sum(axis=1, keepdims=True)
    found = fold_in(sparse.csr_array(counts), word_topic, prior, Threads())
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_recovers_topics_proportions_and_priors(model):
    found = model.components_ / model.components_.sum(axis=1, keepdims=True)
    distance = abs(TOPICS[:, None] - found).sum(axis=2)
    assert distance.min(axis=1).max() < 0.2
    assert abs(model.transform(X)[:, distance.argmin(axis=1)] - PROPORTIONS).mean() < 0.05
    assert model.gamma_ == pytest.approx(2, rel=0.3)
    used = model.components_[:, np.unique(X.indices)]
    assert model.topic_word_prior_ * used.shape[1] == pytest.approx(0.05 * 200, rel=0.3)
    tokens = used.sum() - used.size * model.topic_word_prior_
    assert tokens == pytest.approx(X.sum(), rel=0.01)


@pytest.mark.parametrize("start", [1, 200])
@pytest.mark.slow
def test_finds_the_number_of_topics_from_any_start(start):
    counts = make_topic_corpus(500, n_topics=15, document_length=100, random_state=1)[0]
    assert (fit(counts, n_components_init=start).weights_ > 0.005).sum() == 15


def test_exact_moves_split_and_merge_thousands_of_tokens():
    counts, _, proportions = make_topic_corpus(
        200, n_words=500, n_topics=3, gamma=0.1, random_state=0
    )
    leading = proportions.argmax(axis=1)
    for init in np.minimum(leading, 1), 2 * leading + np.arange(200) % 2:
        model = fit(counts, init=init, burn_in=0, max_iter=300, n_draws=1)
        assert model.trace_["split_merges"].sum() >= 1
        assert (model.weights_ > 0.05).sum() == 3


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_containers(model, tmp_path):
    dense, names = X.toarray(), [f"w{j}" for j in range(X.shape[1])]
    np.save(tmp_path / "X.npy", dense)
    cells = X.tocoo()
    halves = np.concatenate([cells.data - 1, np.ones(cells.nnz)])[::-1]
    with_duplicates = sparse.coo_array(
        (halves, (np.tile(cells.row, 2)[::-1], np.tile(cells.col, 2)[::-1])), X.shape
    )
    for container in (
        *(X.asformat(name) for name in ("csc", "lil", "dok", "bsr")),
        with_duplicates,
        X.astype(np.float32),
        dense.astype(np.uint8),
        dense.tolist(),
        np.asfortranarray(dense),
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        pd.DataFrame(dense, columns=names, dtype="Int64"),
        pl.DataFrame(dense, schema=names),
    ):
        assert_same_fit(fit(container), model)


def test_sparse_input_stays_sparse():
    cells = X.tocoo()
    wide = sparse.csr_array(
        (cells.data, (cells.row * 1000, cells.col * 5000)), (200_000, 1_000_000)
    )
    assert np.isfinite(fit(wide, max_iter=6, burn_in=0, n_components_init=3).score(wide[:2000]))


@pytest.mark.parametrize(
    "counts",
    [X[:1], X.sum(axis=1).A, [[1]], sparse.vstack([X[:50], 4000 * X[:1]])],
    ids=["one document", "one word", "one token", "one huge document"],
)
def test_degenerate_corpora_fit(counts):
    model = fit(counts)
    assert np.isfinite(model.score(10 * sparse.csr_array(counts)))
    np.testing.assert_allclose(model.transform(counts).sum(axis=1), 1)


def test_empty_documents_and_unseen_words():
    padded = sparse.block_diag([X, sparse.csr_array((1, 2))])
    model = fit(padded)
    np.testing.assert_allclose(model.transform(padded)[-1], model.weights_)
    assert np.isfinite(model.score([[0] * 200 + [9, 9]]))


def test_fractional_counts(model):
    with pytest.warns(UserWarning, match="tf-idf"):
        fit(X * 0.7, max_iter=2, burn_in=0)
    counts = as_counts(np.full((100, 1000), 1.3), "")
    round_counts(counts, np.random.default_rng(0))
    assert set(counts.data) == {1, 2}
    assert counts.mean() == pytest.approx(1.3, abs=4.5 * (0.21 / 1e5) ** 0.5)
    faint, light, whole = (
        abs(model.transform(X * each) - model.weights_).sum() for each in (0.01, 0.3, 1)
    )
    assert 0 < faint < light < whole


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([[1, -1]], "Negative"),
        ([[1, np.nan]], "NaN"),
        ([[0, 0]], "no tokens"),
        ([[1e15, 1]], "limit"),
    ],
)
def test_bad_counts(counts, message):
    with pytest.raises(ValueError, match=message):
        fit(counts)


@pytest.mark.parametrize("name", ["gamma", "topic_word_prior"])
@pytest.mark.parametrize("value", [0, "learn", None, np.inf])
def test_bad_parameters_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        fit(X, **{name: value})


def test_score_ignores_the_order_and_repetition_of_documents(model):
    score = model.score(X)
    assert model.score(X[::-1]) == score
    assert model.score(sparse.vstack([X] * 3)) == pytest.approx(score, rel=1e-14)
    assert model.perplexity(X) == pytest.approx(np.exp(-score))
    assert model.perplexity(X) == pytest.approx(
        completion_perplexity(TOPICS + 1e-9, X, concentration=2), rel=0.03
    )


@pytest.mark.slow
def test_grid_search_on_raw_text():
    words = np.array([f"word{j}" for j in range(X.shape[1])])
    texts = [" ".join(words.repeat(row)) for row in X.toarray()]
    pipeline = make_pipeline(CountVectorizer(), ParallelHDPTopicModel(random_state=0))
    grid = {"parallelhdptopicmodel__alpha": [1, 10], "parallelhdptopicmodel__n_shards": [1, 4]}
    search = GridSearchCV(
        pipeline, grid, scoring=neg_perplexity_scorer, cv=2, error_score="raise"
    ).fit(texts)
    np.testing.assert_allclose(
        -search.cv_results_["mean_test_score"], fit(X).perplexity(X), rtol=0.1
    )
    vectoriser, best = search.best_estimator_
    assert neg_perplexity_scorer(search, texts) == -best.perplexity(vectoriser.transform(texts))
    assert set(best.top_words(vectoriser, 3).ravel()) >= set(words[TOPICS.argmax(axis=1)])


def test_top_words(model):
    np.testing.assert_array_equal(
        model.top_words(n_words=1)[:, 0], model.components_.argmax(axis=1)
    )
    assert model.top_words(n_words=999).shape == model.components_.shape
    with pytest.raises(ValueError, match="vocabulary"):
        model.top_words({"a": 0})


@pytest.mark.parametrize("says_its_groups", [True, False])
@pytest.mark.slow
def test_a_saved_chain_continues_in_its_own_order_of_tokens(monkeypatch, says_its_groups):
    """Format 1 does not say, and gave long documents fewer groups than they get now."""
    counts = make_topic_corpus(100, n_topics=5, document_length=1000, random_state=0)[0]
    count = preparation.count_groups
    assert count(100_000, 100) == 4
    with monkeypatch.context() as patch:
        patch.setattr(preparation, "count_groups", lambda *shape: 3 if says_its_groups else 2)
        model = ParallelHDPTopicModel(warm_start=True, random_state=0).fit(counts)
    if not says_its_groups:
        del model._saved["chains"][0]["n_groups"]
    before = model.trace_["log_joint"][0, -1]
    after = model.fit(counts).trace_["log_joint"][0, 0]
    assert after == pytest.approx(before, rel=0.01)


@pytest.mark.parametrize("side", [5, 8])
@pytest.mark.slow
def test_bars_with_fewer_words_than_topics_on_offer(side):
    """The rows and columns of a grid of words (Griffiths and Steyvers 2004)."""
    rng, ones = np.random.default_rng(0), np.ones(side)
    bars = np.vstack([np.kron(np.eye(side), ones), np.kron(ones, np.eye(side))]) / side
    shares = rng.dirichlet(np.full(2 * side, 0.2), 500)
    model = ParallelHDPTopicModel(random_state=0).fit(rng.multinomial(100, shares @ bars))
    topics = model.components_[model.weights_ > 0.02]
    overlap = np.sqrt(topics / topics.sum(axis=1, keepdims=True)) @ np.sqrt(bars.T)
    assert len(topics) <= 2 * side + 1
    assert overlap.max(axis=0).min() > 0.9


def test_without_a_warm_up_no_word_begins_in_a_single_topic():
    counts = np.full((20, 400), 2)
    model = ParallelHDPTopicModel(burn_in=0, max_iter=1, n_draws=1, random_state=0).fit(counts)
    assert ((model.components_ >= 1).sum(axis=0) > 1).all()


def test_score_averages_the_chains_until_the_topics_are_edited():
    """Bursty words give many small topics, on which the chains differ."""
    rng = np.random.default_rng(0)
    train, test = rng.multinomial(60, rng.dirichlet(np.full(80, 0.2), (2, 60)))
    model = fit(train, n_chains=3, n_draws=2)
    pooled = model.score(test)
    model.components_ /= model.components_.sum(axis=1, keepdims=True)
    assert model.score(test) == pooled
    model.weights_[0] *= 1 + 1e-9
    alone = model.score(test)
    assert alone < pooled - 0.02
    model.weights_ = model._pool["weights"]
    model._pool["others"] = [(model._table, model.weights_)] * 2
    assert model.score(test) == pytest.approx(alone)
    assert model.set_params(n_chains=1).fit(train)._pool is None
