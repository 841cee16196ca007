"""Vertical force on real walks, from an estimator or from a mean curve, and the errors of that force."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.series import body_weight_n
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.strides import resample_spans
from legrig.gaitdata.walks import RATE_HZ, Walk
from legrig.learning.worn import WORN_CHANNELS, worn_runs
from legrig.scenarios.assembly import resolve_estimator
from legrig.simulator.contacts import Contact, compare_contacts
from legrig.simulator.kernel.gait_scoring import CONTACT_OFF, CONTACT_ON
from legrig.simulator.protocols import Baseline
from legrig.simulator.run import Run

WARM_UP_S = 4
SPEED_SPREAD_M_S = 0.15
FZ = 1
EVENTS = ("heel_strike_error_s", "toe_off_error_s")
_SHARES = np.linspace(0, 1, 101)


def warmed_up(walk: Walk) -> Walk:
    """Return the walk repeated, so that each of its samples counts once, after `WARM_UP_S` that do not count."""
    first = WARM_UP_S * RATE_HZ
    last = first + walk.strides[-1].stop - walk.strides[0].start
    again = walk.repeated(last + max(stride.samples for stride in walk.strides) + 1)
    rows = np.arange(len(again))
    return replace(again, is_known=again.is_known & (rows >= first) & (rows < last))


def estimated_forces_n(
    estimators: dict[str, Any], walks: Sequence[Walk], legs: Sequence[Run]
) -> dict[str, list[Floats]]:
    """Return each estimator's Fz on each walk, worn by the leg beside it. They all get the same readings."""
    worn = worn_runs(walks, legs, WORN_CHANNELS)
    forces = {}
    for label, source in estimators.items():
        estimator = resolve_estimator(source)
        assert not isinstance(estimator, Baseline)
        estimator.reset(worn.context)
        readings = worn.readings[..., [WORN_CHANNELS.index(name) for name in estimator.sensors]]
        wrench = np.array([estimator.step(row.copy()).copy() for row in readings.swapaxes(0, 1)])
        vertical = wrench[..., min(FZ, wrench.shape[-1] - 1)].T
        forces[label] = [force[: len(walk)] for force, walk in zip(vertical, walks, strict=True)]
    return forces


def mean_curve_bw(walks: Sequence[Walk], speed_m_s: float) -> Floats:
    """Return the walks' mean vertical force over a stride. Each counts by how near its speed is to the one given."""
    curves = []
    for walk in walks:
        starts, _, stops = np.array(walk.strides).T
        strides_n = resample_spans(walk.wrench[:, FZ], starts, stops, len(_SHARES))
        curves.append(strides_n.mean(axis=0) / body_weight_n(walk.mass_kg))
    nearness = [np.exp(-(((walk.speed_m_s - speed_m_s) / SPEED_SPREAD_M_S) ** 2) / 2) for walk in walks]
    return np.average(curves, axis=0, weights=nearness)


def timed_by_strikes_n(curve_bw: Floats, walk: Walk, *, is_causal: bool) -> Floats:
    """Stretch a curve from each heel strike to the next or, if `is_causal`, over the time of the stride before."""
    force_bw = np.zeros(len(walk))
    for before, stride in zip((walk.strides[0], *walk.strides), walk.strides, strict=False):
        phase = np.arange(stride.samples) / (before if is_causal else stride).samples
        force_bw[stride.start : stride.stop] = np.interp(phase, _SHARES, curve_bw)
    return force_bw * body_weight_n(walk.mass_kg)


def contacts_of(force_bw: Floats) -> list[Contact]:
    """Return the times from a rise past `CONTACT_ON` to the next fall below `CONTACT_OFF`, found between samples."""

    def crossing_s(row: int, level: float) -> float:
        if row in (0, len(force_bw)):
            return row / RATE_HZ
        return (row - (force_bw[row] - level) / (force_bw[row] - force_bw[row - 1])) / RATE_HZ

    return [
        Contact(crossing_s(start + int(np.argmax(is_on)), CONTACT_ON), crossing_s(stop, CONTACT_OFF))
        for start, stop in runs(force_bw > CONTACT_OFF)
        if (is_on := force_bw[start:stop] > CONTACT_ON).any()
    ]


def error_sums(force_n: Floats, walk: Walk) -> dict[str, float]:
    """Return counts and sums of squared errors over the walk's known rows, to be added up over walks."""
    weight_n, true_n = float(body_weight_n(walk.mass_kg)), walk.wrench[:, FZ]
    squares = float(np.sum((force_n - true_n)[walk.is_known] ** 2))
    sums = {"samples": float(walk.is_known.sum()), "n": squares, "bw": squares / weight_n**2}
    sums |= dict.fromkeys(("contacts", "missed_contacts", "false_contacts", *EVENTS), 0.0)
    true, seen = contacts_of(true_n / weight_n), contacts_of(force_n / weight_n)
    for start, stop in runs(walk.is_known):
        scored = Contact(start / RATE_HZ, stop / RATE_HZ)
        found = compare_contacts(true, [one for one in seen if one.start_s < scored.end_s], scored)
        timed = found["contacts"] - found["missed_contacts"]
        for name, value in found.items():
            sums[name] += timed * value**2 if name in EVENTS else value
    return sums
