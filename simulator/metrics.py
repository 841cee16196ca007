"""A run's metrics, from the sums that the kernel keeps. docs/results.md defines each."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import JOINTS
from legrig.simulator.contacts import ContactLog
from legrig.simulator.handovers import FAULT, HANDED_OVER
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.gait_scoring import CLEARANCE_FROM_M
from legrig.simulator.kernel.ringing import ringing_shares
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.heat import steady_winding_c, time_to_overheat_s
from legrig.simulator.run import Run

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
_OF_EACH_DRIVE = (
    "stop_share",
    "speed_limit_share",
    "energy_j",
    "winding_c",
    "steady_winding_c",
    "overheats_after_s",
)

_OF_DRIVES = ("sum_slots", "sum_power", "sum_at_stop", "sum_speed_limited", "sum_effort", "winding_rise_k")
_CONTACTS = ("heel_strike_error_s", "toe_off_error_s", "contacts", "missed_contacts", "false_contacts")
_GAIT = ("toe_clearance_m", "scuffs", "push_off_work_j")

METRICS = (
    *_TRACKING_RMS,
    *_TRACKING_ISE,
    *_FORCES,
    *_EFFORTS,
    *_SHARES,
    *_IMPEDANCE,
    "snr_seen_db",
    "ringing_share",
    "buckles",
    "body_weight_n",
)
"""Every run has these."""
OPTIONAL_METRICS = (
    "hip_impedance_rms_m",
    *(f"{joint}_{name}" for name in _OF_EACH_DRIVE for joint in JOINTS),
    *_CONTACTS,
    *_GAIT,
    FAULT,
    HANDED_OVER,
    "scored_strides",
    "wrong_state_strides",
    "late_state_strides",
)
"""A run has these only where its rig has the part, so that no table gets an empty column."""
ESTIMATION_ERRORS = (
    "grf_rms_n",
    "grf_human_rms_n",
    "grf_held_rms_n",
    "fx_rms_n",
    "moment_rms_nm",
    "heel_strike_error_s",
    "toe_off_error_s",
)
"""A failed run has none of these: on a leg that has collapsed, an estimate of 0 N is nearly right."""


def snr_seen_db(engine: Engine, encoder_sizes: Floats) -> Floats:
    """Return the (runs,) SNR of the encoder readings that estimators have got, against their (runs, 8) sizes."""
    error = engine.state["sum_reading_error"] / np.maximum(engine.state["sum_samples"], 1)
    with np.errstate(divide="ignore"):
        return -10 * np.log10(np.mean(error / encoder_sizes**2, axis=1))


def _common_metrics(engine: Engine, encoder_sizes: Floats) -> dict[str, Floats]:
    """(runs,) for each name."""
    state, parameters = engine.state, engine.parameters
    slots = np.maximum(state["sum_slots"], 1)
    ticks = slots * (parameters["slot_s"] / parameters["tick_s"])
    samples = np.maximum(state["sum_samples"], 1)
    tracking = state["sum_tracking"] * _SQUARED_TO_UNITS
    effort = np.sqrt(state["sum_effort"] / slots)
    off_target = np.sqrt(state["sum_impedance"] / slots)
    groups = {
        _TRACKING_RMS: np.sqrt(tracking / slots),
        _TRACKING_ISE: tracking * parameters["slot_s"],
        ("fx_rms_n", "grf_rms_n", "moment_rms_nm"): np.sqrt(state["sum_estimate"] / samples),
        ("grf_human_rms_n",): np.sqrt(state["sum_estimate_human"] / samples),
        ("load_rms_n",): np.sqrt(state["sum_load"] / slots),
        ("grf_peak_n",): state["peak_fz"],
        ("grf_held_rms_n",): np.sqrt(state["sum_estimate_held"] / slots),
        _EFFORTS: effort,
        ("effort_share",): np.sqrt(
            np.mean((effort / parameters["effort_limit"]) ** 2, axis=1, keepdims=True)
        ),
        ("chatter_share",): np.sqrt(state["sum_chatter"] / ticks / len(JOINTS)),
        ("saturation_share",): state["sum_saturated"] / slots,
        _IMPEDANCE: np.degrees(off_target[:, -2:]),
        ("snr_seen_db",): snr_seen_db(engine, encoder_sizes)[:, None],
        ("buckles",): state["sum_buckles"],
        ("ringing_share",): ringing_shares(state).max(axis=1, keepdims=True),
    }
    if engine.kernel.form.hip_yields:
        groups["hip_impedance_rms_m",] = off_target[:, :1]
    if engine.kernel.form.has_prosthesis_law:
        push_off_j = state["sum_push_off_j"] / parameters["strides"]
        groups[_GAIT] = np.hstack([CLEARANCE_FROM_M - state["toe_depth"], state["sum_scuffs"], push_off_j])
        groups[_IMPEDANCE] *= math.nan  # such a law has no target impedance
    return {
        name: column for names, block in groups.items() for name, column in zip(names, block.T, strict=True)
    }


def _drive_metrics(
    run: Run, drives: Mapping[int, Drive], sums: Mapping[str, list[float]], slot_s: float
) -> dict[str, float]:
    """From one run's real drives, by their joints, and its row of each of `_OF_DRIVES`."""
    rig = run.settings
    slots = max(sums["sum_slots"][0], 1)
    metrics: dict[str, float] = {}
    for place, (joint, drive) in enumerate(drives.items()):
        found = {"energy_j": sums["sum_power"][place] * slot_s / rig.strides}
        if drive.stop_stiffness:
            found["stop_share"] = sums["sum_at_stop"][place] / slots
        if drive.back_emf:
            found["speed_limit_share"] = sums["sum_speed_limited"][place] / slots
        loss_w = drive.loss_w(1) * sums["sum_effort"][joint] / slots
        if drive.copper_loss and math.isfinite(loss_w):
            heat = getattr(rig.actuators, JOINTS[joint]).heat
            found["winding_c"] = heat.air_c + sums["winding_rise_k"][place]
            found["steady_winding_c"] = steady_winding_c(heat, loss_w / (1 + rig.plant.torque_drift) ** 2)
            found["overheats_after_s"] = time_to_overheat_s(heat, loss_w, rig.plant)
        metrics |= {f"{JOINTS[joint]}_{name}": float(value) for name, value in found.items()}
    return metrics


