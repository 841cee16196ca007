"""Knee and ankle references made online from the motion of the other joints (Rai et al. 2020).

A predictor gives one angle a frame, slightly ahead of time. The cubic through its last four angles is the
goal, and the reference closes on that goal smoothly, so its acceleration never jumps when a frame arrives.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import expm

from legrig.core.arrays import Floats
from legrig.core.sensors import PROSTHESIS
from legrig.simulator.protocols import Context

CLOSING_RATE_PER_S = 60.0
_KNOTS = 4


class AnglePredictor(Protocol):
    """Gives the knee and ankle angles a little ahead, from frames of other channels."""

    @property
    def sensors(self) -> tuple[str, ...]:
        """The columns of a frame."""

    @property
    def rate_hz(self) -> float:
        """Frames a second."""

    @property
    def lead_frames(self) -> int:
        """How far ahead it predicts."""

    def reset(self, angles: Floats) -> None:
        """Start from (runs, `lead_frames`, 2): knee and ankle in the first frames."""

    def step(self, frame: Floats) -> Floats:
        """(runs, sensors) of one frame to the (runs, 2) angles `lead_frames` later."""


def _derivatives_of_powers(time_s: float, count: int) -> Floats:
    """(3, count): value, slope and curvature of 1, t, t², ..."""
    polynomial = np.polynomial.polynomial
    return np.array([polynomial.polyval(time_s, polynomial.polyder(np.eye(count), n)) for n in range(3)])


class CoordinatedMovement:
    """A `ReferenceSource`. It sees the predictor's sensors and its own past: no clock, phase or template."""

    def __init__(self, predictor: AnglePredictor) -> None:
        self._predictor = predictor
        self._frame_s = 1 / predictor.rate_hz
        self._knot_times_s = np.arange(1 - _KNOTS, 1) * self._frame_s
        self._knots_to_cubic = np.linalg.inv(np.vander(self._knot_times_s, increasing=True))

    @property
    def sensors(self) -> tuple[str, ...]:
        """Those of the predictor."""
        return self._predictor.sensors

    def reset(self, context: Context, motion: Floats) -> None:
        """Start from the (runs, 3, 4) position, velocity and acceleration of the joints."""
        self._period_s = context.period_s
        lead = self._predictor.lead_frames
        self._samples = self._frames = 0
        self._last_readings: Floats | None = None

        def from_start(time_s: float) -> Floats:
            return _derivatives_of_powers(time_s, 3) * [1, 1, 0.5] @ motion[..., PROSTHESIS]

        # Frame 0 is the first reading, a mean whose middle lies half a period into the run.
        first_s = self._period_s / 2
        angles = [from_start(first_s + frame * self._frame_s)[:, 0] for frame in range(lead - _KNOTS, lead)]
        self._knots = np.stack(angles, axis=1)
        self._predictor.reset(self._knots[:, -lead:])
        self._reference = from_start(self._period_s)
        rate = CLOSING_RATE_PER_S
        triple_pole = np.array([[0, 1, 0], [0, 0, 1], [-(rate**3), -3 * rate**2, -3 * rate]])
        self._decay = expm(triple_pole * self._period_s)

    def step(self, readings: Floats) -> Floats:
        """(runs, 3, 2): knee and ankle one period on. Their distance from the goal decays with a triple pole."""
        reading_s = self._samples * self._period_s
        before = readings if self._last_readings is None else self._last_readings
        while (age_s := reading_s - self._frames * self._frame_s) > -1e-9:
            angles = self._predictor.step(readings + (before - readings) * (age_s / self._period_s))
            self._knots = np.concatenate([self._knots[:, 1:], angles[:, None]], axis=1)
            self._frames += 1
        self._samples += 1
        self._last_readings = readings.copy()

        newest_knot_s = (self._frames - 1 + self._predictor.lead_frames) * self._frame_s
        now_s = reading_s + self._period_s / 2 - newest_knot_s
        goal_now, goal_next = (
            _derivatives_of_powers(time_s, _KNOTS) @ self._knots_to_cubic @ self._knots
            for time_s in (now_s, now_s + self._period_s)
        )
        self._reference = goal_next + self._decay @ (self._reference - goal_now)
        return self._reference
