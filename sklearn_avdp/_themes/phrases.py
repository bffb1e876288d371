"""Finds the words that repeat a fact which other words state: parts of set phrases, and bigrams.

They come together in any document whatever its subject, and so would pass for subjects.
"""

import numpy as np
from scipy import sparse

from .._kernels.jit import Array, kernel
from .boilerplate import MOSTLY
from .vectors import kernel_arrays

# A word in this share of the documents comes with most others by chance.
_COMMON = 0.3
# So many of a word's documents show what it comes with.
_READ = 32


def find_echoes(counts: sparse.csr_array) -> tuple[Array, Array]:
    """Mark the words of each phrase but the commonest, and those that never lack two others."""
    totals = counts.sum(axis=0)
    ranks = np.argsort(np.argsort(-totals, kind="stable"))
    in_phrase, implied = np.zeros((2, counts.shape[1]), bool)
    _mark(*kernel_arrays(counts), *kernel_arrays(counts.tocsc()), totals, ranks, in_phrase, implied)
    return in_phrase, implied


@kernel
def _mark(
    starts: Array,
    words: Array,
    values: Array,
    word_starts: Array,
    documents: Array,
    word_values: Array,
    totals: Array,
    ranks: Array,
    in_phrase: Array,
    implied: Array,
) -> None:
    matched, most = np.zeros(len(totals)), _COMMON * (len(starts) - 1)
    for word in range(len(totals)):
        first, n_documents = word_starts[word], word_starts[word + 1] - word_starts[word]
        if n_documents < 2:
            continue
        read = range(first, first + n_documents, 1 + n_documents // _READ)
        uses, n_always, n_uncommon = 0.0, 0, 0
        for at in read:
            uses += word_values[at]
            for entry in range(starts[documents[at]], starts[documents[at] + 1]):
                matched[np.uintp(words[entry])] += min(word_values[at], values[entry])
        for at in read:
            for entry in range(starts[documents[at]], starts[documents[at] + 1]):
                other = words[entry]
                if matched[other] >= MOSTLY * uses and ranks[other] < ranks[word]:
                    if matched[other] >= uses:
                        n_always += 1
                        n_uncommon += word_starts[other + 1] - word_starts[other] < most
                    in_phrase[word] |= (
                        matched[other] / uses * totals[word] >= MOSTLY * totals[other]
                    )
                matched[other] = 0
        implied[word] = n_always >= 2 and n_uncommon > 0
