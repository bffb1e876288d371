"""Counts rows along a line, and weighs the evidence for a valley between two peaks.

The evidence is the log-likelihood ratio of a stretch that is thinner than both, against level
ground.
"""

import math

import numpy as np

from ..._kernels.jit import Array, helper, kernel

# A peak has one of so many half-widths, in steps of half a standard deviation. A valley is at
# least as wide as the first.
_N_WIDTHS = 3
# The places at which a valley may begin or end.
_N_EDGES = 17


@kernel
def valley(values: Array, weights: Array, thinning: float, stretch: bool) -> float:
    """Give the evidence of the stretch between two sides' means that is surely thinnest.

    Each row has a value, and a weight on each side. With ``stretch``, the valley may also be
    thinner on the scale on which both sides are equally wide: a wide group beside a tight one is a
    mere shoulder on any other.
    """
    position, mass, widths = np.empty(len(values)), np.empty(len(values)), np.empty(2)
    _place(values, weights, thinning, position, widths)
    if widths[0] + widths[1] >= 2:  # there is no room for a valley
        return 0.0
    for row in range(len(mass)):
        mass[row] = weights[row, 0] + weights[row, 1]
    # The edges come first, and then each peak's two ends, for each width and side.
    marks, below = np.empty(_N_EDGES + 4 * _N_WIDTHS), np.empty(_N_EDGES + 4 * _N_WIDTHS)
    for i in range(_N_EDGES):
        marks[i] = widths[0] / 2 + i / (_N_EDGES - 1) * (1 - (widths[0] + widths[1]) / 2)
    for i in range(2 * _N_WIDTHS):
        side, half = i % 2, (i // 2 + 1) / 2 * widths[i % 2]
        marks[_N_EDGES + 2 * i], marks[_N_EDGES + 2 * i + 1] = side - half, side + half
    for i in range(len(marks)):
        total = 0.0
        for row in range(len(position)):
            total += mass[row] * (position[row] < marks[i])
        below[i] = total
    n_steps = min(widths[0], widths[1]) / 2 / (marks[1] - marks[0])
    best = _thinnest(marks, below, n_steps, 1 / thinning)
    if stretch:
        # The unit grows linearly from one side's width to the other's.
        growth, scaled = widths[1] / widths[0] - 1, np.empty(len(marks))
        growth = growth if abs(growth) > 1e-12 else 1e-12
        for i in range(len(marks)):
            inside = min(max(marks[i], 0.0), 1.0)
            scaled[i] = math.log1p(growth * inside) / growth
            scaled[i] += (marks[i] - inside) / (1 + growth * inside)
        best = max(best, _thinnest(scaled, below, n_steps, 1 / thinning))
    return best


@helper
def _place(values: Array, weights: Array, thinning: float, position: Array, widths: Array) -> None:
    """Put the sides' means at 0 and 1, and give their standard deviations."""
    first, first_mean, first_variance = _moments(values, weights[:, 0])
    second, second_mean, second_variance = _moments(values, weights[:, 1])
    gap = second_mean - first_mean if abs(second_mean - first_mean) > 1e-12 else 1e-12
    for row in range(len(values)):
        position[row] = (values[row] - first_mean) / gap
    # One or two rows have no width of their own, and borrow their neighbour's.
    excess = second_variance - first_variance
    first_variance += max(excess, 0.0) / (1 + thinning * first) ** 3
    second_variance += max(-excess, 0.0) / (1 + thinning * second) ** 3
    widths[0] = math.sqrt(first_variance / gap**2 + 1e-12)
    widths[1] = math.sqrt(second_variance / gap**2 + 1e-12)


@helper
def _moments(values: Array, weights: Array) -> tuple[float, float, float]:
    size = total = squares = 0.0
    for row in range(len(values)):
        size, total = size + weights[row], total + weights[row] * values[row]
    for row in range(len(values)):
        squares += weights[row] * (values[row] - total / size) ** 2
    return size, total / size, squares / size


@helper
def _thinnest(marks: Array, below: Array, n_steps: float, one_row: float) -> float:
    """Try every valley of at least so many steps between edges, against the best peak each side."""
    best = -np.inf
    for start in range(_N_EDGES):
        for end in range(start + 1, _N_EDGES):
            if end - start < n_steps:
                continue
            length, rows = marks[end] - marks[start], below[end] - below[start]
            first = second = -np.inf
            for i in range(2 * _N_WIDTHS):
                low, high = _N_EDGES + 2 * i, _N_EDGES + 2 * i + 1
                if i % 2:
                    low = low if marks[low] > marks[end] else end
                else:
                    high = high if marks[high] < marks[start] else start
                # A peak is where its rows are, so one of them is no evidence.
                peak = max(below[high] - below[low] - one_row, 0.0)
                evidence = _log_ratio(rows, peak, length / (marks[high] - marks[low]))
                if i % 2:
                    second = max(second, evidence)
                else:
                    first = max(first, evidence)
            best = max(best, min(first, second))
    return best if best > -np.inf else 0.0


@helper
def _log_ratio(rows: float, peak: float, ratio: float) -> float:
    """Compare Poisson counts in lengths of this ratio. Negative if the valley is the denser."""
    total = rows + peak + 1e-12
    expected = total * ratio / (1 + ratio)
    log_ratio = rows * math.log(rows / expected) if rows > 0 else 0.0
    log_ratio += peak * math.log(peak * (1 + ratio) / total) if peak > 0 else 0.0
    return math.copysign(log_ratio, expected - rows)
