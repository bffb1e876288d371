"""
Topics from raw text
====================

A pipeline from the docstrings of the installed scikit-learn to topics. The topic model's many
narrow topics predict words best. Its themes are few and broad, and quicker to read.
"""

import matplotlib.pyplot as plt
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.utils.discovery import all_estimators, all_functions

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp.metrics import neg_perplexity_scorer, topic_coherence
from sklearn_avdp.plotting import TopWordsDisplay

texts = [item.__doc__ or "" for _, item in all_estimators() + all_functions()]
train, test = train_test_split(texts, test_size=0.1, random_state=0)
words = CountVectorizer(token_pattern=r"\b[a-z]{4,}\b", stop_words="english", min_df=5, max_df=0.15)

for model in ParallelHDPThemes(random_state=0), ParallelHDPTopicModel(random_state=0):
    pipeline = make_pipeline(words, model).fit(train)
    coherence = topic_coherence(model.components_, words.transform(train)) @ model.weights_
    print(
        f"{type(model).__name__}: {model.n_components_} components, held-out perplexity "
        f"{-neg_perplexity_scorer(pipeline, test):.0f}, coherence {coherence:.2f}"
    )

TopWordsDisplay.from_estimator(pipeline)
plt.show()
