import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from scipy.cluster.hierarchy import cut_tree, fcluster, is_monotonic, is_valid_linkage
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp._themes import sample
from sklearn_avdp._themes.search import moves
from sklearn_avdp._themes.vectors import as_vectors
from sklearn_avdp.metrics import neg_perplexity_scorer

from .test_answers import planted

DENSE, Y = planted(np.random.default_rng(0), [60, 40, 30, 20], burst=40)
X = sparse.csr_array(DENSE)
BRIEF = ParallelHDPTopicModel(max_iter=10, burn_in=5, n_draws=2)


@pytest.fixture(scope="module")
def frozen():
    return FrozenEstimator(ParallelHDPTopicModel(random_state=0).fit(X))


@pytest.mark.slow
@parametrize_with_checks([ParallelHDPThemes(topic_model=BRIEF)])
@pytest.mark.filterwarnings("ignore:X holds fractional counts")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_set_output_transform_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_feature_names_and_set_output(check):
    check("ParallelHDPThemes", ParallelHDPThemes(topic_model=BRIEF))


@pytest.mark.parametrize("count", [1, 2, 4, 9, 100, 150])
def test_any_number_of_themes_with_a_tree_that_holds_them(frozen, count):
    model = ParallelHDPThemes(count, topic_model=frozen).fit(X)
    assert model.topic_model_ is frozen.estimator
    assert model.components_.shape == (count, X.shape[1])
    assert len(set(model.predict(X))) == model.n_components_ == count
    assert (np.diff(model.weights_) <= 0).all() and model.weights_.sum() == pytest.approx(1)
    np.testing.assert_allclose(model.transform(X).sum(axis=1), 1)
    assert is_valid_linkage(model.linkage_) and is_monotonic(model.linkage_)
    cut = cut_tree(model.linkage_, count).ravel()
    assert len(set(zip(cut, model.leaf_labels_, strict=True))) == len(set(cut)) == count
    np.testing.assert_array_equal(model.leaf_labels_[: frozen.n_components_], model.topic_labels_)


@pytest.mark.parametrize("count", [4, 30])
def test_scipy_cuts_the_tree_into_any_number(frozen, count):
    """The themes share no word, and most hold no topic, so many distances are equal."""
    model = ParallelHDPThemes(count, topic_model=frozen).fit(X)
    assert (np.diff(model.linkage_[:, 2]) > 0).all()
    for k in range(1, len(model.linkage_)):  # older SciPy never makes only the first merge
        assert fcluster(model.linkage_, k, "maxclust").max() == k
    if count < len(model.leaf_labels_):
        cut = fcluster(model.linkage_, count, "maxclust")
        assert adjusted_rand_score(cut, model.leaf_labels_) == 1


