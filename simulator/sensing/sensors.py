"""A batch's sensors: it feeds the kernel its noise and faults, and makes the readings that estimators get."""

from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.channels import CAMERA, EFFORTS, ENCODERS, IMU_AXES, IMUS, LOAD_CELL
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.tick import TICK_CHANNELS
from legrig.simulator.model.kinematics import joint_angles, link_pitches
from legrig.simulator.protocols import OrientationFilter
from legrig.simulator.randomness import BatchStream
from legrig.simulator.run import Run
from legrig.simulator.sensing.noise import CHANNELS, by_channel, columns
from legrig.simulator.sensing.virtual_sensors import camera_readings, imu_readings
from legrig.simulator.settings import SAMPLE_PERIOD_S

_TICK = columns(TICK_CHANNELS)
_ENCODERS, _EFFORTS, _IMUS, _CAMERA, _LOAD_CELL = (
    slice(columns(group)[0], columns(group)[-1] + 1) for group in (ENCODERS, EFFORTS, IMUS, CAMERA, LOAD_CELL)
)
_ANGLES, _ANGLE_RATES = slice(1, 4), slice(5, 8)
_GYRO = IMU_AXES.index("gyro")


class Dropouts:
    """Each encoder drops out and returns at random: a two-state Markov chain, stepped once a sample."""

    def __init__(self, runs: Sequence[Run]) -> None:
        def threshold(chance: float) -> float:
            return NormalDist().inv_cdf(min(max(chance, 1e-300), 1 - 1e-16))

        rows = []
        for run in runs:
            share, length_s = run.settings.sensors.dropout_share, run.settings.sensors.dropout_s
            returns = SAMPLE_PERIOD_S / length_s
            rows.append([threshold(returns * share / (1 - share)), threshold(1 - returns)])
        self._drops, self._stays = np.array(rows).T[:, :, None]
        self._draws = BatchStream([run.seed for run in runs], "dropouts", len(ENCODERS))

    def update(self, dropped: Floats) -> None:
        dropped[:] = self._draws.row() < np.where(dropped, self._stays, self._drops)


class Sensors:
    def __init__(
        self,
        runs: Sequence[Run],
        engine: Engine,
        noise_std: Floats,
        wanted: Iterable[str],
        orientation: OrientationFilter | None,
    ) -> None:
        """`noise_std` is (runs, `noise.CHANNELS`), for one tick. Only `wanted` channels are computed."""
        settings, seeds, wanted = (
            [run.settings.sensors for run in runs],
            [run.seed for run in runs],
            set(wanted),
        )
        self._engine, self._orientation = engine, orientation
        self.reading_std = noise_std / np.sqrt(engine.parameters["ticks_per_sample"])
        self._bias = np.array([by_channel(sensors.bias) for sensors in settings])
        self._drift = np.array([by_channel(sensors.drift_per_s) for sensors in settings])
        self._has_offset = bool(self._bias.any() or self._drift.any() or orientation)
        self._dropouts = Dropouts(runs) if any(sensors.dropout_share for sensors in settings) else None
        self._frame_rate_hz = np.array([sensors.camera_rate_hz for sensors in settings])
        jitter_m = np.array([[sensors.camera_jitter_m] for sensors in settings])
        self.reading_std[:, _CAMERA] = np.hypot(self.reading_std[:, _CAMERA], jitter_m)
        self._groups = {
            name: (span, BatchStream(seeds, name, len(group)) if self.reading_std[:, span].any() else None)
            for name, group, span in (
                ("efforts", EFFORTS, _EFFORTS),
                ("imus", IMUS, _IMUS),
                ("camera", CAMERA, _CAMERA),
            )
            if wanted.intersection(group) or (orientation and name == "imus")
        }
        self._tick_noise = [
            (place, BatchStream(seeds, name))
            for name, span, place in (
                ("encoders", _ENCODERS, _ENCODERS),
                ("load cell", _LOAD_CELL, slice(len(ENCODERS), len(TICK_CHANNELS))),
            )
            if noise_std[:, span].any()
        ]
        engine.parameters["noise_std"][:] = noise_std[:, _TICK]
        if engine.parameters["noise_memory"].any():
            engine.state["coloured_noise"][:] = BatchStream(seeds, "first coloured", len(ENCODERS)).row()
        if orientation:
            engine.parameters["noise_std"][:, _ANGLES] = engine.parameters["noise_std"][:, _ANGLE_RATES] = 0
        self._imu_error = np.zeros((len(runs), len(TICK_CHANNELS)))
        self._before = self._true_motion()
        self.readings = np.zeros((len(runs), len(CHANNELS)))
        """The latest sample, in the columns of `noise.CHANNELS`; the load cell's stay zero."""

    def _true_motion(self) -> Floats:
        return np.hstack([self._engine.state["q"], self._engine.state["v"]])

    def draw_tick_noise(self) -> None:
        for place, draws in self._tick_noise:
            draws.fill(self._engine.noise[:, place])

    def apply_faults(self, sample: int) -> None:
        """For the period that starts at `sample`."""
        if self._has_offset:
            offset = self._bias[:, _TICK] + self._drift[:, _TICK] * (sample * SAMPLE_PERIOD_S)
            self._engine.inputs["sensor_offset"][:] = offset + self._imu_error
        if self._dropouts:
            self._dropouts.update(self._engine.inputs["dropped"])

    def _spoil(self, group: str, ideal: Floats, sample: int) -> Floats:
        span, draws = self._groups[group]
        noisy = ideal + self.reading_std[:, span] * draws.row() if draws else ideal
        return noisy + self._bias[:, span] + self._drift[:, span] * (sample * SAMPLE_PERIOD_S)

    def read(self, sample: int) -> None:
        """Take the readings of the period that ends at `sample`."""
        state, geometry = self._engine.state, self._engine.parameters["geometry"]
        self.readings[:, _ENCODERS] = state["encoder_mean"]
        if "efforts" in self._groups:
            self.readings[:, _EFFORTS] = self._spoil("efforts", state["effort_mean"], sample)
        if "imus" in self._groups:
            now = self._true_motion()
            ideal, self._before = imu_readings(self._before, now, geometry), now
            self.readings[:, _IMUS] = self._spoil("imus", ideal, sample)
            if self._orientation:
                self._replace_encoders(self._orientation, ideal)
        if "camera" in self._groups:
            frame = self._spoil("camera", camera_readings(self._true_motion(), geometry), sample)
            last, this = (
                np.floor(n * SAMPLE_PERIOD_S * self._frame_rate_hz + 1e-9) for n in (sample - 2, sample - 1)
            )
            np.copyto(self.readings[:, _CAMERA], frame, where=(this > last)[:, None])

    def _replace_encoders(self, orientation: OrientationFilter, ideal: Floats) -> None:
        """The IMUs' errors are held until the next sample: between samples, the gyros carry the angles."""
        q = self._engine.state["q"]
        imus, ideal = (
            values.reshape(len(q), -1, len(IMU_AXES))[:, 1:] for values in (self.readings[:, _IMUS], ideal)
        )
        pitch_error = orientation.step(imus.copy()).T - np.array(link_pitches(q.T))
        self._imu_error[:, _ANGLES] = np.column_stack(joint_angles(pitch_error))
        self._imu_error[:, _ANGLE_RATES] = np.column_stack(joint_angles((imus - ideal)[:, :, _GYRO].T))
