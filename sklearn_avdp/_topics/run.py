"""Puts a chain together with the search that warms it up, and keeps its draws."""

from typing import Any

from .._fitting.driver import Deadline
from .._kernels.jit import Array
from .sampler.chain import TopicChain
from .sampler.counting import sparse_table
from .sampler.tokens import Tokens
from .search.greedy import divide_topics, merge_topics, split_topics
from .search.warm_up import Rounds
from .summary.average import Average


class TopicRun:
    """What the driver advances."""

    thinning = 2
    affordable_iterations = 0
    seconds_spared = 0.0

    def __init__(self, chain: TopicChain) -> None:
        self.chain, self.rounds, self.average = chain, Rounds(), Average()
        self.negligible_drift = 5e-4 * len(chain.tokens)

    @property
    def searching(self) -> bool:
        """Whether the search has more to do."""
        return not self.rounds.finished

    def search(self, rounds_left: float, overdue: Deadline) -> bool:
        """Run a round of the search, on a single shard."""
        chain, rounds = self.chain, self.rounds
        rng, tokens, hurried = chain.rng, chain.tokens, rounds.advance(rounds_left)
        if count := rounds.topics_to_offer(len(tokens)):
            chain.restart(divide_topics(rng, tokens, chain.mass, count), n_shards=1)
        elif chain.n_shards > 1:
            chain.global_step(n_shards=1)
        mean_length = len(tokens) / tokens.lengths[1][tokens.lengths[0] > 0].sum()
        loose = rounds.loosen(chain.hyper, chain.fixed.eta is not None, mean_length)
        layout = chain.layout._replace(mass=chain.mass * (loose.gamma / chain.hyper.gamma))
        for _ in range(rounds.n_sweeps(len(tokens))):
            tokens.sweep(rng, layout, loose.eta, exact=False)
            if overdue():
                break
        chain.global_step()
        if rounds.merges and not overdue():
            chain.restart(merge_topics(rng, tokens, chain.mass, chain.hyper))
        if rounds.splits and isinstance(tokens, Tokens) and not overdue():
            chain.restart(split_topics(rng, tokens, chain.mass, chain.hyper))
        return hurried

    def end_search(self) -> None:
        """Every round leaves a valid state, so there is nothing to do."""

    def keep_draw(self) -> None:
        """Add the state to the average."""
        chain = self.chain
        weights = chain.mass / chain.hyper.gamma
        table = sparse_table(chain.tokens.counts.word_topic, chain.tokens.threads)
        self.average.add(table, chain.slots, chain.identity, weights, chain.log_joint)

    def choose_draws(self, chosen: Array) -> None:
        """The average keeps them all."""

    def save(self) -> dict[str, Any]:
        """Give what a warm start needs."""
        return {**self.chain.save(), "search": (self.rounds.progress, self.rounds.count)}
