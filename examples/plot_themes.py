"""
From raw text to named themes
=============================

Groups the docstrings of the installed scikit-learn into themes. Each theme is named by its most
distinctive words, and shown with its most typical docstrings and its share of each subpackage.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.utils.discovery import all_estimators, all_functions

from sklearn_avdp import ParallelHDPThemes
from sklearn_avdp.plotting import DendrogramDisplay, TopWordsDisplay

items = dict(all_estimators() + all_functions())
titles = np.array(list(items))
packages = np.array([item.__module__.split(".")[1] for item in items.values()])
texts = [item.__doc__ for item in items.values()]

# Prose needs no vectorizer. This one leaves out the numbers and the code in docstrings.
words = CountVectorizer(token_pattern=r"\b[a-z]{4,}\b", min_df=3)
themes = ParallelHDPThemes(vectorizer=words, random_state=0).fit(texts)
names = [" ".join(top) for top in themes.top_words(n_words=3, relevance=0.6)]
print(f"{themes.topic_model_.n_components_} topics make {themes.n_components_} themes")
for name, weight, rows in zip(names, themes.weights_, themes.top_documents(texts, 2), strict=True):
    print(f"{weight:4.0%}  {name}: {', '.join(titles[rows])}")
TopWordsDisplay.from_estimator(themes, relevance=0.6)
DendrogramDisplay.from_estimator(themes)

# %%
# The themes' shares in the largest subpackages.

groups, sizes = np.unique(packages, return_counts=True)
groups, proportions = groups[sizes >= 12], themes.transform(texts)
shares = np.array([proportions[packages == group].mean(axis=0) for group in groups])
figure, ax = plt.subplots(figsize=(8, 7), layout="constrained")
figure.colorbar(ax.imshow(shares.T, cmap="Blues", aspect="auto"), label="share of the subpackage")
ax.set_xticks(range(len(groups)), groups, rotation=90)
ax.set_yticks(range(len(names)), names)
plt.show()

# %%
# Another number of themes needs no second fit. A range takes its most stable count.

fewer = themes.recut(texts, n_themes=(3, 6))
for top, stability in zip(fewer.top_words(n_words=6, relevance=0.6), fewer.stability_, strict=True):
    print(f"stability {stability:.2f}:", *top)
