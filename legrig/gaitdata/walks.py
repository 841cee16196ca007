"""A real walk as one leg lived it, at the rig's sample rate and in the rig's conventions."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, filtfilt

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata.events import contacts
from legrig.gaitdata.gaps import bridge_gaps, runs
from legrig.gaitdata.leg_motion import ANKLE_HEIGHT_M, leg_motion
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.strides import LONGEST_GAP_S, Stride, find_strides, resample_spans

RATE_HZ = 100
CUTOFF_HZ = 12  # above it, markers show more noise and skin than bone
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
    """(rows,): where the wrench was measured. Elsewhere it is the mean stride's, which is never learned or scored."""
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

        The step from their end to their start is spread evenly over them, so the motion has no jump.
        """
        start, stop = self.strides[0].start, self.strides[-1].stop
        motion = np.hstack([self.ankle_m, self.angles_rad])
        lap = motion[start:stop] - np.linspace(-0.5, 0.5, stop - start, endpoint=False)[:, None] * (
            motion[stop] - motion[start]
        )
        again = np.arange(rows) % len(lap)
        motion = smoothed(lap[again], RATE_HZ, 2 * CUTOFF_HZ)  # rounds the corner at the seam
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
    for start, stop in runs(np.isnan(values).any(axis=1)):
        is_usable[start:stop] = start > 0 and stop < len(values) and stop - start <= LONGEST_GAP_S * rate_hz
    return np.column_stack([bridge_gaps(column) for column in values.T]), is_usable


def _with_mean_strides(wrench: Floats, strides: list[Stride], strikes: list[int]) -> Floats:
    """Put the mean of the `strides` in the time between them, so that the leg carries a likely load there."""
    starts, _, stops = np.array(strides, dtype=float).T
    mean = [resample_spans(column, starts, stops, 101).mean(axis=0) for column in wrench.T]
    usual = np.median(stops - starts)
    for start, stop in zip(stops[:-1].astype(int), starts[1:].astype(int), strict=True):
        count = max(1, round((stop - start) / usual))
        inner = [row for row in strikes if start < row < stop]
        ends = [start, *inner, stop] if len(inner) == count - 1 else np.linspace(start, stop, count + 1)
        phase = np.interp(np.arange(start, stop), ends, np.arange(count + 1)) % 1
        wrench[start:stop] = np.column_stack([np.interp(100 * phase, np.arange(101), one) for one in mean])
    return wrench


def _flat_foot(strides: list[Stride], samples: int) -> Flags:
    is_flat = np.zeros(samples, dtype=bool)
    for start, toe_off, _ in strides:
        first, last = (start + round(share * (toe_off - start)) for share in FLAT_FOOT)
        is_flat[first:last] = True
    return is_flat


def _in_contact_only(wrench: Floats, rate_hz: float) -> tuple[Floats, list[int]]:
    """Return the wrench without what an empty plate reads, and the sample at which each contact starts."""
    found = contacts(wrench[:, 1], rate_hz)
    margin = round(CONTACT_MARGIN_S * rate_hz)
    touches = np.zeros(len(wrench), dtype=bool)
    for start, stop in found:
        touches[max(start - margin, 0) : stop + margin] = True
    is_empty = ~(touches & (wrench[:, 1] > 0)) & np.isfinite(wrench[:, 1])
    return np.where(is_empty[:, None], 0, wrench), [start for start, _ in found]


def walk_of(recording: Recording, leg: str = "right") -> Walk:
    """Return one leg's walk, from the swing before its first clean stride to the end of its last.

    The motion is low-passed at `CUTOFF_HZ`. The force is as it was measured.
    """
    rate_hz, samples = recording.rate_hz, len(recording.time_s)
    forces = [recording.require(leg, name) for name in ("fz_n", "fx_n")][::-1]
    found = find_strides(recording, leg)
    if not found.clean:
        raise InputError(f"{recording.name}: the {leg} leg has no clean stride ({found.describe()}).")
    if recording.mass_kg is None:
        raise InputError(f"{recording.name}: the wearer's mass is not known. Add --mass KG.")
    is_flat = _flat_foot(found.clean, samples)
    ankle_m, pitches, lengths_m, moment_nm, source = leg_motion(recording, leg, is_flat)
    if moment_nm is None:
        raise InputError(
            f"{recording.name}: the ground's moment about the {leg} ankle is not known, and the motors carry it. "
            "It needs the centre of pressure, or a column of the ankle's moment. `legrig inspect` shows what was found."
        )
    wrench, strikes = _in_contact_only(np.column_stack([*forces, moment_nm]), rate_hz)
    wrench, has_wrench = _bridged(wrench, rate_hz)
    motion, has_motion = _bridged(np.hstack([ankle_m, pitches]), rate_hz)
    first, end = max(runs(has_motion), key=lambda span: is_flat[slice(*span)].sum(), default=(0, 0))
    strides = [
        one
        for one in found.clean
        if first <= one.start and one.stop < end and has_wrench[one.start : one.stop - 1].all()
    ]
    if not strides:
        raise InputError(f"{recording.name}: every clean stride of the {leg} leg has a gap in its motion.")
    wrench = _with_mean_strides(wrench, strides, strikes)
    start, toe_off, stop = strides[0]
    is_swing = has_wrench[:start] & has_motion[:start] & (wrench[:start, 1] < wrench[start, 1])
    swing = max((span for span in runs(is_swing) if span[1] == start), default=(start, start))
    first, last = max(swing[0], start - (stop - toe_off) // 2), strides[-1].stop

    motion = smoothed(motion, rate_hz)
    is_flat = _flat_foot(strides, samples)
    motion[:, [1, 4]] -= np.median(motion[is_flat][:, [1, 4]], axis=0) - [ANKLE_HEIGHT_M, 0]
    travel_m_s = (motion[last, 0] - motion[start, 0]) * rate_hz / (last - start)
    motion[:, 0] -= motion[start, 0] + travel_m_s * (np.arange(samples) - start) / rate_hz
    places = np.arange(first, last + rate_hz / RATE_HZ, rate_hz / RATE_HZ)
    x, z, thigh, shank, foot = CubicSpline(np.arange(samples), motion)(places).T
    in_rows = tuple(Stride(*np.searchsorted(places, np.subtract(one, 0.499)).tolist()) for one in strides)
    is_known = np.arange(len(places)) < in_rows[0].start
    for one in in_rows:
        is_known[one.start : one.stop] = True
    return Walk(
        ankle_m=np.column_stack([x, z]),
        angles_rad=np.column_stack([thigh, thigh - shank, foot - shank]),
        wrench=np.column_stack([np.interp(places, np.arange(samples), column) for column in wrench.T]),
        is_known=is_known,
        strides=in_rows,
        mass_kg=recording.mass_kg,
        thigh_length_m=lengths_m[0],
        shank_length_m=lengths_m[1],
        speed_m_s=float(-np.median(np.gradient(motion[:, 0])[is_flat]) * rate_hz),
        side=leg,
        source=source,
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