def test_topics_belong_to_the_theme_of_their_words(frozen):
    model = ParallelHDPThemes(topic_model=frozen).fit(X)
    np.testing.assert_allclose(model.weights_, np.bincount(Y) / len(Y), atol=0.005)
    np.testing.assert_array_equal(model.topic_labels_, frozen.top_words()[:, 0] // 80)


@pytest.mark.parametrize("count", [0, 2.5, "many", None, 151])
def test_bad_numbers_are_named(frozen, count):
    with pytest.raises((TypeError, ValueError), match="n_themes"):
        ParallelHDPThemes(count, topic_model=frozen).fit(sparse.vstack([X, X]))


@pytest.mark.parametrize(
    "counts",
    [[[1]], DENSE[:1], DENSE[[0, 0, 0]], DENSE.sum(axis=1)[:, None], np.eye(5), [[0, 0], [2, 1]]],
    ids=["one token", "one document", "copies", "one word", "no shared word", "empty document"],
)
def test_degenerate_corpora_fit(counts):
    model = ParallelHDPThemes(random_state=0).fit(counts)
    assert np.isfinite(model.score(10 * np.array(counts)))
    np.testing.assert_allclose(model.transform(0 * np.array(counts))[0], model.weights_)


def test_threads_and_batches_change_nothing():
    many = sparse.csr_array(planted(np.random.default_rng(1), [400] * 3, length=12)[0])
    first, second = (
        ParallelHDPThemes(topic_model=BRIEF, n_jobs=n, random_state=0).fit(many) for n in (1, 3)
    )
    np.testing.assert_array_equal(first.components_, second.components_)
    np.testing.assert_array_equal(first.linkage_, second.linkage_)
    np.testing.assert_array_equal(first.transform(many)[7:8], second.transform(many[7:8]))


@pytest.mark.parametrize("known_chunks", [True, False])
def test_dask_and_memory_take_the_same_sample(frozen, monkeypatch, known_chunks):
    monkeypatch.setattr(sample, "MOST_DOCUMENTS", 100)
    blocks = da.from_array(DENSE, (40, 100))
    blocks = blocks if known_chunks else blocks[blocks.sum(axis=1) > 0]
    lazy, eager = (ParallelHDPThemes(topic_model=frozen).fit(each) for each in (blocks, X))
    np.testing.assert_array_equal(lazy.transform(blocks).compute(), eager.transform(X))
    assert lazy.score(blocks) == pytest.approx(eager.score(X))
    assert adjusted_rand_score(Y, eager.predict(X)) == 1


def test_fits_a_dask_array():
    labels = ParallelHDPThemes(topic_model=BRIEF, random_state=0).fit_predict(
        da.from_array(DENSE, (75, -1))
    )
    assert adjusted_rand_score(Y, labels.compute()) == 1


@pytest.mark.slow
def test_grid_search_on_raw_text():
    words = np.array([f"word{j}" for j in range(X.shape[1])])
    texts = [" ".join(words.repeat(row)) for row in DENSE]
    pipeline = make_pipeline(CountVectorizer(), ParallelHDPThemes(random_state=0))
    grid = {"parallelhdpthemes__n_themes": [2, 4], "parallelhdpthemes__topic_model__n_draws": [2]}
    search = GridSearchCV(pipeline, grid, scoring=neg_perplexity_scorer, cv=2, error_score="raise")
    vectoriser, best = search.fit(texts).best_estimator_
    assert adjusted_rand_score(Y, search.predict(texts)) == 1
    assert neg_perplexity_scorer(search, texts) == -best.perplexity(vectoriser.transform(texts))


def test_refining_ends_where_no_move_adds_cohesion():
    vectors = as_vectors(sparse.csr_array(DENSE[:40].astype(float)), np.ones(X.shape[1]))
    rows = vectors.toarray()

    def cohesion(labels):
        groups = [rows[labels == k] for k in range(6)]
        masses = [(g.sum(axis=0) ** 1.5).sum() - moves.DISCOUNT * (g**1.5).sum() for g in groups]
        return np.sum(np.power(masses, 2 / 3))

    labels = moves.refine(vectors, np.arange(40) % 6, 50)
    assert cohesion(labels) > cohesion(np.arange(40) % 6)
    for document in np.flatnonzero(np.bincount(labels)[labels] > 1):
        moved = [np.where(np.arange(40) == document, k, labels) for k in range(6)]
        assert max(map(cohesion, moved)) < cohesion(labels) + 1e-3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_saved_themes_keep_their_answers():
    saved = pickle.loads((Path(__file__).parents[1] / "saved/themes-format-1.pickle").read_bytes())
    model = saved["model"]
    np.testing.assert_allclose(model.transform(saved["X"]), saved["transform"], atol=1e-5)
    assert model.score(saved["X"]) == pytest.approx(saved["score"])
    np.testing.assert_array_equal(model.top_words(), saved["top_words"])
    assert model.grouped_by_ == "documents"


def test_only_the_default_model_of_a_large_corpus_runs_a_short_chain(monkeypatch):
    usual = ParallelHDPThemes(random_state=0).fit(X).topic_model_.n_iter_
    monkeypatch.setattr("sklearn_avdp._topics.estimator._LARGE", X.sum() - 1)
    short = ParallelHDPThemes(random_state=0).fit(X)
    assert short.topic_model_.n_iter_ < 10 < usual
    assert adjusted_rand_score(Y, short.predict(X)) > 0.95
    given = ParallelHDPThemes(topic_model=ParallelHDPTopicModel(), random_state=0).fit(X)
    assert given.topic_model_.n_iter_ == usual
