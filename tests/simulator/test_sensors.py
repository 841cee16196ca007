import numpy as np
import pytest

from legrig.core.sensors import CAMERA, ENCODERS, IMUS
from legrig.scenarios.assembly import assemble, make_run
from legrig.scenarios.loading import load_scenario
from legrig.simulator.loop import Loop
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.protocols import Baseline
from legrig.simulator.sensing.sensors import Dropouts
from legrig.simulator.sensing.virtual_sensors import Period

GEOMETRY = np.array([0.425, 0.43, -0.06, 0.15, -0.07])


def ticks(keys, snr_db=None, seed=0, estimator=Baseline.REPLAY, count=4600):
    """(ticks, 8) encoder readings, true motion and reference, at the control rate."""
    scenario = load_scenario({"noise.rate_hz": "none"}, keys)  # so that each tick is another draw
    loop, rows = Loop([make_run(scenario, snr_db, seed)], assemble(scenario, estimator)), []
    advance, state = loop.engine.advance, loop.engine.state

    def tick_by_tick(first, number):
        for tick in range(first, first + number):
            advance(tick, 1)
            rows.append(np.hstack([state[name][0] for name in ("encoders", "q", "v", "q_ref", "v_ref")]))

    loop.engine.advance, loop.periods.is_compiled = tick_by_tick, False
    while len(rows) < count:
        loop.step()
    return np.split(np.array(rows), 3, axis=1)


def achieved_snr_db(read, true, reference, size=np.var):
    return 10 * np.log10(size(reference, axis=0) / np.var(read - true, axis=0))


@pytest.mark.parametrize("snr_db", [40, 3.5])
def test_achieved_snr(snr_db):
    np.testing.assert_allclose(achieved_snr_db(*ticks({}, snr_db)), snr_db, atol=0.3)


def test_snr_of_total_power():
    found = achieved_snr_db(*ticks({"noise.power": "total"}, 50), size=lambda x, axis: np.mean(x**2, axis))
    np.testing.assert_allclose(found, 50, atol=0.3)


def test_snr_for_single_channels():
    read, true, reference = ticks({"noise.channels": {"knee_angle": 20, "hip_position": "none"}}, 40)
    assert (read[:, 0] == true[:, 0]).all()
    np.testing.assert_allclose(
        achieved_snr_db(read[:, 1:4], true[:, 1:4], reference[:, 1:4]), [40, 20, 40], atol=0.3
    )


def test_noise_is_white_independent_and_paired_by_seed():
    first, same_seed, other_seed = (
        np.subtract(*ticks({}, 20, seed, estimator)[:2])
        for seed, estimator in ((0, Baseline.REPLAY), (0, Baseline.NONE), (1, Baseline.REPLAY))
    )
    np.testing.assert_allclose(first, same_seed, atol=1e-12)
    correlation = np.corrcoef(np.hstack([first[1:], first[:-1], other_seed[1:]]).T)
    assert np.abs(correlation - np.eye(24)).max() < 0.06


def test_coloured_noise_keeps_its_power_and_has_its_time_constant():
    read, true, reference = ticks({"noise.correlation_s": 0.005}, 30)
    assert achieved_snr_db(read, true, reference).mean() == pytest.approx(30, abs=0.3)
    error = (read - true) / np.std(read - true, axis=0)
    assert np.mean(error[5:] * error[:-5]) == pytest.approx(np.exp(-1), abs=0.03)


def test_bias_drift_and_quantisation():
    faults = {"bias.knee_angle": 0.01, "drift_per_s.ankle_angle": 0.002, "resolution.thigh_angle": 0.003}
    read, true, _ = ticks({"sensors": faults}, count=1000)
    np.testing.assert_allclose((read - true)[:, 2], 0.01)
    np.testing.assert_allclose((read - true)[:, 3], 0.002 * np.arange(1, 1001) / 1000, atol=2.1e-5)
    np.testing.assert_allclose(read[:, 1], 0.003 * np.round(true[:, 1] / 0.003))


