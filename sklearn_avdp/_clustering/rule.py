"""How a row reaches its cluster: by the leaves' shares to a piece, and by the cut from there.

A row goes down the tree one decision at a time, so the levels nest exactly.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from .._conventions import STRAYS
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.table import Table
from .borders import Borders, Pins
from .shapes.curves import Curves
from .space import Space
from .splits import Splits
from .vote import indicator, pool

# A component with so many rows of the sample, all in one cluster, speaks for the vote, wherever
# such components are sure of a row. That spares most rows the other chains.
_SETTLING_ROWS = 100


class Leaves(NamedTuple):
    """The chains beside the mixture, and for every chain how thin curves divide its components."""

    voters: list[dict[str, Any]]
    curves: list[Curves]
    #: That of the curves.
    space: Space

    @property
    def has_curves(self) -> bool:
        """Whether any component is divided."""
        return any(len(each.anchors) for each in self.curves)

    def shares(
        self, mixture: Any, encoded: Array, own: Array, threads: Threads | None = None
    ) -> Array:
        """Give each leaf's probability, from the mixture's ``own``. Each chain's sum to 1."""
        chains = [own, *mixture._voters_probabilities(self.voters, encoded, threads or Threads())]
        if self.has_curves:
            points = self.space.place(Table.of(mixture).points(encoded))[:, self.space.telling]
            chains = [each.apply(x, points) for each, x in zip(self.curves, chains, strict=True)]
        return np.hstack(chains)


class Rule(NamedTuple):
    """All that prediction needs beside the mixture."""

    leaves: Leaves
    #: Each leaf's share in each of the vote's clusters, which are the first pieces.
    membership: Array
    #: For each of the mixture's components, the cluster that all of its many rows voted for, or -1.
    settled: Array
    #: Further pieces, by the leaves' shares and then by coordinates in this space.
    splits: Splits
    planes: Splits
    space: Space
    #: The cut: each piece's group, planes that divide those further, and the groups' numbers.
    groups: Array
    further: Splits = Splits()
    order: Array = np.empty(0, np.intp)
    #: For each piece, the log density below which its rows are noise.
    fences: Array | None = None
    #: What stands in for the membership, if the first pieces are not the vote's own clusters.
    borders: Borders | None = None
    pins: Pins | None = None
    #: The least number of clusters, with those that have gone.
    n_places: int = 0

    @property
    def n_clusters(self) -> int:
        """The number of clusters, with those that have gone."""
        return max(self.n_places, int(self.order.max()) + 1)

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        voters, curves, space = self.leaves
        plain = {
            name: tuple(x) if isinstance(x, tuple) else x for name, x in self._asdict().items()
        }
        return plain | {"leaves": (voters, [tuple(each) for each in curves], tuple(space))}

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Undo ``save``."""
        voters, curves, space = saved["leaves"]
        parts: dict[str, Any] = {x: Splits(*saved[x]) for x in ("splits", "planes", "further")}
        parts["leaves"] = Leaves(voters, [Curves(*each) for each in curves], Space(*space))
        parts["space"] = Space(*saved["space"])
        for name, kind in ("borders", Borders), ("pins", Pins):
            parts[name] = saved[name] and kind(*saved[name])
        return cls(**saved | parts)

    def uncut(self) -> Self:
        """Give the rule whose clusters are the pieces."""
        pieces = np.arange(len(self.groups))
        return self._replace(
            groups=pieces, further=Splits(), order=pieces, fences=None, pins=None, n_places=0
        )

    def shortcut(self, own: Array) -> Array:
        """Give the vote's cluster where the mixture's probabilities all but decide it, or -1."""
        clusters = self.settled[own.argmax(axis=1)]
        chance = np.where(self.settled == clusters[:, None], own, 0).sum(axis=1)
        return np.where(chance > 1 - STRAYS, clusters, -1)

    def chances(self, shares: Array, rows: Array) -> Array:
        """Give the probability of each of the first pieces."""
        if self.borders:
            return self.borders.chances(shares, self.space.place(rows))
        return pool(shares, self.membership) / len(self.leaves.curves)

    def labels(self, shares: Array, rows: Array, log_density: Array | None = None) -> Array:
        """Give each row's cluster. With densities, noise gets -1. ``rows`` are a table's points."""
        clusters = self.shortcut(shares[:, : len(self.settled)])
        clusters = np.where(clusters < 0, self.chances(shares, rows).argmax(axis=1), clusters)
        return self.descend(clusters, shares, rows, log_density)

    def descend(
        self, clusters: Array, shares: Array, rows: Array, log_density: Array | None
    ) -> Array:
        """Go on from the vote's clusters."""
        splits, planes = self.needed()
        points, count = self._points(rows, planes), self.membership.shape[1]
        pieces = splits.descend(clusters, count, shares)
        pieces = planes.descend(pieces, count + len(splits.piece), points)
        labels = self.order[
            self.further.descend(self.groups[pieces], self.groups.max() + 1, points)
        ]
        if self.fences is not None and log_density is not None:
            labels[log_density < self.fences[pieces]] = -1
        return self.pins.apply(labels, self.space.place(rows)) if self.pins else labels

    def probabilities(self, shares: Array, rows: Array) -> Array:
        """Give each cluster's probability. That of the row's label is the highest."""
        splits, planes = self.needed()
        points = self._points(rows, planes)
        found = planes.divide(splits.divide(self.chances(shares, rows), shares), points)
        found = pool(found, np.eye(self.groups.max() + 1)[self.groups[: found.shape[1]]])
        found = pool(self.further.divide(found, points), np.eye(self.n_clusters)[self.order])
        return _led_by(np.minimum(found, 1, order="C"), self.labels(shares, rows))

    def needed(self) -> tuple[Splits, Splits]:
        """Leave out the splits after the last that changes an answer."""
        parents, count = np.r_[self.splits.piece, self.planes.piece], self.membership.shape[1]
        matters = self.groups[parents] != self.groups[count:]
        if self.fences is not None:
            matters |= self.fences[parents] != self.fences[count:]
        depth = int(np.flatnonzero(matters).max(initial=-1)) + 1
        return self.splits.first(depth), self.planes.first(depth - len(self.splits.piece))

    def _points(self, rows: Array, planes: Splits) -> Array:
        if not len(planes.piece) + len(self.further.piece):
            return rows
        return np.nan_to_num(self.space.place(rows))


def find_settled(own: Array, clusters: Array) -> Array:
    """Give ``Rule.settled``, from the mixture's probabilities and the vote's clusters."""
    counts = (indicator(own.argmax(axis=1), own.shape[1]).T @ indicator(clusters)).toarray()
    most = counts.max(axis=1)
    return np.where(
        (most >= _SETTLING_ROWS) & (most == counts.sum(axis=1)), counts.argmax(axis=1), -1
    )


def _led_by(shares: Array, labels: Array) -> Array:
    """Where three clusters meet, the way down may end in one that is not the most probable.

    Then all that are ahead of it share alike with it, but for a hair.
    """
    (rows,) = (shares.argmax(axis=1) != labels).nonzero()
    own, at = shares[rows], (np.arange(len(rows)), labels[rows])
    ahead = (own >= own[at][:, None]) & (own > 0)
    ahead[at] = True
    count = ahead.sum(axis=1, keepdims=True)
    own = np.where(ahead, (own * ahead).sum(axis=1, keepdims=True) / count - 1e-12 / count, own)
    own[at] += 1e-12
    shares[rows] = own
    return shares
