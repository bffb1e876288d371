"""The paper's baseline samplers. The mixtures are univariate, with a known variance.

Each class has ``step(pool)``, which does a unit of work on a pool of threads.
"""

import math

import numba
import numpy as np
from scipy.special import logsumexp

jit = numba.njit(nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")


@jit
def _choose(weights, count, rng):
    total = weights[:count].sum()
    target, chosen = rng.random() * total, 0
    while chosen < count - 1 and target >= weights[chosen]:
        target -= weights[chosen]
        chosen += 1
    return chosen, total


@jit
def _refresh(stats, cache, k, prior):
    """Cache a cluster's predictive mean, inverse variance and height. Empty is the prior."""
    mean, mean_variance, variance, alpha = prior
    precision = 1 / mean_variance + stats[0, k] / variance
    cache[0, k] = (mean / mean_variance + stats[1, k] / variance) / precision
    cache[1, k] = 1 / (variance + 1 / precision)
    cache[2, k] = (stats[0, k] if stats[0, k] > 0.5 else alpha) * math.sqrt(
        cache[1, k] / (2 * math.pi)
    )


@jit
def _assign(x, stats, cache, weights, prior, rng):
    """Draw a cluster for x and add it there; return the cluster and the total weight."""
    offered = False
    for k in range(len(weights)):
        distance, empty = (x - cache[0, k]) ** 2 * cache[1, k], stats[0, k] < 0.5
        weights[k] = (
            0.0 if distance > 60 or (empty and offered) else cache[2, k] * math.exp(-distance / 2)
        )
        offered |= empty
    chosen, total = _choose(weights, len(weights), rng)
    stats[0, chosen] += 1
    stats[1, chosen] += x
    _refresh(stats, cache, chosen, prior)
    return chosen, total


@jit
def _new_cache(stats, prior):
    cache = np.empty((3, stats.shape[1]))
    for k in range(stats.shape[1]):
        _refresh(stats, cache, k, prior)
    return cache, np.empty(stats.shape[1])


@jit
def _filter(x, particles, log_weights, prior, rng):
    for p in range(len(particles)):
        cache, weights = _new_cache(particles[p], prior)
        seen = particles[p, 0].sum()
        for i in range(len(x)):
            total = _assign(x[i], particles[p], cache, weights, prior, rng)[1]
            log_weights[p] += math.log(total / (seen + i + prior[3]))


@jit
def _gibbs(x, labels, stats, prior, rng):
    cache, weights = _new_cache(stats, prior)
    for i in range(len(x)):
        stats[0, labels[i]] -= 1
        stats[1, labels[i]] -= x[i]
        _refresh(stats, cache, labels[i], prior)
        labels[i] = _assign(x[i], stats, cache, weights, prior, rng)[0]


def _statistics(x, labels, n_slots):
    return np.array(
        [np.bincount(labels, weights, n_slots) for weights in (np.ones(len(x)), x)], float
    )


def _mixture(stats):
    live = stats[0] > 0.5
    return stats[0, live] / stats[0].sum(), stats[1, live] / stats[0, live]


class SequentialMonteCarlo:
    """Importance resampling with the optimal proposal. The particles are shared among workers.

    ``prior`` is the means' mean and variance, the known variance, and alpha. Every particle
    starts with ``labels`` for the first rows.
    """

    def __init__(self, x, labels, prior, n_workers, n_particles=32, n_slots=112, batch=200, seed=0):
        self.x, self.prior, self.batch, self.done = x, prior, batch, len(labels)
        self.rng, *self.rngs = np.random.default_rng(seed).spawn(n_workers + 1)
        self.particles = np.tile(
            _statistics(x[: len(labels)], labels, n_slots), (n_particles, 1, 1)
        )
        self.log_weights = np.zeros(n_particles)

    def step(self, pool):
        x, count = self.x[self.done : self.done + self.batch], len(self.log_weights)
        self.done += len(x)
        shares = (
            np.array_split(each, len(self.rngs)) for each in (self.particles, self.log_weights)
        )
        list(
            pool.map(
                lambda own, weights, rng: _filter(x, own, weights, self.prior, rng),
                *shares,
                self.rngs,
            )
        )
        if (self.weights() ** 2).sum() > 2 / count:
            kept = (
                self.weights().cumsum().searchsorted((self.rng.random() + np.arange(count)) / count)
            )
            self.particles = self.particles[kept.clip(max=count - 1)]
            self.log_weights[:] = self.log_evidence()

    def weights(self):
        return np.exp(self.log_weights - logsumexp(self.log_weights))

    def log_evidence(self):
        return logsumexp(self.log_weights) - math.log(len(self.log_weights))

    def estimate(self):
        return _mixture(self.particles[self.log_weights.argmax()])


class _Gossip:
    """Workers that sweep their own data against what they last heard from each other worker.

    After a sweep they meet in random pairs (Asuncion, Smyth and Welling 2008), and new
    components are matched by their number. Here a worker remembers each partner's counts
    exactly, where the original has to guess them.
    """

    def _connect(self, own, seed):
        self.own, self.heard = own, [dict(enumerate(own)) for _ in own]
        self.rng, *self.rngs = np.random.default_rng(seed).spawn(len(own) + 1)

    def step(self, pool):
        def run(worker):
            others = sum(counts for other, counts in self.heard[worker].items() if other != worker)
            belief = self.own[worker] + others
            self._sweep(worker, belief)
            return belief - others

        self.own = list(pool.map(run, range(len(self.own))))
        order = self.rng.permutation(len(self.own))
        for a, b in zip(order[::2], order[1::2], strict=False):
            self.heard[a][b], self.heard[b][a] = self.own[b], self.own[a]


class AsynchronousMixture(_Gossip):
    """Collapsed Gibbs on each worker's rows. With one worker it is exact."""

    def __init__(self, x, labels, prior, n_workers, n_slots=112, seed=0):
        self.x, self.labels = np.array_split(x, n_workers), np.array_split(labels.copy(), n_workers)
        self.prior = prior
        self._connect(
            [_statistics(*part, n_slots) for part in zip(self.x, self.labels, strict=True)], seed
        )

    def _sweep(self, worker, belief):
        _gibbs(self.x[worker], self.labels[worker], belief, self.prior, self.rngs[worker])

    def estimate(self):
        return _mixture(sum(self.own))


@jit
def _topic_sweep(starts, words, topics, belief, own_tables, hyper, rng):
    """Direct assignment. ``belief`` has a row per word, and then one of table counts."""
    alpha, gamma, eta = hyper
    n_words, n_slots = len(belief) - 1, belief.shape[1]
    size, mass, remainder = belief[:-1].sum(axis=0), np.zeros(n_slots), rng.standard_gamma(alpha)
    for k in range(n_slots):
        mass[k] = rng.standard_gamma(max(belief[-1, k], 1.0)) if size[k] else 0.0
    scale = gamma / (mass.sum() + remainder)
    mass, remainder = mass * scale, remainder * scale
    inverse, weights = 1 / (size + n_words * eta), np.empty(n_slots + 1)
    belief[-1] -= own_tables
    own_tables[:] = 0
    for document in range(len(starts) - 1):
        count = np.zeros(n_slots)
        for token in range(starts[document], starts[document + 1]):
            count[topics[token]] += 1
        for token in range(starts[document], starts[document + 1]):
            row, k = belief[words[token]], topics[token]
            count[k], row[k], size[k] = count[k] - 1, row[k] - 1, size[k] - 1
            inverse[k] = 1 / (size[k] + n_words * eta)
            if not size[k]:
                remainder, mass[k] = remainder + mass[k], 0.0
            for slot in range(n_slots):
                weights[slot] = (count[slot] + mass[slot]) * (row[slot] + eta) * inverse[slot]
            weights[n_slots] = remainder / n_words
            new = _choose(weights, n_slots + 1, rng)[0]
            if new == n_slots:
                new = size.argmin() if size.min() == 0 else k
                if not size[new]:
                    mass[new] = remainder * rng.beta(1.0, alpha)
                    remainder -= mass[new]
            topics[token] = new
            count[new], row[new], size[new] = count[new] + 1, row[new] + 1, size[new] + 1
            inverse[new] = 1 / (size[new] + n_words * eta)
        for slot in range(n_slots):
            for seated in range(int(count[slot])):
                own_tables[slot] += rng.random() * (mass[slot] + seated) <= mass[slot]
    belief[-1] += own_tables


class AsynchronousTopics(_Gossip):
    """Direct assignment on each worker's documents. ``hyper`` is alpha, gamma and eta."""

    def __init__(self, counts, labels, hyper, n_workers, n_slots=128, seed=0):
        self.parts, self.hyper, own = [], hyper, []
        for documents in np.array_split(np.arange(counts.shape[0]), n_workers):
            part = counts[documents]
            words, lengths = part.indices.repeat(part.data), part.sum(axis=1)
            topics, belief = (
                labels[documents].repeat(lengths),
                np.zeros((counts.shape[1] + 1, n_slots), np.int32),
            )
            np.add.at(belief, (words, topics), 1)
            belief[-1] = np.bincount(labels[documents][lengths > 0], minlength=n_slots)
            self.parts.append((np.append(0, lengths.cumsum()), words, topics))
            own.append(belief)
        self._connect(own, seed)

    def _sweep(self, worker, belief):
        _topic_sweep(
            *self.parts[worker], belief, self.own[worker][-1].copy(), self.hyper, self.rngs[worker]
        )

    def estimate(self):
        counts = sum(self.own)[:-1]
        return counts[:, counts.any(axis=0)].T + self.hyper[2]