def test_a_delay_between_ticks():
    read, true, _ = ticks({"sensors.delay_s": 0.00125}, count=300)
    np.testing.assert_allclose(read[2:], 0.75 * true[1:-1] + 0.25 * true[:-2], atol=1e-12)


def test_dropouts_hold_the_last_value_for_their_share_of_the_time():
    scenario = load_scenario({"sensors": {"dropout_share": 0.1, "dropout_s": 0.03}})
    out = Dropouts([make_run(scenario, None, seed) for seed in range(50)]).flags(300)[20:].astype(int)
    assert out.mean() == pytest.approx(0.1, rel=0.06)
    assert out.sum() / (np.diff(out, axis=0) > 0).sum() == pytest.approx(3, rel=0.06)
    read, true, _ = ticks({"sensors.dropout_share": 0.02}, count=1500)
    stale = read[1:] != true[1:]
    assert stale.any()
    assert (read[1:][stale] == read[:-1][stale]).all()


def test_estimators_get_block_means_of_what_the_encoders_read(walk):
    read, _, _ = ticks({}, 6, count=500)
    readings = walk("replay", {"noise.rate_hz": "none"}, snr_db=6, recorded=ENCODERS).traces["readings"]
    np.testing.assert_allclose(readings[:50], read.reshape(50, 10, 8).mean(axis=1), atol=1e-12)


def test_load_cell_and_effort_faults(walk):
    faults = {"bias": {"load_fz": 12, "knee_effort": 2}, "noise_std": {"load_fz": 5, "knee_effort": 3}}
    result = walk(keys={"sensors": faults, "strides": 10}, recorded=("knee_effort",))
    assert result.metrics["grf_rms_n"] == pytest.approx(13, rel=0.03)
    error = result.traces["readings"][:, 0] - result.traces["effort"][:, 2]
    assert (error.mean(), error.std()) == pytest.approx((2, 3), rel=0.06)


def test_imu_on_a_thigh_that_turns_steadily():
    spin, angle = 3.0, 0.4
    before, now = (
        {"q": np.array([[1, angle + spin * time_s, 0, 0]]), "v": np.array([[0, spin, 0, 0]])}
        for time_s in (-0.005, 0.005)
    )
    reading = dict(zip(IMUS, Period(before, now, GEOMETRY).link_imus()[0], strict=True))
    assert (reading["slide_acc_x"], reading["slide_acc_z"]) == pytest.approx((0, 9.81))
    assert reading["thigh_gyro"] == pytest.approx(spin)
    assert reading["thigh_acc_x"] == pytest.approx(9.81 * np.sin(angle))
    assert reading["thigh_acc_z"] == pytest.approx(9.81 * np.cos(angle) + spin**2 * 0.425 / 2, rel=1e-4)
    assert np.arctan2(reading["thigh_mag_z"], reading["thigh_mag_x"]) == pytest.approx(
        -np.radians(60) - angle
    )


def test_the_camera_holds_thirty_jittered_frames_a_second(walk):
    traces = walk(keys={"strides": 8}, recorded=CAMERA).traces
    fresh = np.flatnonzero(np.diff(traces["readings"][:1001, 0])) + 1
    assert len(fresh) == 300
    truth = leg_points(traces["q"][fresh], GEOMETRY)[:, [0, 1, 2, 4]].reshape(-1, 8)
    assert np.std(traces["readings"][fresh] - truth) == pytest.approx(0.005, rel=0.05)


def test_a_channels_own_noise_and_the_snrs_add_as_independent_noises():
    def noise_std(keys, snr_db):
        read, true, _ = ticks(keys, snr_db, count=2000)
        return np.std(read - true, axis=0)[2]

    of_snr = noise_std({}, 40)
    assert noise_std({"sensors.noise_std": {"knee_angle": of_snr}}, 40) == pytest.approx(
        2**0.5 * of_snr, rel=0.05
    )
