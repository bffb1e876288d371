"""Passes over the tokens that count, for the global step."""

import math

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array, inline, kernel
from ..._kernels.streams import stream_state, uniform
from ..._kernels.threads import Threads, spans
from ..model.state import Corpus, Counts


@inline
def multiply(log_part: float, product: float, factor: float) -> tuple[float, float]:
    """Extend a long product that is held as ``exp(log_part) * product``, with few logarithms."""
    product *= factor
    if 1e-100 < product < 1e100:
        return log_part, product
    return log_part + math.log(product), 1.0


@kernel
def seat_span(
    corpus: Corpus, topics: Array, mass: Array, span: int, seed: int, tables: Array
) -> float:
    """Draw the number of tables per topic in a span of documents, and add it to ``tables``.

    Returns the log of the product over documents and topics of the rising factorial of
    the topic's mass: the part of the log joint that comes for free.
    """
    n_groups = len(corpus.word_edges) - 1
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, span)
    count = np.zeros(len(mass), np.int64)
    log_part, product = 0.0, 1.0
    for document in range(corpus.document_edges[span], corpus.document_edges[span + 1]):
        own = topics[corpus.starts[document * n_groups] : corpus.starts[(document + 1) * n_groups]]
        for topic in own:
            k = np.uintp(topic)
            weight = mass[k] + count[k]
            tables[k] += uniform(stream) * weight <= mass[k]
            count[k] += 1
            log_part, product = multiply(log_part, product, weight)
        for topic in own:
            count[np.uintp(topic)] = 0
    return log_part + math.log(product)


@kernel
def count_group(
    corpus: Corpus, topics: Array, relabel: Array, counts: Counts, group: int, above: Array
) -> None:
    """Move a group of words' tokens to new slots, and count them.

    Adds to ``above[c]`` the number of (word, topic) pairs with more than c tokens.
    """
    n_groups, table, size = len(corpus.word_edges) - 1, counts.word_topic, counts.group_topic[group]
    for word in range(corpus.word_edges[group], corpus.word_edges[group + 1]):
        for slot in range(table.shape[1]):
            table[word, slot] = 0
    for cell in range(group, len(corpus.starts) - 1, n_groups):
        for token in range(np.uintp(corpus.starts[cell]), np.uintp(corpus.starts[cell + 1])):
            row, k = np.uintp(corpus.words[token]), np.uintp(relabel[np.uintp(topics[token])])
            topics[token] = k
            above[np.uintp(table[row, k])] += 1
            table[row, k] += 1
            size[k] += 1


@kernel
def sort_by_topic(topics: Array, starts: Array) -> Array:
    """Order the tokens by topic, stably, given where each topic's will begin."""
    order, position = np.empty(len(topics), np.int32), starts.copy()
    for token in range(len(topics)):
        order[position[topics[token]]] = token
        position[topics[token]] += 1
    return order


def sparse_table(table: Array, threads: Threads) -> sparse.csr_array:
    """Convert a table of words by slots."""

    def run(span: tuple[int, int]) -> sparse.csr_array:
        part = table[slice(*span)]
        starts = np.zeros(len(part) + 1, np.int32)
        values, columns = _nonzero_cells(part, starts)
        return sparse.csr_array((values, columns, starts), part.shape)

    parts = threads.map(run, spans(len(table), 1 + 2**21 // table.shape[1]))
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")


@kernel
def _nonzero_cells(table: Array, starts: Array) -> Array:
    """Stack the nonzero values and their columns, and write where each row's begin."""
    for word in range(len(table)):
        found = 0
        for slot in range(table.shape[1]):
            found += table[word, slot] != 0
        starts[word + 1] = starts[word] + found
    cells = np.empty((2, starts[-1] + 1), np.int32)
    found = 0
    for word in range(len(table)):
        for slot in range(table.shape[1]):
            cells[0, found], cells[1, found] = table[word, slot], slot
            found += table[word, slot] != 0
    return cells[:, :-1]
