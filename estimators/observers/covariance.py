"""Covariances in CasADi symbols: how a step stores one, and the Kalman update."""

from typing import Any

import casadi as ca


def symmetric(triangle: ca.SX, size: int) -> ca.SX:
    """The symmetric matrix whose lower triangle, column by column, is `triangle`."""
    return ca.tril2symm(ca.SX(ca.Sparsity.lower(size), triangle))


def lower_triangle(matrix: ca.SX) -> ca.SX:
    """The inverse of `symmetric`."""
    return ca.vertcat(*ca.tril(ca.densify(matrix)).nonzeros())


def triangle_size(size: int) -> int:
    """How many numbers `lower_triangle` keeps of a (size, size) matrix."""
    return size * (size + 1) // 2


def kalman_update(
    mean: ca.SX, covariance: ca.SX, slope: ca.SX, error: ca.SX, variance: Any
) -> tuple[ca.SX, ca.SX]:
    """The mean and covariance after one scalar reading, which is `error` above its prediction.

    `slope` is the prediction's gradient, a column, and `variance` is that of the reading's noise.
    """
    spread = covariance @ slope
    gain = spread / (ca.dot(slope, spread) + variance)
    return mean + gain * error, covariance - gain @ spread.T
