"""From a recording's clean strides to a gait template."""

import warnings

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.events import TOUCH_SHARE, usual_peak
from legrig.gaitdata.fourier import fit_series, fourier_basis
from legrig.gaitdata.gaps import bridge_gaps
from legrig.gaitdata.inference.names import label_of, split_unit
from legrig.gaitdata.recording import ANGLES, Recording
from legrig.gaitdata.strides import Stride, find_strides, resample_spans
from legrig.gaitdata.swings import foot_point
from legrig.gaitdata.template import HARMONICS, GaitTemplate

POINTS = 200
PHASE = np.arange(POINTS) / POINTS
FOOT_FLAT = (0.25, 0.5)  # as shares of stance
LARGEST_FOOT_PITCH_RAD = np.radians(4)
SWING_WEIGHT = 4.0
SPEED_DOUBT = 0.12  # an inferred speed can be off by half as much
SPEED_RANGE_M_S = (0.1, 6.0)
# Usual lengths as shares of the hip's height, and an adult's hip height.
THIGH_SHARE, SHANK_SHARE, SOLE_SHARE, HEEL_SHARE, BALL_SHARE = 0.462, 0.464, 0.074, 0.06, 0.16
USUAL_HIP_HEIGHT_M = 0.9
# The columns of a template.
JOINTS = ("hip_height_m", *ANGLES)
WRENCH = ("fx_n", "fz_n", "moment_nm")
THIGH, KNEE, ANKLE = map(JOINTS.index, ANGLES)


def _crossings(vertical: Floats, samples: Floats) -> Floats:
    """Where the force crosses the contact level just before each sample, as a fractional index."""
    index = samples.astype(int)
    before, after = vertical[index - 1], vertical[index]
    with np.errstate(invalid="ignore", divide="ignore"):
        share = (TOUCH_SHARE * usual_peak(vertical) - before) / (after - before)
    return np.where((share >= 0) & (share <= 1), index - 1 + share, np.nan)


def _events(vertical: Floats, strides: list[Stride]) -> Floats:
    """(3, strides): heel strike, toe-off and next heel strike, between samples where the force allows."""
    whole = np.array(strides, dtype=float).T
    exact = np.array([_crossings(vertical, row) for row in whole])
    # A strike beside the plates was timed from the previous one.
    shift = np.nan_to_num(exact[0] - whole[0])
    return np.where(np.isnan(exact), whole + shift, exact)


def _mean_stride(values: Floats | None, events: Floats) -> Floats | None:
    """The mean at `PHASE`, then at phase 1, over the strides in which the channel was mostly measured."""
    if values is None:
        return None
    starts, _, stops = events
    seen = resample_spans(np.isfinite(values).astype(float), starts, stops, POINTS).mean(axis=1) > 0.8
    if not seen.any():
        return None
    return resample_spans(bridge_gaps(values), starts[seen], stops[seen], POINTS + 1).mean(axis=0)


def _foot_flat(stance_share: float) -> slice:
    return slice(*(round(share * stance_share * POINTS) for share in FOOT_FLAT))


def fit_wrench(wrench: Floats, stance_share: float) -> Floats:
    """Coefficients for a wrench sampled at `PHASE`. Swing is set to zero, and weighs more, to still ripple."""
    in_swing = (stance_share + 0.02 < PHASE) & (PHASE < 0.98)
    weights = np.where(in_swing, SWING_WEIGHT, 1.0)[:, None]
    target = np.where(in_swing[:, None], 0.0, wrench)
    return np.linalg.lstsq(weights * fourier_basis(PHASE, HARMONICS), weights * target, rcond=None)[0]


def _walking_speed(
    recording: Recording, leg: str, events: Floats, joints: Floats, stance_share: float
) -> tuple[float, str]:
    """The speed of the body over the ground under it, and how it was found."""
    for name, values in recording.channels.items():
        label = label_of(split_unit(name)[0])
        if label.kind == "belt_speed" and label.side in (leg, None):
            mean = _mean_stride(values, events)
            if mean is not None and recording.units.get(name, "m/s") in units.SPEEDS:
                return abs(float(mean.mean())), f"the mean of '{name}'"
    step_s = np.mean(events[2] - events[0]) / recording.rate_hz / POINTS
    flat = _foot_flat(stance_share)
    point = recording.landmarks.get(f"{leg}_toe", foot_point(recording.landmarks, leg))
    if point is not None and (foot := _mean_stride(point[:, 0], events)) is not None:
        travel = (foot[-1] - foot[0]) / POINTS
        return float(travel - np.diff(foot)[flat].mean()) / step_s, "from the stance foot's markers"
    height, thigh, knee, ankle = joints.T
    size = float(height.max()) if 0.4 < height.max() < 1.3 else USUAL_HIP_HEIGHT_M
    pitch = thigh - knee + ankle
    to_ankle = THIGH_SHARE * np.sin(thigh) + SHANK_SHARE * np.sin(thigh - knee)
    under_ankle = to_ankle + SOLE_SHARE * np.sin(pitch)
    # The point that stands still is the heel while the toes are up, and the ball of the foot after that.
    sole = under_ankle + np.where(pitch > 0, -HEEL_SHARE, BALL_SHARE) * (np.cos(pitch) - 1)
    # Over a whole step the hip's own surging averages out.
    first, last = round(0.05 * POINTS), round(0.55 * POINTS)
    how = "from the stance leg's angles and usual proportions, so only roughly"
    return size * float(sole[first] - sole[last]) / (last - first) / step_s, how


