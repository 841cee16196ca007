"""How much white noise each channel gets: σ = size of its reference signal · 10^(-SNR / 20)."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import CHANNELS, JOINTS, SENSOR_TABLE, Sensor, TruePeriod
from legrig.gaitdata.fourier import evaluate_series
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.reference.fit import PHASES, Reference
from legrig.simulator.run import Run
from legrig.simulator.sensing.virtual_sensors import Period
from legrig.simulator.settings import SAMPLE_PERIOD_S

COLUMN = {name: index for index, name in enumerate(CHANNELS)}


def columns(names: tuple[str, ...]) -> list[int]:
    """Return where these channels are in `CHANNELS`."""
    return [COLUMN[name] for name in names]


def by_channel(values: Mapping[str, float]) -> Floats:
    """Return a value for each of `CHANNELS`, which is zero where none is given."""
    row = np.zeros(len(CHANNELS))
    row[columns(tuple(values))] = list(values.values())
    return row


def ideal_readings(sensor: Sensor, period: TruePeriod) -> Floats:
    """Return the (runs, channels) readings of a sensor that has a `read`. Any other shape is an error."""
    assert sensor.read is not None
    readings = sensor.read(period)
    if readings.shape != (len(period.state["q"]), len(sensor.channels)):
        raise TypeError(f"The sensor '{sensor.name}' must read one column for each of {sensor.names}.")
    return readings


@lru_cache(maxsize=512)
def _signal_size(stride: Reference, geometry: tuple[float, ...], power: str) -> Floats:
    def plant_at(phase: Floats) -> dict[str, Floats]:
        joints = stride.series[:, : len(JOINTS)]
        return {"q": evaluate_series(joints, phase), "v": evaluate_series(joints, phase, 1) / stride.period_s}

    period = Period(
        plant_at(PHASES - SAMPLE_PERIOD_S / stride.period_s), plant_at(PHASES), np.array(geometry)
    )
    sensors = [sensor for sensor in SENSOR_TABLE if sensor.follows_snr]
    encoders = np.hstack([period.state["q"], period.state["v"]])
    signals = np.hstack([ideal_readings(sensor, period) if sensor.read else encoders for sensor in sensors])
    size = signals.std(axis=0) if power == "variance" else np.sqrt(np.mean(signals**2, axis=0))
    return by_channel(dict(zip((name for sensor in sensors for name in sensor.names), size, strict=True)))


def signal_sizes(run: Run, stride: Reference) -> Floats:
    """Return the standard deviation or RMS of each channel's reference, or zero if it does not follow the SNR."""
    return _signal_size(stride, tuple(geometry_of(run.settings.robot)), run.settings.noise.power)


def noise_std_per_draw(run: Run, sizes: Floats) -> Floats:
    """Return each channel's noise: the root sum of squares of the SNR's and that of `sensors.noise_std`."""

    def share(snr_db: float | None) -> float:
        return 0.0 if snr_db is None else 10 ** (-snr_db / 20)

    rig = run.settings
    shares = np.full(len(CHANNELS), share(run.snr_db))
    for name, snr_db in rig.noise.channels.items():
        shares[COLUMN[name]] = share(snr_db)
    return np.hypot(shares * sizes, by_channel(rig.sensors.noise_std))
