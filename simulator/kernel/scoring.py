"""A run's metrics. They are summed inside the kernel, so a sweep need keep no trace."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.channels import JOINTS
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Signals

Symbols = Mapping[str, ca.SX]

METRICS = (
    *("hip_rms_m", "thigh_rms_deg", "knee_rms_deg", "ankle_rms_deg"),
    *("hip_ise_m2s", "thigh_ise_deg2s", "knee_ise_deg2s", "ankle_ise_deg2s"),
    *(
        "grf_rms_n",
        "grf_human_rms_n",
        "load_rms_n",
        "grf_peak_n",
        "grf_held_rms_n",
        "fx_rms_n",
        "moment_rms_nm",
    ),
    *("hip_effort_rms_n", "thigh_effort_rms_nm", "knee_effort_rms_nm", "ankle_effort_rms_nm"),
    *(
        "effort_share",
        "chatter_share",
        "saturation_share",
        "knee_impedance_rms_deg",
        "ankle_impedance_rms_deg",
    ),
)
SCORE_STATE = {
    "target_deviation": 2,
    "target_rate": 2,
    "sum_ticks": 1,
    "sum_samples": 1,
    "sum_tracking": 4,
    "sum_estimate": 3,
    "sum_estimate_human": 1,
    "sum_estimate_held": 1,
    "sum_load": 1,
    "sum_effort": 4,
    "sum_chatter": 1,
    "sum_saturated": 1,
    "sum_impedance": 2,
    "peak_fz": 1,
}


def yielding_torque(q: ca.SX, wrench: ca.SX, wrench_ref: ca.SX, geometry: ca.SX) -> ca.SX:
    """T = (Jᵀ (w - w_d)) on knee and ankle, which drives the target impedance I e'' + b e' + k e = T."""
    return (model().jacobian(q, geometry).T @ (wrench - wrench_ref))[2:]


def score_tick(state: Symbols, parameters: Symbols, signals: Signals, effort: ca.SX) -> dict[str, ca.SX]:
    """The new `SCORE_STATE`, for the tick at which `effort` replaces the state's."""
    scored = (state["phase"] >= 0) * (state["phase"] < parameters["strides"])
    sampled = scored * (state["tick"] == 0)
    error, fz, human_fz = state["q"] - state["q_ref"], state["wrench"][1], state["fz_human"]
    limit = parameters["effort_limit"]
    terms = {
        "sum_ticks": scored,
        "sum_samples": sampled,
        "sum_tracking": scored * error**2,
        "sum_estimate": sampled * (signals.wrench - state["wrench"]) ** 2,
        "sum_estimate_human": sampled * (signals.wrench[1] - human_fz) ** 2,
        "sum_estimate_held": scored * (signals.wrench[1] - fz) ** 2,
        "sum_load": scored * (fz - human_fz) ** 2,
        "sum_effort": scored * effort**2,
        "sum_chatter": scored * ca.sumsqr((effort - state["effort"]) / limit),
        "sum_saturated": scored * (ca.mmax(ca.fabs(effort) - limit) >= 0),
        "sum_impedance": scored * (error[2:] - state["target_deviation"]) ** 2,
    }

    # The target's response to the true wrench, by the trapezoidal rule: stable for any target.
    inertia, damping, stiffness = (
        parameters[f"target_{name}"] for name in ("inertia", "damping", "stiffness")
    )
    period, deviation, rate = parameters["tick_s"], state["target_deviation"], state["target_rate"]
    torque = yielding_torque(state["q"], state["wrench"], signals.wrench_ref, parameters["geometry"])
    impulse = period * (torque - damping * rate - stiffness * (deviation + period * rate * 0.5))
    change = impulse / (inertia + period * 0.5 * (damping + period * 0.5 * stiffness))
    return {
        **{name: state[name] + term for name, term in terms.items()},
        "peak_fz": ca.fmax(state["peak_fz"], scored * fz),
        "target_deviation": deviation + period * (rate + change * 0.5),
        "target_rate": rate + change,
    }


def metrics_from(state: Mapping[str, Floats], parameters: Mapping[str, Floats]) -> Floats:
    """(runs, `METRICS`)."""
    ticks, samples = np.maximum(state["sum_ticks"], 1), np.maximum(state["sum_samples"], 1)
    tracking = state["sum_tracking"] * np.array([1, *[np.degrees(1) ** 2] * 3])
    estimate = np.sqrt(state["sum_estimate"] / samples)
    effort = np.sqrt(state["sum_effort"] / ticks)
    return np.hstack(
        [
            np.sqrt(tracking / ticks),
            tracking * parameters["tick_s"],
            estimate[:, 1:2],
            np.sqrt(state["sum_estimate_human"] / samples),
            np.sqrt(state["sum_load"] / ticks),
            state["peak_fz"],
            np.sqrt(state["sum_estimate_held"] / ticks),
            estimate[:, ::2],
            effort,
            np.sqrt(np.mean((effort / parameters["effort_limit"]) ** 2, axis=1, keepdims=True)),
            np.sqrt(state["sum_chatter"] / ticks / len(JOINTS)),
            state["sum_saturated"] / ticks,
            np.degrees(np.sqrt(state["sum_impedance"] / ticks)),
        ]
    )
