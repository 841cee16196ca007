"""A batch's sensors: it feeds the kernel its noise and faults, and makes the readings that estimators get."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from legrig.core.arrays import Flags, Floats, Indices
from legrig.core.sensors import (
    CAMERA,
    ENCODERS,
    IMU_AXES,
    IMUS,
    POSITIONS,
    SENSOR_TABLE,
    VELOCITIES,
)
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.fields import TICK_CHANNELS
from legrig.simulator.kernel.periods import Link
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.model.kinematics import joint_angles, link_pitches
from legrig.simulator.protocols import OrientationFilter
from legrig.simulator.randomness import BatchStream
from legrig.simulator.reference.fit import Reference
from legrig.simulator.row_step import RunningStep
from legrig.simulator.run import Run, for_any_seed
from legrig.simulator.sensing.draws import SlotDraws
from legrig.simulator.sensing.imu import RealImus
from legrig.simulator.sensing.noise import (
    by_channel,
    columns,
    noise_std_per_draw,
    signal_sizes,
)
from legrig.simulator.sensing.sampling import sampling_step
from legrig.simulator.settings import SAMPLE_PERIOD_S, SAMPLE_RATE_HZ


def _span(group: tuple[str, ...]) -> slice:
    return slice(columns(group)[0], columns(group)[-1] + 1)


_TICK = columns(TICK_CHANNELS)
_ENCODERS, _IMUS, _CAMERA = map(_span, (ENCODERS, IMUS, CAMERA))
_POSITIONS = _span(POSITIONS)
_VELOCITIES = _span(VELOCITIES)
_ANGLES = _span(POSITIONS[1:])
_ANGLE_RATES = _span(VELOCITIES[1:])
_GYRO = list(IMU_AXES).index("gyro")


def _of_channels(runs: Sequence[Run], key: str) -> Floats:
    """The (runs, `CHANNELS`) values of a key under `sensors`."""
    return np.array(for_any_seed(lambda run: by_channel(getattr(run.settings.sensors, key)), runs))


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
        self._dropped = np.zeros((1, len(runs), len(ENCODERS)), dtype=bool)

    def flags(self, samples: int) -> Flags:
        """Return whether each encoder is out in each of the next samples, as (samples, runs, encoders)."""
        draws = self._draws.rows(samples)
        if_out, if_in = (
            np.concatenate([self._dropped, draws < limit]) for limit in (self._stays, self._drops)
        )
        # Where the two agree, the past does not matter. From there on, each other draw keeps the state or flips it.
        order = np.arange(samples + 1)[:, None, None]
        settled = np.maximum.accumulate((if_out == if_in) * order)
        flips = np.logical_xor.accumulate(if_in > if_out)
        dropped = flips ^ np.take_along_axis(if_in ^ flips, settled, axis=0)
        self._dropped = dropped[-1:]
        return dropped[1:]


class LoadCellFaults:
    """The `sensors.load_cell` of each run. A fault starts with the first sample period from its `at_s` on."""

    def __init__(self, runs: Sequence[Run]) -> None:
        cells = [run.settings.sensors.load_cell for run in runs]
        faults = np.array([cell.fault for cell in cells])
        self._at_s = np.array([cell.at_s for cell in cells])
        self._is_stuck = faults == "stuck"
        self._gain_error = np.select([faults == "dead", faults == "reversed"], [-1.0, -2.0])
        self._drift_n_s = (faults == "drifting") * np.array([cell.drift_n_s for cell in cells])

    def fill(self, fed: Mapping[str, Floats], time_s: Floats) -> None:
        """Set the kernel's inputs for the periods from (periods, 1) `time_s`. The drift is added to their offset."""
        has_failed = time_s > self._at_s - 1e-9
        fed["load_cell_held"][..., 0] = has_failed & self._is_stuck
        fed["load_cell_gain_error"][..., 0] = has_failed * self._gain_error
        drift_n = has_failed * self._drift_n_s * (time_s - self._at_s)
        fed["sensor_offset"][..., TICK_CHANNELS.index("load_fz")] += drift_n


