"""
Topics from raw text
====================

A pipeline from the docstrings of the installed scikit-learn to topics. The default predicts
words best; a larger ``topic_word_prior`` gives fewer and broader topics, which read better.
"""

import matplotlib.pyplot as plt
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.utils.discovery import all_estimators, all_functions

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp.metrics import neg_perplexity_scorer, topic_coherence
from sklearn_avdp.plotting import TopWordsDisplay

texts = [item.__doc__ or "" for _, item in all_estimators() + all_functions()]
train, test = train_test_split(texts, test_size=0.1, random_state=0)
words = CountVectorizer(token_pattern=r"\b[a-z]{4,}\b", stop_words="english", min_df=5, max_df=0.15)

for prior in "auto", 0.3:
    model = ParallelHDPTopicModel(topic_word_prior=prior, random_state=0)
    pipeline = make_pipeline(words, model).fit(train)
    coherence = topic_coherence(model.components_, words.transform(train)) @ model.weights_
    print(
        f"topic_word_prior={prior}: {model.n_components_} topics, held-out perplexity "
        f"{-neg_perplexity_scorer(pipeline, test):.0f}, coherence {coherence:.2f}"
    )

TopWordsDisplay.from_estimator(pipeline)
plt.show()
