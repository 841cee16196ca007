"""The observers on the hopping leg at its 1 kHz, with tunings that are searched without the hop's measured force.

The search's target is inverse dynamics on the hop's encoders, torques and height, smoothed both ways in time. It has no
lag and little of the belts' ringing, and no causal observer could compute it.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np
from cmaes import SepCMA
from scipy.ndimage import gaussian_filter1d

from legrig.core.arrays import Floats
from legrig.core.sensors import POSITIONS, SENSORS
from legrig.estimators.observers.kalman import ExtendedKalmanFilter, KalmanTuning, UnscentedKalmanFilter
from legrig.estimators.observers.momentum import MomentumObserver, MomentumTuning
from legrig.gaitdata.metrics import rms_error
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RunningStep, SteppedEstimator, StepPlan
from legrig.studies.hardware.hopper import ARMATURE_KG_M2, DRIVEN, TICK_S, Hopper, Motion, force_from

OBSERVERS = ("momentum", "ekf", "ukf")
# In the slow log the slide is pushed by a force that is not logged, so it tells nothing.
HAND_ON_SLIDE_N = 1000.0
GENERATIONS = 40
# The belts ring at 35 Hz, which moves the rotors and hardly the links. The height sensor is the noisiest.
ROTOR_SMOOTHING_TICKS = 3
LINK_SMOOTHING_TICKS = 15
# First guesses, from the sizes of the leg's signals.
STARTS: dict[str, MomentumObserver | ExtendedKalmanFilter] = {
    "momentum": MomentumObserver(
        MomentumTuning(
            agility=(1e3, 1e3, 1e4, 1.0),
            momentum_error=(0.03, 0.003, 0.001, 1e-5),
            torque_error=(10.0, 0.1, 0.1, 0.001),
            damping_ratio=0.7,
            lead_share=0.5,
            position_hz=20.0,
        )
    ),
    "ekf": ExtendedKalmanFilter(
        KalmanTuning(
            rate=(0.3, 2.0, 1e-6),
            slope=(5.0, 20.0, 1e-6),
            jitter=(0.0, 0.0, 0.0),
            lever_m=0.0,
            rate_decay_s=0.03,
            effort_mean=(10.0, 0.5, 0.1, 1e-4),
            effort_tilt=(1.0, 0.01, 0.01, 1e-4),
            position=(0.002, 0.01),
            velocity=(0.5, 1.0),
        )
    ),
}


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


def observed_fz(observers: Sequence[SteppedEstimator], motion: Motion, hopper: Hopper) -> Floats:
    """(observers, ticks), from one step a tick. They differ only in their tunings, so they run as one batch."""
    plans = [observer.plan(_context(hopper, motion)) for observer in observers]
    running = RunningStep(StepPlan(plans[0].step, np.vstack([plan.known for plan in plans])))
    readings = np.hstack([motion.q, motion.v, motion.effort])
    return running.over(readings[None])["wrench"][..., 1]


def unscaled(tuning: Any) -> Floats:
    """The exponents that leave a `MomentumTuning` or `KalmanTuning` as it is."""
    return np.zeros(len(np.hstack(list(asdict(tuning).values()))))


def scaled(tuning: Any, exponents: Floats) -> Any:
    """A point of a search as a tuning: each constant of `tuning` times e to its exponent, to two figures."""
    factors = iter(np.exp(exponents))

    def scale(value: Any) -> Any:
        return tuple(map(scale, value)) if isinstance(value, tuple) else float(f"{value * next(factors):.2g}")

    return replace(tuning, **{name: scale(value) for name, value in asdict(tuning).items()})


def offline_force(motion: Motion, hopper: Hopper) -> Floats:
    """(ticks,): Fz by inverse dynamics, which looks ahead."""

    def smoothed(values: Floats, ticks: int, order: int = 0) -> Floats:
        result = gaussian_filter1d(values, ticks, axis=0, mode="nearest")
        for _ in range(order):
            result = np.gradient(result, TICK_S, axis=0)
        return result

    v, a = (smoothed(motion.q, LINK_SMOOTHING_TICKS, order).T for order in (1, 2))
    for_links = model().effort(motion.q.T, v, v, a, hopper.theta, hopper.geometry).full().T
    for_rotors = ARMATURE_KG_M2 * smoothed(motion.v, ROTOR_SMOOTHING_TICKS, 1)
    through_belts = smoothed(motion.effort, ROTOR_SMOOTHING_TICKS) - for_rotors
    # What the thigh's belt carries at its ringing goes into the thigh's own inertia, not into the ground.
    through_belts[:, 1] = smoothed(through_belts[:, 1], LINK_SMOOTHING_TICKS)
    return np.maximum(force_from(motion.q, (for_links - through_belts)[:, DRIVEN], hopper)[:, 1], 0)


def _search(start: Any, motion: Motion, hopper: Hopper) -> Any:
    """By CMA-ES from the tuning of `start`. A full covariance's eigenvectors would differ between processors."""
    target = offline_force(motion, hopper)
    search = SepCMA(unscaled(start.tuning), sigma=0.7, seed=0)
    for _ in range(GENERATIONS):
        points = [search.ask() for _ in range(search.population_size)]
        observers = [type(start)(scaled(start.tuning, point)) for point in points]
        errors_n = [rms_error(fz, target) for fz in observed_fz(observers, motion, hopper)]
        search.tell(list(zip(points, np.nan_to_num(errors_n, nan=np.inf), strict=True)))
    return scaled(start.tuning, search.mean)


def tuned_observers(names: Sequence[str], motion: Motion, hopper: Hopper) -> dict[str, SteppedEstimator]:
    """Those of `OBSERVERS`, tuned on `motion`, which holds no force. `ukf` takes the tuning of `ekf`."""

    @cache
    def tuning_of(name: str) -> Any:
        return _search(STARTS[name], motion, hopper)

    return {
        name: UnscentedKalmanFilter(tuning_of("ekf"))
        if name == "ukf"
        else type(STARTS[name])(tuning_of(name))
        for name in names
    }
