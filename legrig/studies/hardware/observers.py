"""The product's observers on the stand, at its 1 kHz."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.channels import POSITIONS, SENSORS
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RunningStep, SteppedEstimator, StepPlan
from legrig.studies.hardware.hopper import ARMATURE_KG_M2, TICK_S, Hopper
from legrig.studies.hardware.motion import Motion

OBSERVERS = ("momentum", "ekf", "ukf")
# In the slow log the slide is pushed by a force that is not logged, so it tells nothing.
HAND_ON_SLIDE_N = 1000.0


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
