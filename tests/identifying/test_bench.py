"""One joint on a bench. The motor here is integrated by hand, with none of legrig's equations."""

import math

import numpy as np
import pytest

import legrig
from legrig.studies.hardware.bench import JOINT, bench_findings, bench_scenario, fit_bench, read_bench_logs

INERTIA, VISCOUS, COULOMB = 0.15, 0.9, 1.1
DELAY_S, LAG_S = 0.0046, 0.004
NM_PER_A = 41.5 * 0.14
TICK_S, STEPS = 0.002, 10
TRUTH = {
    "knee_armature": INERTIA,
    "knee_viscous_friction": VISCOUS,
    "knee_coulomb_friction": COULOMB,
    "knee_lag": LAG_S,
    "delay": DELAY_S,
}


def bench_log(lever_inertia=0.0, weight_nm=0.0):
    """12 s under a position loop at 500 Hz, with a 14-bit encoder and a noisy current."""
    random = np.random.default_rng(0)
    step_s = TICK_S / STEPS
    angle = speed = torque = last_count = 0.0
    line = [0.0] * round(DELAY_S / step_s)
    rows = []
    for time_s in np.arange(6000) * TICK_S:
        count = round(angle / 3.835e-4) * 3.835e-4
        target = 0.6 * math.sin(1.3 * time_s) + 0.12 * math.sin(time_s * (5 + time_s))
        command = 80 * (target - count) - 3 * (count - last_count) / TICK_S
        last_count = count
        rows.append((time_s, count, (torque + 0.1 * random.standard_normal()) / NM_PER_A, command))
        for _ in range(STEPS):
            line.append(command)
            before = torque
            torque += (line.pop(0) - torque) * -math.expm1(-step_s / LAG_S)
            friction = VISCOUS * speed + COULOMB * speed / math.hypot(speed, 0.05)
            gain = (
                ((before + torque) / 2 - friction - weight_nm * math.sin(angle))
                / (INERTIA + lever_inertia)
                * step_s
            )
            angle += (speed + gain / 2) * step_s
            speed += gain
    time_s, *columns = np.transpose(rows)
    return legrig.RigLog(
        time_s, dict(zip(("joint_angle", "joint_current", "joint_command"), columns, strict=True))
    )


@pytest.fixture(scope="module")
def bare():
    return bench_log()


def test_a_bare_motor_gives_its_inertia_friction_lag_and_delay(bare):
    fit = legrig.identify(bare)
    assert fit.parameters["value"][list(TRUTH)].to_dict() == pytest.approx(TRUTH, rel=0.06)
    knee = fit.scenario.actuators.knee
    assert knee.rotor_inertia_kg_m2 * knee.gear**2 == pytest.approx(INERTIA, rel=0.01)
    assert fit.scenario.sensors.delay_s + fit.scenario.controller.command_delay_s == pytest.approx(
        DELAY_S, abs=3e-4
    )
    start = legrig.load_scenario("osl")
    assert knee.torque_constant_nm_a == start.actuators.knee.torque_constant_nm_a
    assert (fit.scenario.robot, fit.scenario.actuators.ankle) == (start.robot, start.actuators.ankle)


def test_the_scale_follows_the_torque_constant_and_the_report_says_so(bare):
    fit = legrig.identify(
        bare, legrig.load_scenario("osl", {"actuators.ankle.torque_constant_nm_a": 0.28}), joint="ankle"
    )
    assert fit.parameters["value"]["ankle_armature"] == pytest.approx(2 * INERTIA, rel=0.01)
    assert any("in proportion to its torque constant" in warning for warning in fit.findings().warnings)


def test_a_lever_is_not_taken_for_the_rotor():
    log = bench_log(lever_inertia=0.1, weight_nm=4.0)
    unweighed = legrig.identify(log).parameters
    assert not unweighed["is_fitted"]["knee_armature"]
    assert unweighed["value"]["knee_coulomb_friction"] == pytest.approx(COULOMB, rel=0.06)
    weighed = legrig.identify(log, load_inertia_kg_m2=0.1).parameters
    assert weighed["value"]["knee_armature"] == pytest.approx(INERTIA, rel=0.02)


