"""True posteriors by enumeration, and comparisons with chains. Imports nothing from the package."""

import itertools
from collections import Counter
from functools import cache

import numpy as np
from scipy import integrate, special, stats

#: Honest chains stay below this many standard errors on every statistic; wrong ones go above.
Z_LIMIT = 4.5


def partitions(n):
    """Every partition of n items, as labels in order of first appearance."""
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*labels, k) for labels in found for k in range(max(labels) + 2)]
    return found


def canonical(labels):
    seen = {}
    return tuple(seen.setdefault(label, len(seen)) for label in labels)


def blocks(labels):
    return [tuple(i for i, label in enumerate(labels) if label == k) for k in set(labels)]


def normalise(log_weights):
    return dict(zip(log_weights, special.softmax(list(log_weights.values())), strict=True))


def batch_error(series, n_batches=50):
    """The standard error of the mean of each column of an autocorrelated series."""
    series = series[: len(series) // n_batches * n_batches]
    means = series.reshape(n_batches, -1, series.shape[1]).mean(axis=1)
    return means.std(axis=0, ddof=1) / np.sqrt(n_batches)


def worst_z(samples, law):
    """Compare sampled partitions with their law: each common one, each pair and the count."""
    states, p = list(law), np.array(list(law.values()))
    labels = np.array(states)
    first, second = np.triu_indices(labels.shape[1], 1)
    common = p * len(samples) > 100
    features = np.column_stack(
        [
            np.eye(len(p))[:, common],
            ~common,
            labels[:, first] == labels[:, second],
            labels.max(axis=1),
        ]
    )
    index = {state: position for position, state in enumerate(states)}
    series = features[[index[canonical(sample)] for sample in samples]]
    expected = p @ features
    independent = np.sqrt(p @ (features - expected) ** 2 / len(samples)) + 1e-12
    # A rare state that happens to be visited little also understates its own error, so each
    # gets at least the typical allowance for autocorrelation.
    allowance = batch_error(series) / independent
    error = independent * np.maximum(allowance, max(1, np.median(allowance)))
    return (abs(series.mean(axis=0) - expected) / error).max()


def geweke_z(chain, forward):
    """Compare means of statistics, and of their centred products, with independent draws."""
    centre, (first, second) = np.mean(forward, axis=0), np.triu_indices(len(forward[0]), 1)
    chain, forward = (
        np.hstack([each, each[:, first] * each[:, second]])
        for each in (np.array(chain) - centre, np.array(forward) - centre)
    )
    error = np.hypot(batch_error(chain), forward.std(axis=0) / np.sqrt(len(forward))) + 1e-12
    return (abs(chain.mean(axis=0) - forward.mean(axis=0)) / error).max()


def mean_z(series, expected):
    """Compare the means of the columns of an autocorrelated series with their true values."""
    series = np.array(series, float)
    return (abs(series.mean(axis=0) - expected) / (batch_error(series) + 1e-12)).max()


def shift_z(shifts):
    """Compare the mean changes of statistics, over independent replicates, with none."""
    error = np.std(shifts, axis=0) / np.sqrt(len(shifts)) + 1e-12
    return (abs(np.mean(shifts, axis=0)) / error).max()


def chinese_restaurant(rng, n, alpha):
    labels = []
    for i in range(n):
        earlier = int(rng.random() * (i + alpha))
        labels.append(labels[earlier] if earlier < i else len(set(labels)))
    return labels


# Gaussian mixtures. An evidence is a function of an array of rows.


def wishart_evidence(rows, mean, precision, dof, scale):
    """Normal-inverse-Wishart. ``rows`` may have leading axes."""
    n, d = rows.shape[-2:]
    gaps = rows - mean
    mixing = np.eye(n) - 1 / (precision + n)
    after = scale + gaps.swapaxes(-1, -2) @ mixing @ gaps
    return (
        d / 2 * (np.log(precision / (precision + n)) - n * np.log(np.pi))
        + special.multigammaln((dof + n) / 2, d)
        - special.multigammaln(dof / 2, d)
        + dof / 2 * np.linalg.slogdet(scale)[1]
        - (dof + n) / 2 * np.linalg.slogdet(after)[1]
    )


def _stacked_t(rows, mean, precision, dof, variance):
    """Columns that share one inverse gamma variance are jointly Student."""
    n, d = rows.shape
    shape = np.kron(np.eye(n) + 1 / precision, np.eye(d)) * variance / dof
    seen = ~np.isnan(rows.ravel())
    if not seen.any():
        return 0.0
    return stats.multivariate_t(None, shape[seen][:, seen], dof).logpdf((rows - mean).ravel()[seen])


def diagonal_evidence(rows, mean, precision, dof, scale):
    columns = zip(rows.T, mean, scale, strict=True)
    return sum(_stacked_t(x[:, None], m, precision, dof, s) for x, m, s in columns)


def spherical_evidence(rows, mean, precision, dof, scale):
    return _stacked_t(rows, mean, precision, rows.shape[1] * dof, rows.shape[1] * scale)


def known_evidence(rows, mean, precision, covariance):
    joint = np.kron(np.eye(len(rows)) + 1 / precision, covariance)
    seen = ~np.isnan(rows.ravel())
    return stats.multivariate_normal(None, joint[seen][:, seen]).logpdf((rows - mean).ravel()[seen])


def level_evidence(codes, pseudo_counts):
    """Dirichlet-categorical, row by row from its urn. ``pseudo_counts`` may have leading axes."""
    urn, total = np.array(pseudo_counts, float), 0.0
    for code in codes[~np.isnan(codes)].astype(int):
        total += np.log(urn[..., code] / urn.sum(axis=-1))
        urn[..., code] += 1
    return total


def integrate_missing(evidence):
    """Extend an evidence that takes leading axes to rows with one or two NaN, by quadrature."""

    def marginal(rows):
        nodes, weights = np.polynomial.legendre.leggauss(80)
        values, weights = (
            np.tan(nodes * np.pi / 2),
            weights * np.pi / 2 / np.cos(nodes * np.pi / 2) ** 2,
        )
        grid = np.array(list(itertools.product(range(80), repeat=np.isnan(rows).sum())), dtype=int)
        filled = np.tile(rows, (len(grid), 1, 1))
        filled[:, np.isnan(rows)] = values[grid]
        return special.logsumexp(evidence(filled) + np.log(weights[grid]).sum(axis=1))

    return marginal


def log_partition_prior(labels, alpha):
    sizes = np.bincount(labels)
    total = len(sizes) * np.log(alpha) + special.gammaln(sizes).sum()
    return total + special.gammaln(alpha) - special.gammaln(alpha + len(labels))


def mixture_log_joints(X, alpha, evidence):
    of_block = cache(lambda block: float(evidence(X[list(block)])))
    return {
        labels: log_partition_prior(labels, alpha) + sum(map(of_block, blocks(labels)))
        for labels in partitions(len(X))
    }


def tied_log_joints(X, alpha, mean, precision, dof, scale):
    """Given the partition, X is matrix normal, and so matrix Student with the covariance out."""
    d, result = X.shape[1], {}
    for labels in partitions(len(X)):
        between_rows = np.eye(len(X)) + np.equal.outer(labels, labels) / precision
        after = scale + (X - mean).T @ np.linalg.solve(between_rows, X - mean)
        result[labels] = (
            log_partition_prior(labels, alpha)
            - d / 2 * np.linalg.slogdet(between_rows)[1]
            - (dof + len(X)) / 2 * np.linalg.slogdet(after)[1]
        )
    return result


# The hierarchical Dirichlet process, through the Chinese restaurant franchise.


@cache
def _stirling(n, m):
    if n == 0 or m == 0:
        return int(n == m)
    return _stirling(n - 1, m - 1) + (n - 1) * _stirling(n - 1, m)


def topic_law(documents, words, n_words, alpha, gamma, eta):
    """The posterior over partitions of tokens. ``gamma=None`` has a Gamma(alpha, 1) prior."""
    lengths = np.bincount(documents)

    def given_gamma(value, n_tables):
        return value**n_tables / special.poch(value, lengths).prod()

    @cache
    def of_tables(n_tables):
        if gamma is not None:
            return given_gamma(gamma, n_tables)
        return integrate.quad(
            lambda g: given_gamma(g, n_tables) * stats.gamma.pdf(g, alpha), 0, 80
        )[0]

    result = {}
    for labels in partitions(len(words)):
        cells, n_topics, prior = Counter(zip(documents, labels, strict=True)), max(labels) + 1, 0.0
        for tables in itertools.product(*(range(1, n + 1) for n in cells.values())):
            ways = np.prod([_stirling(n, m) for n, m in zip(cells.values(), tables, strict=True)])
            per_topic = np.bincount([topic for _, topic in cells], tables)
            top = (
                alpha**n_topics * special.gamma(per_topic).prod() / special.poch(alpha, sum(tables))
            )
            prior += ways * top * of_tables(sum(tables))
        likelihood = special.poch(
            eta, list(Counter(zip(words, labels, strict=True)).values())
        ).prod()
        likelihood /= special.poch(n_words * eta, np.bincount(labels)).prod()
        result[labels] = np.log(prior * likelihood)
    return normalise(result)


def draw_franchise(rng, lengths, alpha, gamma):
    """Draw every token's topic from the prior, and the weight of the topics that none has."""
    tables = []
    for length in lengths:
        offset = len(set(tables))
        tables += [offset + table for table in chinese_restaurant(rng, length, gamma)]
    n_tables = len(set(tables))
    return np.array(chinese_restaurant(rng, n_tables, alpha))[tables], rng.beta(alpha, n_tables)


def draw_words(rng, topics, n_words, eta):
    """Draw every token's word from its topic's Pólya urn."""
    urns, words = {}, []
    for topic in topics:
        urn = urns.setdefault(topic, [])
        earlier = int(rng.random() * (len(urn) + n_words * eta))
        urn.append(urn[earlier] if earlier < len(urn) else int(rng.random() * n_words))
        words.append(urn[-1])
    return words


def interval_evidence(rows, mean, precision, covariance):
    """Give the log probability of rows whose entries are pairs of bounds, equal for a point."""
    n = len(rows)
    low, high = rows[..., 0].ravel(), rows[..., 1].ravel()
    joint, centre = np.kron(np.eye(n) + 1 / precision, covariance), np.tile(mean, n)
    known, total = low == high, 0.0
    left, middle = joint[~known][:, ~known], centre[~known]
    if known.any():
        of_known, between = joint[known][:, known], joint[~known][:, known]
        total = stats.multivariate_normal(centre[known], of_known).logpdf(low[known])
        gain = between @ np.linalg.inv(of_known)
        left, middle = left - gain @ between.T, middle + gain @ (low - centre)[known]
    if known.all():
        return total
    far = 12 * np.sqrt(left.diagonal())
    ends = [np.clip(end[~known], middle - far, middle + far) for end in (low, high)]
    law = stats.multivariate_normal(middle, (left + left.T) / 2, seed=0)
    return total + np.log(law.cdf(ends[1], lower_limit=ends[0]))
