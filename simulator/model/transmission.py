"""What lies between a drive's rotor and its joint, if that is not rigid: backlash, a belt and a spring, in series.

    A θ'' = τ - F(θ') - τs        the joint gets τs        τs = f(gap(δ + T δ')),   δ = θ - q

θ is the rotor's angle over the gear. `gap` is zero within the backlash, and f is the belt's k x + k2 x² in series with
the spring. Damping acts through T, so the transmission never pulls across its play. See `actuators` for A, τ and F.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from legrig.simulator.model.springs import series_force
from legrig.simulator.settings.actuators import RotaryDriveSettings

# Teeth that have play and no stated stiffness meet with this one.
GEAR_STIFFNESS_NM_RAD = 1e4


class Transmission(NamedTuple):
    """One joint's numbers, in N m and rad."""

    stiffness: Any
    stiffening: Any
    compliance: Any
    """Of a second spring, in series with the first."""
    half_play: Any
    damping_s: Any

    def torque(self, deflection: Any, rate: Any = 0.0) -> Any:
        """Return τs, for numbers or CasADi symbols."""
        damped = deflection + self.damping_s * rate
        engaged = ca.fmax(ca.fabs(damped) - self.half_play, 0)
        return ca.copysign(series_force(engaged, self.stiffness, self.stiffening, self.compliance), damped)

    def deflection(self, torque: Any) -> Any:
        """Return the δ at which a steady torque is carried, for a number or an array."""
        size = np.abs(torque)
        own = 2 * size / (self.stiffness + np.sqrt(self.stiffness**2 + 4 * self.stiffening * size))
        return np.sign(torque) * (own + self.compliance * size + self.half_play)

    def slope(self, torque: Any) -> Any:
        """Return the stiffness dτs / dδ while this torque is carried, for numbers or CasADi symbols."""
        return 1 / ((self.stiffness**2 + 4 * self.stiffening * ca.fabs(torque)) ** -0.5 + self.compliance)


def transmission_of(
    settings: RotaryDriveSettings, stiffness_scale: float = 1.0, play_scale: float = 1.0
) -> Transmission:
    """Return the transmission of a drive that `is_elastic`."""
    belt, spring = settings.belt_stiffness_nm_rad, settings.series_stiffness_nm_rad
    return Transmission(
        stiffness=(belt or spring or GEAR_STIFFNESS_NM_RAD) * stiffness_scale,
        stiffening=settings.belt_stiffening_nm_rad2 * stiffness_scale if belt else 0.0,
        compliance=1 / (spring * stiffness_scale) if belt and spring else 0.0,
        half_play=math.radians(settings.backlash_deg) * play_scale / 2,
        damping_s=settings.series_damping_s,
    )
