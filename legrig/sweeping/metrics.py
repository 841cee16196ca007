"""How each metric of runs.csv is named and scaled for reading."""

from typing import NamedTuple

from legrig.core.sensors import JOINTS


class Metric(NamedTuple):
    """A column of runs.csv as the report names it. docs/results.md defines each."""

    name: str
    unit: str
    scale: float = 1.0
    """From the column's unit to `unit`."""

    @property
    def label(self) -> str:
        """The text of a header or an axis, such as "Hip RMS (mm)"."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


GRF = "grf_rms_n"
LOAD = "load_rms_n"
MEASURED_SNR = "snr_seen_db"
RINGING_SHARE = "ringing_share"
SATURATION_SHARE = "saturation_share"
HIP_IMPEDANCE = "hip_impedance_rms_m"
OVERHEATS_AFTER = "overheats_after_s"
TOTAL_ENERGY = "energy_j"
CONTACTS = "contacts"
TOE_CLEARANCE = "toe_clearance_m"
PUSH_OFF = "push_off_work_j"
WRONG_STATE = "wrong_state_strides"
LATE_STATE = "late_state_strides"
STRIDES = "scored_strides"
BODY_WEIGHT = "body_weight_n"
_ROTARY = JOINTS[1:]

TRACKING_RMS = {
    "hip_rms_m": Metric("Hip RMS", "mm", 1e3),
    **{f"{joint}_rms_deg": Metric(f"{joint.title()} RMS", "deg") for joint in _ROTARY},
}
TRACKING_ISE = {
    "hip_ise_m2s": Metric("Hip ISE", "mm²·s", 1e6),
    **{f"{joint}_ise_deg2s": Metric(f"{joint.title()} ISE", "deg²·s") for joint in _ROTARY},
}
ESTIMATION = {
    GRF: Metric("Estimation error", "N"),
    "grf_held_rms_n": Metric("Estimation error as held", "N"),
    "grf_human_rms_n": Metric("Estimate against human load", "N"),
    "fx_rms_n": Metric("Fore-aft estimation error", "N"),
    "moment_rms_nm": Metric("Moment estimation error", "N·m"),
}
IMPEDANCE = {
    f"{joint}_impedance_rms_deg": Metric(f"{joint.title()} impedance error", "deg") for joint in JOINTS[2:]
}
"""These are empty under a prosthesis law, which has no target impedance."""
LOADING = {
    LOAD: Metric("Deviation from human load", "N"),
    "grf_peak_n": Metric("Peak force", "N"),
}
EFFORT = {
    "hip_effort_rms_n": Metric("Hip effort", "N"),
    **{f"{joint}_effort_rms_nm": Metric(f"{joint.title()} effort", "N·m") for joint in _ROTARY},
    "effort_share": Metric("Effort", "% of limit", 100),
    "chatter_share": Metric("Chatter", "% of limit", 100),
    SATURATION_SHARE: Metric("Saturated", "% of time", 100),
}
METRICS = TRACKING_RMS | TRACKING_ISE | ESTIMATION | IMPEDANCE | LOADING | EFFORT
"""Every runs.csv has these columns, whichever release wrote it."""

YIELDING_HIP = {HIP_IMPEDANCE: Metric("Hip impedance error", "mm", 1e3)}
DRIVE_ENERGY = {f"{joint}_energy_j": Metric(f"{joint.title()} energy", "J") for joint in JOINTS}
ENERGY = DRIVE_ENERGY | {TOTAL_ENERGY: Metric("All real drives", "J")}
AVERAGED = METRICS | YIELDING_HIP | ENERGY
"""The metrics that the report averages, where the runs have them."""

DRIVE_LIMITS = {
    "stop_share": Metric("At a stop", "% of time", 100),
    "speed_limit_share": Metric("At the speed limit", "% of time", 100),
    "winding_c": Metric("Winding at the end", "°C"),
    "steady_winding_c": Metric("Steady winding", "°C"),
    OVERHEATS_AFTER: Metric("Overheats after", "s"),
}
"""Each is a column JOINT_NAME, for every real drive that has the part."""

TIMING = {
    "heel_strike_error_s": Metric("Heel strike error", "ms", 1e3),
    "toe_off_error_s": Metric("Toe-off error", "ms", 1e3),
}
GAIT_FAULTS = {
    "missed_contacts": Metric("Missed contacts", ""),
    "false_contacts": Metric("False contacts", ""),
    WRONG_STATE: Metric("Strides with a wrong state", ""),
    LATE_STATE: Metric("Strides with a late state", ""),
    "scuffs": Metric("Scuffs", ""),
    "buckles": Metric("Buckles", ""),
}
GAIT = {
    **TIMING,
    CONTACTS: Metric("Contacts", ""),
    **GAIT_FAULTS,
    TOE_CLEARANCE: Metric("Toe clearance", "mm", 1e3),
    PUSH_OFF: Metric("Push-off work", "J"),
}
"""Runs under a prosthesis law have these."""

ALL_METRICS = {
    **AVERAGED,
    **GAIT,
    STRIDES: Metric("Strides", ""),
    BODY_WEIGHT: Metric("Body weight", "N"),
    MEASURED_SNR: Metric("Measured SNR", "dB"),
    RINGING_SHARE: Metric("Ringing", "% of time", 100),
    "load_cell_fault": Metric("Load cell's fault", ""),
    "handed_over_s": Metric("Handed over at", "s"),
    **{f"{joint}_{name}": metric for name, metric in DRIVE_LIMITS.items() for joint in JOINTS},
}
