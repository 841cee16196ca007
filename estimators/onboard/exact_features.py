"""The features of `onboard` under `physics: exact`, which trusts its sensors and takes the foot for two springs.

Stored models depend on every number made here.
"""

from functools import cache, partial

import casadi as ca

from legrig.estimators.hybrid.foot_springs import STIFFNESS_N_M
from legrig.estimators.onboard.attitude import ATTITUDE, foot_velocity
from legrig.estimators.onboard.free_body import (
    Sizes,
    force_on_both,
    force_through,
)
from legrig.estimators.onboard.tracking import (
    KNOWN,
    READINGS,
    STATE,
    sample_of,
    standing_wrench,
    track,
    turning,
)
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import clip, smooth_sign
from legrig.simulator.model.kinematics import rotate
from legrig.simulator.row_step import RowStep

# Forces, in body weights. The network's answer is a weighted sum of these.
EVIDENCE = {
    "load": 2,
    "smooth_load": 2,
    "load_change": 2,
    "effort_change": 2,
    "friction_std": 2,
    "on_heel": 1,
    "on_toe": 2,
    "on_both": 1,
    "standing": 1,
    "rocking": 1,
    "spring_change": 2,
    "inertial": 2,
    "inertial_change": 2,
}
# With the evidence, these set the weights.
SITUATION = {
    "angles": 2,
    "pitches": 2,
    "flatness": 1,
    "rates": 3,
    "rate_changes": 3,
    "directions": 2,
    "efforts": 2,
    "foot_velocity": 4,
    "weight": 1,
    "trust": 1,
}
FEATURES = Layout(EVIDENCE | SITUATION)

# Sizes that bring each feature near 1.
LEVER_M, MASS_KG, WEIGHT_N = 0.1, 10.0, 700.0
ANGLE_RAD, FLAT_RAD, RATE_RAD_S, RATE_CHANGE_RAD_S, SLOW_RAD_S, SPEED_M_S = 0.3, 0.04, 2.0, 0.3, 0.15, 0.2
MOST_BODY_WEIGHTS = 3.0


def _equations(period_s: float, state: Symbols, known: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
    sample = sample_of(state, known, now)
    leg = track(state, known, sample, period_s)
    standing = standing_wrench(leg, known, sample)
    sizes = Sizes.of(known["geometry"])
    weight_n = known["weight_n"]
    foot_pitch = leg["pitch"] + leg["ankle_angle"]
    foot_rate = clip(sample.middle["gyro"] + sample.middle["rates"][1], RATE_RAD_S)
    _, velocity = foot_velocity(ATTITUDE.fields(leg["attitude"]), now, sizes)
    loaded = leg["smooth_load"], leg["ankle_angle"], leg["pitch"]
    as_forces = ca.DM([1, 1 / LEVER_M])
    evidence_n = {
        "load": as_forces * leg["load"] * sample.trust,
        "smooth_load": as_forces * leg["smooth_load"],
        "load_change": as_forces * (leg["load"] - state["load"]) * sample.trust,
        "effort_change": (leg["net"] - leg["last_net"]) / LEVER_M,
        "friction_std": leg["effort_std"] / LEVER_M,
        "on_heel": force_through(sizes.heel, *loaded)[1],
        "on_toe": force_through(sizes.toe, *loaded),
        "on_both": ca.fmax(force_on_both(sizes, foot_rate, *loaded)[1], 0),
        "standing": standing[1],
        "rocking": STIFFNESS_N_M * sizes.sole * foot_pitch,
        "spring_change": STIFFNESS_N_M * period_s * velocity[1, :].T,
        "inertial": MASS_KG * ca.vertcat(*rotate(tuple(ca.vertsplit(now["imu_force"])), leg["pitch"], ca)),
        "inertial_change": MASS_KG * sample.change["imu_force"],
    }
    evidence = {name: clip(force / weight_n, MOST_BODY_WEIGHTS) for name, force in evidence_n.items()}
    situation = {
        "angles": now["angles"] / ANGLE_RAD,
        "pitches": ca.vertcat(leg["pitch"], foot_pitch) / ANGLE_RAD,
        "flatness": smooth_sign(foot_pitch, FLAT_RAD),
        "rates": turning(now) / RATE_RAD_S,
        "rate_changes": turning(sample.change) * sample.trust / RATE_CHANGE_RAD_S,
        "directions": smooth_sign(now["rates"], SLOW_RAD_S),
        "efforts": now["efforts"] / (LEVER_M * weight_n),
        "foot_velocity": ca.vec(velocity) / SPEED_M_S,
        "weight": 4 * ca.log(weight_n / WEIGHT_N),
        "trust": sample.trust,
    }
    features = FEATURES.join(evidence | situation)
    return leg, {"features": features, "standing": standing, "stillness": leg["stillness"]}


@cache
def physics_step(period_s: float) -> RowStep:
    """From `SENSORS` to `features`, the `standing` wrench in N and N m, and the `stillness` that it deserves."""
    return RowStep(STATE, KNOWN, READINGS, partial(_equations, period_s))
