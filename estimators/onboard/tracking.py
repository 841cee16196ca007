"""What a worn leg can follow of itself from sample to sample: its pitch, its load, and whether it is at rest."""

from typing import NamedTuple

import casadi as ca

from legrig.core.arrays import Floats
from legrig.core.sensors import PROSTHESIS
from legrig.estimators.models.series import body_weight_n
from legrig.estimators.observers.covariance import (
    lower_triangle,
    symmetric,
    triangle_size,
)
from legrig.estimators.observers.drives import DRIVE_SIZE, drive_rows, drives_in, net_effort
from legrig.estimators.observers.readings import noise_std
from legrig.estimators.onboard.attitude import (
    ATTITUDE,
    FIRST_STD,
    level_at_rest,
    track_attitude,
    watch_tremor,
)
from legrig.estimators.onboard.free_body import Sizes, across_and_moment, efforts_in_air
from legrig.estimators.onboard.statics import standing_force, watch_stillness
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS
from legrig.simulator.protocols import Context

_SENSED = {
    "angles": ("knee_angle", "ankle_angle"),
    "rates": ("knee_velocity", "ankle_velocity"),
    "efforts": ("knee_effort", "ankle_effort"),
    "imu_force": ("shank_acc_x", "shank_acc_z"),
    "gyro": ("shank_gyro",),
}
SENSORS = tuple(name for group in _SENSED.values() for name in group)
READINGS = Layout({group: len(names) for group, names in _SENSED.items()})
KNOWN = Layout(
    {
        "theta": len(PARAMETERS),
        "geometry": len(GEOMETRY),
        "drives": 2 * DRIVE_SIZE,
        "weight_n": 1,
        "noise_std": READINGS.size,
    }
)
STATE_SIZES = {
    "started": 1,
    "readings": READINGS.size,
    "net": 2,
    "ankle_angle": 1,
    "attitude": ATTITUDE.size,
    "covariance": triangle_size(ATTITUDE.size),
    "load": 2,
    "smooth_load": 2,
    "smooth_rates": 3,
    "still_s": 1,
    "tremor": 1,
}

STATE = Layout(STATE_SIZES)

HALF_TRUST_RAD_S = 0.3  # the gyroscope's noise at which the load is smoothed over two periods
LOAD_ERROR = (3.0, 0.5)  # N and N m, with no noise and no friction
ANGLE_WANDER_RAD = 1e-3


def known_of(context: Context) -> dict[str, Floats]:
    """Return `KNOWN` for a batch. It uses only the prosthesis, the thigh's length and the wearer's mass."""
    return {
        "theta": context.model_parameters,
        "geometry": context.geometry,
        "drives": drive_rows(context)[:, PROSTHESIS].reshape(context.runs, -1),
        "weight_n": body_weight_n(context.wearer_mass_kg)[:, None],
        "noise_std": noise_std(context, SENSORS),
    }


class Sample(NamedTuple):
    """`READINGS`, their mean with the last and change since it, and their noise."""

    now: Symbols
    middle: Symbols
    change: Symbols
    noise: Symbols
    trust: ca.SX
    """1 with no noise, and towards 0 with much."""


def sample_of(state: Symbols, known: Symbols, now: Symbols) -> Sample:
    """The first readings of a run stand in for the last ones too."""
    readings = READINGS.join(now)
    last = ca.if_else(state["started"], state["readings"], readings)
    noise = READINGS.fields(known["noise_std"])
    trust = 1 / (1 + noise["gyro"] / HALF_TRUST_RAD_S)
    return Sample(now, READINGS.fields((readings + last) / 2), READINGS.fields(readings - last), noise, trust)


def turning(readings: Symbols) -> ca.SX:
    """The rates of shank, knee and ankle, in rad/s."""
    return ca.vertcat(readings["gyro"], readings["rates"])


def _net_efforts(known: Symbols, noise: Symbols, now: Symbols, change: Symbols) -> tuple[ca.SX, ca.SX]:
    pairs = []
    for joint, drive in enumerate(drives_in(known["drives"])):
        motion = now["angles"][joint], now["rates"][joint], change["rates"][joint]
        stds = noise["angles"][joint], noise["rates"][joint]
        pairs.append(net_effort(drive, now["efforts"][joint], motion, stds))
    efforts, effort_stds = zip(*pairs, strict=True)
    return ca.vertcat(*efforts), ca.vertcat(*effort_stds)


