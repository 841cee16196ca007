"""The product's observers on the stand, at its 1 kHz, with tunings for its size.

The tunings are from benchmarks/tune_hopper.py, which sees no measured force of the hop.
"""

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.ekf import ExtendedKalmanFilter
from legrig.estimators.observers.kalman import KalmanTuning
from legrig.estimators.observers.momentum import MomentumObserver, MomentumTuning
from legrig.estimators.observers.ukf import UnscentedKalmanFilter
from legrig.simulator.channels import POSITIONS, SENSORS
from legrig.simulator.protocols import Context, Estimator
from legrig.studies.hardware.hopper import ARMATURE_KG_M2, TICK_S, Hopper
from legrig.studies.hardware.motion import Motion

MOMENTUM_TUNING = MomentumTuning(
    agility=(1400.0, 690.0, 18000.0, 0.89),
    momentum_error=(0.22, 0.00095, 0.0018, 5.6e-05),
    torque_error=(7.8, 0.046, 0.14, 0.00013),
    damping_ratio=7.8,
    lead_share=6.4,
    position_hz=98.0,
    friction_widening=1.3,
)
KALMAN_TUNING = KalmanTuning(
    rate=(0.069, 3.5, 6.7e-06),
    slope=(7.3, 170.0, 1.7e-06),
    jitter=(0.0, 0.0, 0.0),
    lever_m=0.0,
    rate_decay_s=0.0072,
    effort_mean=(1.3, 0.21, 0.0076, 1.6e-06),
    effort_tilt=(0.015, 0.00017, 0.029, 6.1e-06),
    position=(0.0016, 0.11),
    velocity=(1.3, 0.38),
    friction_widening=1.8,
)
OBSERVERS = ("momentum", "ekf", "ukf")
HAND_ON_SLIDE_N = (
    1000.0  # in the slow log the slide is pushed by a force that is not logged, so it tells nothing
)


def make_observer(name: str) -> Estimator:
    """One of `OBSERVERS`, with the stand's tuning."""
    if name == "momentum":
        return MomentumObserver(MOMENTUM_TUNING)
    return {"ekf": ExtendedKalmanFilter, "ukf": UnscentedKalmanFilter}[name](KALMAN_TUNING)


def _context(hopper: Hopper, motion: Motion) -> Context:
    """The sensors' errors are all in the tunings."""
    noise_std = {name: np.zeros(1) for name in SENSORS}
    if not motion.has_height_sensor:
        noise_std["hip_effort"][:] = HAND_ON_SLIDE_N
    return Context(
        runs=1,
        period_s=TICK_S,
        model_parameters=hopper.theta[None],
        geometry=hopper.geometry[None],
        wearer_mass_kg=np.array([hopper.mass_kg]),
        noise_std=noise_std,
        drives={"armature": np.array([[0, ARMATURE_KG_M2, ARMATURE_KG_M2, 0]])},
        differenced_over_s=TICK_S,
        resolution={name: np.zeros(1) for name in POSITIONS},
    )


def observed_force(observer: Estimator, motion: Motion, hopper: Hopper) -> Floats:
    """(ticks, 2): Fx and Fz, from one step a tick."""
    observer.reset(_context(hopper, motion))
    readings = np.hstack([motion.q, motion.v, motion.effort])
    return np.array([observer.step(row[None])[0, :2].copy() for row in readings])
