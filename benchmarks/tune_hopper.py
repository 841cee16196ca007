"""Search the tunings of `momentum` and `ekf` for the hopping leg, without the hop's measured force.

    python benchmarks/tune_hopper.py DATA momentum [GENERATIONS]

The target is inverse dynamics on the hop's encoders, torques and height, smoothed both ways in time. It has no
lag and little of the belts' ringing, and no causal observer could compute it. The last line is the tuning found.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from cmaes import CMA
from scipy.ndimage import gaussian_filter1d
from tune_observers import scaled

from legrig.estimators.observers.ekf import ExtendedKalmanFilter
from legrig.estimators.observers.kalman import KalmanTuning
from legrig.estimators.observers.momentum import MomentumObserver, MomentumTuning
from legrig.gaitdata.metrics import rms_error
from legrig.simulator.channels import LOAD_CELL
from legrig.simulator.model.dynamics import model
from legrig.studies.hardware.calibration import calibrate
from legrig.studies.hardware.held_out import DEVELOPMENT_LOG, HELD_OUT_LOG
from legrig.studies.hardware.hopper import ARMATURE_KG_M2, TICK_S, read_hopper, read_stand_log
from legrig.studies.hardware.motion import DRIVEN, motion_of
from legrig.studies.hardware.observers import observed_force
from legrig.studies.hardware.statics import force_from

# The belts ring at 35 Hz, which moves the rotors and hardly the links. The height sensor is the noisiest.
ROTOR_SMOOTHING_TICKS = 3
LINK_SMOOTHING_TICKS = 15
# First guesses, from the sizes of the leg's signals.
STARTS = {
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


def blind_hop(stand):
    """The leg's model, and the hop's motion with calibrated drives. Its force is dropped as it is read."""
    hopper = read_hopper(stand / "teststand.urdf")
    slow = read_stand_log(stand / DEVELOPMENT_LOG, "slow")
    hop = read_stand_log(stand / HELD_OUT_LOG, "hop")
    hop = replace(hop, channels={name: one for name, one in hop.channels.items() if name not in LOAD_CELL})
    return hopper, calibrate(slow, motion_of(slow, hopper), hopper).applied_to(motion_of(hop, hopper))


def offline_force(motion, hopper):
    """(ticks,): Fz by inverse dynamics, which looks ahead."""

    def smoothed(values, ticks, order=0):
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


def main(data, name, generations=40):
    """Search by CMA-ES, and print the constants found."""
    hopper, motion = blind_hop(Path(data) / "odri_teststand")
    target = offline_force(motion, hopper)
    start = STARTS[name]

    def error_n(tuning):
        force = observed_force(type(start)(tuning), motion, hopper)
        return np.nan_to_num(rms_error(force[:, 1], target), nan=np.inf)

    search = CMA(np.zeros(len(np.hstack(list(vars(start.tuning).values())))), sigma=0.7, seed=0)
    for generation in range(int(generations)):
        points = [search.ask() for _ in range(search.population_size)]
        errors = [error_n(scaled(start.tuning, point)) for point in points]
        search.tell(list(zip(points, errors, strict=True)))
        print(f"{generation + 1}: {np.median(errors):.3f} N from the target", flush=True)
    found = scaled(start.tuning, search.mean)
    print(f"{error_n(found):.3f} N", found, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
