"""Cutting a recording into strides, and rejecting those whose force is not one whole step of one foot."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from legrig.core.arrays import Flags, Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata.events import TOUCH_SHARE, contacts, farthest_reaches, usual_peak
from legrig.gaitdata.gaps import bridge_gaps, longest_gap
from legrig.gaitdata.recording import ANGLES, Recording, other_leg
from legrig.gaitdata.swings import foot_reach

STRIDE_RANGE_S = (0.4, 4.0)
STANCE_SHARE_RANGE = (0.2, 0.88)
LONGEST_RUNNING_STRIDE_S = 0.95  # in a longer one, a whole stance lasts at least half of it
LONGEST_GAP_S = 0.1
LEAST_PEAK_PER_WEIGHT = 0.85
# A stride may lie this many times as far from the median of its neighbours as strides usually do, and that
# distance is kept between the limits. Force is in shares of the usual peak.
NEIGHBOURS = 10
USUAL_DEVIATIONS = 3.5
SHAPE_LIMITS = (0.08, 0.25)
STANCE_SHARE_LIMITS = (0.025, 0.08)
DURATION_LIMITS = (0.12, 0.25)
ANGLE_LIMITS_RAD = (0.3, 0.5)
MID_STANCE_PERCENT = slice(20, 85)
SWING_LIMIT = 0.06
DOUBLE_SUPPORT_LIMITS = (0.02, 0.15)  # of the stride: with a misshapen force, and without


class Stride(NamedTuple):
    """Sample indices of heel strike, toe-off and the next heel strike."""

    start: int
    toe_off: int
    stop: int

    @property
    def samples(self) -> int:
        """The stride's length, from heel strike to heel strike."""
        return self.stop - self.start

    @property
    def stance_share(self) -> float:
        """The phase of toe-off: stance time over stride time."""
        return (self.toe_off - self.start) / self.samples


@dataclass(frozen=True)
class Strides:
    """These are one leg's strides, as `find_strides` returns them."""

    clean: list[Stride]
    """Each holds three sample indices: `start` (heel strike), `toe_off` and `stop` (the next heel strike)."""
    rejected: dict[str, int]
    """How many were rejected as partial, crossover, irregular or gap."""

    def phase(self, samples: int) -> Floats:
        """Return the (samples,) gait phase, from 0 at heel strike towards 1, and is NaN outside clean strides."""
        phase = np.full(samples, np.nan)
        for stride in self.clean:
            phase[stride.start : stride.stop] = np.arange(stride.samples) / stride.samples
        return phase

    def mask(self, samples: int) -> Flags:
        """Return (samples,) flags that are true within the clean strides."""
        return ~np.isnan(self.phase(samples))

    def describe(self) -> str:
        """Give the counts in words, such as '41 clean; rejected: 9 crossover'."""
        reasons = ", ".join(f"{count} {reason}" for reason, count in self.rejected.items())
        return f"{len(self.clean)} clean" + (f"; rejected: {reasons}" if reasons else "")


def resample_spans(values: Floats, starts: Floats, stops: Floats, points: int) -> Floats:
    """Return (spans, points) samples of `values` from each start to its stop, both included and perhaps fractional."""
    return np.interp(np.linspace(starts, stops, points, axis=-1), np.arange(len(values)), values)


