"""A run's metrics. They are summed inside the kernel, so a sweep need keep no trace."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.channels import JOINTS, PROSTHESIS
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import yielding_torque
from legrig.simulator.protocols import Signals

_JOINT_UNITS = dict(zip(JOINTS, ("m", "deg", "deg", "deg"), strict=True))
_SQUARED_TO_UNITS = np.array([1, *[np.degrees(1) ** 2] * 3])
_TRACKING_RMS = tuple(f"{joint}_rms_{unit}" for joint, unit in _JOINT_UNITS.items())
_TRACKING_ISE = tuple(f"{joint}_ise_{unit}2s" for joint, unit in _JOINT_UNITS.items())
_FORCES = (
    "grf_rms_n",
    "grf_human_rms_n",
    "load_rms_n",
    "grf_peak_n",
    "grf_held_rms_n",
    "fx_rms_n",
    "moment_rms_nm",
)
_EFFORTS = ("hip_effort_rms_n", "thigh_effort_rms_nm", "knee_effort_rms_nm", "ankle_effort_rms_nm")
_SHARES = ("effort_share", "chatter_share", "saturation_share")
_IMPEDANCE = ("knee_impedance_rms_deg", "ankle_impedance_rms_deg")
METRICS = _TRACKING_RMS + _TRACKING_ISE + _FORCES + _EFFORTS + _SHARES + _IMPEDANCE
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


def _target_response(state: Symbols, parameters: Symbols, wrench_ref: ca.SX) -> dict[str, ca.SX]:
    """One tick of I e'' + b e' + k e = T under the true wrench, by the trapezoidal rule: stable for any target."""
    damping = parameters["target_damping"]
    stiffness = parameters["target_stiffness"]
    period = parameters["tick_s"]
    deviation = state["target_deviation"]
    rate = state["target_rate"]
    torque = yielding_torque(state["q"], state["wrench"], wrench_ref, parameters["geometry"])
    impulse = period * (torque - damping * rate - stiffness * (deviation + period * rate * 0.5))
    change = impulse / (parameters["target_inertia"] + period * 0.5 * (damping + period * 0.5 * stiffness))
    return {"target_deviation": deviation + period * (rate + change * 0.5), "target_rate": rate + change}


def score_tick(state: Symbols, parameters: Symbols, signals: Signals, effort: ca.SX) -> dict[str, ca.SX]:
    """The new `SCORE_STATE`, for the tick at which `effort` replaces the state's."""
    scored = (state["phase"] >= 0) * (state["phase"] < parameters["strides"])
    sampled = scored * (state["tick"] == 0)
    error = state["q"] - state["q_ref"]
    fz = state["wrench"][1]
    limit = parameters["effort_limit"]
    terms = {
        "sum_ticks": scored,
        "sum_samples": sampled,
        "sum_tracking": scored * error**2,
        "sum_estimate": sampled * (signals.wrench - state["wrench"]) ** 2,
        "sum_estimate_human": sampled * (signals.wrench[1] - state["fz_human"]) ** 2,
        "sum_estimate_held": scored * (signals.wrench[1] - fz) ** 2,
        "sum_load": scored * (fz - state["fz_human"]) ** 2,
        "sum_effort": scored * effort**2,
        "sum_chatter": scored * ca.sumsqr((effort - state["effort"]) / limit),
        "sum_saturated": scored * (ca.mmax(ca.fabs(effort) - limit) >= 0),
        "sum_impedance": scored * (error[PROSTHESIS] - state["target_deviation"]) ** 2,
    }
    return {
        **{name: state[name] + term for name, term in terms.items()},
        **_target_response(state, parameters, signals.wrench_ref),
        "peak_fz": ca.fmax(state["peak_fz"], scored * fz),
    }


def metrics_from(state: Mapping[str, Floats], parameters: Mapping[str, Floats]) -> Floats:
    """(runs, `METRICS`), from the sums. docs/results.md defines each."""
    ticks = np.maximum(state["sum_ticks"], 1)
    samples = np.maximum(state["sum_samples"], 1)
    tracking = state["sum_tracking"] * _SQUARED_TO_UNITS
    fx_error, fz_error, moment_error = np.hsplit(np.sqrt(state["sum_estimate"] / samples), 3)
    effort = np.sqrt(state["sum_effort"] / ticks)
    columns = {
        _TRACKING_RMS: np.sqrt(tracking / ticks),
        _TRACKING_ISE: tracking * parameters["tick_s"],
        ("grf_rms_n",): fz_error,
        ("grf_human_rms_n",): np.sqrt(state["sum_estimate_human"] / samples),
        ("load_rms_n",): np.sqrt(state["sum_load"] / ticks),
        ("grf_peak_n",): state["peak_fz"],
        ("grf_held_rms_n",): np.sqrt(state["sum_estimate_held"] / ticks),
        ("fx_rms_n",): fx_error,
        ("moment_rms_nm",): moment_error,
        _EFFORTS: effort,
        ("effort_share",): np.sqrt(
            np.mean((effort / parameters["effort_limit"]) ** 2, axis=1, keepdims=True)
        ),
        ("chatter_share",): np.sqrt(state["sum_chatter"] / ticks / len(JOINTS)),
        ("saturation_share",): state["sum_saturated"] / ticks,
        _IMPEDANCE: np.degrees(np.sqrt(state["sum_impedance"] / ticks)),
    }
    assert sum(columns, ()) == METRICS
    return np.hstack(list(columns.values()))
