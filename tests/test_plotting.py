import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sklearn.datasets import make_moons
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_avdp import (
    ParallelDPClustering,
    ParallelDPGaussianMixture,
    ParallelHDPThemes,
    ParallelHDPTopicModel,
)
from sklearn_avdp.plotting import (
    ClusterDisplay,
    ComponentCountDisplay,
    DendrogramDisplay,
    TopWordsDisplay,
    TraceDisplay,
)

from .support import blobs

NAMES = [r"$\notmath$", "price in $ and $", "z"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_ellipses_lie_at_two_standard_deviations(kind):
    X = pd.DataFrame(blobs()[0], columns=NAMES)
    model = ParallelDPGaussianMixture(covariance_type=kind, random_state=0).fit(X)
    display = ClusterDisplay.from_estimator(model, X, features=(NAMES[1], 0))
    display.figure_.canvas.draw()  # would fail on names that are read as mathematics
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == (NAMES[1], NAMES[0])
    for line, mean in zip(display.ax_.lines, model.means_, strict=True):
        radius = np.linalg.norm(line.get_xydata() - mean[[1, 0]], axis=1)
        np.testing.assert_allclose(radius, 2, rtol=0.25)


def test_clusters_of_a_pipeline_and_errors():
    X = blobs()[0]
    pipeline = make_pipeline(StandardScaler(), ParallelDPGaussianMixture(random_state=0))
    with pytest.raises(NotFittedError):
        TraceDisplay.from_estimator(pipeline)
    np.testing.assert_allclose(
        ClusterDisplay.from_estimator(pipeline.fit(X), X).points.std(axis=0), 1
    )
    with pytest.raises(ValueError, match="features must name"):
        ClusterDisplay.from_estimator(pipeline, X, features=(0, "height"))
    with pytest.raises(TypeError, match="ParallelHDPTopicModel"):
        TopWordsDisplay.from_estimator(pipeline)


def test_trace_and_count(estimator, X):
    estimator.set_params(n_chains=2).fit(X)
    lines = TraceDisplay.from_estimator(estimator).axes_[0].lines
    np.testing.assert_array_equal(
        [line.get_ydata() for line in lines], estimator.trace_["log_joint"]
    )
    bars = ComponentCountDisplay.from_estimator(estimator).ax_.patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(1)


def test_words_are_plain_text():
    model = ParallelHDPTopicModel(random_state=0).fit([[30, 20, 1]] * 5)
    display = TopWordsDisplay.from_estimator(model, NAMES)
    display.figure_.canvas.draw()
    assert [label.get_text() for label in display.axes_[0].get_yticklabels()] == list(
        model.top_words(NAMES)[0]
    )


def tick_texts(display):
    display.figure_.canvas.draw()
    return [label.get_text() for label in display.ax_.get_yticklabels()]


def test_components_have_the_colour_of_their_cluster():
    X = make_moons(600, noise=0.06, random_state=0)[0]
    model = ParallelDPClustering(2, random_state=0).fit(X)
    display = ClusterDisplay.from_estimator(model, X)
    np.testing.assert_array_equal(display.labels, model.labels_)
    colours = np.array([line.get_color() for line in display.ax_.lines])
    same = (colours == colours[0]).all(axis=1)
    np.testing.assert_array_equal(same, model.leaf_labels_[: len(same)] == model.leaf_labels_[0])

    tree = DendrogramDisplay.from_estimator(model)
    names = tick_texts(tree)
    assert sorted(name.split(" (")[0] for name in names) == sorted(
        f"{k}: {model.names_[k]}" for k in model.leaf_labels_
    )
    assert np.count_nonzero(np.diff([int(name[0]) for name in names])) == 1
    assert {line.get_xdata()[1] for line in tree.ax_.lines} == set(model.linkage_[:, 2])
    top = DendrogramDisplay.from_estimator(model, leaves=False)
    assert top.linkage[:, 2].tolist() == [model.linkage_[-1, 2]]


def test_numbers_of_a_frame_with_text_are_drawn():
    X, y = blobs()
    frame = pd.DataFrame({"kind": np.array(["a", "b", "c"])[y], "x": X[:, 0], "y": X[:, 1]})
    model = ParallelDPClustering(random_state=0).fit(frame)
    display = ClusterDisplay.from_estimator(model, frame, features=("y", "x"))
    np.testing.assert_array_equal(display.points, X[:, [1, 0]])
    assert len(display.ax_.lines) == model.mixture_.n_components_
    with pytest.raises(ValueError, match=r"'kind'.*features="):
        ClusterDisplay.from_estimator(model, frame, features=(0, 1))


def test_a_tree_of_one_leaf():
    model = ParallelDPClustering(1, random_state=0).fit(blobs()[0])
    assert tick_texts(DendrogramDisplay.from_estimator(model, leaves=False)) == [
        "0 (100%): all rows"
    ]


def test_themes_are_named_by_their_words():
    rng = np.random.default_rng(0)
    subjects = [["oven", "dough", "yeast"], ["goal", "team", "match"], ["moon", "star", "orbit"]]
    texts = [" ".join(rng.choice(subjects[k % 3], 20)) for k in range(60)]
    pipeline = make_pipeline(CountVectorizer(), ParallelHDPThemes(3, random_state=0)).fit(texts)
    for leaves in None, True:
        names = tick_texts(DendrogramDisplay.from_estimator(pipeline, leaves=leaves))
        shown = {frozenset(name.split(": ")[1].split(", ")) for name in names}
        assert shown >= set(map(frozenset, subjects))
