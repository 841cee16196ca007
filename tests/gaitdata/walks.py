"""A simulated walk whose stance foot stands still, with its markers, and its force on a layout of plates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.speeds import template_at

GAIT = template_at(1.25)
LEGS = ("right", "left")
LEFT_M = {"right": -0.1, "left": 0.1}
PELVIS_M = {"right_asis": (0.05, -0.12, 0.083), "left_asis": (0.05, 0.12, 0.083), "sacrum": (-0.11, 0, 0.083)}
UP = np.array([0.0, 0.0, 1.0])


def _down(angle, length):
    return length * np.column_stack([np.sin(angle), 0 * angle, -np.cos(angle)])


@dataclass(frozen=True)
class Walk:
    """Along +x with z up. `step_share` shortens the steps, and `crouch_rad` is added to the knee's flexion."""

    seconds: float = 5.0
    period_s: float = 1.1
    mass_kg: float = 70.0
    crouch_rad: float = 0.0
    step_share: float = 1.0
    first_strike_s: float = 0.3
    on_treadmill: bool = True

    def phase(self, leg, time_s):
        """Counts this leg's strides: heel strikes are at whole numbers."""
        return (time_s - self.first_strike_s) / self.period_s + 0.5 * LEGS.index(leg)

    def angles(self, leg, time_s):
        _, thigh, knee, ankle = evaluate_series(GAIT.joints, self.phase(leg, time_s)).T
        fold = (1 + self.step_share) / 2
        return {
            "thigh": self.step_share * (thigh - knee / 2) + (fold * knee + self.crouch_rad) / 2,
            "knee": fold * knee + self.crouch_rad,
            "ankle": fold * ankle + self.crouch_rad / 2,
        }

    def force(self, leg, time_s):
        """(samples, 3) in N: the ground's force on one foot."""
        phase = self.phase(leg, time_s)
        forward, up, _ = evaluate_series(GAIT.wrench_per_weight, phase).T
        force = np.column_stack([self.step_share * forward, -0.5 * LEFT_M[leg] * up, up])
        stands = (up > 0.01) & ((phase + 0.05) % 1 < GAIT.stance_share + 0.1)
        return 9.81 * self.mass_kg * force * stands[:, None]

    def _about_hip(self, leg, time_s):
        thigh, knee, ankle = self.angles(leg, time_s).values()
        pitch = thigh - knee + ankle
        hip = np.tile([0, LEFT_M[leg], 0.9], (len(time_s), 1))
        at_knee = hip + _down(thigh, 0.42)
        at_ankle = at_knee + _down(thigh - knee, 0.42)
        heel = at_ankle + _down(pitch, 0.04) - _down(pitch + np.pi / 2, 0.06)
        toe = heel + _down(pitch + np.pi / 2, 0.2)
        return {"hip": hip, "knee": at_knee, "ankle": at_ankle, "heel": heel, "toe": toe}

    def _rolled(self, leg, time_s):
        """(samples, 1): how far the load has moved from heel to toe."""
        return np.clip(((self.phase(leg, time_s) + 0.1) % 1 - 0.1) / 0.5, 0, 1)[:, None]

    @cached_property
    def _travel(self):
        """Times, and the hip's path that keeps the loaded part of each foot still."""
        time_s = np.arange(-1, self.seconds + 1, 0.005)
        loads, slips = [], []
        for leg in LEGS:
            points, rolled = self._about_hip(leg, time_s), self._rolled(leg, time_s)[:, 0]
            heel, toe = (np.gradient(points[part][:, 0]) for part in ("heel", "toe"))
            slips.append((1 - rolled) * heel + rolled * toe)
            loads.append(self.force(leg, time_s)[:, 2] + 1e-9)
        return time_s, -np.cumsum(np.average(slips, axis=0, weights=loads))

    def points(self, time_s):
        """Each landmark, (samples, 3) in metres."""
        ahead_m = 0.3 + np.interp(time_s, *self._travel) * (not self.on_treadmill)
        shift = np.outer(ahead_m, [1, 0, 0])
        found = {name: shift + 0.9 * UP + offset for name, offset in PELVIS_M.items()}
        for leg in LEGS:
            found |= {f"{leg}_{part}": shift + one for part, one in self._about_hip(leg, time_s).items()}
        return found

    def centre_of_pressure(self, leg, time_s):
        points, rolled = self.points(time_s), self._rolled(leg, time_s)
        return ((1 - rolled) * points[f"{leg}_heel"] + rolled * points[f"{leg}_toe"]) * (1 - UP)

    def footprint(self, leg, stride):
        """The x of the heel and of the toe, where they rest in that stride."""
        start_s = self.first_strike_s + (stride - 0.5 * LEGS.index(leg)) * self.period_s
        points = self.points(start_s + np.array([0.1, 0.45]) * self.period_s)
        return points[f"{leg}_heel"][0, 0], points[f"{leg}_toe"][1, 0]


@dataclass(frozen=True)
class Plate:
    """A rectangle on the floor, which feels whatever acts within it."""

    back_m: float
    front_m: float
    right_m: float = -0.3
    left_m: float = 0.3

    @classmethod
    def belt(cls, leg):
        return cls(-1, 1.5, *sorted((0, 5 * LEFT_M[leg])))

    @classmethod
    def under(cls, walk, leg, stride, behind_m=0.08, ahead_m=0.08):
        """One that takes that stance, and only that foot."""
        heel, toe = walk.footprint(leg, stride)
        return cls(heel - behind_m, toe + ahead_m, *sorted((0, 4 * LEFT_M[leg])))

    @property
    def corners(self):
        """In the order of C3D, for a plate whose own x is forward and whose z is down."""
        xs = (self.front_m, self.back_m, self.back_m, self.front_m)
        return np.column_stack([xs, (self.right_m, self.right_m, self.left_m, self.left_m), np.zeros(4)])

    def wrench(self, walk, time_s):
        """Force, and moment about the lab's origin. The load is spread over 6 cm of the sole."""
        force, moment = np.zeros((2, len(time_s), 3))
        for leg in LEGS:
            if self.right_m < LEFT_M[leg] < self.left_m:
                centre = walk.centre_of_pressure(leg, time_s)
                inside_m = np.minimum(centre[:, :1] - self.back_m, self.front_m - centre[:, :1])
                felt = walk.force(leg, time_s) * np.clip(0.5 + inside_m / 0.06, 0, 1)
                force += felt
                moment += np.cross(centre, felt)
        return force, moment

    def force_and_centre(self, walk, time_s):
        force, moment = self.wrench(walk, time_s)
        return force, np.cross(UP, moment) / np.maximum(force[:, 2:], 1)
