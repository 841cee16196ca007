"""Estimates on logs as a table, and as scores against the measured load."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import LOAD_CELL, WRENCH
from legrig.estimators.models.series import WRENCH_OUTPUTS, Series, Trial, body_weight_n
from legrig.gaitdata.events import whole_contacts
from legrig.gaitdata.rig_logs import RigLog
from legrig.learning.gate.checks import WARNING
from legrig.learning.logs.readings import STAMP_ROUNDING_S
from legrig.learning.logs.replay import GAP, SETTLING, LogEstimate
from legrig.learning.scores import TrialScore
from legrig.learning.trials import Quantity, quantity
from legrig.simulator.handovers import FAULT
from legrig.simulator.settings import SAMPLE_RATE_HZ

_OUTPUT_OF = dict(zip(WRENCH, WRENCH_OUTPUTS, strict=True))


def _in_newtons(component: str) -> Quantity:
    """Return how to show a part of the wrench. It is in newtons already, so no wearer's mass is needed."""
    return replace(quantity(_OUTPUT_OF[component], 1.0), factor=1.0)


def _vertical_first(one: LogEstimate) -> list[tuple[str, Floats]]:
    pairs = zip(one.replay.components, one.replay.wrench.T, strict=True)
    return sorted(pairs, key=lambda pair: pair[0] != "fz")


def estimate_table(one: LogEstimate) -> pd.DataFrame:
    """Return `time_s`, `fz_n`, any `fx_n` and `moment_nm`, body weights if the mass is stated, and `status`.

    An estimator that watches the load cell adds `load_cell_fault`.
    """
    in_si = {}
    in_body_weights = {}
    for component, values in _vertical_first(one):
        output = _OUTPUT_OF[component]
        in_si[_in_newtons(component).column] = values
        if output.endswith("_bw") and one.wearer_mass_kg:
            in_body_weights[output] = values / body_weight_n(one.wearer_mass_kg)
    watched = {} if one.replay.load_cell_fault is None else {FAULT: one.replay.load_cell_fault}
    return pd.DataFrame(
        {"time_s": one.replay.time_s, **in_si, **in_body_weights, "status": one.replay.status, **watched}
    )


def log_notes(estimates: list[LogEstimate]) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings, each once, under the name of its log."""
    notes: list[str] = []
    warnings: list[str] = []
    for one in estimates:
        for note in (*one.log.notes, *one.notes):
            kind = warnings if note.startswith(WARNING) else notes
            kind.append(f"{one.log.name}: {note.removeprefix(WARNING)}")
    return list(dict.fromkeys(notes)), list(dict.fromkeys(warnings))


def _require_load(log: RigLog) -> None:
    """Refuse to score on a log that measures no part of the wrench."""
    if "shank_fz" in log.channels and "load_fz" not in log.channels:
        raise InputError(
            f"{log.name}: its load cell reads in the shank's axes. To turn that into vertical force, the log needs "
            "shank_fx too, and the shank's pitch from thigh_angle and knee_angle or from the shank's IMU."
        )
    if log.channels.keys().isdisjoint(LOAD_CELL):
        raise InputError(
            f"{log.name}: no column is known as load_fz, so there is nothing to score against. "
            "Name it in a --mapping file, or use `legrig estimate`, which needs no measurement."
        )


def _measured_at(log: RigLog, channel: str, time_s: Floats) -> Floats:
    """Interpolate a channel, with NaN in a gap. Only the score sees it, so it may look ahead."""
    values = log.channels.get(channel, np.full(len(log), np.nan))
    present = ~np.isnan(values)
    if not present.any():
        return np.full(len(time_s), np.nan)
    stamp_s = np.concatenate([[-np.inf], log.time_s[present], [np.inf]])
    before_s = stamp_s[np.searchsorted(stamp_s, time_s + STAMP_ROUNDING_S) - 1]
    after_s = stamp_s[np.searchsorted(stamp_s, time_s - STAMP_ROUNDING_S)]
    between = np.interp(time_s, log.time_s[present], values[present])
    return np.where(after_s - before_s <= log.longest_step_s, between, np.nan)


def measured_trial(one: LogEstimate) -> Trial:
    """Return the log's measured wrench at the end of each period, in N and N m, and its strides.

    The wrench is the series' inputs too, so that its fingerprint tells the log whichever sensors a model reads.
    """
    _require_load(one.log)
    time_s = one.replay.time_s
    measured = np.column_stack([_measured_at(one.log, name, time_s) for name in LOAD_CELL])
    contacts = whole_contacts(measured[:, WRENCH.index("fz")], SAMPLE_RATE_HZ)
    strides = [(strike, toe_off, again) for (strike, toe_off), (again, _) in pairwise(contacts)]
    unbroken = tuple(stride for stride in strides if GAP not in one.replay.status[stride[0] : stride[2]])
    series = Series(measured, measured, LOAD_CELL, WRENCH, SAMPLE_RATE_HZ)
    return Trial(one.log.name, time_s, series, one.wearer_mass_kg, unbroken)


def log_scores(one: LogEstimate) -> list[TrialScore]:
    """Score each part of the wrench that is both estimated and measured. Gaps and settling do not count."""
    trial = measured_trial(one)
    measured = trial.series.targets
    counts = ~np.isin(one.replay.status, (GAP, SETTLING))
    scores = []
    for component, values in _vertical_first(one):
        target = np.where(counts, measured[:, WRENCH.index(component)], np.nan)
        score = TrialScore(one.label, trial, _in_newtons(component), values, target)
        if score.samples:
            scores.append(score)
    if not scores:
        raise InputError(
            f"{one.log.name}: the load is never measured while {one.label} has a settled estimate."
        )
    return scores
