"""Levenberg-Marquardt least squares, with early stopping or Bayesian regularisation.

It minimises |r(θ)|² + λ |θ|². Bayesian regularisation (MacKay 1992; Foresee and Hagan 1997) re-estimates λ
at each step from the effective number of parameters γ: λ = (γ / |θ|²) / ((n - γ) / |r|²).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats


@dataclass(frozen=True)
class LmSchedule:
    """The damping is multiplied by `decrease` after a step that lowers the cost, and else by `increase`."""

    iterations: int = 100
    damping: float = 1.0
    decrease: float = 0.4
    increase: float = 4.0
    max_damping: float = 1e10
    weight_decay: float = 0.0
    """λ, or its first value when `bayesian`."""
    bayesian: bool = False
    patience: int = 20
    """Steps without a better validation score before stopping."""


@dataclass(frozen=True)
class Solution:
    """The best parameters, and the last λ."""

    parameters: Floats
    weight_decay: float


def _normal_equations(blocks: Iterable[tuple[Floats, np.ndarray]], size: int) -> tuple[Floats, Floats]:
    """Jᵀ J and Jᵀ r, summed over blocks of (r, J)."""
    curvature, gradient = np.zeros((size, size)), np.zeros(size)
    for errors, jacobian in blocks:
        curvature += jacobian.T @ jacobian
        gradient += errors.astype(jacobian.dtype) @ jacobian
    return curvature, gradient


def levenberg_marquardt(
    parameters: Floats,
    residuals: Callable[[Floats], Floats],
    linearise: Callable[[Floats], Iterable[tuple[Floats, np.ndarray]]],
    schedule: LmSchedule,
    validate: Callable[[Floats], float] | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Solution:
    """`linearise` yields blocks of (residuals, their Jacobian), so the whole Jacobian is never held.

    With `validate`, the result is the iterate that scored lowest on it.
    """
    damping, decay = schedule.damping, schedule.weight_decay
    best, best_iteration = parameters, 0
    best_score = validate(parameters) if validate else np.inf
    errors = residuals(parameters)
    for iteration in range(1, schedule.iterations + 1):
        curvature, gradient = _normal_equations(linearise(parameters), len(parameters))
        if not np.isfinite(curvature).all():
            break
        # One eigendecomposition serves every trial damping, and gives γ.
        eigenvalues, vectors = np.linalg.eigh(curvature)
        eigenvalues = np.maximum(eigenvalues, 0)
        if schedule.bayesian and iteration > 1:
            effective = float(np.sum(eigenvalues / (eigenvalues + decay))) if decay else len(parameters)
            noise_variance = errors @ errors / max(len(errors) - effective, 1)
            decay = float(effective * noise_variance / (parameters @ parameters))
        cost = errors @ errors + decay * parameters @ parameters
        slope = vectors.T @ (gradient + decay * parameters)
        while damping <= schedule.max_damping:
            trial = parameters - vectors @ (slope / (eigenvalues + decay + damping))
            trial_errors = residuals(trial)
            if trial_errors @ trial_errors + decay * trial @ trial < cost:
                break
            damping *= schedule.increase
        else:
            break
        parameters, errors = trial, trial_errors
        damping = max(damping * schedule.decrease, 1e-20)
        progress(iteration / schedule.iterations)
        score = validate(parameters) if validate else -iteration
        if score < best_score:
            best, best_score, best_iteration = parameters, score, iteration
        elif iteration - best_iteration >= schedule.patience:
            break
    return Solution(best, decay)
