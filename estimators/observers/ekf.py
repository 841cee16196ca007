"""`ekf`: an extended Kalman filter with the wrench in its state, after Fakoorian et al. (2017)."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.kalman import UNCERTAIN, KalmanFilter

# The Jacobian is taken by differences, along the axes of the uncertainty and this share of their length.
STEP = 1e-5


class ExtendedKalmanFilter(KalmanFilter):
    offsets = np.vstack([np.zeros(UNCERTAIN), STEP * np.eye(UNCERTAIN)])

    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        return images[:, 0], (images[:, 1:] - images[:, :1]) * (1 / STEP)
