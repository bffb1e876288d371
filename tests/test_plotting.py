import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp.plotting import (
    ClusterDisplay,
    ComponentCountDisplay,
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
