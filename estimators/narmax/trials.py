"""An accelerometer, and the vertical force of one foot or both, from the user's files."""

from dataclasses import replace

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.recording_family import NoCleanStrideError, subject_weight_n
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.narmax.membership import contact_from_force
from legrig.estimators.narmax.model import ACCELERATIONS, CONTACTS, VERTICALS
from legrig.estimators.narmax.trunk_accelerometers import has_pelvis, trunk_accelerometer
from legrig.gaitdata.events import whole_contacts
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.imu_columns import find_imu, sensor_names
from legrig.gaitdata.recording import Recording, other_leg
from legrig.gaitdata.strides import find_strides

Cycle = tuple[int, int, int]
FORCE_TIMED = "Gait events come from the measured force, as in the paper. A sensor alone cannot do this well."


def _accelerometer(recording: Recording, sensor: str | None) -> Imu:
    if has_pelvis(recording) and not sensor_names(recording):
        return trunk_accelerometer(recording, (sensor or "l5").lower())
    return find_imu(recording, sensor)


def legs_with_force(recording: Recording, leg: str) -> list[str]:
    """`leg`, and the other one if it was measured."""
    other = recording.get(other_leg(leg), "fz_n")
    return [leg, other_leg(leg)] if other is not None and np.isfinite(other).any() else [leg]


def scored_force(recording: Recording, leg: str) -> tuple[Floats, list[Cycle]]:
    """The force where it can be trusted, and the cycles there: clean strides, or else single steps."""
    vertical, strides = recording.require(leg, "fz_n"), find_strides(recording, leg)
    other = recording.get(other_leg(leg), "fz_n")
    if other is not None:
        # If the other plate never empties during a stance, this foot was partly on it.
        loaded = contact_from_force(other[:, None], recording.rate_hz)[:, 0] & ~np.isnan(other)
        alone = [one for one in strides.clean if not loaded[one.start : one.toe_off].all()]
        strides = replace(strides, clean=alone)
    if strides.clean:
        return np.where(strides.mask(len(vertical)), vertical, np.nan), list(strides.clean)
    trusted, cycles = np.full(len(vertical), np.nan), []
    for first, last in runs(~np.isnan(vertical)):
        found = whole_contacts(vertical[first:last], recording.rate_hz)
        if len(found) == 1:
            trusted[first:last] = vertical[first:last]
            cycles.append((first + found[0][0], first + found[0][1], last))
    if not cycles:
        raise NoCleanStrideError(
            f"{recording.name}: the {leg} leg has no clean stride or step ({strides.describe()})."
        )
    return trusted, cycles


def _check_walking(recording: Recording, leg: str) -> None:
    """The unmeasured foot's contacts are made up from double support, which running does not have."""
    shares = [stride.stance_share for stride in find_strides(recording, leg).clean]
    if shares and np.median(shares) < 0.5:
        raise InputError(
            f"{recording.name}: stance lasts {np.median(shares):.0%} of the stride, so this is running. "
            "narmax then needs the force under both feet, and the file has only one."
        )


def proxy_trial(recording: Recording, request: ReadRequest, name: str) -> Trial:
    """Accelerations in m/s² as inputs, and each measured foot's vertical force in body weights as targets."""
    imu = _accelerometer(recording, request.settings.sensor)
    inputs, input_names = imu.acceleration, ACCELERATIONS
    notes = [*recording.notes, *imu.notes]
    legs = legs_with_force(recording, request.leg)
    if request.settings.timing == "force":
        vertical = np.column_stack([recording.require(leg, "fz_n") for leg in legs])
        inputs = np.column_stack([inputs, contact_from_force(vertical, recording.rate_hz)])
        input_names += CONTACTS[: len(legs)]
        notes.append(FORCE_TIMED)
    targets, cycles = np.empty((len(inputs), 0)), []
    if request.with_targets:
        forces, each_legs_cycles = zip(*(scored_force(recording, leg) for leg in legs), strict=True)
        targets = np.column_stack(forces) / subject_weight_n(recording)
        cycles = each_legs_cycles[0]
        if len(legs) == 1:
            _check_walking(recording, request.leg)
    series = Series(inputs, targets, input_names, VERTICALS[: targets.shape[1]], recording.rate_hz)
    return Trial(name, recording.time_s, series, recording.mass_kg, tuple(cycles), tuple(notes))
