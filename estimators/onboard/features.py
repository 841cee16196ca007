"""The physics half of `onboard`: one step from a worn leg's readings to what they say of the wrench.

Nothing here assumes a kind of foot or a true sensor. Pitch, velocity and moment are each given against what the last
strides showed of them. Trained weights depend on every number made here, so a change needs `legrig train onboard`.
"""

from functools import cache, partial

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.estimators.onboard import tracking
from legrig.estimators.onboard.attitude import ATTITUDE, foot_velocity, hip_velocity, swing_velocity
from legrig.estimators.onboard.free_body import Sizes
from legrig.estimators.onboard.stride_memory import MEANS, MEMORY, Motion, flatness, remember
from legrig.estimators.onboard.tracking import KNOWN, READINGS, Sample, sample_of, track, turning
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import clip, smooth_sign
from legrig.simulator.model.kinematics import rotate
from legrig.simulator.row_step import RowStep

# Each of these is about a force in body weights. The network's answer is a weighted sum of them.
EVIDENCE = {
    "load": 2,  # the force across the shank, and the moment about the ankle
    "load_change": 2,
    "effort_change": 2,
    "gain_correction": 2,  # what the motors' gains, as found in the air, add to the joints' efforts
    "share_of_peak": 1,  # the moment over its peak in the last strides
    "tilt": 1,  # the foot's pitch, from where it usually rests
    "sinking": 1,  # the vertical velocity of the part of the sole that would touch the ground
    "sunk": 1,  # its fading integral, which follows the foot's deflection
    "inertial": 2,
    "hip_acceleration": 1,
}
# With the evidence, these set the weights.
SITUATION = {
    "angles": 2,
    "centred_angles": 2,
    "pitches": 3,
    "flatness": 1,
    "rates": 4,
    "rate_changes": 3,
    "directions": 2,
    "imu_across": 1,
    "imu_change": 2,
    "foot_velocity": 3,
    "hip_velocity": 2,
    "reach_rate": 1,
    "clock": 3,
    "durations": 2,
    "usual_load": 3,
    "usual_motion": 2,
    "usual_rocking": 2,
    "gain_errors": 2,
    "strides": 1,
    "youth": 1,
    "stillness": 1,
    "weight": 1,
    "trust": 1,
}
FEATURES = Layout(EVIDENCE | SITUATION)
_FADING = {"reach_rate": 1, "sunk_m": 1, "hip_rise_m_s": 1, "drift": 2, "age": 1}
STATE = Layout(tracking.STATE_SIZES | MEMORY | _FADING)

# Sizes that bring each feature near 1.
LEVER_M, WEIGHT_N, PART_S = 0.1, 700.0, 0.3
ANGLE_RAD, TILT_RAD, FLAT_RAD, RATE_RAD_S, RATE_CHANGE_RAD_S, SLOW_RAD_S = 0.3, 0.15, 0.04, 2.0, 0.3, 0.15
SPEED_M_S, DEFLECTION_M, CHANGE_GAIN, GAIN_ERROR = 0.2, 0.02, 4.0, 0.15
MOST_BODY_WEIGHTS, MOST_GAIN_ERROR = 3.0, 0.4
USUAL_PEAK_M, LEAST_PEAK_M = 0.12, 0.04  # the moment over the weight
LEAST_EFFORT_NM = 2.0  # a smaller effort in the air is mostly friction, and shows no gain
DRIFT_GAINS = (4.0, 2.5)  # 1/s and 1/s²
HIP_SHARE = 0.08  # the hip's climb counts a little too, for a leg that never stands
SUNK_MEMORY_S, HIP_MEMORY_S, YOUTH_S = 0.25, 0.05, 0.5


def _reach_rate(leg: Symbols, now: Symbols, sizes: Sizes) -> ca.SX:
    """The ankle's forward speed less the hip's, in m/s."""
    thigh = swing_velocity((0, -sizes.thigh), leg["pitch"] + now["angles"][0], now["gyro"] + now["rates"][0])
    return thigh[0] + swing_velocity((0, -sizes.shank), leg["pitch"], now["gyro"])[0]


