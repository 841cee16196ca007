"""`ukf`: an unscented Kalman filter with the wrench in its state, after Fakoorian et al. (2017).

It uses the scaled unscented transform with κ = 0 and β = 2. Written about the central image Y0, its
covariance is a sum of squares, so the negative central weight cannot make it indefinite:

    mean = Y0 + d,   d = W Σ (Yi - Y0),   covariance = W Σ (Yi - Y0)(Yi - Y0)ᵀ + (β - α²) d dᵀ
"""

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.kalman import UNCERTAIN, KalmanFilter

REACH = np.sqrt(3)  # standard deviations: matches a Gaussian's fourth moment along each axis
WEIGHT = 1 / (2 * REACH**2)
ALPHA_SQUARED, BETA = REACH**2 / UNCERTAIN, 2


class UnscentedKalmanFilter(KalmanFilter):
    """The Kalman filter with its covariance carried by sigma points, `REACH` out along each axis."""

    offsets = REACH * np.vstack([np.zeros(UNCERTAIN), np.eye(UNCERTAIN), -np.eye(UNCERTAIN)])

    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance's root, by the equations at the top of this file."""
        spread = (images - images[:, :1]) * np.sqrt(WEIGHT)
        shift = np.full(len(self.offsets), np.sqrt(WEIGHT)) @ spread
        spread[:, 0] = np.sqrt(BETA - ALPHA_SQUARED) * shift
        return images[:, 0] + shift, spread
