"""The warm-up's schedule: offer more topics than the corpus can fill, and let them compete.

Gibbs sweeps lose topics far more readily than they gain them, and under the small eta of real
text a word hardly ever reaches a new topic. So the sweeps begin with a larger eta and a gamma
that suits the documents' length, and then ease over to the sampled values. Those cannot guide
the early sweeps: they would learn from the random start that there is nothing to find.
"""

import math

import numpy as np

from ..model.state import Hyper

# More rounds lower the perplexity by too little to pay for.
_ROUNDS = 30
# Large enough for a word to reach a new topic, and small enough for topics to form.
_SMOOTH_ETA = 0.05
# Topics on offer per cube root of the tokens: more than real corpora fill.
_OFFER = 4.5
# Token draws per round, so that small corpora get more sweeps; and the range of sweeps.
_DRAWS, _FEWEST_SWEEPS, _MOST_SWEEPS = 1_000_000, 4, 12
# Stages of progress: topics have formed, duplicates have grown alike, the sweeps have cooled.
_FORMED, _ALIKE, _COOL = 0.2, 0.5, 0.8
# Cooling takes this share of the rounds, so that topics can follow it.
_COOLING = 0.4
# Under this multiple of the sampled eta, a duplicate loses to its twin.
_PRESSURE = 2.5
# A loose gamma, per root of a document's length, lets it try that many topics at once.
_LOOSE_GAMMA = 1.5
# A merged topic needs a few rounds to settle before the next merge.
_MERGE_EVERY = 3


class Rounds:
    """How far the search has come, and what its next round does."""

    def __init__(self) -> None:
        self.progress = 0.0  # from 0 to 1
        self.count = 0
        self.skipped = 0.0  # by the present round

    @property
    def finished(self) -> bool:
        """Whether the last round has run."""
        return self.progress > 1 - 1e-9

    def advance(self, rounds_left: float) -> bool:
        """Begin a round; say whether it had to skip ahead."""
        needed = (1 - self.progress) / max(rounds_left, 1)
        self.skipped = needed - 1 / _ROUNDS if needed > 1.001 / _ROUNDS else 0.0
        self.progress += 1 / _ROUNDS + self.skipped
        self.count += 1
        return self.skipped > 0

    def topics_to_offer(self, n_tokens: int) -> int:
        """Give the number of topics to make up before this round's sweeps, or 0."""
        return min(round(_OFFER * n_tokens ** (1 / 3)), n_tokens) if self.count == 1 else 0

    def n_sweeps(self, n_tokens: int) -> int:
        """Give the sweeps per round: more where they are cheap, or rounds are few."""
        fewest = _FEWEST_SWEEPS * (2 if self.skipped else 1)
        return min(max(_DRAWS // n_tokens, fewest), _MOST_SWEEPS)

    def loosen(self, hyper: Hyper, eta_is_fixed: bool, mean_length: float) -> Hyper:
        """Give the gamma and eta for this round's sweeps, which come before what it skips."""
        eta, progress = _SMOOTH_ETA, self.progress - self.skipped
        if progress > _FORMED:
            eta = float(np.clip(_PRESSURE * hyper.eta, eta, 4 * eta))
        if eta_is_fixed:
            eta = max(eta, hyper.eta)
        gamma = _LOOSE_GAMMA * math.sqrt(mean_length)
        heat = float(np.clip((_COOL - progress) / _COOLING, 0, 1))
        return hyper._replace(
            gamma=gamma**heat * hyper.gamma ** (1 - heat), eta=eta**heat * hyper.eta ** (1 - heat)
        )

    @property
    def merges(self) -> bool:
        """Whether this round merges topics."""
        return self.progress > _ALIKE and self.count % _MERGE_EVERY == 0

    @property
    def splits(self) -> bool:
        """Whether this round splits topics, which one does once the sweeps have cooled."""
        return self.count == round(_COOL * _ROUNDS)
