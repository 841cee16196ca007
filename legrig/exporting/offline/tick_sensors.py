"""A worn leg's sensors at every tick, as real ones stream, though the simulator reads some only once in 10 ms."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import PROSTHESIS
from legrig.scenarios.rig import Rig
from legrig.simulator.model.kinematics import rotate
from legrig.simulator.settings import SAMPLE_RATE_HZ
from legrig.simulator.settings.imu import ImuSettings
from legrig.simulator.truth import Truth

SAMPLED = ("knee_effort", "ankle_effort", "shank_acc_x", "shank_acc_z", "shank_gyro")


class TickSensors:
    """Reads a rig that was made with `sensors=SAMPLED` and has just been reset. Call `update` after each step.

    A current or an IMU's axis is its true value over the tick, plus the error that the scenario gave its last sample.
    """

    def __init__(self, rig: Rig, imu: ImuSettings) -> None:
        self._rig = rig
        ranges = (None, None, imu.acc_range_m_s2, imu.acc_range_m_s2, imu.gyro_range_rad_s)
        self._ranges = np.array([[each or np.inf] for each in ranges])
        self._lengths_m = np.linalg.norm(np.diff(rig.leg_points[:, :3], axis=1), axis=-1).T * [[1], [0.5]]
        self.truth = rig.truth
        self._before = self._shank(self.truth)
        self._ticks = self._sample = 0
        self._sums = np.zeros((len(SAMPLED), len(self.truth.q)))
        self._errors = np.zeros_like(self._sums)
        self.readings = self._read(self._ideal(self._before))
        """The (runs,) values of `Rig.raw` and `SAMPLED` at the coming tick, by name."""

    def _shank(self, truth: Truth) -> Floats:
        """(3, runs): the forward and upward velocity of the shank's middle, and its pitch."""
        pitches, rates = (np.array([each[:, 1], each[:, 1] - each[:, 2]]) for each in (truth.q, truth.v))
        speeds = self._lengths_m * rates
        upward = truth.v[:, 0] + (speeds * np.sin(pitches)).sum(axis=0)
        return np.array([(speeds * np.cos(pitches)).sum(axis=0), upward, pitches[1]])

    def _ideal(self, shank: Floats) -> Floats:
        forward, upward, gyro = (shank - self._before) / self._rig.period_s
        force = rotate((forward, upward + GRAVITY_M_S2), -(shank[2] + self._before[2]) / 2)
        return np.array([*self.truth.effort[:, PROSTHESIS].T, *force, gyro])

    def _within_range(self, values: Floats) -> Floats:
        return values.clip(-self._ranges, self._ranges)

    def _read(self, ideal: Floats) -> dict[str, Floats]:
        return self._rig.raw | dict(zip(SAMPLED, self._within_range(ideal + self._errors), strict=True))

    def update(self) -> None:
        """Take the `readings` and the `truth` after one more tick."""
        self.truth = self._rig.truth
        shank = self._shank(self.truth)
        ideal = self._ideal(shank)
        self._before = shank
        self._sums += ideal
        self._ticks += 1
        if (sample := int(self.truth.time_s.max() * SAMPLE_RATE_HZ + 1e-6)) > self._sample:
            self._errors = self._rig.readings.T - self._within_range(self._sums / self._ticks)
            self._sample, self._ticks, self._sums[:] = sample, 0, 0
        self.readings = self._read(ideal)
