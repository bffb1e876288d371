"""Finds the words of raw text that serve its grammar, without a list for any language.

Such *fillers* are frequent and short, as Zipf found in all languages. People leave them out of
their shortest texts, and keep the words that matter. A wrong guess only makes a word count less.
"""

import numpy as np
from scipy import sparse

from .._kernels.jit import Array

#: In the search for themes, a filler counts as this share of a word.
WEIGHT = 0.2
# It is in this share of the documents, and has at most this share of the letters of a mean word.
_FREQUENT, _SHORT = 0.025, 0.8
# Its documents are at most so many standard deviations shorter than those of all tokens.
_TERSE = 0.3


def find_fillers(counts: sparse.csr_array, names: Array | None) -> Array:
    """Mark them, given the words of the columns."""
    if names is None:
        return np.zeros(counts.shape[1], bool)
    letters, lengths = np.char.str_len(names.astype(str)), counts.sum(axis=1)
    logs = np.log(lengths) - np.average(np.log(lengths), weights=lengths)
    least = -_TERSE * np.sqrt(np.average(logs**2, weights=lengths)) - 1e-9
    is_frequent = counts.sign().sum(axis=0) >= max(_FREQUENT * len(lengths), 2)
    is_wordy = logs @ counts >= least * counts.sum(axis=0)
    return is_frequent & is_wordy & (letters <= _SHORT * letters.mean())
