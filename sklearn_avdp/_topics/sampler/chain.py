"""One Markov chain over the topics of the tokens."""

from typing import Any

import numpy as np

from ..._kernels.jit import Array
from ..model.state import Hyper, Layout
from .global_step import (
    Fixed,
    log_normalisers,
    log_word_evidence,
    place_topics,
    redraw_concentrations,
    redraw_eta,
)
from .local_step import LocalStep, default_moves, move_slots
from .tokens import Tokens, TokenStore


class TopicChain:
    """The state is each token's topic, each topic's weight and shard, alpha, gamma and eta."""

    layout: Layout
    #: Per slot, a number that stays with a topic; -1 for a topic that has none yet.
    identity: Array

    def __init__(
        self,
        tokens: TokenStore,
        mass: Array,
        hyper: Hyper,
        fixed: Fixed,
        n_shards: int,
        rng: np.random.Generator,
    ) -> None:
        self.tokens, self.hyper, self.fixed = tokens, hyper, fixed
        self.n_shards, self.rng = n_shards, rng
        self.moves = default_moves(len(tokens))
        self.split_merges = 0
        self.next_identity = 0
        self.restart(mass)

    def local_step(self) -> None:
        """Update every shard's tokens."""
        rng, eta, shard_alpha = self.rng, self.hyper.eta, self.hyper.alpha / self.n_shards
        tokens, n_lead = self.tokens, self.moves.n_lead
        if isinstance(tokens, Tokens):
            tokens.sweep(rng, self.layout, eta)
            step = LocalStep(tokens, self.layout, self.identity)
            step.update_lead(rng, n_lead, shard_alpha, eta)
            self.split_merges = step.split_and_merge(rng, self.moves, shard_alpha, eta)
        else:  # lead documents first, so that one round trip to the workers does the rest
            step = LocalStep(tokens.draw_lead(rng, n_lead), self.layout, self.identity)
            step.update_lead(rng, min(n_lead, len(step.tokens)), shard_alpha, eta)
            tokens.sweep(rng, step.layout, eta)
        self.mass, self.identity = step.layout.mass, step.identity

    def global_step(self, n_shards: int | None = None) -> None:
        """Redraw the tables, gamma, alpha, the shards, the weights and eta, in that order."""
        rng, tokens, fixed, n_words = self.rng, self.tokens, self.fixed, self.tokens.n_words
        tables, self.log_joint = tokens.seat(rng, self.mass)
        self.log_joint += log_normalisers(self.hyper.gamma, tokens.lengths)
        live = tables.nonzero()[0]
        hyper = redraw_concentrations(rng, self.hyper, fixed, tables[live], tokens.lengths)
        self.layout, self.slots = place_topics(rng, hyper, tables[live], n_shards or self.n_shards)
        self._name_newborns()
        self.identity, cells = move_slots(tokens, self.identity, live, self.slots, self.layout)
        self.mass, self.size = self.layout.mass, tokens.counts.group_topic.sum(axis=0)
        if fixed.eta is None:
            hyper = hyper._replace(
                eta=redraw_eta(rng, hyper.eta, n_words, self.size[self.slots], cells)
            )
        self.hyper = hyper
        self.log_joint += log_word_evidence(hyper.eta, n_words, self.size[self.slots], cells)

    def restart(self, mass: Array, n_shards: int | None = None) -> None:
        """Take up topics that were set from outside the sampler, with these masses."""
        self.mass, self.identity = mass, np.full(len(mass), -1)
        self.global_step(n_shards)

    def record(self) -> dict[str, float]:
        """Describe the state."""
        return {
            "n_components": len(self.slots),
            "log_joint": self.log_joint,
            "alpha": self.hyper.alpha,
            "gamma": self.hyper.gamma,
            "topic_word_prior": self.hyper.eta,
            "largest_shard": np.bincount(self.layout.shard, self.size).max() / len(self.tokens),
            "split_merges": self.split_merges,
        }

    def save(self) -> dict[str, Any]:
        """Give the state. It holds a topic per token, but not the words."""
        return {
            "topics": self.tokens.save(),
            "n_groups": len(self.tokens.counts.group_topic),
            "mass": self.mass,
            "hyper": self.hyper._asdict(),
            "rng": self.rng.bit_generator.state,
        }

    def _name_newborns(self) -> None:
        newborn = (self.identity < 0).nonzero()[0]
        self.identity[newborn] = self.next_identity + np.arange(len(newborn))
        self.next_identity += len(newborn)