class Sensors:
    """The sensors of `core.sensors.SENSOR_TABLE`, with a scenario's errors.

    `reading_std` is the white noise in `readings`. Only the encoders, the load cell and the sensors with a `wanted`
    channel are read. `strides` are the references that size the noise.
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
        stride_of = dict(zip(map(id, runs), strides, strict=True))

        def sizes_and_noise(run: Run) -> Floats:
            sizes = signal_sizes(run, stride_of[id(run)])
            return np.array([sizes, noise_std_per_draw(run, sizes)])

        sizes, noise_std = np.stack(for_any_seed(sizes_and_noise, runs), axis=1)
        self.encoder_sizes = sizes[:, _ENCODERS]
        draws_per_sample = (structure.noise_rate_hz or structure.rate_hz) / SAMPLE_RATE_HZ
        self.reading_std = noise_std / np.sqrt(draws_per_sample)
        self.draws = SlotDraws(runs, engine, structure, noise_std[:, _TICK])
        self._pitches = np.array(link_pitches(engine.state["q"].T))
        imus = RealImus(runs) if RealImus.are_needed(runs) else None
        if imus:
            self.reading_std[:, _IMUS] = np.hypot(self.reading_std[:, _IMUS], imus.noise_std)
        self._set_faults(runs)
        self._set_tick_noise(runs, noise_std[:, _TICK])
        if orientation:
            wanted = wanted | set(IMUS)
        self._sampled = [
            sensor for sensor in SENSOR_TABLE if sensor.read and wanted.intersection(sensor.names)
        ]
        self._channels = [column for sensor in self._sampled for column in columns(sensor.names)]
        noisy = [sensor for sensor in self._sampled if self.reading_std[:, _span(sensor.names)].any()]
        self._noise = {sensor: BatchStream(self._seeds, sensor.name) for sensor in noisy}
        self._imus = imus if _IMUS.start in self._channels else None
        biases_walk = self._imus and self._imus.do_biases_walk
        self._offsets_change = bool(self._drift[:, self._channels].any() or biases_walk)
        if not self._offsets_change:
            engine.sampled["reading_offset"][:] = self._offsets(np.zeros((1, 1)))[0]
        self.fed_columns = self._list_fed()
        """By name, the columns of the engine's rows that get new values in each period, from `fill`."""

    def _set_faults(self, runs: Sequence[Run]) -> None:
        settings = [run.settings.sensors for run in runs]
        self._bias, self._drift = _of_channels(runs, "bias"), _of_channels(runs, "drift_per_s")
        self._gain = 1 + _of_channels(runs, "gain_error")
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
            own_std = _of_channels(runs, "noise_std")[:, _POSITIONS]
            np.divide(
                own_std, noise_std[:, _POSITIONS], out=parameters["encoder_noise_share"], where=own_std > 0
            )
            # A period's mean of differences is the difference of its two ends.
            differenced_std = np.sqrt(2) * own_std / SAMPLE_PERIOD_S
            self.reading_std[:, _VELOCITIES] = np.hypot(self.reading_std[:, _VELOCITIES], differenced_std)
        if self._orientation:
            parameters["noise_std"][:, _ANGLES] = parameters["noise_std"][:, _ANGLE_RATES] = 0
        if parameters["noise_memory"].any():
            first = BatchStream(self._seeds, "first coloured", len(ENCODERS))
            self._engine.state["coloured_noise"][:] = first.rows(1)[0]

    @property
    def readings(self) -> Floats:
        """The (runs, `CHANNELS`) means of the last sample period."""
        return self._engine.sampled["readings"]

    def links(self) -> list[Link]:
        """Return what takes the readings at the end of each period."""
        engine = self._engine
        readings = engine.columns("readings")
        links = [Link(None, engine.columns("encoder_mean", "load_cell_mean"), readings[_TICK])]
        if not self._sampled:
            return links
        plant = tuple(engine.kernel.plant.slices)
        means = tuple(name for name in ("wrench", "effort_mean", "current_mean") if name in engine.state)
        sizes = (tuple((name, engine.state[name].shape[1]) for name in names) for names in (plant, means))
        errors = self._imus.errors if self._imus else {}
        taps = errors["taps"].shape[1] if errors else 0
        step = sampling_step(tuple(self._sampled), *sizes, engine.kernel.form.elastic, taps)
        own = {"gain": self._gain[:, self._channels], "noise_std": self.reading_std[:, self._channels]}
        known = {**engine.parameters, **errors, **own}
        running = RunningStep(step.plan(len(self._seeds), known))
        for name in plant:
            running.state[name][:] = engine.state[name]
        added = (engine.columns(name)[self._channels] for name in ("reading_offset", "reading_noise"))
        sources = np.concatenate([engine.columns(*plant, *means), *added, engine.columns("has_new_frame")])
        return [*links, Link(running, sources, readings[self._channels])]

    def _list_fed(self) -> dict[str, Indices]:
        names = ["sensor_offset"] * self._has_offset + ["dropped"] * bool(self._dropouts)
        names += ["load_cell_held", "load_cell_gain_error"] * bool(self._load_cell_faults)
        names += ["has_new_frame"] * (_CAMERA.start in self._channels)
        fed = {name: self._engine.columns(name) for name in names}
        if self._offsets_change:
            fed["offset"] = self._engine.columns("reading_offset")[self._channels]
        noise = self._engine.columns("reading_noise")
        return fed | {f"{sensor.name} noise": noise[_span(sensor.names)] for sensor in self._noise}

    def fill(self, fed: Mapping[str, Floats], first_sample: int, periods: int) -> None:
        """Fill the `Table.values` of each of `fed_columns`, for the periods from `first_sample` on."""
        samples = first_sample + np.arange(periods)[:, None]
        start_s, end_s = samples * SAMPLE_PERIOD_S, (samples + 1) * SAMPLE_PERIOD_S
        if self._has_offset:
            fed["sensor_offset"][:] = self._bias[:, _TICK] + self._drift[:, _TICK] * start_s[..., None]
        if self._load_cell_faults:
            self._load_cell_faults.fill(fed, start_s)
        if self._dropouts:
            fed["dropped"][:] = self._dropouts.flags(periods)
        if "has_new_frame" in fed:  # a run keeps its camera's last frame until the next one is due
            last, this = (
                np.floor(n * SAMPLE_PERIOD_S * self._frame_rate_hz + 1e-9) for n in (samples - 1, samples)
            )
            fed["has_new_frame"][..., 0] = this > last
        if self._offsets_change:
            fed["offset"][:] = self._offsets(end_s)[..., self._channels]
        for sensor, noise in self._noise.items():
            noise.fill(fed[f"{sensor.name} noise"].swapaxes(0, 1))

    def _offsets(self, end_s: Floats) -> Floats:
        """The (periods, runs, `CHANNELS`) bias and drift of the next periods, which end at (periods, 1) `end_s`."""
        offsets = self._bias + self._drift * end_s[..., None]
        if self._imus:
            offsets[..., _IMUS] += self._imus.biases(len(end_s))
        return offsets

    def imu_angle_errors(self, orientation: OrientationFilter) -> Floats:
        """Step the filter on the last readings, and return the (runs, `TICK_CHANNELS`) errors of its angles and rates.

        They are held until the next sample: between samples, the gyros carry the angles.
        """
        before, self._pitches = self._pitches, np.array(link_pitches(self._engine.state["q"].T))
        imus = self.readings[:, _IMUS].reshape(len(self._seeds), -1, len(IMU_AXES))[:, 1:]
        errors = np.zeros((len(self._seeds), len(TICK_CHANNELS)))
        errors[:, _ANGLES] = np.column_stack(joint_angles(orientation.step(imus.copy()).T - self._pitches))
        rates = (self._pitches - before) / SAMPLE_PERIOD_S
        errors[:, _ANGLE_RATES] = np.column_stack(joint_angles(imus[:, :, _GYRO].T - rates))
        return errors
