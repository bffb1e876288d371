"""Raw texts in, and words out."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelHDPThemes

SUBJECTS = [
    "parcel courier delivery tracking shipped address doorstep warehouse delayed package",
    "invoice refund payment charged billing receipt account overdraft subscription price",
    "password username locked logging authenticator reset security verification session token",
]
FILLERS = "the my is to it and of in".split()  # noqa: SIM905
Y = np.arange(150) % 3


def write(rng, subjects=SUBJECTS, fillers=FILLERS):
    rates = 1 / np.arange(1, len(fillers) + 1)
    return [
        " ".join(
            rng.permutation(
                [
                    *rng.choice(subjects[y].split(), rng.integers(3, 9)),
                    *rng.choice(fillers, rng.integers(3, 9), p=rates / rates.sum()),
                ]
            )
        )
        for y in Y
    ]


TEXTS = write(np.random.default_rng(0))


@pytest.fixture(scope="module")
def model():
    return ParallelHDPThemes(random_state=0).fit(TEXTS)


def test_texts_need_no_stop_words(model):
    assert adjusted_rand_score(Y, model.predict(TEXTS)) == 1
    assert sorted(map(sorted, model.top_words())) == sorted(sorted(s.split()) for s in SUBJECTS)


def test_every_method_takes_texts_or_their_counts(model):
    counts = model.vectorizer_.transform(TEXTS)
    for method in "transform", "predict", "score", "perplexity", "top_documents":
        np.testing.assert_array_equal(getattr(model, method)(TEXTS), getattr(model, method)(counts))
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.transform(TEXTS), model.transform(TEXTS))


@pytest.mark.parametrize(
    "container",
    [
        tuple,
        iter,
        pd.Series,
        lambda texts: pd.Series(texts, dtype="string"),
        lambda texts: pd.DataFrame({"text": texts}),
        pl.Series,
        pa.array,
        lambda texts: np.array(texts, object),
    ],
)
def test_any_container_with_gaps(model, container):
    shares = model.transform(container([TEXTS[0], None, "", "  ", "unheard words"]))
    np.testing.assert_array_equal(shares[0], model.transform(TEXTS[:1])[0])
    np.testing.assert_allclose(shares[1:], np.tile(model.weights_, (4, 1)))


def test_gaps_in_the_training_texts_keep_their_rows():
    texts = pd.Series([None, "", np.nan, *TEXTS])
    assert adjusted_rand_score(Y, ParallelHDPThemes(random_state=0).fit_predict(texts)[3:]) == 1


def test_the_vowels_of_a_script_do_not_cut_its_words():
    subjects = ["किताब कहानी कविता लेखक पुस्तकालय", "क्रिकेट खिलाड़ी मैदान गेंदबाज़ जीतना"] * 2
    texts = write(np.random.default_rng(0), subjects, ["है", "का", "की", "और"])
    model = ParallelHDPThemes(random_state=0).fit(texts)
    found = sorted(map(sorted, model.top_words(n_words=5)))
    assert found == sorted(sorted(each.split()) for each in subjects[:2])


def test_a_given_vectorizer_is_cloned_and_used():
    given = CountVectorizer(stop_words=["parcel"])
    model = ParallelHDPThemes(vectorizer=given, random_state=0).fit(TEXTS)
    assert not hasattr(given, "vocabulary_") and "parcel" not in model.vectorizer_.vocabulary_
    assert clone(model).vectorizer.stop_words == ["parcel"]


def test_seed_words_are_words():
    model = ParallelHDPThemes(2, seed_words=[["Refund", "invoice"]], random_state=0).fit(TEXTS)
    np.testing.assert_array_equal(model.predict(TEXTS) == model.seed_themes_[0], Y == 1)


def test_top_words_are_not_filled_up_with_strangers(model):
    for words in model.top_words(n_words=30):
        (own,) = (set(each.split()) for each in SUBJECTS if words[0] in each.split())
        assert own <= set(words) <= own | {"", *FILLERS} and words[-1] == ""


def test_top_documents_have_something_to_read_and_blanks_come_last(model):
    texts = ["", "parcel", "parcel courier", *TEXTS]
    assert model.top_documents(texts).min() > 2
    few = ["", *(text for text, y in zip(TEXTS, Y, strict=True) if y), TEXTS[0]]
    assert 0 not in model.top_documents(few)


@pytest.mark.parametrize(
    ("X", "params", "error", "words"),
    [
        (TEXTS[0], {}, ValueError, "single text"),
        (["", None, "?"], {}, ValueError, "None of the 3 texts has a word"),
        (TEXTS, {"vectorizer": CountVectorizer}, TypeError, "vectorizer must be"),
        (TEXTS, {"seed_words": [["zebra"]]}, ValueError, "zebra"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(model, X, params, error, words):
    own = pickle.loads(pickle.dumps(model)).set_params(**params)
    with pytest.raises(error, match=words):
        own.fit(X)
    np.testing.assert_array_equal(own.transform(TEXTS), model.transform(TEXTS))
