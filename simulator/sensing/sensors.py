"""A batch's sensors: it feeds the kernel its noise and faults, and makes the readings that estimators get."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import (
    CAMERA,
    CHANNELS,
    ENCODERS,
    IMU_AXES,
    IMUS,
    LOAD_CELL,
    POSITIONS,
    SENSOR_TABLE,
    VELOCITIES,
)
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.fields import TICK_CHANNELS
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.model.kinematics import joint_angles, link_pitches
from legrig.simulator.protocols import OrientationFilter
from legrig.simulator.randomness import BatchStream
from legrig.simulator.reference.fit import Reference
from legrig.simulator.run import Run
from legrig.simulator.sensing.draws import SlotDraws
from legrig.simulator.sensing.imu import RealImus
from legrig.simulator.sensing.noise import (
    by_channel,
    columns,
    ideal_readings,
    noise_std_per_draw,
    signal_sizes,
)
from legrig.simulator.sensing.virtual_sensors import Period
from legrig.simulator.settings import SAMPLE_PERIOD_S, SAMPLE_RATE_HZ


def _span(group: tuple[str, ...]) -> slice:
    return slice(columns(group)[0], columns(group)[-1] + 1)


_TICK = columns(TICK_CHANNELS)
_ENCODERS, _IMUS, _CAMERA, _LOAD_CELL = map(_span, (ENCODERS, IMUS, CAMERA, LOAD_CELL))
_POSITIONS = _span(POSITIONS)
_VELOCITIES = _span(VELOCITIES)
_ANGLES = _span(POSITIONS[1:])
_ANGLE_RATES = _span(VELOCITIES[1:])
_GYRO = list(IMU_AXES).index("gyro")


class Dropouts:
    """Each encoder drops out and returns at random: a two-state Markov chain, stepped once a sample."""

    def __init__(self, runs: Sequence[Run]) -> None:
        def threshold(chance: float) -> float:
            return NormalDist().inv_cdf(min(max(chance, 1e-300), 1 - 1e-16))

        rows = []
        for run in runs:
            share = run.settings.sensors.dropout_share
            returns = SAMPLE_PERIOD_S / run.settings.sensors.dropout_s
            rows.append([threshold(returns * share / (1 - share)), threshold(1 - returns)])
        self._drops, self._stays = np.array(rows).T[:, :, None]
        self._draws = BatchStream([run.seed for run in runs], "dropouts", len(ENCODERS))

    def update(self, dropped: Floats) -> None:
        """Step the (runs, encoders) flags in place."""
        dropped[:] = self._draws.row() < np.where(dropped, self._stays, self._drops)


class LoadCellFaults:
    """The `sensors.load_cell` of each run. A fault starts with the first sample period from its `at_s` on."""

    def __init__(self, runs: Sequence[Run]) -> None:
        cells = [run.settings.sensors.load_cell for run in runs]
        faults = np.array([cell.fault for cell in cells])
        self._at_s = np.array([cell.at_s for cell in cells])
        self._is_stuck = faults == "stuck"
        self._gain_error = np.select([faults == "dead", faults == "reversed"], [-1.0, -2.0])
        self._drift_n_s = (faults == "drifting") * np.array([cell.drift_n_s for cell in cells])

    def update(self, inputs: Mapping[str, Floats], time_s: float) -> None:
        """Set the kernel's inputs for the period from `time_s`. The drift is added to the offset that they hold."""
        has_failed = time_s > self._at_s - 1e-9
        inputs["load_cell_held"][:, 0] = has_failed & self._is_stuck
        inputs["load_cell_gain_error"][:, 0] = has_failed * self._gain_error
        drift_n = has_failed * self._drift_n_s * (time_s - self._at_s)
        inputs["sensor_offset"][:, TICK_CHANNELS.index("load_fz")] += drift_n


