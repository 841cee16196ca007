"""The `sensors.imu.*` keys. They hold for the IMU of every link, and the defaults are a perfect one."""

from typing import Annotated, Any

from pydantic import Field

from legrig.core.section import NoneWord, Number, PerJoint, Section, key

_DRAWN = "Each seed draws its own for each IMU"


def _limit(description: str) -> Any:
    return Field(None, description=f"{description}; `none` is no limit")


Limit = Annotated[Annotated[Number, Field(gt=0, le=1e5)] | None, NoneWord]


class ImuPosition(PerJoint):
    """Where an IMU sits, from the middle of its link, with the leg hanging straight. Estimators are not told."""

    forward: Number = key(0.0, -0.5, 0.5, "The IMU's place ahead of the middle of its link")
    up: Number = key(0.0, -0.5, 0.5, "The IMU's place above the middle of its link")


class AccelerometerBias(PerJoint):
    """A constant error on each axis."""

    x: Number = key(0.0, -10, 10, "Bias of the accelerometer across the link")
    z: Number = key(0.0, -10, 10, "Bias of the accelerometer along the link")


class ImuSettings(Section):
    """The errors of a real IMU. A fixed value and a drawn one add up."""

    position_m: ImuPosition = ImuPosition()
    position_sd_m: Number = key(0.0, 0, 0.2, f"Standard deviation of the IMU's place. {_DRAWN}")
    mounting_deg: Number = key(0.0, -45, 45, "Pitch of the IMU on its link, lower end forward +")
    mounting_sd_deg: Number = key(0.0, 0, 15, f"Standard deviation of that pitch. {_DRAWN}")
    acc_bias_m_s2: AccelerometerBias = AccelerometerBias()
    acc_bias_sd_m_s2: Number = key(0.0, 0, 5, f"Standard deviation of the accelerometer's bias. {_DRAWN}")
    acc_bias_walk_m_s2: Number = key(
        0.0, 0, 1, "Random walk of the accelerometer's bias: its spread after 1 s"
    )
    gyro_bias_rad_s: Number = key(0.0, -1, 1, "Bias of the gyroscope")
    gyro_bias_sd_rad_s: Number = key(0.0, 0, 1, f"Standard deviation of the gyroscope's bias. {_DRAWN}")
    gyro_bias_walk_rad_s: Number = key(0.0, 0, 1, "Random walk of the gyroscope's bias: its spread after 1 s")
    acc_scale_error: Number = key(0.0, -0.5, 0.5, "Share by which the accelerometer reads too high")
    gyro_scale_error: Number = key(0.0, -0.5, 0.5, "Share by which the gyroscope reads too high")
    scale_sd: Number = key(0.0, 0, 0.15, f"Standard deviation of the scale error of each axis. {_DRAWN}")
    acc_noise_m_s2: Number = key(0.0, 0, 10, "White noise in each 10 ms reading of the accelerometer")
    gyro_noise_rad_s: Number = key(0.0, 0, 10, "White noise in each 10 ms reading of the gyroscope")
    acc_range_m_s2: Limit = _limit("Largest reading of the accelerometer")
    gyro_range_rad_s: Limit = _limit("Largest reading of the gyroscope")
    acc_bandwidth_hz: Limit = _limit("Corner of the accelerometer's first-order filter")
    gyro_bandwidth_hz: Limit = _limit("Corner of the gyroscope's first-order filter")
    delay_s: Number = key(0.0, 0, 0.1, "Delay of the IMU's readings")
