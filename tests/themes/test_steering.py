"""Seed words and noise."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.frozen import FrozenEstimator

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel

RNG = np.random.default_rng(0)
# Five large subjects, and one with a hundredth of the documents that is close to the first.
Y = np.r_[np.arange(990) % 5, np.full(10, 5)]
SUBJECTS = np.kron(np.eye(6), 1 / np.arange(5, 105))
SUBJECTS[5] += SUBJECTS[0]
SUBJECTS /= SUBJECTS.sum(axis=1, keepdims=True)
X = sparse.csr_array(np.c_[RNG.multinomial(30, SUBJECTS[Y]), np.zeros(1000)])


@pytest.fixture(scope="module")
def topics():
    return FrozenEstimator(ParallelHDPTopicModel(random_state=0).fit(X))


@pytest.mark.slow
@pytest.mark.parametrize("count", ["auto", 2, 4, 9])
def test_seeded_subjects_keep_their_themes(topics, count):
    model = ParallelHDPThemes(count, topic_model=topics, seed_words=[[500, 501], [100]]).fit(X)
    labels, (small, large) = model.predict(X), model.seed_themes_
    assert model.n_components_ == (6 if count == "auto" else count) and small != large
    assert (np.diff(model.weights_) <= 0).all() and model.weights_.sum() == pytest.approx(1)
    assert (labels[Y == 5] == small).sum() >= (9 if count != 9 else 3)  # nine divide some subject
    if count in ("auto", 4):
        assert (labels == small).sum() <= 12 and (labels[Y == 1] == large).all()


def test_random_texts_are_noise(topics):
    model = ParallelHDPThemes(topic_model=topics, allow_noise=True).fit(X)
    assert (model.predict(X) >= 0).mean() > 0.99
    frequency = X.sum(axis=0) / X.sum()
    for length, words in (
        (30, frequency),
        (200, frequency),
        (30, np.full(601, 1 / 601)),
        (0, frequency),
    ):
        assert (model.predict(RNG.multinomial(length, words, 200)) == -1).mean() >= 0.9
    alone = ParallelHDPThemes(1, topic_model=topics, allow_noise=True)
    assert (alone.fit_predict(X) == 0).mean() > 0.98


@pytest.mark.parametrize(
    ("params", "error", "words"),
    [
        ({"seed_words": [[600]]}, ValueError, r"columns \[600\] occur in no document"),
        ({"seed_words": [[601]]}, ValueError, "from 0 to 600"),
        ({"seed_words": [[]]}, ValueError, "none of them empty"),
        ({"seed_words": [["space"]]}, TypeError, "vocabulary_"),
        ({"seed_words": [1, 2]}, TypeError, "list of lists"),
        ({"seed_words": [[1], [100]], "n_themes": 1}, ValueError, "too few for the 2 lists"),
    ],
)
def test_impossible_requests(topics, params, error, words):
    with pytest.raises(error, match=words):
        ParallelHDPThemes(topic_model=topics, **params).fit(X)
