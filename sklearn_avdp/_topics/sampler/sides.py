"""Tokens that are divided between two topics: what the exact and the greedy moves share."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, inline
from ..model.state import Corpus
from .counting import multiply


class Sides(NamedTuple):
    """Counts of the tokens on side 0 and side 1. All are zero between uses."""

    document: Array  # (n_documents, 2)
    word: Array  # (n_words, 2)
    size: Array  # (2,)


def empty_sides(corpus: Corpus) -> Sides:
    """Allocate the counts."""
    shapes = (corpus.document_edges[-1], 2), (corpus.word_edges[-1], 2), 2
    return Sides(*(np.zeros(shape, np.int32) for shape in shapes))


@inline
def add(sides: Sides, document: int, word: int, side: int, change: int) -> None:
    """Count a token."""
    sides.document[np.uintp(document), np.uintp(side)] += change
    sides.word[np.uintp(word), np.uintp(side)] += change
    sides.size[np.uintp(side)] += change


@inline
def chance_of_second(
    sides: Sides, document: int, word: int, masses: tuple[float, float], eta: float, n_words: int
) -> float:
    """Give the probability of side 1 for a token that is not counted."""
    d, w = np.uintp(document), np.uintp(word)
    first = (sides.document[d, 0] + masses[0]) * (sides.word[w, 0] + eta)
    second = (sides.document[d, 1] + masses[1]) * (sides.word[w, 1] + eta)
    first *= sides.size[1] + n_words * eta
    second *= sides.size[0] + n_words * eta
    return second / (first + second)


@helper
def clear(sides: Sides, documents: Array, words: Array) -> tuple[int, int]:
    """Zero the counts of some tokens; return the number of documents that each side had."""
    first = second = 0
    for token in range(len(words)):
        d, w = np.uintp(documents[token]), np.uintp(words[token])
        first += sides.document[d, 0] > 0
        second += sides.document[d, 1] > 0
        sides.document[d, 0] = sides.document[d, 1] = sides.word[w, 0] = sides.word[w, 1] = 0
    sides.size[0] = sides.size[1] = 0
    return first, second


@helper
def log_split_ratio(
    sides: Sides,
    documents: Array,
    words: Array,
    side_of: Array,
    masses: tuple[float, float],
    eta: float,
    n_words: int,
) -> float:
    """Compare the probability of tokens in two topics with that in one of their total mass."""
    log_part, product, total_eta = 0.0, 1.0, n_words * eta
    for token in range(len(words)):
        d, w, side = np.uintp(documents[token]), np.uintp(words[token]), np.uintp(side_of[token])
        apart = sides.document[d, side] + (masses[1] if side else masses[0])
        apart *= (sides.word[w, side] + eta) * (token + total_eta)
        together = sides.document[d, 0] + sides.document[d, 1] + masses[0] + masses[1]
        together *= (sides.word[w, 0] + sides.word[w, 1] + eta) * (sides.size[side] + total_eta)
        log_part, product = multiply(log_part, product, apart / together)
        add(sides, documents[token], words[token], side_of[token], np.int64(1))
    clear(sides, documents, words)
    return log_part + math.log(product)