def _averaged(leg: Symbols, sample: Sample, sizes: Sizes, ankle_velocity: ca.SX) -> dict[str, Symbols]:
    """This sample of each quantity of `MEANS`."""
    across, moment = ca.vertsplit(leg["smooth_load"])
    foot_pitch = leg["pitch"] + leg["ankle_angle"]
    effort = (leg["net"] + leg["last_net"]) / 2
    from_ground = ca.vertcat(-across * sizes.shank - moment, moment)  # in the air, the efforts' error
    return {
        "moving": {
            "load": leg["smooth_load"],
            "angles": sample.now["angles"],
            "pitch": leg["pitch"],
            "gyro_square": sample.now["gyro"] ** 2,
        },
        "flat": {
            "foot_pitch": foot_pitch,
            "foot_pitch_square": foot_pitch**2,
            "rocking": foot_pitch * moment,
            "moment": moment,
            "speed": ankle_velocity[0],
        },
        "air": {"residual_by_effort": from_ground * effort, "effort_square": effort**2},
    }


def _equations(period_s: float, state: Symbols, known: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
    sample = sample_of(state, known, now)
    leg = track(state, known, sample, period_s)
    sizes, weight_n = Sizes.of(known["geometry"]), known["weight_n"]
    attitude = ATTITUDE.fields(leg["attitude"])
    # A flat foot stays at one height, so a lasting climb is the accelerometer's bias along the shank.
    drift_m_s, drift_m_s2 = ca.vertsplit(state["drift"])
    attitude["velocity"] -= ca.vertcat(0, drift_m_s)
    ankle_velocity, sole_velocity = foot_velocity(attitude, now, sizes)
    hip = hip_velocity(attitude["pitch"], attitude["velocity"], now, sizes)
    foot_rate = now["gyro"] + now["rates"][1]
    reach_rate = state["reach_rate"] + sample.trust * (_reach_rate(leg, now, sizes) - state["reach_rate"])
    averaged = _averaged(leg, sample, sizes, ankle_velocity)
    flat_share = flatness(foot_rate, leg["smooth_load"][1] / weight_n)
    memory = remember(state, Motion(reach_rate, flat_share, leg["stillness"]), averaged, period_s)
    moving, flat, air = (layout.fields(memory[f"{gate}_means"]) for gate, layout in MEANS.items())

    in_weights = ca.DM([1, 1 / LEVER_M]) / weight_n
    gain_errors = air["residual_by_effort"] / (air["effort_square"] + LEAST_EFFORT_NM**2)
    gain_errors = clip(gain_errors, MOST_GAIN_ERROR)
    peak_m = ca.if_else(
        memory["strides"], ca.fmax(memory["peak_moment"] / weight_n, LEAST_PEAK_M), USUAL_PEAK_M
    )
    tilt = averaged["flat"]["foot_pitch"] - flat["foot_pitch"]
    touching = sizes.middle[0] - sizes.sole / 2 * smooth_sign(tilt, TILT_RAD), sizes.middle[1]
    sinking = ankle_velocity[1] + swing_velocity(touching, tilt, foot_rate)[1]
    sunk_m = state["sunk_m"] + period_s * (clip(sinking, 2 * SPEED_M_S) - state["sunk_m"] / SUNK_MEMORY_S)
    sunk_m = (1 - memory["is_swinging"]) * sunk_m
    climb_m_s = ca.fmax(flat_share, leg["stillness"]) * sinking + HIP_SHARE * hip[1]
    hip_acceleration = state["started"] * (hip[1] - state["hip_rise_m_s"]) / HIP_MEMORY_S
    imu_force = tuple(ca.vertsplit(now["imu_force"]))
    evidence = {
        "load": in_weights * leg["smooth_load"],
        "load_change": CHANGE_GAIN
        * sample.trust
        * in_weights
        * (leg["load"] - state["load"])
        * state["started"],
        "effort_change": CHANGE_GAIN * (leg["net"] - leg["last_net"]) / (LEVER_M * weight_n),
        "gain_correction": gain_errors * leg["net"] / (LEVER_M * weight_n),
        "share_of_peak": leg["smooth_load"][1] / (peak_m * weight_n),
        "tilt": tilt / TILT_RAD,
        "sinking": sinking / SPEED_M_S,
        "sunk": sunk_m / DEFLECTION_M,
        "inertial": ca.vertcat(*rotate(imu_force, leg["pitch"], ca)) / GRAVITY_M_S2 - ca.DM([0, 1]),
        "hip_acceleration": hip_acceleration / GRAVITY_M_S2,
    }
    last_part_s = ca.if_else(memory["is_swinging"], memory["durations_s"][1], memory["durations_s"][0])
    pitch_variance = ca.fmax(flat["foot_pitch_square"] - flat["foot_pitch"] ** 2, 0)
    rocking = (flat["rocking"] - flat["foot_pitch"] * flat["moment"]) * in_weights[1]
    situation = {
        "angles": now["angles"] / ANGLE_RAD,
        "centred_angles": (now["angles"] - moving["angles"]) / ANGLE_RAD,
        "pitches": ca.vertcat(leg["pitch"], leg["pitch"] - moving["pitch"], flat["foot_pitch"] + tilt)
        / ANGLE_RAD,
        "flatness": smooth_sign(tilt, FLAT_RAD),
        "rates": ca.vertcat(turning(now), 2 * foot_rate) / RATE_RAD_S,
        "rate_changes": turning(sample.change) * sample.trust / RATE_CHANGE_RAD_S,
        "directions": smooth_sign(now["rates"], SLOW_RAD_S),
        "imu_across": imu_force[0] / (ANGLE_RAD * GRAVITY_M_S2),
        "imu_change": CHANGE_GAIN * sample.change["imu_force"] / GRAVITY_M_S2,
        "foot_velocity": ca.vertcat(ankle_velocity[0] - flat["speed"], sole_velocity[1, :].T) / SPEED_M_S,
        "hip_velocity": hip / SPEED_M_S,
        "reach_rate": reach_rate,
        "clock": ca.vertcat(
            2 * memory["is_swinging"] - 1,
            2 * memory["elapsed_s"] - 1,
            ca.if_else(last_part_s > 0, ca.fmin(2 * memory["elapsed_s"] / last_part_s - 1, 2), 0),
        ),
        "durations": memory["durations_s"] / PART_S - ca.DM([2, 1.5]),
        "usual_load": ca.vertcat(
            ca.DM([15, 4]) * in_weights * moving["load"], 3 * ca.log(peak_m / USUAL_PEAK_M)
        ),
        "usual_motion": ca.vertcat(ca.sqrt(moving["gyro_square"]) - 2, 2 * flat["speed"] + 2),
        "usual_rocking": ca.vertcat(ca.sqrt(pitch_variance), 2 * rocking) / FLAT_RAD,
        "gain_errors": gain_errors / GAIN_ERROR,
        "strides": memory["strides"] - 2,
        "youth": 1 - state["age"],
        "stillness": leg["stillness"],
        "weight": 4 * ca.log(weight_n / WEIGHT_N),
        "trust": sample.trust,
    }
    fading = {
        "reach_rate": reach_rate,
        "sunk_m": sunk_m,
        "hip_rise_m_s": ca.if_else(
            state["started"], state["hip_rise_m_s"] + period_s * hip_acceleration, hip[1]
        ),
        "drift": state["drift"] + period_s * (ca.DM(DRIFT_GAINS) * climb_m_s + ca.vertcat(drift_m_s2, 0)),
        "age": ca.fmin(state["age"] + period_s / YOUTH_S, 1),
    }
    evidence = {name: clip(value, MOST_BODY_WEIGHTS) for name, value in evidence.items()}
    return leg | memory | fading, {"features": FEATURES.join(evidence | situation)}


@cache
def physics_step(period_s: float) -> RowStep:
    """Return the step from `tracking.SENSORS` to `features`, for samples that are `period_s` apart."""
    return RowStep(STATE, KNOWN, READINGS, partial(_equations, period_s))
