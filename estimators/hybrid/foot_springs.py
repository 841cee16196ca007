"""A generic spring under heel and toe, on ground whose level is inferred from the estimated load.

    f = k d (1 - c z'), where d is the depth below that level

The efforts show an impact only after it has happened. The springs show it coming.
"""

import casadi as ca

from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.kinematics import chain_points

STIFFNESS_N_M, DAMPING_S_M = 40e3, 1.0
NEAR_M = 0.01
LOADED_SCALES = 3
LEVEL_GAIN_N = 5

# Each of these is a pair, for heel and toe.
_FOOT = Layout({"height": 2, "forward": 2, "rise": 2})
SPRINGS_STATE = {"foot": _FOOT.size, "level_m": 1}


def _heel_and_toe(motion: ca.SX, geometry: ca.SX) -> ca.SX:
    """`_FOOT`, from q and q'."""
    q, v = ca.SX.sym("q", 4), ca.SX.sym("v", 4)
    x, z = (ca.vertcat(*axis) for axis in zip(*chain_points(q, geometry, ca)[3:], strict=True))
    foot = ca.vertcat(z, ca.jtimes(ca.vertcat(x, z), q, v))
    return ca.substitute(foot, ca.vertcat(q, v), motion)


def _force_n(foot: Symbols, level_m: ca.SX) -> ca.SX:
    depth_m = ca.fmax(level_m - foot["height"], 0)
    return STIFFNESS_N_M * depth_m * ca.fmax(1 - DAMPING_S_M * foot["rise"], 0)


def follow_springs(
    state: Symbols, known: Symbols, motion: ca.SX, last_fz_n: ca.SX, least_fz_n: ca.SX
) -> tuple[Symbols, Symbols]:
    """The next `SPRINGS_STATE`, and what the springs say. `state` also says whether the run has `started`.

    It takes q and q' now, Fz one period ago, and a smoothed Fz that has lasted since then. `known` has the
    `geometry`, and as `scale_n` the size of the load's error, which sets how fast the level follows it.
    """
    now = _heel_and_toe(motion, known["geometry"])
    foot = _FOOT.fields(now)
    last = _FOOT.fields(ca.if_else(state["started"], state["foot"], now))
    lowest_m = ca.mmin(last["height"])
    level_m = ca.if_else(state["started"], state["level_m"], lowest_m)
    # A loaded foot is not above the ground.
    level_m = ca.if_else(least_fz_n > LOADED_SCALES * known["scale_n"], ca.fmax(level_m, lowest_m), level_m)

    before_n = _force_n(last, level_m)
    misfit_n = last_fz_n - ca.sum1(before_n)
    touching = ca.sum1(before_n > 0)
    stiffness_n_m = STIFFNESS_N_M * ca.fmax(touching, 1)
    level_m += LEVEL_GAIN_N / known["scale_n"] * misfit_n * (touching > 0) / stiffness_n_m

    force_n = _force_n(foot, level_m)
    return {"foot": now, "level_m": level_m}, {
        "force_n": force_n,
        "change_n": force_n - _force_n(last, level_m),
        "misfit_n": misfit_n,
        "nearness": ca.tanh((foot["height"] - level_m) / NEAR_M),
        "velocity_m_s": ca.vertcat(foot["forward"], foot["rise"]),
    }
