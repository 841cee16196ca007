"""Your own knee and ankle. Run it with: legrig run osl --set controller.prosthesis=my_prosthesis.py:TwoStates"""

import numpy as np


class TwoStates:
    """Stiff under load. In the air, the knee folds while the thigh is behind and straightens as it comes forward."""

    def __init__(self, stance_above=0.12, fold_until_deg=16.0):
        self.stance_above, self.fold_until_deg = stance_above, fold_until_deg

    def reset(self, context):
        self.weight_n = 9.81 * context.wearer_mass_kg[:, None]

    def step(self, signals):
        is_loaded = signals.wrench[:, 1:2] > self.stance_above * self.weight_n
        is_rising = (signals.thigh_angle < np.radians(self.fold_until_deg)) & (signals.thigh_velocity > 0)
        rest = np.radians(np.where(is_rising, [60, 9], [4, 8]))
        stiffness = np.where(is_loaded, np.where(is_rising, [50, 350], [400, 430]), [60, 60])
        return stiffness * (rest - signals.q) - np.where(is_loaded, [15, 8], 3) * signals.v
