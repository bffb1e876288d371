"""
Topics in pyLDAvis
==================

Writes ``topics.html``, an interactive view of a fitted topic model. It needs pyLDAvis.
The page counts from 1, so its topic 1 is the model's topic 0.
"""

import numpy as np
import pyLDAvis

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus

counts, _, _ = make_topic_corpus(300, n_words=300, n_topics=5, random_state=0)
vocabulary = [f"word{j}" for j in range(300)]  # or vectoriser.get_feature_names_out()
model = ParallelHDPTopicModel(random_state=0).fit(counts)

view = pyLDAvis.prepare(
    topic_term_dists=model.components_ / model.components_.sum(axis=1, keepdims=True),
    doc_topic_dists=model.transform(counts),
    doc_lengths=np.ravel(counts.sum(axis=1)),
    vocab=vocabulary,
    term_frequency=np.ravel(counts.sum(axis=0)),
    mds=lambda topics: pyLDAvis.js_PCoA(topics).real,  # complex with recent NumPy
    sort_topics=False,  # keep the model's order
    n_jobs=1,
)
pyLDAvis.save_html(view, "topics.html")
print(f"Wrote {len(view.topic_order)} topics to topics.html")
