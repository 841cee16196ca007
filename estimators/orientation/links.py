"""Thigh, shank and foot angles from the rig's IMUs, in place of its encoders (Tham et al. 2023)."""

from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.core.sensors import IMU_AXES, LINKS
from legrig.estimators.orientation.complementary import correction, tilt
from legrig.estimators.orientation.family import network_of
from legrig.estimators.registry import Role, open_model
from legrig.simulator.protocols import Context
from legrig.simulator.sensing.virtual_sensors import MAGNETIC_DIP_RAD

TURNING_LINKS = LINKS[1:]
CUTOFF_RAD_S = 8.0  # about the gyroscope's noise over the magnetometer's, which is the Kalman gain


def _axes(imus: Floats) -> dict[str, Floats]:
    return dict(zip(IMU_AXES, np.moveaxis(imus, -1, 0), strict=True))


class ComplementaryLinks:
    """Eq. 8. `accelerometer_share` is its α: the rest of the correction is the magnetometer's.

    The rig never leaves its plane, so the magnetometer gives pitch, and swinging does not disturb it.
    """

    def __init__(self, accelerometer_share: float = 0.0, cutoff_rad_s: float = CUTOFF_RAD_S) -> None:
        self._share, self._cutoff_rad_s = accelerometer_share, cutoff_rad_s

    def reset(self, context: Context, pitch_rad: Floats) -> None:
        """Start from the (runs, links) pitch."""
        self._pitch, self._period_s = pitch_rad.copy(), context.period_s
        self._weight = -np.expm1(-self._cutoff_rad_s * context.period_s)

    def step(self, imus: Floats) -> Floats:
        """One period's (runs, links, `IMU_AXES`) to the (runs, links) pitch at its end, in radians."""
        axes = _axes(imus)
        turn = axes["gyro"] * self._period_s
        midway = self._pitch + turn / 2  # readings are means over the period
        by_gravity = tilt(axes["acc_x"], axes["acc_z"])
        by_field = -np.arctan2(axes["mag_z"], axes["mag_x"]) - MAGNETIC_DIP_RAD
        gravity_pull = correction(midway, by_gravity, self._weight * self._share)
        field_pull = correction(midway, by_field, self._weight * (1 - self._share))
        self._pitch = self._pitch + turn + gravity_pull + field_pull
        return self._pitch


class NarxLinks:
    """Gyroscopes alone: a `tham` model (the shipped one, or a file) on `links`, and integration on the rest.

    The network cancels drift by pulling its angle towards the one that it expects. A controller keeps the
    estimate on the reference, so the pull moves the real link instead, without end. Only the foot, which
    the belt lays flat at every step, has something to hold it.
    """

    def __init__(self, model: str | Path = "tham", links: Collection[str] = ("foot",)) -> None:
        _, trained = open_model(model, Role.ORIENTATION)
        if unknown := sorted(set(links) - set(TURNING_LINKS)):
            raise InputError(f"'{unknown[0]}' is not a link that turns. {suggest(unknown[0], TURNING_LINKS)}")
        self._network = network_of(trained)
        self._by_network = np.isin(TURNING_LINKS, list(links))

    def reset(self, context: Context, pitch_rad: Floats) -> None:
        """Start from the (runs, links) pitch."""
        self._integral, self._period_s = pitch_rad.copy(), context.period_s
        self._step: Callable[[Floats], Floats] | None = None

    def step(self, imus: Floats) -> Floats:
        """One period's (runs, links, `IMU_AXES`) to the (runs, links) pitch at its end, in radians."""
        # A mean over the period is the rate at its middle, so the network runs half a period behind.
        rates = _axes(imus)["gyro"]
        turn = rates * self._period_s
        self._step = self._step or self._network.stepper(self._integral - turn / 2)
        self._integral = self._integral + turn
        return np.where(self._by_network, self._step(rates) + turn / 2, self._integral)
