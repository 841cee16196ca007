"""What a real IMU does to the ideal readings: mounting, scale, bandwidth, delay, bias and range, in that order.

It works on 10 ms means, so a peak that is shorter than that is clipped less than on a real sensor.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import IMU_AXES, LINKS
from legrig.simulator.kernel.parameters import delay_taps
from legrig.simulator.model.kinematics import rotate
from legrig.simulator.randomness import BatchStream, stream
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S
from legrig.simulator.settings.imu import ImuSettings

_SHAPE = len(LINKS), len(IMU_AXES)
_PERFECT = ImuSettings()


def _by_axis(acc_x: float, acc_z: float, gyro: float, magnetometer: float = 0.0) -> Floats:
    return np.array([acc_x, acc_z, gyro, magnetometer, magnetometer])


def _lag_gain(bandwidth_hz: float | None) -> float:
    """That of a sampled filter with the same delay, 1 / (2π f), as the continuous one has at low frequencies."""
    return 1 / (1 + 1 / (2 * math.pi * bandwidth_hz * SAMPLE_PERIOD_S)) if bandwidth_hz else 1.0


def drawn_errors(imu: ImuSettings, seed: int) -> dict[str, Floats]:
    """One run's errors, each with a row for each link or one for them all."""
    draws = stream(seed, "imu errors")
    place, mounting, bias, scale = (
        draws.standard_normal((len(LINKS), size)) for size in (2, 1, _SHAPE[1], _SHAPE[1])
    )
    acc_range, gyro_range = imu.acc_range_m_s2 or math.inf, imu.gyro_range_rad_s or math.inf
    acc_gain, gyro_gain = _lag_gain(imu.acc_bandwidth_hz), _lag_gain(imu.gyro_bandwidth_hz)
    bias_sd = _by_axis(imu.acc_bias_sd_m_s2, imu.acc_bias_sd_m_s2, imu.gyro_bias_sd_rad_s)
    scale_error = _by_axis(imu.acc_scale_error, imu.acc_scale_error, imu.gyro_scale_error)
    return {
        "place_m": imu.position_m.values() + imu.position_sd_m * place,
        "mounting_rad": np.radians(imu.mounting_deg + imu.mounting_sd_deg * mounting),
        "bias": _by_axis(imu.acc_bias_m_s2.x, imu.acc_bias_m_s2.z, imu.gyro_bias_rad_s) + bias_sd * bias,
        "scale": 1 + scale_error + imu.scale_sd * _by_axis(1, 1, 1) * scale,
        "walk": _by_axis(imu.acc_bias_walk_m_s2, imu.acc_bias_walk_m_s2, imu.gyro_bias_walk_rad_s)[None],
        "noise": _by_axis(imu.acc_noise_m_s2, imu.acc_noise_m_s2, imu.gyro_noise_rad_s)[None],
        "range": _by_axis(acc_range, acc_range, gyro_range, math.inf)[None],
        "lag_gain": _by_axis(acc_gain, acc_gain, gyro_gain, 1)[None],
    }


def imu_response(errors: Mapping[str, Any], filtered: Any, has_started: Any, ideal: Any) -> tuple[Any, Any]:
    """Return (runs, `IMUS`) readings before their bias, noise and range, and the next (ages, runs, `IMUS`) `filtered`.

    `errors` are those of `RealImus`. `has_started` is 0 for the first sample, and then 1. Arrays may hold symbols.
    """
    acc_x, acc_z, gyro, mag_x, mag_z = np.moveaxis(ideal.reshape(-1, *_SHAPE), -1, 0)
    turn = errors["turn"]
    turned = np.stack([*rotate((acc_x, acc_z), turn), gyro, *rotate((mag_x, mag_z), turn)], axis=-1)
    scaled = errors["scale"] * turned.reshape(ideal.shape)
    filtered = has_started * filtered + (1 - has_started) * scaled
    newest = filtered[0] + errors["lag_gain"] * (scaled - filtered[0])
    filtered = np.concatenate([newest[None], filtered[:-1]])
    return np.sum(errors["taps"].T[..., None] * filtered, axis=0), filtered


class RealImus:
    """The IMUs of a batch. Readings are (runs, `IMUS`), and `respond` or `distort` must get every sample in turn."""

    def __init__(self, runs: Sequence[Run]) -> None:
        rows = [drawn_errors(run.settings.sensors.imu, run.seed) for run in runs]
        drawn = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        self.place_m = drawn.pop("place_m")
        """(runs, links, 2): each IMU's place from the middle of its link."""
        turn = -drawn.pop("mounting_rad")[..., 0]
        delays = np.array([[run.settings.sensors.imu.delay_s] for run in runs]) / SAMPLE_PERIOD_S
        taps = delay_taps(delays, math.ceil(delays.max()))
        self.errors = {"turn": turn, "taps": taps, "place_m": self.place_m.reshape(len(runs), -1)} | {
            name: np.broadcast_to(value, (len(runs), *_SHAPE)).reshape(len(runs), -1)
            for name, value in drawn.items()
        }
        """Each has a row for each run."""
        self.noise_std = self.errors["noise"]
        """(runs, `IMUS`): the sensors' own white noise, which the caller adds."""
        self._bias = self.errors["bias"]
        seeds = [run.seed for run in runs if self.do_biases_walk]
        self._steps = BatchStream(seeds, "imu bias walk", self._bias.shape[1])
        self._filtered = np.zeros((taps.shape[1], *self._bias.shape))
        self._has_started = 0

    @staticmethod
    def are_needed(runs: Sequence[Run]) -> bool:
        """Say whether any run's IMUs are less than perfect."""
        return any(run.settings.sensors.imu != _PERFECT for run in runs)

    @property
    def do_biases_walk(self) -> bool:
        """Whether any bias changes during a run."""
        return bool(self.errors["walk"].any())

    def biases(self, samples: int) -> Floats:
        """Return the (samples, runs, `IMUS`) biases of the next samples."""
        if not self.do_biases_walk:
            return np.broadcast_to(self._bias, (samples, *self._bias.shape))
        steps = math.sqrt(SAMPLE_PERIOD_S) * self.errors["walk"] * self._steps.rows(samples)
        steps[0] += self._bias
        biases = np.cumsum(steps, axis=0)
        self._bias = biases[-1]
        return biases

    def respond(self, ideal: Floats) -> Floats:
        """Return what the IMUs read before their bias, noise and range."""
        response, self._filtered = imu_response(self.errors, self._filtered, self._has_started, ideal)
        self._has_started = 1
        return response

    def distort(self, ideal: Floats) -> Floats:
        """Return what the IMUs read before their noise and their range."""
        return self.respond(ideal) + self.biases(1)[0]

    def clipped(self, readings: Floats) -> Floats:
        """Return the readings within the sensors' range."""
        return np.clip(readings, -self.errors["range"], self.errors["range"])
