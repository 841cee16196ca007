"""How much white noise each channel gets: σ = size of its reference signal · 10^(-SNR / 20)."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.simulator.channels import CAMERA, ENCODERS, IMUS, LOAD_CELL, SENSORS
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.reference.fit import PHASES, Reference
from legrig.simulator.run import Run
from legrig.simulator.sensing.virtual_sensors import camera_readings, imu_readings
from legrig.simulator.settings import SAMPLE_PERIOD_S

CHANNELS = SENSORS + LOAD_CELL
COLUMN = {name: index for index, name in enumerate(CHANNELS)}


def columns(names: tuple[str, ...]) -> list[int]:
    """Where these channels are in `CHANNELS`."""
    return [COLUMN[name] for name in names]


def by_channel(values: Mapping[str, float]) -> Floats:
    """A value for each of `CHANNELS`, zero where none is given."""
    row = np.zeros(len(CHANNELS))
    row[columns(tuple(values))] = list(values.values())
    return row


@lru_cache(maxsize=512)
def _signal_size(stride: Reference, geometry: tuple[float, ...], power: str) -> Floats:
    def motion_at(phase: Floats) -> Floats:
        joints = stride.series[:, :4]
        return np.hstack(
            [evaluate_series(joints, phase), evaluate_series(joints, phase, 1) / stride.period_s]
        )

    before = motion_at(PHASES - SAMPLE_PERIOD_S / stride.period_s)
    now = motion_at(PHASES)
    lengths = np.array(geometry)
    signals = np.hstack([now, imu_readings(before, now, lengths), camera_readings(now, lengths)])
    size = signals.std(axis=0) if power == "variance" else np.sqrt(np.mean(signals**2, axis=0))
    return by_channel(dict(zip(ENCODERS + IMUS + CAMERA, size, strict=True)))


def signal_sizes(run: Run, stride: Reference) -> Floats:
    """For each of `CHANNELS`, the standard deviation or the RMS of its reference; zero for efforts and the load."""
    return _signal_size(stride, tuple(geometry_of(run.settings.robot)), run.settings.noise.power)


def noise_std_per_draw(run: Run, sizes: Floats) -> Floats:
    """For each of `CHANNELS`. Efforts and the load cell have only the noise of `sensors.noise_std`."""

    def share(snr_db: float | None) -> float:
        return 0.0 if snr_db is None else 10 ** (-snr_db / 20)

    rig = run.settings
    shares = np.full(len(CHANNELS), share(run.snr_db))
    for name, snr_db in rig.noise.channels.items():
        shares[COLUMN[name]] = share(snr_db)
    return np.hypot(shares * sizes, by_channel(rig.sensors.noise_std))
