"""Small symmetric matrices, by way of their triangular factors."""

import math

import numpy as np

from .jit import Array, helper, routine


@routine
def cholesky(matrix: Array) -> float:
    """Factor the lower triangle in place, and return its log determinant."""
    size, log_det = len(matrix), 0.0
    for j in range(size):  # by columns, whose entries need not wait for each other
        pivot = matrix[j, j]
        for m in range(j):
            pivot -= matrix[j, m] ** 2
        pivot = max(pivot, 1e-15 * matrix[j, j])  # anything less is rounding error
        matrix[j, j] = math.sqrt(pivot)
        log_det += math.log(pivot)
        inverse = 1 / matrix[j, j]
        for below in range(j + 1, size):
            i = np.uintp(below)
            value = matrix[i, j]
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m]
            matrix[i, j] = value * inverse
    return log_det


@helper
def solve(matrix: Array, vector: Array) -> None:
    """Divide a vector by a matrix, of which the lower triangle is read and overwritten."""
    cholesky(matrix)
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for j in range(i):
            vector[j] -= matrix[i, j] * vector[i]
