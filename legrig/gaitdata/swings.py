"""When each leg swings, by the motion alone. The force is checked against this."""

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.gaitdata.events import LOAD_SHARE, usual_peak
from legrig.gaitdata.gaps import hold_gaps
from legrig.gaitdata.recording import LEGS, Recording, other_leg

SEGMENT_M = 0.42  # an adult's thigh or shank, which gives angles a rough scale
NARROWEST_PELVIS_M = 0.1
LEAST_FACING = np.cos(np.radians(45))
SLOWEST_SWING_M_S = 0.2
SPEED_WINDOW_S = 0.05
SHORTEST_EVENT_S = 0.05


def foot_point(landmarks: dict[str, Floats], leg: str) -> Floats | None:
    """Return the (samples, 3) hindmost of the foot's landmarks that there is."""
    names = (f"{leg}_{part}" for part in ("heel", "ankle", "foot", "toe"))
    return next((landmarks[name] for name in names if name in landmarks), None)


def facing(landmarks: dict[str, Floats], samples: int) -> Floats:
    """Return 1 while the hips face forward or are not known, -1 on the way back, and NaN in a turn."""
    for part in ("asis", "hip"):
        right, left = (landmarks.get(f"{leg}_{part}") for leg in LEGS)
        if right is not None and left is not None:
            ahead, leftward, _ = (left - right).T
            width = np.hypot(ahead, leftward)
            cosine = leftward / np.where(width > NARROWEST_PELVIS_M, width, np.nan)
            # Forward is the way that the subject mostly faces, even on left-handed axes.
            cosine = np.nan_to_num(hold_gaps(cosine * (-1 if np.nansum(cosine) < 0 else 1)), nan=1.0)
            return np.where(np.abs(cosine) > LEAST_FACING, np.sign(cosine), np.nan)
    return np.ones(samples)


def foot_reach(recording: Recording, leg: str) -> Floats | None:
    """Return how far the foot is ahead of the body in metres, by the markers or roughly by the angles."""
    landmarks = recording.landmarks
    foot = foot_point(landmarks, leg)
    bodies = (landmarks.get("sacrum"), landmarks.get(f"{leg}_hip"), foot_point(landmarks, other_leg(leg)))
    for body in bodies:
        if foot is not None and body is not None and _is_seen(reach := foot[:, 0] - body[:, 0]):
            return reach * facing(landmarks, len(reach))
    thigh = recording.get(leg, "thigh_rad")
    knee = recording.get(leg, "knee_rad")
    if thigh is None or knee is None or not _is_seen(thigh - knee):
        return None
    return SEGMENT_M * (np.sin(thigh) + np.sin(thigh - knee))


def _is_seen(values: Floats) -> bool:
    return int(np.isfinite(values).sum()) > 20


def rate_of_change(values: Floats, rate_hz: float) -> Floats:
    """The slope along the first axis across `SPEED_WINDOW_S`, which stills noise. NaN at the ends."""
    half = max(1, round(SPEED_WINDOW_S * rate_hz / 2))
    slope = np.full_like(values, np.nan)
    slope[half:-half] = (values[2 * half :] - values[: -2 * half]) * rate_hz / (2 * half)
    return slope


def mid_swing(reach: Floats, rate_hz: float) -> Flags:
    """Flag the samples in which the foot moves forward at over half its usual top speed, and so cannot bear weight."""
    speed_m_s = rate_of_change(reach, rate_hz)
    return speed_m_s > max(SLOWEST_SWING_M_S, usual_peak(speed_m_s) / 2)


class Swings:
    """`reach` and `flags` hold `foot_reach` and `mid_swing` for each leg whose motion the recording has."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.reach = {leg: one for leg in LEGS if (one := foot_reach(recording, leg)) is not None}
        self.flags = {leg: mid_swing(one, recording.rate_hz) for leg, one in self.reach.items()}
        if len(self.reach) == len(LEGS):
            # In a squat the hips move back over both feet, and neither swings.
            passing_m_s = rate_of_change(self.reach["right"] - self.reach["left"], recording.rate_hz)
            self.flags["right"] &= ~(passing_m_s < SLOWEST_SWING_M_S)
            self.flags["left"] &= ~(-passing_m_s < SLOWEST_SWING_M_S)

    def lasts(self, flags: Flags) -> bool:
        """Whether something holds for too many samples to be noise."""
        return int(flags.sum()) >= max(2, SHORTEST_EVENT_S * self.recording.rate_hz)

    def under(self, load: Floats, span: slice) -> list[str]:
        """The legs that swing within `span` while a plate bears weight. `load` is in shares of its peak."""
        return [leg for leg, swing in self.flags.items() if self.lasts(swing[span] & (load > LOAD_SHARE))]
