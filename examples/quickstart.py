"""
Both estimators in a few lines
==============================

Clusters the iris flowers, and finds themes in the docstrings of the installed scikit-learn.
Neither model is told how many groups to look for.
"""

from sklearn.datasets import load_iris
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.utils.discovery import all_estimators, all_functions

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPThemes
from sklearn_avdp.metrics import pair_f1_score

X, species = load_iris(return_X_y=True)
mixture = ParallelDPGaussianMixture(random_state=0, verbose=True).fit(X)
print(f"Iris: {mixture.n_components_} clusters with weights {mixture.weights_.round(2)}")
print(f"Pair-F1 against the species: {pair_f1_score(species, mixture.labels_):.2f}\n")

texts = [item.__doc__ or "" for _, item in all_estimators() + all_functions()]
words = CountVectorizer(token_pattern=r"\b[a-z]{4,}\b", stop_words="english", min_df=5, max_df=0.15)
themes = ParallelHDPThemes(random_state=0).fit(words.fit_transform(texts))
print(f"{len(texts)} docstrings: {themes.n_components_} themes")
for weight, top in zip(themes.weights_, themes.top_words(words, 7), strict=True):
    print(f"{weight:4.0%}  {' '.join(top)}")
