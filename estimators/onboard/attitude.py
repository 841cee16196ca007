"""The shank's pitch and velocity from its gyroscope and accelerometer, with no magnetometer.

An extended Kalman filter integrates the IMU. What stops its drift is that a hip keeps a nearly steady speed:
a wrong pitch lets gravity leak into the forward acceleration, and the hip would seem to run away.
Velocities are therefore relative to the hip's mean velocity. Stopping breaks that rule, so at rest the filter
forgets its past and takes the pitch from the direction of gravity.
"""

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.estimators.observers.covariance import kalman_update
from legrig.estimators.onboard.free_body import Sizes
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.kinematics import Point, rotate

ATTITUDE = Layout({"pitch": 1, "velocity": 2, "gyro_bias": 1})
FIRST_STD = (0.4, 3.0, 1.0, 0.003)
# White noise in one period, on top of the sensors' own: rad/s, m/s², and rad/s for the bias's wander.
GYRO_ERROR, ACCELEROMETER_ERROR, BIAS_WANDER = 0.003, 0.05, 2e-5
HIP_SPEED_STD_M_S = (0.1, 0.5)  # forward and upward
TYPICAL_RATE_RAD_S = 2.0
FORGETTING_AT_REST = (0.001, 0.05, 0.05, 0.002)  # of `ATTITUDE`, in one period
SWAY_M_S2 = 0.1
TREMOR_MEMORY_S = 0.05
NOISE_ALLOWANCE = 4.0  # variances: noise alone gives a tremor of two


def swing_velocity(offset: Point, pitch: ca.SX, rate: ca.SX) -> ca.SX:
    """The velocity that a link's turning gives to a point at `offset` in its frame."""
    x, z = rotate(offset, pitch, ca)
    return rate * ca.vertcat(-z, x)


def _advance(attitude: Symbols, now: Symbols, period_s: float) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The next `ATTITUDE`, and the pitch and the IMU's velocity in the middle of the period."""
    turn = (now["gyro"] - attitude["gyro_bias"]) * period_s
    pitch = attitude["pitch"] + turn / 2
    force = ca.vertcat(*rotate(tuple(ca.vertsplit(now["imu_force"])), pitch, ca))
    gained = (force - ca.DM([0, GRAVITY_M_S2])) * period_s
    advanced = {**attitude, "pitch": attitude["pitch"] + turn, "velocity": attitude["velocity"] + gained}
    return ATTITUDE.join(advanced), pitch, attitude["velocity"] + gained / 2


def hip_velocity(pitch: ca.SX, imu_velocity: ca.SX, now: Symbols, sizes: Sizes) -> ca.SX:
    """Return the hip's forward and upward velocity in m/s, from the shank's pitch and the IMU's velocity."""
    from_shank = swing_velocity((0, sizes.shank / 2), pitch, now["gyro"])
    from_thigh = swing_velocity((0, sizes.thigh), pitch + now["angles"][0], now["gyro"] + now["rates"][0])
    return imu_velocity + from_shank + from_thigh


def track_attitude(
    mean: ca.SX, covariance: ca.SX, now: Symbols, noise_std: Symbols, sizes: Sizes, period_s: float
) -> tuple[ca.SX, ca.SX]:
    """`ATTITUDE` and its covariance at the end of a period, from those at its start and its readings."""
    symbol, attitude = ATTITUDE.symbols()
    advanced, pitch, imu_velocity = _advance(attitude, now, period_s)
    hip = hip_velocity(pitch, imu_velocity, now, sizes)
    gyro_variance = noise_std["gyro"] ** 2
    hip_variance = gyro_variance * (sizes.thigh + sizes.shank / 2) ** 2
    hip_variance += sizes.thigh**2 * (
        noise_std["rates"][0] ** 2 + (TYPICAL_RATE_RAD_S * noise_std["angles"][0]) ** 2
    )
    for axis, steadiness in enumerate(HIP_SPEED_STD_M_S):
        seen = hip[axis]
        slope, seen = ca.substitute([ca.gradient(seen, symbol), seen], [symbol], [mean])
        mean, covariance = kalman_update(mean, covariance, slope, -seen, steadiness**2 + hip_variance)

    transition, mean = ca.substitute([ca.jacobian(advanced, symbol), advanced], [symbol], [mean])
    wander = ca.vertcat(
        (gyro_variance + GYRO_ERROR**2) * period_s**2,
        (noise_std["imu_force"] ** 2 + ACCELEROMETER_ERROR**2) * period_s**2,
        BIAS_WANDER**2,
    )
    return mean, transition @ covariance @ transition.T + ca.diag(wander)


def watch_tremor(tremor: ca.SX, change: Symbols, noise_std: Symbols, period_s: float) -> tuple[ca.SX, ca.SX]:
    """The next running mean square of the change in forward acceleration, and a calm that falls from 1 as it grows.

    Geared drives tremble between their encoders' counts. If levelling takes that for tilt, a flat foot turns the
    tilt into force, and the controller turns the force into more trembling.
    """
    tremor = tremor + period_s / TREMOR_MEMORY_S * (change["imu_force"][0] ** 2 - tremor)
    expected = SWAY_M_S2**2 + NOISE_ALLOWANCE * noise_std["imu_force"][0] ** 2
    return tremor, expected / (expected + tremor)


def level_at_rest(
    mean: ca.SX, covariance: ca.SX, now: Symbols, noise_std: Symbols, stillness: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """`ATTITUDE` and its covariance, given that the IMU does not accelerate forward. `stillness` is 0 to 1."""
    covariance = covariance + stillness * ca.diag(ca.DM(FORGETTING_AT_REST) ** 2)
    symbol, attitude = ATTITUDE.symbols()
    forward, _ = rotate(tuple(ca.vertsplit(now["imu_force"])), attitude["pitch"], ca)
    seen = stillness * forward
    slope, seen = ca.substitute([ca.gradient(seen, symbol), seen], [symbol], [mean])
    return kalman_update(mean, covariance, slope, -seen, SWAY_M_S2**2 + noise_std["imu_force"][0] ** 2)


def foot_velocity(attitude: Symbols, now: Symbols, sizes: Sizes) -> tuple[ca.SX, ca.SX]:
    """Return the ankle's velocity, and heel's and toe's as two columns. The rows are forward and upward, in m/s."""
    ankle = attitude["velocity"] + swing_velocity((0, -sizes.shank / 2), attitude["pitch"], now["gyro"])
    foot = attitude["pitch"] + now["angles"][1], now["gyro"] + now["rates"][1]
    return ankle, ca.horzcat(*(ankle + swing_velocity(point, *foot) for point in (sizes.heel, sizes.toe)))