def _level_foot(joints: Floats, thigh_is_hip_flexion: bool, stance_share: float, notes: list[str]) -> None:
    """Labs put an angle's zero in different places, but a standing foot is flat in all of them."""
    pitch = float(np.mean((joints[:, THIGH] - joints[:, KNEE] + joints[:, ANKLE])[_foot_flat(stance_share)]))
    if abs(pitch) > LARGEST_FOOT_PITCH_RAD:
        column, name = (THIGH, "thigh") if thigh_is_hip_flexion else (ANKLE, "ankle")
        joints[:, column] -= pitch
        notes.append(
            f"The {name} angle's zero is moved by {-np.degrees(pitch):.1f}°, to lay the stance foot flat."
        )


def _chosen_speed(given_m_s: float | None, found_m_s: float, how: str, trial: str, notes: list[str]) -> float:
    if given_m_s is None:
        if not SPEED_RANGE_M_S[0] < found_m_s < SPEED_RANGE_M_S[1]:
            raise InputError(f"{trial}: the speed comes out as {found_m_s:.2f} m/s ({how}). Give it.")
        notes.append(f"The speed is taken as {found_m_s:.2f} m/s: {how}.")
        return found_m_s
    if abs(found_m_s / given_m_s - 1) > SPEED_DOUBT:
        notes.append(
            f"The speed given, {given_m_s:g} m/s, is used, but the recording suggests {found_m_s:.2f} m/s. "
            "If that is right, the foot will slip: leave gait.speed out."
        )
        warnings.warn(notes[-1], stacklevel=3)
    return given_m_s


def template_from_recording(
    recording: Recording, leg: str = "right", speed_m_s: float | None = None
) -> GaitTemplate:
    """The mean of one leg's clean strides. What was inferred on the way is in the template's `notes`."""
    vertical = recording.require(leg, "fz_n")
    thigh, *_ = [recording.require(leg, quantity) for quantity in ANGLES]
    strides = find_strides(recording, leg)
    if not strides.clean:
        raise InputError(
            f"{recording.name}: the {leg} leg has no clean stride ({strides.describe()}). A gait needs one "
            "whole stance on a plate and the swing after it. `legrig inspect` shows what was found."
        )
    if recording.mass_kg is None:
        raise InputError(f"{recording.name}: the force gives no body mass. Give the mass in kg.")
    events = _events(vertical, strides.clean)
    stance_share = float(np.mean((events[1] - events[0]) / (events[2] - events[0])))
    notes = [f"Strides of the {leg} leg: {strides.describe()}."]
    means = {quantity: _mean_stride(recording.get(leg, quantity), events) for quantity in JOINTS + WRENCH}
    if any(means[quantity] is None for quantity in (*ANGLES, "fz_n")):
        raise InputError(f"{recording.name}: over a fifth of the samples are missing in every {leg} stride.")
    curves = np.column_stack([np.zeros(POINTS + 1) if mean is None else mean for mean in means.values()])
    joints, wrench = np.hsplit(curves, [len(JOINTS)])
    # A stride never ends quite where it began, and a step in the series would ring.
    joints = joints[:-1] - np.outer(PHASE - 0.5, joints[-1] - joints[0])
    hip_flexion = recording.get(leg, "hip_flexion_rad")
    thigh_is_hip_flexion = hip_flexion is not None and np.array_equal(hip_flexion, thigh, equal_nan=True)
    _level_foot(joints, thigh_is_hip_flexion, stance_share, notes)
    found_m_s, how = _walking_speed(recording, leg, events, joints, stance_share)
    speed_m_s = _chosen_speed(speed_m_s, found_m_s, how, recording.name, notes)
    return GaitTemplate(
        period_s=float(np.mean(events[2] - events[0]) / recording.rate_hz),
        speed_m_s=speed_m_s,
        joints=fit_series(PHASE, joints, HARMONICS),
        wrench_per_weight=fit_wrench(wrench[:-1] / (recording.mass_kg * GRAVITY_M_S2), stance_share),
        source=f"{', '.join(path.name for path in recording.files)}, {leg} leg",
        has_hip_height=means["hip_height_m"] is not None,
        has_moment=means["moment_nm"] is not None,
        has_fx=means["fx_n"] is not None,
        stance_share=stance_share,
        notes=tuple(notes),
    )
