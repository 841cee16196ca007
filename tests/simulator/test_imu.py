"""A real IMU, and drawn zeros and torque constants, against closed forms."""

import numpy as np
from scipy.signal import lfilter

import legrig
from legrig.core.sensors import IMUS
from legrig.scenarios.assembly import make_run
from legrig.simulator.model.plant import real_drives
from legrig.simulator.sensing.imu import RealImus
from legrig.simulator.sensing.virtual_sensors import Period

GEOMETRY = np.array([0.425, 0.43, -0.06, 0.15, -0.07])
SHANK = ["shank_acc_x", "shank_acc_z", "shank_gyro"]
COLUMNS = [IMUS.index(name) for name in SHANK]


def imus_of(runs=1, **keys):
    scenario = legrig.load_scenario({"sensors.imu": keys})
    return RealImus([make_run(scenario, seed=seed) for seed in range(runs)])


def at_rest(pitch_rad=0.0, runs=1):
    plant = {"q": np.tile([1, pitch_rad, 0, 0], (runs, 1)), "v": np.zeros((runs, 4))}
    return Period(plant, plant, GEOMETRY).link_imus()


def shank_readings(**keys):
    scenario = {"strides": 1, "sensors.imu": keys}
    return legrig.simulate(scenario, "measured", sensors=SHANK).traces.filter(like="read_").to_numpy()


def test_a_tilted_biased_imu_at_rest():
    keys = {"mounting_deg": 3, "acc_bias_m_s2": [0.1, -0.2], "gyro_bias_rad_s": 0.01, "acc_scale_error": 0.02}
    tilt = 0.4 + np.radians(3)
    expected = [1.02 * 9.81 * np.sin(tilt) + 0.1, 1.02 * 9.81 * np.cos(tilt) - 0.2, 0.01]
    np.testing.assert_allclose(imus_of(**keys).distort(at_rest(0.4))[0, COLUMNS], expected)


def test_an_imu_further_down_a_turning_link_feels_more_of_the_turn():
    spin = 3.0
    before, now = (
        {"q": np.array([[1, spin * t, 0, 0]]), "v": np.array([[0, spin, 0, 0]])} for t in (-0.005, 0.005)
    )
    period = Period(before, now, GEOMETRY, imu_places_m=imus_of(position_m=[0.03, -0.1]).place_m)
    expected = [-(spin**2) * 0.03, 9.81 + spin**2 * (0.425 + 0.215 + 0.1), spin]
    np.testing.assert_allclose(period.link_imus()[0, COLUMNS], expected, rtol=1e-3)


def test_range_bandwidth_delay_and_noise_in_a_walk():
    ideal = shank_readings()
    np.testing.assert_allclose(
        shank_readings(acc_range_m_s2=12, gyro_range_rad_s=2), ideal.clip([-12, -12, -2], [12, 12, 2])
    )
    assert (np.abs(ideal).max(axis=0) > [12, 12, 2]).all()
    np.testing.assert_allclose(shank_readings(delay_s=0.025)[3:], (ideal[1:-2] + ideal[:-3]) / 2, atol=1e-9)
    lag_s = 1 / (2 * np.pi * 15.6)  # backward Euler
    filtered = lfilter([0.01], [0.01 + lag_s, -lag_s], ideal[:, 2])
    np.testing.assert_allclose(
        shank_readings(gyro_bandwidth_hz=15.6)[30:], np.c_[ideal[:, :2], filtered][30:], atol=1e-6
    )
    noise = shank_readings(acc_noise_m_s2=0.1, gyro_noise_rad_s=0.005) - ideal
    np.testing.assert_allclose(noise.std(axis=0), [0.1, 0.1, 0.005], rtol=0.15)


def test_each_seed_draws_its_own_errors_with_the_stated_spread():
    still = at_rest(runs=800)

    def spread(samples=1, **keys):
        imus = imus_of(len(still), **keys)
        return [imus.distort(still) for _ in range(samples)][-1][:, COLUMNS].std(axis=0)

    close = {"rtol": 0.08, "atol": 1e-9}
    np.testing.assert_allclose(
        spread(acc_bias_sd_m_s2=0.1, gyro_bias_sd_rad_s=0.005), [0.1, 0.1, 0.005], **close
    )
    np.testing.assert_allclose(spread(scale_sd=0.01), [0, 0.0981, 0], **close)
    np.testing.assert_allclose(spread(mounting_sd_deg=2)[0], 9.81 * np.radians(2), **close)
    np.testing.assert_allclose(spread(25, acc_bias_walk_m_s2=0.02), [0.01, 0.01, 0], **close)


def test_encoder_zeros_are_drawn_and_give_no_kick_at_the_start(osl):
    rig = legrig.Rig(
        osl({"sensors.resolution": {}, "sensors.delay_s": 0, "treadmill.height_m": -0.1}),
        "measured",
        seeds=range(200),
        traces=False,
    )
    rig.reset()
    rig.step()
    np.testing.assert_allclose(np.degrees(rig.worn.q - rig.truth.q[:, 2:]).std(axis=0), 1, rtol=0.15)
    assert np.abs(rig.worn.v - rig.truth.v[:, 2:]).max() < 1


def test_torque_constants_are_drawn_for_the_motors_alone(osl):
    gains = np.array(
        [[drive.torque_gain for drive in real_drives(make_run(osl(), seed=seed))] for seed in range(400)]
    )
    np.testing.assert_allclose(gains.std(axis=0), [0, 0, 0.05, 0.05], rtol=0.1)
