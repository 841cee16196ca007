"""A real walk as one leg lived it, at the rig's sample rate and in the rig's conventions."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_dilation
from scipy.signal import butter, filtfilt

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata.events import contacts
from legrig.gaitdata.gaps import bridge_gaps, runs
from legrig.gaitdata.leg_motion import ANKLE_HEIGHT_M, LegMotion, leg_motion
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.strides import LONGEST_GAP_S, Stride, find_strides, resample_spans

RATE_HZ = 100
CUTOFF_HZ = 12  # above it, markers show more noise and skin than bone
# No ankle accelerates by more while its foot is planted, or by this many times its usual peak.
PLANTED_JERK_M_S2, JERK_PER_USUAL_PEAK = 8.0, 1.7
SEAM_POWER = 6  # keeps a repeated walk's change of speed to the end of its last swing
FLAT_FOOT = (0.25, 0.45)  # shares of stance
CONTACT_MARGIN_S = 0.03  # the force is kept this long before and after it passes the threshold of contact


@dataclass(frozen=True, eq=False)
class Walk:
    """One leg's walk, with a row every 10 ms. x is forward and z is up, and no row is NaN."""

    ankle_m: Floats
    """(rows, 2): the ankle's x and z, seen from a frame that moves at the mean speed."""
    angles_rad: Floats
    """(rows, 3): thigh, knee and ankle, as on the rig. A foot that lies flat has thigh - knee + ankle = 0."""
    wrench: Floats
    """(rows, 3): Fx and Fz in N, and the ground's moment about the ankle in N m."""
    is_known: Flags
    """(rows,): the measured rows. The others hold the mean stride, and are never learned or scored."""
    strides: tuple[Stride, ...]
    """The rows of heel strike, toe-off and the next heel strike, of each stride that is known."""
    mass_kg: float
    thigh_length_m: float
    shank_length_m: float
    speed_m_s: float
    side: str = "right"
    person: str = ""
    set_name: str = ""
    source: str = ""
    """What the motion was taken from, in words."""

    def __len__(self) -> int:
        return len(self.wrench)

    def repeated(self, rows: int) -> "Walk":
        """Return the whole strides over and over, from a heel strike, for this many rows.

        Their last swing is bent to meet their start in place and in speed, so every stance stays as it was measured.
        """
        start, (_, toe_off, stop) = self.strides[0].start, self.strides[-1]
        motion = np.hstack([self.ankle_m, self.angles_rad])
        rate = np.gradient(motion, axis=0, edge_order=2)
        before_end = np.arange(start - stop, 0)[:, None]
        swung = np.maximum(1 + before_end / (stop - toe_off), 0)
        lap = motion[start:stop] - swung**2 * (3 - 2 * swung) * (motion[stop] - motion[start])
        lap -= before_end * swung**SEAM_POWER * (rate[stop] - rate[start])
        again = np.arange(rows) % len(lap)
        motion = lap[again]
        strides = (
            Stride(*(row - start + first for row in stride))
            for first in range(0, rows, len(lap))
            for stride in self.strides
        )
        return replace(
            self,
            ankle_m=motion[:, :2],
            angles_rad=motion[:, 2:],
            wrench=self.wrench[start + again],
            is_known=self.is_known[start + again],
            strides=tuple(stride for stride in strides if stride.stop < rows),
        )


_butterworth = lru_cache(maxsize=8)(butter)


def smoothed(values: Floats, rate_hz: float, cutoff_hz: float = CUTOFF_HZ) -> Floats:
    """Return `values` low-passed along their first axis, with no lag."""
    if cutoff_hz >= rate_hz / 2:
        return values
    return filtfilt(*_butterworth(2, cutoff_hz, fs=rate_hz), values, axis=0)


def _bridged(values: Floats, rate_hz: float) -> tuple[Floats, Flags]:
    """Return (samples, channels) values with no gaps, and flags for the samples outside the long gaps."""
    is_usable = np.ones(len(values), dtype=bool)
    for start, stop in runs(np.isnan(values.sum(axis=1))):
        is_usable[start:stop] = start > 0 and stop < len(values) and stop - start <= LONGEST_GAP_S * rate_hz
    return np.column_stack([bridge_gaps(column) for column in values.T]), is_usable


def _flat_foot(strides: list[Stride], samples: int, shares: tuple[float, float] = FLAT_FOOT) -> Flags:
    is_flat = np.zeros(samples, dtype=bool)
    for start, toe_off, _ in strides:
        first, last = (start + round(share * (toe_off - start)) for share in shares)
        is_flat[first:last] = True
    return is_flat


def _near_jerks(ankle_m: Floats, strides: list[Stride], rate_hz: float) -> Flags:
    """Flag the time around each acceleration that no ankle has, as when a model's fit to its markers fails."""
    size = np.pad(np.hypot(*np.diff(smoothed(ankle_m, rate_hz), 2, axis=0).T), 1) * rate_hz**2
    usual = np.median([size[one.start : one.stop].max() for one in strides])
    is_planted = _flat_foot(strides, len(size), (0.2, 0.6))
    limit = np.where(is_planted, PLANTED_JERK_M_S2, JERK_PER_USUAL_PEAK * usual)
    return binary_dilation(size > limit, iterations=round(0.1 * rate_hz))


