"""Finds fixed text, such as footers and signatures, and takes it out of the documents.

It holds its words together more tightly than any subject does, and so would become the themes.
The sampler gives it a topic, which differs from others in that nothing about it varies.
"""

import numpy as np
from scipy import sparse

from .._kernels.jit import Array

# Fewer words than this are a phrase or a name, and a text in fewer documents makes no theme.
_FEWEST_WORDS, _FEWEST_DOCUMENTS = 8, 5
#: Fixed text or a phrase is the same in this share of cases. Its words have other uses too.
MOSTLY = 0.8
# Documents that add less than this to the text are copies, and the text is their subject.
_LEAST_MESSAGE = 0.5


def remove_boilerplate(counts: sparse.csr_array, word_topic: sparse.csr_array) -> sparse.csr_array:
    """Give the counts without it. No document loses all of its words."""
    if counts.data.max() <= 1:  # then nothing varies in any topic
        return counts
    present = counts.sign().tocsc()
    frequency, topics = np.diff(present.indptr), word_topic.tocsc()
    for start, stop in zip(topics.indptr[:-1], topics.indptr[1:], strict=True):
        words, uses = topics.indices[start:stop], topics.data[start:stop]
        if np.count_nonzero(uses >= _FEWEST_DOCUMENTS / 2) < _FEWEST_WORDS:
            continue
        # Its marks are frequent in the topic and rare elsewhere.
        own = uses * np.minimum(uses / frequency[words].clip(1), 1)
        marks = words[np.argsort(-own, kind="stable")[:_FEWEST_WORDS]]
        found = np.bincount(present[:, marks].indices)
        rows = (found == _FEWEST_WORDS).nonzero()[0]
        if len(rows) >= max(_FEWEST_DOCUMENTS, MOSTLY * (found > _FEWEST_WORDS / 2).sum()):
            counts = _remove_from(counts, rows, marks)
    return counts


def _remove_from(counts: sparse.csr_array, rows: Array, marks: Array) -> sparse.csr_array:
    """Subtract what these rows share, if it is constant and they have more to say."""
    own = counts[rows]
    words = (np.bincount(own.indices) >= MOSTLY * len(rows)).nonzero()[0]
    block = own[:, words].toarray()
    text = np.quantile(block, 1 - MOSTLY, axis=0, method="higher")
    marked = np.isin(words, marks)
    if marked.sum() < _FEWEST_WORDS or np.mean((block == text)[:, marked]) < MOSTLY:
        return counts
    removed = np.minimum(block, text)
    left = own.sum(axis=1) - removed.sum(axis=1)
    if np.median(left) < _LEAST_MESSAGE * text.sum():
        return counts
    removed[left < 1] = 0
    at, word = removed.nonzero()
    return counts - sparse.csr_array((removed[at, word], (rows[at], words[word])), counts.shape)
