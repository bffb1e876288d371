"""The local step: every shard updates its own tokens, unaware of the other shards.

All tokens are swept in blocks, on any number of threads, among the topics that exist. Each
shard then gives a random *lead* subset of its tokens the sequential step with births and
deaths, and tries splits and merges.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..model.state import Layout
from .lead import update_lead_tokens
from .shards import lay_out
from .sides import empty_sides
from .split_merge import draw_anchors, split_or_merge
from .tokens import Tokens, TokenStore

_RUN = 32  # lead tokens come in runs, so that few documents need counting


class MoveCounts(NamedTuple):
    """How much sequential work an iteration does. It must not depend on the state."""

    n_lead: int
    n_attempts: int
    #: The expected number of tokens that one split or merge may visit.
    budget: float


def default_moves(n_tokens: int) -> MoveCounts:
    """Let the sequential work grow as the root of the tokens, so that its share vanishes."""
    root = math.isqrt(n_tokens)
    return MoveCounts(min(n_tokens, max(64, root)), 1, max(4000.0, 8.0 * root))


class LocalStep:
    """What the shards work on together. Each writes only to its own tokens and slots."""

    def __init__(self, tokens: Tokens, layout: Layout, identity: Array) -> None:
        self.tokens, self.layout, self.identity = tokens, layout, identity
        self.size = tokens.counts.group_topic.sum(axis=0)

    def update_lead(
        self, rng: np.random.Generator, n_lead: int, shard_alpha: float, eta: float
    ) -> None:
        """Give the sequential step to runs of tokens that are chosen independently of the state."""
        tokens = self.tokens
        starts = (rng.random(-(-n_lead // _RUN)) * len(tokens)).astype(np.int64)
        lead = (starts[:, None] + np.arange(min(_RUN, n_lead))).ravel() % len(tokens)
        shard = self.layout.shard[tokens.topics[lead]]
        waiting = [(each, lead[shard == each]) for each in sorted(set(shard.tolist()))]
        n_free = 2
        while waiting:

            def run(task: tuple[int, Array], seed: int = new_seed(rng)) -> int:
                state = self.layout, tokens.counts.word_topic, self.size, self.identity
                return update_lead_tokens(
                    tokens.corpus, tokens.topics, *state, *task, shard_alpha, eta, seed
                )

            done = tokens.threads.map(run, waiting, len(lead) * len(self.size))
            waiting = [
                (each, own[count:])
                for (each, own), count in zip(waiting, done, strict=True)
                if count < len(own)
            ]
            if waiting:
                n_free *= 4
                self._widen(n_free)

    def split_and_merge(
        self, rng: np.random.Generator, moves: MoveCounts, shard_alpha: float, eta: float
    ) -> int:
        """Try the moves whose anchors share a shard, and count those accepted.

        This leaves the word counts stale, and may use slots beyond the layout's.
        """
        corpus, topics = self.tokens.corpus, self.tokens.topics
        anchors = draw_anchors(corpus, moves.n_attempts, new_seed(rng))
        shards, first_slot = self.layout.shard[topics[anchors]], len(self.size)
        spare = np.zeros(moves.n_attempts, np.int64)
        mass, self.size, self.identity = (
            np.concatenate([each, spare]) for each in (self.layout.mass, self.size, self.identity)
        )
        self.layout = self.layout._replace(mass=mass)
        accepted = 0
        for at, (pair, (first, second)) in enumerate(zip(anchors, shards.tolist(), strict=True)):
            if first == second and pair[0] != pair[1]:
                state = corpus, topics, mass, self.size, self.identity
                sides, slot = empty_sides(corpus), first_slot + at
                accepted += split_or_merge(
                    *state, pair, slot, moves.budget, shard_alpha, eta, sides, new_seed(rng)
                )
        return accepted

    def _widen(self, n_free: int) -> None:
        """Make room for more births. The state that the layout stands for does not change."""
        old, live = self.layout, self.size.nonzero()[0]
        self.layout, slot = lay_out(old.shard[live], old.mass[live], old.remainder, n_free)
        self.identity = move_slots(self.tokens, self.identity, live, slot, self.layout)[0]
        self.size = self.tokens.counts.group_topic.sum(axis=0)


def move_slots(
    tokens: TokenStore, identity: Array, old: Array, new: Array, layout: Layout
) -> tuple[Array, tuple[Array, Array]]:
    """Move topics to the slots of another layout; give the identities and the recount."""
    relabel, moved = np.zeros(len(identity), np.int32), np.zeros(len(layout.mass), np.int64)
    relabel[old], moved[new] = new, identity[old]
    return moved, tokens.recount(relabel, len(layout.mass))
