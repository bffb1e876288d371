"""The arrays that describe a corpus and its topics."""

from typing import NamedTuple

from ..._kernels.jit import Array


class Corpus(NamedTuple):
    """Tokens in order of document and then of word.

    Only words that occur are numbered, and each *group* of words is a range of those numbers.
    """

    words: Array  # (n_tokens,)
    documents: Array  # (n_tokens,)
    #: The tokens of document d and group g begin at ``starts[d * n_groups + g]``.
    starts: Array
    word_edges: Array  # (n_groups + 1,)
    #: Cuts the documents into as many *spans* as there are groups, with equal numbers of tokens.
    document_edges: Array
    #: The number of words that occur. Empty columns of X are no part of the model.
    n_words: int
    #: No word has more tokens.
    most_frequent: int


class Layout(NamedTuple):
    """Gives every topic a *slot*. A shard's slots are adjacent, and a few of them are free."""

    #: gamma times the topic's top-level weight; 0 in a free slot.
    mass: Array  # (n_slots,)
    #: Indexes the shards that hold a topic.
    shard: Array  # (n_slots,)
    edges: Array  # (n_occupied_shards + 1,) where each shard's slots begin
    #: gamma times the weight that each shard has left for new topics.
    remainder: Array  # (n_occupied_shards,)


class Counts(NamedTuple):
    """Tokens per slot."""

    word_topic: Array  # (n_words_that_occur, n_slots)
    group_topic: Array  # (n_groups, n_slots)


class Hyper(NamedTuple):
    """The numbers that all shards share."""

    alpha: float
    gamma: float
    eta: float
