"""Learning the leg's masses, frictions and effort offsets while the foot is in the air.

There Y(q, q', q'') θ + offset = u, which is linear in the unknowns. The equation is averaged over blocks of
a few samples, which tames the noise of q''. A block counts as airborne if its residual is one that the
remaining uncertainty explains, and is learned from if the blocks on both sides of it are airborne too.
"""

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.drive_identification import CAUTION, OFFSET_STD
from legrig.estimators.observers.readings import EFFORT, momentum_std, noise_std
from legrig.simulator.model.dynamics import PARAMETERS
from legrig.simulator.protocols import Context

BLOCK_SAMPLES = 4
AIRBORNE_BELOW = 20.0  # squared Mahalanobis distance, of four residuals
PRIOR_SHARE, LOOSE_SHARE = 0.2, 0.03
MODEL_ERROR_STD = (3.0, 0.8, 0.25, 0.08)
DOUBT_SHARE = 2.0  # a drive's error lasts from block to block, so averaging does not remove it
FORGETTING_S = 600.0
LEAST_SHARE, MOST_SHARE = 0.3, 2.0

_THETA = slice(len(PARAMETERS))


def _prior_covariance(theta: Floats) -> Floats:
    """Each link's mass and its inertia about its centre are off independently; its centre is nearly right."""
    causes = theta[:, None, :] * np.eye(len(PARAMETERS))
    for link in ("thigh", "shank", "foot"):
        mass, inertia = PARAMETERS.index(f"{link}_mass"), PARAMETERS.index(f"{link}_inertia")
        moments = slice(mass + 1, inertia)
        from_mass = (theta[:, moments] ** 2).sum(axis=1) / theta[:, mass]
        causes[:, moments] = 0
        causes[:, mass, moments], causes[:, mass, inertia] = theta[:, moments], from_mass
        causes[:, inertia, inertia] -= from_mass
    alone = np.hstack([LOOSE_SHARE * theta, np.tile(OFFSET_STD, (len(theta), 1))])
    covariance = alone[:, :, None] ** 2 * np.eye(alone.shape[1])
    covariance[:, _THETA, _THETA] += PRIOR_SHARE**2 * causes.mT @ causes
    return covariance


class SwingIdentifier:
    """`theta` and `effort_offset` are the estimates so far, starting from the controller's θ0 and zero."""

    def __init__(self, context: Context) -> None:
        self._nominal = self.theta = context.model_parameters
        self.effort_offset = np.zeros((context.runs, 4))
        self._unknowns = np.hstack([self.theta, self.effort_offset])
        self._covariance = _prior_covariance(self.theta)
        block_s = BLOCK_SAMPLES * context.period_s
        self._forgetting = self._covariance * (block_s / FORGETTING_S)
        from_motion = 2 * (momentum_std(context) / block_s) ** 2
        others = np.square(MODEL_ERROR_STD) + noise_std(context)[:, EFFORT] ** 2 / BLOCK_SAMPLES
        self._noise = (others + from_motion)[:, :, None] * np.eye(4)
        self._learning_noise = (others + CAUTION * from_motion)[:, :, None] * np.eye(4)
        self._block: list[Floats] = []
        self._last_equation = np.zeros((context.runs, 4, self._unknowns.shape[1] + 1))
        self._airborne_blocks = np.zeros(context.runs)

    def add(self, regressor: Floats, effort: Floats, doubt: Floats) -> None:
        """One sample: Y as (runs, 4, 13), and the (runs, 4) efforts on the links and their drives' doubt."""
        offsets = np.broadcast_to(np.eye(4), (len(effort), 4, 4))
        self._block.append(np.concatenate([regressor, offsets, effort[..., None]], axis=2))
        if len(self._block) < BLOCK_SAMPLES:
            return
        equation = np.mean(self._block, axis=0)
        self._block = []
        from_drives = (DOUBT_SHARE * doubt[:, :, None]) ** 2 * np.eye(4)
        surprise = self._whitened(equation, self._noise + from_drives)[..., -1]
        self._airborne_blocks = (self._airborne_blocks + 1) * ((surprise**2).sum(axis=1) < AIRBORNE_BELOW)
        flanked = (self._airborne_blocks >= 3)[:, None, None]
        self._learn(flanked * self._whitened(self._last_equation, self._learning_noise + from_drives))
        self._last_equation = equation

    def _whitened(self, equation: Floats, noise: Floats) -> Floats:
        """L⁻¹ [H P, residual], where L Lᵀ = H P Hᵀ + R is the residual's covariance."""
        slopes = equation[..., :-1]
        residual = equation[..., -1:] - slopes @ self._unknowns[..., None]
        spread = slopes @ self._covariance
        root = np.linalg.cholesky(spread @ slopes.mT + noise)
        return np.linalg.solve(root, np.concatenate([spread, residual], axis=2))

    def _learn(self, whitened: Floats) -> None:
        change = whitened[..., :-1].mT @ whitened
        self._unknowns += change[..., -1]
        self._covariance += self._forgetting - change[..., :-1]
        limits = LEAST_SHARE * self._nominal, MOST_SHARE * self._nominal
        self.theta = np.clip(self._unknowns[:, _THETA], np.minimum(*limits), np.maximum(*limits))
        self.effort_offset = self._unknowns[:, _THETA.stop :].copy()
