"""Poses of a leg at rest, made from the model's equations, for the network to learn from beside walking.

No run is simulated here, and nothing slows down: each pose is an equilibrium, loaded or in the air.
"""

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import PROSTHESIS
from legrig.estimators.hybrid.foot_springs import STIFFNESS_N_M
from legrig.estimators.models.series import body_weight_n
from legrig.estimators.observers.readings import noise_std
from legrig.estimators.onboard.free_body import Sizes
from legrig.estimators.onboard.tracking import READINGS, SENSORS
from legrig.simulator.model.dynamics import model
from legrig.simulator.model.kinematics import joint_angles, rotate
from legrig.simulator.protocols import Context

LOADED_SHARE, FLAT_SHARE = 0.65, 0.6
MOST_BODY_WEIGHTS = 1.3
SHEAR_STD = 0.04  # Fx for each newton of Fz
STIFFNESS_SPREAD = 0.15
FLAT_PITCH_STD_RAD, TILTED_PITCH_STD_RAD, ANKLE_STD_RAD = 0.03, 0.3, 0.12
KNEE_RAD = (0.02, 0.15)  # the least flexion, and the mean of what is added to it


def _ground_wrench(context: Context, foot_pitch: Floats, generator: np.random.Generator) -> Floats:
    """A random load, shared between a spring under the heel and one under the toe."""
    runs = context.runs
    sizes = Sizes.of(context.geometry.T)
    is_loaded = generator.random(runs) < LOADED_SHARE
    fz = is_loaded * generator.uniform(0, MOST_BODY_WEIGHTS, runs) * body_weight_n(context.wearer_mass_kg)
    fx = fz * generator.normal(0, SHEAR_STD, runs)
    heel, toe = (np.array(rotate(point, foot_pitch)) for point in (sizes.heel, sizes.toe))
    stiffness_n_m = STIFFNESS_N_M * generator.lognormal(0, STIFFNESS_SPREAD, runs)
    heel_share = np.clip(0.5 + stiffness_n_m * (toe[1] - heel[1]) / (2 * np.maximum(fz, 1)), 0, 1)
    lever_x, lever_z = heel_share * heel + (1 - heel_share) * toe
    return np.column_stack([fx, fz, lever_x * fz - lever_z * fx])


def draw_poses(context: Context, samples: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """One pose for each run: its (runs, samples, `SENSORS`) noisy readings, and its (runs, 3) wrench."""
    runs = context.runs
    is_flat = generator.random(runs) < FLAT_SHARE
    foot_pitch = generator.normal(0, np.where(is_flat, FLAT_PITCH_STD_RAD, TILTED_PITCH_STD_RAD))
    shank_pitch = foot_pitch - generator.normal(0, ANKLE_STD_RAD, runs)
    thigh_pitch = shank_pitch + KNEE_RAD[0] + generator.exponential(KNEE_RAD[1], runs)
    q = np.array([np.zeros(runs), *joint_angles((thigh_pitch, shank_pitch, foot_pitch))])
    wrench = _ground_wrench(context, foot_pitch, generator)

    gravity = model().gravity(q, context.model_parameters.T, context.geometry.T).full().T
    jacobian = model().jacobian(q, context.geometry.T).full().reshape(3, runs, -1)
    efforts = gravity - np.einsum("wrj,rw->rj", jacobian, wrench)
    exact, fields = READINGS.zeros(runs)
    fields["angles"][:] = q[PROSTHESIS].T
    fields["efforts"][:] = efforts[:, PROSTHESIS]
    fields["imu_force"][:] = np.column_stack(rotate((0, GRAVITY_M_S2), -shank_pitch))
    noise = generator.normal(size=(runs, samples, READINGS.size)) * noise_std(context, SENSORS)[:, None]
    return exact[:, None] + noise, wrench