def metrics_of(
    runs: Sequence[Run],
    engine: Engine,
    encoder_sizes: Floats,
    contacts: ContactLog | None,
    first_drives: Mapping[int, Floats],
) -> list[dict[str, float]]:
    """Each run's `METRICS`, then those of `OPTIONAL_METRICS` that it has.

    `encoder_sizes` is (runs, 8): the size of each encoder's signal, against which the SNR is set. `first_drives` has
    the (runs, fields of `Drive`) of each driven joint, before any drift.
    """
    columns = {name: values.tolist() for name, values in _common_metrics(engine, encoder_sizes).items()}
    rows = []
    for row, run in enumerate(runs):
        found = {name: values[row] for name, values in columns.items()}
        found["body_weight_n"] = GRAVITY_M_S2 * run.settings.robot.wearer_mass_kg
        slot_s = engine.parameters["slot_s"][row, 0]
        if first_drives:
            drives = {joint: Drive(*numbers[row].tolist()) for joint, numbers in first_drives.items()}
            sums = {name: engine.state[name][row].tolist() for name in _OF_DRIVES}
            found |= _drive_metrics(run, drives, sums, slot_s)
        if contacts:
            found |= contacts.metrics(row, slot_s * engine.state["sum_slots"][row, 0], run.settings.strides)
        rows.append({name: found[name] for name in METRICS + OPTIONAL_METRICS if name in found})
    return rows
