"""`ekf`: an extended Kalman filter with the wrench in its state, after Fakoorian et al. (2017)."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.kalman import UNCERTAIN, KalmanFilter

# Its points lie along the axes of the uncertainty, at this share of their length: so near that the step takes
# their images from the Jacobian.
STEP = 1e-5


class ExtendedKalmanFilter(KalmanFilter):
    """Estimates the leg's motion and the ground wrench w together, from all encoders and efforts.

          M(q) q'' + C(q, q') q' + g(q) + R(q') = u + J(q)ᵀ w

    Its state is q, q', w and w': 14 values in SI units. `tuning` says how far to trust the model and the
    sensors. The loop calls `reset` once and then `step` each period. After a step, `state` is (runs, 14)
    and `covariance` is (runs, 14, 14).
    """

    offsets = np.vstack([np.zeros(UNCERTAIN), STEP * np.eye(UNCERTAIN)])

    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        """The central image as the mean, and the differences from it as the covariance's root."""
        return images[:, 0], (images[:, 1:] - images[:, :1]) * (1 / STEP)
