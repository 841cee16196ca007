"""What a worn leg learns of itself and its wearer from stride to stride.

A foot at rest on the ground shows the IMU's mounting and bias and the ankle's zero. The leg in the air shows its
motors' gains. A whole stride shows how far this foot rolls under this wearer. Each is a weighted mean

    x̄ = Σ w x / Σ w

whose sums fade by `KEPT` at each stride. The means change only as a swing begins, so they have no ripple.
"""

from typing import NamedTuple

import casadi as ca

from legrig.simulator.codegen.layout import Layout, Symbols

# The quantities that are averaged under each weight: while the leg moves, its foot is flat, or it is in the air.
MEANS = {
    "moving": Layout({"load": 2, "angles": 2, "pitch": 1, "gyro_square": 1}),
    "flat": Layout({"foot_pitch": 1, "foot_pitch_square": 1, "rocking": 1, "moment": 1, "speed": 1}),
    "air": Layout({"residual_by_effort": 2, "effort_square": 2}),
}
MEMORY = {
    **{f"{gate}_sums": 1 + layout.size for gate, layout in MEANS.items()},
    **{f"{gate}_means": layout.size for gate, layout in MEANS.items()},
    "is_swinging": 1,
    "elapsed_s": 1,  # since the swing began or ended
    "durations_s": 2,  # of the last stances and swings
    "highest_moment": 1,  # in this stride
    "peak_moment": 1,  # of the last strides
    "strides": 1,  # fades as the sums do
}

KEPT = 0.65
LEAST_WEIGHT_S = 0.01
SWING_FROM_M_S, STANCE_FROM_M_S = 0.3, -0.1  # the ankle's speed ahead of the hip's
SHORTEST_PART_S, SHORTEST_STANCE_S, LONGEST_PART_S = 0.15, 0.4, 2.0
AIRBORNE_M_S = (0.5, 1.0)
FLAT_RAD_S, LOADED_BWM = 0.7, 0.02


class Motion(NamedTuple):
    """What tells the parts of a stride apart. None of it needs a true zero or gain."""

    reach_rate_m_s: ca.SX
    """The ankle's forward speed less the hip's."""
    flatness: ca.SX
    stillness: ca.SX


def flatness(foot_rate_rad_s: ca.SX, moment_bwm: ca.SX) -> ca.SX:
    """Return a share that is near 1 while the foot hardly turns and the ankle bears a clear moment."""
    return moment_bwm**2 / (moment_bwm**2 + LOADED_BWM**2) / (1 + (foot_rate_rad_s / FLAT_RAD_S) ** 4)


def _weights(motion: Motion) -> dict[str, ca.SX]:
    moving = 1 - motion.stillness  # or a long stand would wipe out what walking taught
    slowest, fastest = AIRBORNE_M_S
    return {
        "moving": moving,
        "flat": moving * motion.flatness,
        "air": ca.fmin(ca.fmax((motion.reach_rate_m_s - slowest) / (fastest - slowest), 0), 1),
    }


def remember(state: Symbols, motion: Motion, values: dict[str, Symbols], period_s: float) -> dict[str, ca.SX]:
    """Return the next `MEMORY`. `values` holds this sample of each quantity of `MEANS`."""
    was_swinging = state["is_swinging"]
    turns = ca.if_else(
        was_swinging, motion.reach_rate_m_s < STANCE_FROM_M_S, motion.reach_rate_m_s > SWING_FROM_M_S
    )
    turns = ca.logic_and(turns, state["elapsed_s"] > SHORTEST_PART_S)
    lifts, lands = turns * (1 - was_swinging), turns * was_swinging
    is_swinging = was_swinging + lifts - lands
    is_walked = ca.vertcat(lifts, lands) * (state["elapsed_s"] < LONGEST_PART_S)
    lifts = lifts * (state["elapsed_s"] > SHORTEST_STANCE_S)  # a shuffle is no stride to learn from
    fading = ca.if_else(lifts, KEPT, 1)
    strides = fading * state["strides"] + lifts
    highest = ca.fmax(state["highest_moment"], values["flat"]["moment"])
    memory = {
        "is_swinging": is_swinging,
        "elapsed_s": ca.if_else(turns, 0, ca.fmin(state["elapsed_s"] + period_s, LONGEST_PART_S)),
        "durations_s": state["durations_s"] + is_walked * (state["elapsed_s"] - state["durations_s"]),
        "highest_moment": (1 - lifts) * highest,
        "peak_moment": state["peak_moment"] + lifts * (highest - state["peak_moment"]) / ca.fmax(strides, 1),
        "strides": strides,
    }
    for gate, weight in _weights(motion).items():
        sums = state[f"{gate}_sums"] + period_s * weight * ca.vertcat(1, MEANS[gate].join(values[gate]))
        means = sums[1:] / (sums[0] + LEAST_WEIGHT_S)
        memory[f"{gate}_means"] = ca.if_else(lifts, means, state[f"{gate}_means"])
        memory[f"{gate}_sums"] = fading * sums
    return memory