def _load(known: Symbols, middle: Symbols, change: Symbols, net: ca.SX, period_s: float) -> ca.SX:
    """`across_and_moment` one period ago, where the last two readings meet."""
    rates = ca.vertcat(middle["gyro"], middle["rates"][1])
    accelerations = ca.vertcat(change["gyro"], change["rates"][1]) / period_s
    motion = middle["imu_force"], middle["angles"][1], rates, accelerations
    needed = efforts_in_air(*motion, known["theta"], known["geometry"])
    rotors = (
        ca.vertcat(*(drive.armature for drive in drives_in(known["drives"]))) * change["rates"] / period_s
    )
    return across_and_moment(needed + rotors - net, Sizes.of(known["geometry"]))


def _ankle_angle(state: Symbols, sample: Sample, period_s: float) -> tuple[ca.SX, ca.SX]:
    """The angle one period ago and its variance, from a steady Kalman filter that integrates the rate."""
    last_rate = sample.middle["rates"][1] - sample.change["rates"][1] / 2
    predicted = state["ankle_angle"] + period_s * last_rate
    wander = period_s * sample.noise["rates"][1] + ANGLE_WANDER_RAD
    angle_std = sample.noise["angles"][1]
    gain = ca.if_else(state["started"], wander / (wander + angle_std), 1)
    return predicted + gain * (sample.middle["angles"][1] - predicted), gain * angle_std**2


def track(state: Symbols, known: Symbols, sample: Sample, period_s: float) -> dict[str, ca.SX]:
    """The next `STATE`, and on the way to it `pitch`, `pitch_std`, `effort_std`, `last_net` and `stillness`."""
    now, noise = sample.now, sample.noise
    started = state["started"]
    smooth_rates, still_s, stillness = watch_stillness(
        state["smooth_rates"], state["still_s"], turning(now), turning(noise), sample.trust, period_s
    )

    first_covariance = ca.diag(ca.DM(FIRST_STD) ** 2)
    covariance = ca.if_else(started, symmetric(state["covariance"], ATTITUDE.size), first_covariance)
    sizes = Sizes.of(known["geometry"])
    attitude, covariance = track_attitude(state["attitude"], covariance, now, noise, sizes, period_s)
    tremor, calm = watch_tremor(state["tremor"], sample.change, noise, period_s)
    levelling = stillness * calm
    attitude, covariance = level_at_rest(attitude, covariance, now, noise, levelling)
    ankle_angle, ankle_variance = _ankle_angle(state, sample, period_s)

    net, effort_std = _net_efforts(known, noise, now, sample.change)
    last_net = ca.if_else(started, state["net"], net)
    load = _load(known, sample.middle, sample.change, (net + last_net) / 2, period_s)
    smoothing = sample.trust * (
        1 + stillness * (sample.trust - 1)
    )  # at rest, noise can be averaged for longer
    return {
        "started": ca.SX(1),
        "readings": READINGS.join(now),
        "net": net,
        "ankle_angle": ankle_angle,
        "attitude": attitude,
        "covariance": lower_triangle(covariance),
        "load": load,
        "smooth_load": state["smooth_load"] + smoothing * (load - state["smooth_load"]),
        "smooth_rates": smooth_rates,
        "still_s": still_s,
        "tremor": tremor,
        "pitch": ATTITUDE.fields(attitude)["pitch"] - now["gyro"] * period_s,  # as old as the load
        "pitch_std": ca.sqrt(ca.fabs(covariance[0, 0]) + ankle_variance),
        "effort_std": effort_std,
        "last_net": last_net,
        "stillness": stillness,
    }


def standing_wrench(leg: Symbols, known: Symbols, sample: Sample) -> ca.SX:
    """Fx, Fz and the moment if the leg is at rest, in N and N m. `leg` is what `track` gave."""
    sizes = Sizes.of(known["geometry"])
    torque_std = ca.sqrt(leg["effort_std"] ** 2 + sample.noise["efforts"] ** 2)
    load_std = ca.DM(LOAD_ERROR) / sample.trust + ca.vertcat(
        ca.norm_2(torque_std) / sizes.shank, torque_std[1]
    )
    pitches = leg["pitch"], leg["pitch"] + leg["ankle_angle"]
    force = standing_force(leg["smooth_load"], load_std, pitches, leg["pitch_std"], sizes, known["weight_n"])
    return ca.vertcat(force, leg["smooth_load"][1])
