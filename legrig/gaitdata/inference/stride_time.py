"""The strides of a treadmill's force against those of the motion, which shows files on different clocks."""

import numpy as np

from legrig.gaitdata.events import farthest_reaches
from legrig.gaitdata.inference.feet import Footfalls
from legrig.gaitdata.inference.plates import Plate
from legrig.gaitdata.recording import LEGS
from legrig.gaitdata.swings import Swings

FEWEST_CYCLES = 3
PERIOD_TOLERANCE = 0.3  # smaller differences show as drift, and uneven strides do not
LEAST_DRIFT = 0.2  # in strides
LEAST_LOCK = 0.5
# A heel strikes just after the foot's farthest reach. In shares of a stride, and wide enough for a runner.
USUAL_LAG = (-0.06, 0.14)


def _takes_whole_stances(plate: Plate) -> bool:
    """Whether its contacts brake and then push, as neither of two belts in tandem does."""
    halves = [np.array_split(plate.force[start:stop, 0], 2) for start, stop in plate.contacts]
    braking, pushing = np.median([[half.mean() for half in pair] for pair in halves], axis=0) / plate.peak_n
    return bool(-braking > 0.02 < pushing)


def period_fault(footfalls: Footfalls, swings: Swings, notes: list[str]) -> str:
    """How a belt's stride time contradicts the motion's, or '' if it does not. A steady delay gets a note."""
    plate = footfalls.plate
    leg = max(swings.reach, key=footfalls.legs.count, default=None)
    if leg is None:
        return ""
    strikes_s = plate.clock.time_s[[start for start, _ in plate.contacts if start]]
    reaches_s = swings.recording.time_s[farthest_reaches(swings.reach[leg])]
    reaches_s = reaches_s[(strikes_s[0] <= reaches_s) & (reaches_s <= strikes_s[-1])]
    if min(len(strikes_s) - 1, len(reaches_s)) < FEWEST_CYCLES:
        return ""
    force_s = np.median(np.diff(strikes_s))
    motion_s = np.median(np.diff(reaches_s))
    if set(LEGS) <= set(footfalls.legs) and force_s < 0.7 * motion_s and not _takes_whole_stances(plate):
        force_s *= 2  # of two belts in tandem, each takes both feet in turn
    # Each reach's phase in the force's strides, as a unit vector. Their mean is near 1 long if the two keep step.
    phases = np.exp(2j * np.pi * np.interp(reaches_s, strikes_s, np.arange(len(strikes_s))))
    lock = phases.mean()
    early, _, late = (third.mean() for third in np.array_split(phases, 3))
    drift = abs(np.angle(late * np.conj(early))) / (2 * np.pi)
    if abs(lock) < LEAST_LOCK or drift > LEAST_DRIFT or abs(force_s / motion_s - 1) > PERIOD_TOLERANCE:
        return f"gives strides of {force_s:.2f} s against the motion's {motion_s:.2f} s, and is out of step"
    lag = -np.angle(lock) / (2 * np.pi)
    if set(footfalls.legs) == {leg} and not USUAL_LAG[0] < lag < USUAL_LAG[1]:
        notes.append(
            f"{plate.title} is struck {lag * motion_s:+.2f} s from the {leg} foot's farthest reach, which is "
            "unusual. Check that force and motion share a clock."
        )
    return ""