def _fill_between(values: Floats, strides: list[Stride]) -> None:
    """Put the mean of the `strides` in the time between them, and tilt it to meet both ends."""
    starts, _, stops = np.array(strides).T
    shares = np.linspace(0, 1, 101)
    for column in values.T:
        mean = resample_spans(column, starts, stops, len(shares)).mean(axis=0)
        mean -= shares * (mean[-1] - mean[0])
        for start, stop in zip(stops[:-1], starts[1:], strict=True):
            if stop > start:
                phase = np.linspace(
                    0, max(1, round((stop - start) / np.median(stops - starts))), stop - start + 1
                )
                tilt = np.linspace(column[start], column[stop], len(phase)) - mean[0]
                column[start : stop + 1] = np.interp(phase % 1, shares, mean) + tilt


def _in_contact_only(wrench: Floats, rate_hz: float) -> Floats:
    """Return the wrench without what an empty plate reads."""
    margin = round(CONTACT_MARGIN_S * rate_hz)
    touches = np.zeros(len(wrench), dtype=bool)
    for start, stop in contacts(wrench[:, 1], rate_hz):
        touches[max(start - margin, 0) : stop + margin] = True
    is_empty = ~(touches & (wrench[:, 1] > 0)) & np.isfinite(wrench[:, 1])
    return np.where(is_empty[:, None], 0, wrench)


def _measured(recording: Recording, leg: str) -> tuple[LegMotion, Floats, list[Stride]]:
    """Return a leg's motion, its (samples, 3) wrench and its clean strides, or refuse for what it lacks."""
    fz, fx = (recording.require(leg, name) for name in ("fz_n", "fx_n"))
    found = find_strides(recording, leg)
    if not found.clean:
        raise InputError(f"{recording.name}: the {leg} leg has no clean stride ({found.describe()}).")
    motion = leg_motion(recording, leg, _flat_foot(found.clean, len(fz)))
    if motion.moment_nm is None:
        raise InputError(
            f"{recording.name}: the ground's moment about the {leg} ankle is not known, and the motors carry it. "
            "It needs the centre of pressure, or a column of the ankle's moment. `legrig inspect` shows what was found."
        )
    return (
        motion,
        _in_contact_only(np.column_stack([fx, fz, motion.moment_nm]), recording.rate_hz),
        found.clean,
    )


def walk_of(recording: Recording, leg: str = "right") -> Walk:
    """Return one leg's walk, from the swing before its first clean stride to the end of its last.

    The motion is low-passed at `CUTOFF_HZ`. The force is as it was measured.
    """
    rate_hz, samples = recording.rate_hz, np.arange(len(recording.time_s))
    measured, wrench, clean = _measured(recording, leg)
    if recording.mass_kg is None:
        raise InputError(f"{recording.name}: the wearer's mass is not known. Add --mass KG.")
    wrench, has_wrench = _bridged(wrench, rate_hz)
    motion, has_motion = _bridged(np.hstack([measured.ankle_m, measured.pitches_rad]), rate_hz)
    is_sound = has_wrench & has_motion & ~_near_jerks(motion[:, :2], clean, rate_hz)
    strides = [one for one in clean if is_sound[one.start : one.stop - 1].all() and has_motion[one.stop]]
    if not strides:
        raise InputError(
            f"{recording.name}: in every clean stride, the {leg} leg's motion has a gap or a jerk."
        )
    (start, toe_off, stop), last = strides[0], strides[-1].stop
    is_swing = is_sound[:start] & (wrench[:start, 1] < wrench[start, 1])
    first = max(start - (stop - toe_off) // 2, 1 + np.flatnonzero(~is_swing).max(initial=-1))

    is_flat = _flat_foot(strides, len(samples))
    motion[:, [1, 4]] -= np.median(motion[is_flat][:, [1, 4]], axis=0) - [ANKLE_HEIGHT_M, 0]
    motion[:, 0] -= motion[start, 0] + (motion[last, 0] - motion[start, 0]) * (samples - start) / (
        last - start
    )
    _fill_between(motion, strides)
    _fill_between(wrench, strides)
    motion = smoothed(motion, rate_hz)
    places = np.arange(first, last + rate_hz / RATE_HZ, rate_hz / RATE_HZ)
    x, z, thigh, shank, foot = CubicSpline(samples, motion)(places).T
    in_rows = tuple(Stride(*np.searchsorted(places, np.subtract(one, 0.499)).tolist()) for one in strides)
    is_known = np.arange(len(places)) < in_rows[0].start
    for one in in_rows:
        is_known[one.start : one.stop] = True
    return Walk(
        ankle_m=np.column_stack([x, z]),
        angles_rad=np.column_stack([thigh, thigh - shank, foot - shank]),
        wrench=np.column_stack([np.interp(places, samples, column) for column in wrench.T]),
        is_known=is_known,
        strides=in_rows,
        mass_kg=recording.mass_kg,
        thigh_length_m=measured.lengths_m[0],
        shank_length_m=measured.lengths_m[1],
        speed_m_s=float(-np.median(np.gradient(motion[:, 0])[is_flat]) * rate_hz),
        side=leg,
        source=measured.source,
    )


def walks_of(recording: Recording) -> list[Walk]:
    """Return the walk of each leg that has one. If neither has, raise the right leg's InputError."""
    walks, errors = [], []
    for leg in LEGS:
        try:
            walks.append(walk_of(recording, leg))
        except InputError as error:
            errors.append(error)
    if not walks:
        raise errors[0]
    return walks