def _from_neighbours(values: Floats) -> Floats:
    """Each row less the median of the rows around it, which lets the speed change during a trial."""
    width = min(2 * NEIGHBOURS + 1, len(values))
    ranked = np.sort(sliding_window_view(values, width, axis=0))
    medians = (ranked[..., (width - 1) // 2] + ranked[..., width // 2]) / 2
    return values - medians[np.clip(np.arange(len(values)) - NEIGHBOURS, 0, len(values) - width)]


def _held(values: Floats, points: int) -> Floats:
    """The largest magnitude of each row's moving mean."""
    means = sliding_window_view(values, points, axis=1).mean(axis=2)
    return np.abs(means).max(axis=1)


def _beyond(deviations: Floats, limits: tuple[float, float]) -> Flags:
    """The deviations that are large for this subject: a steady one is held to less than a variable one."""
    return deviations > np.clip(USUAL_DEVIATIONS * np.median(deviations), *limits)


def _outliers(
    strides: list[Stride], vertical: Floats, opposite: Floats | None, angles: list[Floats]
) -> list[str]:
    """Why each stride is unlike its neighbours, or '' if it is not."""
    if len(strides) < 3:
        return [""] * len(strides)
    starts, toe_offs, stops = np.array(strides, dtype=float).T
    vertical = bridge_gaps(vertical) / usual_peak(vertical)
    stance = _from_neighbours(resample_spans(vertical, starts, toe_offs, 100))
    swing = _from_neighbours(resample_spans(vertical, toe_offs, stops - 1, 50))
    share = _from_neighbours((toe_offs - starts) / (stops - starts))
    # The steep edges of a stance move with its timing, which the stance share already judges.
    misshapen = _beyond(_held(stance[:, MID_STANCE_PERCENT], 10), SHAPE_LIMITS)
    misshapen |= _beyond(np.abs(share), STANCE_SHARE_LIMITS)
    misshapen |= _held(swing, 5) > SWING_LIMIT
    crossover = misshapen
    if opposite is not None:
        # A foot across both belts loads both plates for longer than double support does.
        both = (vertical > TOUCH_SHARE) & (np.nan_to_num(opposite) > TOUCH_SHARE * usual_peak(opposite))
        excess = _from_neighbours(np.array([both[one.start : one.stop].mean() for one in strides]))
        crossover = excess > np.where(misshapen, *DOUBLE_SUPPORT_LIMITS)
    irregular = misshapen | _beyond(np.abs(_from_neighbours(np.log(stops - starts))), DURATION_LIMITS)
    for angle in angles:
        curves = _from_neighbours(resample_spans(bridge_gaps(angle), starts, stops, 100))
        irregular |= _beyond(np.abs(curves).max(axis=1), ANGLE_LIMITS_RAD)
    return np.select([crossover, irregular], ["crossover", "irregular"], "").tolist()


def _fault(stride: Stride, recording: Recording, vertical: Floats, angles: list[Floats]) -> str | None:
    """What is wrong with a stride, seen alone."""
    span = slice(stride.start, stride.stop)
    if stride.start == 0 or np.isnan(vertical[stride.start - 1]):
        return "partial"
    if any(longest_gap(one[span]) > LONGEST_GAP_S * recording.rate_hz for one in (vertical, *angles)):
        return "gap"
    duration_s = stride.samples / recording.rate_hz
    if not STRIDE_RANGE_S[0] <= duration_s <= STRIDE_RANGE_S[1]:
        return "irregular"
    if stride.stance_share > STANCE_SHARE_RANGE[1]:
        return "crossover"
    least_peak_n = LEAST_PEAK_PER_WEIGHT * GRAVITY_M_S2 * (recording.mass_from_force_kg or 0)
    least_share = 0.5 if duration_s > LONGEST_RUNNING_STRIDE_S else STANCE_SHARE_RANGE[0]
    if stride.stance_share < least_share or np.nanmax(vertical[span]) < least_peak_n:
        return "partial"
    return None


def _holds_two_cycles(stride: Stride, reaches: np.ndarray) -> bool:
    """Whether the foot reaches forward twice in one stride of the force, which has then missed a step."""
    first, last = np.searchsorted(reaches, np.array([stride.start, stride.stop]) + stride.samples / 4)
    return last - first > 1 and stride.samples > 1.3 * np.median(np.diff(reaches))


def find_strides(recording: Recording, leg: str = "right") -> Strides:
    """Find the strides of one leg from its vertical force. Without force there are none."""
    vertical = recording.get(leg, "fz_n")
    if vertical is None:
        return Strides([], {})
    found = contacts(vertical, recording.rate_hz)
    strikes = np.sort([*(start for start, _ in found), *recording.strikes_off_plates.get(leg, [])])
    angles = [recording.channels[f"{leg}_{name}"] for name in ANGLES if f"{leg}_{name}" in recording.channels]
    usual_samples = np.median(np.diff(strikes)) if len(strikes) > 3 else np.inf
    reach = foot_reach(recording, leg)
    reaches = np.array([] if reach is None else farthest_reaches(reach))
    rejected: Counter[str] = Counter()
    candidates = []
    for start, toe_off in found:
        following = np.searchsorted(strikes, toe_off)
        if following == len(strikes):
            rejected["partial"] += 1
            continue
        stride = Stride(start, toe_off, int(strikes[following]))
        if toe_off - start > 1.3 * usual_samples and start > 0:
            # The other foot kept the plate loaded through a swing, and so joined two stances or more.
            rejected["crossover"] += max(2, round(stride.samples / usual_samples))
        elif fault := _fault(stride, recording, vertical, angles):
            rejected[fault] += 1
        elif _holds_two_cycles(stride, reaches):
            rejected["irregular"] += 1
        else:
            candidates.append(stride)
    reasons = _outliers(candidates, vertical, recording.get(other_leg(leg), "fz_n"), angles)
    rejected.update(filter(None, reasons))
    clean = [stride for stride, reason in zip(candidates, reasons, strict=True) if not reason]
    return Strides(clean, dict(sorted(rejected.items())))