class Sensors:
    """The sensors of `core.sensors.SENSOR_TABLE`, with a scenario's errors.

    `readings` is the latest (runs, `CHANNELS`) sample, and `reading_std` is the white noise in it. Only the encoders,
    the load cell and the sensors with a `wanted` channel are read. `strides` are the references that size the noise.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        strides: Sequence[Reference],
        engine: Engine,
        structure: Structure,
        wanted: set[str],
        orientation: OrientationFilter | None,
    ) -> None:
        self._engine = engine
        self._orientation = orientation
        self._seeds = [run.seed for run in runs]
        sizes = np.array(list(map(signal_sizes, runs, strides)))
        self.encoder_sizes = sizes[:, _ENCODERS]
        noise_std = np.array(list(map(noise_std_per_draw, runs, sizes)))
        draws_per_sample = (structure.noise_rate_hz or structure.rate_hz) / SAMPLE_RATE_HZ
        self.reading_std = noise_std / np.sqrt(draws_per_sample)
        self.draws = SlotDraws(runs, engine, structure, noise_std[:, _TICK])
        self.readings = np.zeros((len(runs), len(CHANNELS)))
        self._before = self._plant_now()
        self._imus = None
        if RealImus.are_needed(runs):
            self._imus = RealImus(runs)
            self.reading_std[:, _IMUS] = np.hypot(self.reading_std[:, _IMUS], self._imus.noise_std)
        self._set_faults(runs)
        self._set_tick_noise(runs, noise_std[:, _TICK])
        if orientation:
            wanted = wanted | set(IMUS)
        self._wants_load_cell = not wanted.isdisjoint(LOAD_CELL)
        self._sampled = [
            (sensor, _span(sensor.names), BatchStream(self._seeds, sensor.name, len(sensor.channels)))
            for sensor in SENSOR_TABLE
            if sensor.read and wanted.intersection(sensor.names)
        ]

    def _set_faults(self, runs: Sequence[Run]) -> None:
        settings = [run.settings.sensors for run in runs]
        self._bias = np.array([by_channel(sensors.bias) for sensors in settings])
        self._drift = np.array([by_channel(sensors.drift_per_s) for sensors in settings])
        self._gain = 1 + np.array([by_channel(sensors.gain_error) for sensors in settings])
        self._imu_error = np.zeros((len(runs), len(TICK_CHANNELS)))
        has_fault = any(sensors.load_cell.fault != "none" for sensors in settings)
        self._load_cell_faults = LoadCellFaults(runs) if has_fault else None
        self._has_offset = bool(self._bias.any() or self._drift.any() or self._orientation or has_fault)
        self._dropouts = Dropouts(runs) if any(sensors.dropout_share for sensors in settings) else None
        self._frame_rate_hz = np.array([sensors.camera_rate_hz for sensors in settings])
        jitter_m = np.array([[sensors.camera_jitter_m] for sensors in settings])
        self.reading_std[:, _CAMERA] = np.hypot(self.reading_std[:, _CAMERA], jitter_m)

    def _set_tick_noise(self, runs: Sequence[Run], noise_std: Floats) -> None:
        parameters = self._engine.parameters
        parameters["noise_std"][:] = noise_std
        if "encoder_noise_share" in parameters:
            own_std = np.array([by_channel(run.settings.sensors.noise_std)[_POSITIONS] for run in runs])
            np.divide(
                own_std, noise_std[:, _POSITIONS], out=parameters["encoder_noise_share"], where=own_std > 0
            )
            # A period's mean of differences is the difference of its two ends.
            differenced_std = np.sqrt(2) * own_std / SAMPLE_PERIOD_S
            self.reading_std[:, _VELOCITIES] = np.hypot(self.reading_std[:, _VELOCITIES], differenced_std)
        if self._orientation:
            parameters["noise_std"][:, _ANGLES] = parameters["noise_std"][:, _ANGLE_RATES] = 0
        if parameters["noise_memory"].any():
            self._engine.state["coloured_noise"][:] = BatchStream(
                self._seeds, "first coloured", len(ENCODERS)
            ).row()

    @property
    def are_in_kernel(self) -> bool:
        """Whether only the encoders are read, with no fault to be set between periods."""
        return not (self._sampled or self._wants_load_cell or self._has_offset or self._dropouts)

    def _plant_now(self) -> dict[str, Floats]:
        plant = self._engine.kernel.plant
        return plant.split(self._engine.state_rows[:, self._engine.kernel.plant_state].copy())

    def apply_faults(self, sample: int) -> None:
        """For the period that starts at `sample`."""
        if self._has_offset:
            offset = self._bias[:, _TICK] + self._drift[:, _TICK] * (sample * SAMPLE_PERIOD_S)
            self._engine.inputs["sensor_offset"][:] = offset + self._imu_error
        if self._load_cell_faults:
            self._load_cell_faults.update(self._engine.inputs, sample * SAMPLE_PERIOD_S)
        if self._dropouts:
            self._dropouts.update(self._engine.inputs["dropped"])

    def read(self, sample: int) -> None:
        """Take the readings of the period that ends at `sample`."""
        engine = self._engine
        self.readings[:, _ENCODERS] = engine.state["encoder_mean"]
        self.readings[:, _LOAD_CELL] = engine.state["load_cell_mean"]
        if not self._sampled:
            return
        parameters = engine.parameters
        rig = parameters["geometry"], parameters["gear"], engine.kernel.form.elastic
        period = Period(self._before, engine.state, *rig, self._imus.place_m if self._imus else None)
        for sensor, span, noise in self._sampled:
            ideal = ideal_readings(sensor, period)
            imus = self._imus if span == _IMUS else None
            values = imus.distort(ideal) if imus else self._gain[:, span] * ideal
            if self.reading_std[:, span].any():
                values += self.reading_std[:, span] * noise.row()
            values = values + self._bias[:, span] + self._drift[:, span] * (sample * SAMPLE_PERIOD_S)
            values = imus.clipped(values) if imus else values
            np.copyto(
                self.readings[:, span], values, where=self._has_new_frame(sample) if span == _CAMERA else True
            )
            if self._orientation and span == _IMUS:
                self._replace_encoders(self._orientation, ideal)
        self._before = self._plant_now()

    def _has_new_frame(self, sample: int) -> Flags:
        """(runs, 1). A run keeps its camera's last frame until the next one is due."""
        last, this = (
            np.floor(n * SAMPLE_PERIOD_S * self._frame_rate_hz + 1e-9) for n in (sample - 2, sample - 1)
        )
        return (this > last)[:, None]

    def _replace_encoders(self, orientation: OrientationFilter, ideal: Floats) -> None:
        """The IMUs' errors are held until the next sample: between samples, the gyros carry the angles."""
        q = self._engine.state["q"]
        imus, ideal = (
            values.reshape(len(q), -1, len(IMU_AXES))[:, 1:] for values in (self.readings[:, _IMUS], ideal)
        )
        pitch_error = orientation.step(imus.copy()).T - np.array(link_pitches(q.T))
        self._imu_error[:, _ANGLES] = np.column_stack(joint_angles(pitch_error))
        self._imu_error[:, _ANGLE_RATES] = np.column_stack(joint_angles((imus - ideal)[:, :, _GYRO].T))