def test_a_load_inertia_of_zero_does_not_turn_gravity_off():
    values = legrig.identify(bench_log(weight_nm=4.0), load_inertia_kg_m2=0).parameters["value"]
    assert values["knee_armature"] == pytest.approx(INERTIA, rel=0.02)
    assert values["knee_viscous_friction"] == pytest.approx(VISCOUS, rel=0.06)


@pytest.mark.parametrize(
    ("channel", "spoil", "message"),
    [
        ("joint_current", lambda values: values * np.where(np.arange(6000) >= 4500, 2, 1), "off by 5.%"),
        ("joint_command", lambda values: np.roll(values, 6), "commands are logged at least 4 rows late"),
        ("joint_angle", np.negative, "opposite signs"),
        ("joint_angle", lambda values: np.r_[values[:4400], [values[4400]] * 1600], "--test|frozen"),
    ],
    ids=["changes later", "late commands", "sign", "nothing held out"],
)
def test_a_bad_fit_is_not_handed_on(bare, channel, spoil, message):
    channels = bare.channels | {channel: spoil(bare.channels[channel])}
    if channel != "joint_command":
        del channels["joint_command"]
    with pytest.raises(legrig.InputError, match=message):
        legrig.identify(legrig.RigLog(bare.time_s, channels))


def test_the_command_writes_a_rejected_fits_plots_and_no_scenario(bare, cli, tmp_path):
    legrig.write_log(bare, tmp_path / "good.csv")
    channels = {"joint_angle": -bare.channels["joint_angle"], "joint_current": bare.channels["joint_current"]}
    legrig.write_log(legrig.RigLog(bare.time_s, channels), tmp_path / "bad.csv")
    rejected = cli("identify", "bad.csv", "--out", "fitted.yaml")
    assert rejected.status == 2 and "rejected" in rejected.err
    assert (tmp_path / "fitted-report/figures/held-out.png").is_file()
    assert not (tmp_path / "fitted.yaml").exists()
    assert cli("identify", "good.csv", "--out", "fitted.yaml").status == 0
    assert "wearer_mass_kg" not in (tmp_path / "fitted.yaml").read_text()
    with pytest.raises(legrig.InputError, match="one of the inputs"):
        legrig.identify(tmp_path / "good.csv").save(tmp_path / "good.csv", force=True)


def test_the_held_out_part_has_no_say_in_the_fit(bare):
    spoilt = bare.channels["joint_current"] * np.where(bare.time_s >= 9, 1.125, 1)
    fit = legrig.identify(legrig.RigLog(bare.time_s, bare.channels | {"joint_current": spoilt}))
    assert fit.scenario == legrig.identify(bare).scenario
    assert fit.held_out_errors["fitted"]["knee"] == pytest.approx(0.11, abs=0.02)


def test_a_log_that_skips_ticks_gives_no_delay(bare):
    fit = legrig.identify(bare.rows(slice(None, None, 2)))
    assert "delay" not in fit.parameters.index
    assert fit.scenario.controller == legrig.load_scenario("osl").controller


def test_a_real_motor_agrees_with_plain_least_squares_on_its_logged_speed(data):
    log, *others = read_bench_logs(data).values()
    values = fit_bench([log], others, bench_scenario(log)).motion.values
    # Over each 20 ms of turning, the impulse is the change of momentum plus that of the friction.
    time_s, speed, torque = (
        values[1:] for values in (log.time_s, log.velocity("joint"), log.effort("joint"))
    )
    impulse = np.r_[0, np.cumsum(torque[1:] * np.diff(time_s))]
    changes = np.diff(np.c_[speed, time_s, impulse][::20], axis=0)[speed[20::20] > 0.3]
    (inertia, friction), *_ = np.linalg.lstsq(changes[:, :2], changes[:, 2])
    for name, value in (("armature", inertia), ("coulomb_friction", friction)):
        assert values[f"{JOINT}_{name}"] == pytest.approx(value, rel=0.2)


def test_the_study_holds_out_each_real_log(data):
    errors = bench_findings(data).items[0].frame
    assert len(errors) == 3
    assert list(errors["Verdict"] == "rejected") == list(errors["Identified (%)"] > 20)
    assert errors["Identified (%)"].mean() < errors["Rotor alone (%)"].mean()
