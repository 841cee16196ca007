"""The gate: a spoilt log is mended or refused by name, and a sound one passes, with its sensors' ordinary errors."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import legrig
from legrig.core.errors import InputError
from legrig.gaitdata.rig_channels import UNIT_OF
from legrig.learning.gate.checks import checked_log, examine
from legrig.scenarios.assembly import make_run

OSL, RIGID = map(legrig.load_scenario, ("osl", "osl-rigid"))
OTHER_UNIT = {
    "rad": 57.3,
    "rad/s": 57.3,
    "m": 1e3,
    "m/s": 1e3,
    "A": 1e3,
    "N": 1e-3,
    "N m": 1e3,
    "m/s^2": 1 / 9.81,
}
WORN = (
    "knee_angle",
    "ankle_angle",
    "knee_current",
    "ankle_current",
    "shank_acc_x",
    "shank_acc_z",
    "shank_gyro",
)


@cache
def walk(start="osl", **keys):
    scenario = legrig.load_scenario(start, {key.replace("__", "."): value for key, value in keys.items()})
    return legrig.simulated_log(scenario, "walk", seconds=4)


def only(log, names):
    return replace(log, channels={name: log.channels[name] for name in names})


def changed(log, **changes):
    return replace(
        log, channels=log.channels | {name: change(log.channels[name]) for name, change in changes.items()}
    )


def estimated(log, estimator="onboard"):
    return legrig.estimate(estimator, log, scenario=OSL)[0]


@cache
def clean(estimator, names):
    return estimated(only(walk(), names), estimator)


def worst_ok_error_n(log, estimator):
    frame = estimated(log, estimator)
    errors_n = (frame["fz_n"] - clean(estimator, tuple(log.channels))["fz_n"])[frame["status"] == "ok"]
    assert len(errors_n) > 100
    return errors_n.abs().max()


def spoilt(log, name, spoil, draws):
    values = log.channels[name]
    rows = np.arange(len(values))
    row = draws.integers(len(rows) // 4, 3 * len(rows) // 4)
    if spoil == "swap":
        joint = name.partition("_")[0]
        alike = [one for one in log.channels if UNIT_OF[one] == UNIT_OF[name] and one != name]
        # An effort and its own command differ only by 3 ms, so they are no two sensors to swap.
        others = [one for one in alike if {one, name} != {f"{joint}_effort", f"{joint}_command"}]
        other = draws.choice(others or [name])
        return changed(log, **{name: lambda _: log.channels[other], other: lambda _: values})
    span = 2 * np.pi if UNIT_OF[name] == "rad" else 0.7 * np.ptp(values)
    spoils = {
        "sign": -values,
        "unit": values * OTHER_UNIT[UNIT_OF[name]] ** draws.choice([1, -1]),
        "offset": values + draws.choice([1, -1]) * draws.uniform(1, 3) * max(np.ptp(values), 0.3),
        "freeze": np.where((rows > row) & (rows < row + draws.choice([150, 500, 5000])), values[row], values),
        "wrap": (values - np.median(values)) % span + np.median(values),
        "sentinel": np.where(rows == row, draws.choice([-999, 0, 32767, 1e9]), values),
    }
    return changed(log, **{name: lambda _: spoils[spoil]})


@settings(max_examples=30, derandomize=True, deadline=None)
@pytest.mark.parametrize(("estimator", "is_worn"), [("onboard", True), ("onboard", False), ("ekf", False)])
@given(
    spoil=st.sampled_from(["sign", "unit", "swap", "offset", "freeze", "wrap", "sentinel"]),
    seed=st.integers(0, 9999),
)
def test_a_spoilt_channel_is_refused_or_does_no_harm(estimator, is_worn, spoil, seed):
    draws = np.random.default_rng(seed)
    log = only(walk(), WORN) if is_worn else walk()
    log = spoilt(log, str(draws.choice(list(log.channels))), spoil, draws)
    try:
        assert worst_ok_error_n(log, estimator) < 50
    except InputError as error:
        faulty = [name for name, values in log.channels.items() if values is not walk().channels[name]]
        assert any(name in str(error) for name in faulty)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"knee_current": lambda amps: 1000 * amps}, "knee_current were really in mA"),
        (
            {"ankle_angle": np.negative, "ankle_current": np.negative},
            "By ankle_current, the ankle lifts the toe",
        ),
        ({"ankle_angle": np.negative}, "ankle_angle had the opposite sign"),
        ({"ankle_angle": lambda angle: angle + np.pi / 2}, "ankle_angle runs from"),
        ({"knee_angle": lambda angle: angle + 0.4}, "knee_angle"),
        ({"knee_current": np.negative}, "knee_current had the opposite sign"),
        ({"ankle_current": np.zeros_like}, "ankle_current is dead"),
        ({"shank_acc_x": lambda x: x / 9.81, "shank_acc_z": lambda z: z / 9.81}, "gravity alone gives 9.81"),
        ({"shank_acc_x": lambda x: x - x.mean(), "shank_acc_z": lambda z: z - z.mean()}, "shank_acc_z"),
        ({"shank_acc_z": lambda z: z + 1.5}, "a gravity of 11"),
        ({"shank_gyro": np.degrees}, "shank_gyro were really in deg/s"),
        ({"shank_gyro": lambda rate: rate + 0.08}, "shank_gyro has an offset of"),
    ],
)
def test_a_worn_legs_fault_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        estimated(changed(only(walk(), WORN), **changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ankle_current": np.negative}, "ankle_current, .* is -0.99.* times ankle_command"),
        ({"knee_velocity": np.degrees}, "knee_velocity is 57.* times the rate of knee_angle"),
    ],
)
def test_two_channels_that_disagree_are_both_named(changes, words):
    with pytest.raises(InputError, match=words):
        estimated(changed(walk(), **changes))


def test_a_wrong_zero_is_named_with_its_size():
    exact = walk("osl-rigid")
    with pytest.raises(InputError, match=r"the foot is \+1\d° from level"):
        checked_log(changed(only(exact, WORN), ankle_angle=lambda angle: angle + 0.2), RIGID)
    with pytest.raises(InputError, match="put the shank's pitch -17°"):
        checked_log(changed(exact, thigh_angle=lambda angle: angle + 0.3), RIGID)
    with pytest.raises(InputError, match=r"the foot is \+1\d° from level"):
        checked_log(changed(only(walk(), WORN), ankle_angle=lambda angle: angle + 0.3), OSL)


@pytest.mark.parametrize(
    "changes",
    [
        {"knee_angle": lambda angle: np.where(np.arange(len(angle)) == 1000, -999, angle)},
        {"knee_current": lambda amps: np.where(np.arange(len(amps)) == 1000, 32767, amps)},
        {"ankle_angle": lambda angle: angle % (2 * np.pi)},
    ],
)
def test_a_wild_sample_and_a_wrap_are_mended(changes):
    assert worst_ok_error_n(changed(only(walk(), WORN), **changes), "onboard") < 15


def test_a_fault_stops_only_what_needs_that_channel():
    log = changed(walk(), load_fz=np.negative)
    assert any(
        note.startswith("Warning") and "load_fz" in note
        for note in legrig.estimate("ekf", log, scenario=OSL)[1]
    )
    with pytest.raises(InputError, match="load_fz had the opposite sign"):
        legrig.evaluate("ekf", log, scenario=OSL)


def with_ordinary_errors(log, draws):
    """Each error is 1.5 of its standard deviations, either way, and the accelerometer clips at 4 g."""

    def error(deviation):
        return 1.5 * deviation * draws.choice([1, -1])

    force = (log.channels["shank_acc_x"] + 1j * log.channels["shank_acc_z"]) * np.exp(
        1j * error(np.radians(2))
    )
    channels = {
        f"shank_acc_{axis}": np.clip(one + error(0.1), -39.2, 39.2)
        for axis, one in zip("xz", (force.real, force.imag), strict=True)
    }
    channels["shank_gyro"] = log.channels["shank_gyro"] + error(0.005)
    for joint in ("knee", "ankle"):
        channels[f"{joint}_angle"] = log.position(joint) + error(np.radians(1))
        channels[f"{joint}_current"] = log.current(joint) * (1 + error(0.05))
    return replace(log, channels=log.channels | channels)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"plant__mismatch": 0.3},
        {"controller__prosthesis": "state-machine", "gait__speed": 1.5},
        {"controller__prosthesis": "phase-variable", "gait__person": "p03"},
        {"controller__prosthesis": "passive", "gait__speed": 0.8},
        {"controller__prosthesis": "phase-variable", "gait__speed": 0.4, "gait__start": "standing"},
    ],
)
def test_a_sound_log_passes_unchanged(keys):
    rig = make_run(legrig.load_scenario("osl", {"gait.person": keys.get("gait__person")})).settings
    for log in (walk(**keys), with_ordinary_errors(walk(**keys), np.random.default_rng(0))):
        for names in (log.channels, WORN):
            mended, faults = examine(only(log, names), rig)
            assert (faults, mended.notes) == ([], ())


def test_a_springs_reading_passes_and_is_the_effort_that_an_estimator_gets():
    keys = {f"actuators.{joint}.series_stiffness_nm_rad": 600 for joint in ("knee", "ankle")}
    scenario = legrig.load_scenario("osl", keys | {"sensors.effort": "spring"})
    log = legrig.simulated_log(scenario, "walk", seconds=4)
    currents = {f"{joint}_current": log.command(joint) / (41.5 * 0.14) for joint in ("knee", "ankle")}
    with_currents = replace(log, channels=log.channels | currents)
    assert examine(with_currents, scenario)[1] == []
    pd.testing.assert_frame_equal(
        *(legrig.estimate("ekf", one, scenario=scenario)[0] for one in (log, with_currents))
    )
    with pytest.raises(InputError, match="knee_effort had the opposite sign"):
        checked_log(changed(with_currents, knee_effort=np.negative), scenario)


def test_real_logs_of_a_bench_pass(data):
    rig = legrig.load_scenario("osl", {"actuators.knee.gear": 9})
    paths = sorted(data.glob("ak80_9_bench/*/*/log.csv"))
    assert len(paths) == 3
    for log in map(legrig.read_log, paths):
        passed = checked_log(log, rig, for_fitting=True)
        # The first row was logged before the drive was zeroed.
        np.testing.assert_allclose(
            [one[1:] for one in passed.channels.values()],
            [one[1:] for one in log.channels.values()],
            atol=1e-9,
        )


@pytest.mark.parametrize("has_thigh", [True, False])
def test_a_load_cell_in_the_leg_is_turned_into_the_rooms_axes(has_thigh):
    exact = walk("osl-rigid")
    true = exact.channels
    in_leg = (true["load_fx"] + 1j * true["load_fz"]) * np.exp(
        -1j * (true["thigh_angle"] - true["knee_angle"])
    )
    log = only(exact, (*WORN, *["thigh_angle"] * has_thigh))
    log = replace(log, channels=log.channels | {"shank_fx": in_leg.real, "shank_fz": in_leg.imag})
    assert np.abs(in_leg.imag - true["load_fz"]).max() > 40
    assert np.nanmax(np.abs(checked_log(log, RIGID).channels["load_fz"] - true["load_fz"])) < 8
    with pytest.raises(InputError, match="shank_fx had the opposite sign"):
        legrig.evaluate("onboard", changed(log, shank_fx=np.negative), scenario=RIGID)
    with pytest.raises(InputError, match="needs shank_fx too"):
        legrig.evaluate("onboard", only(log, (*WORN, "shank_fz")), scenario=RIGID)


def test_a_rotors_angle_stands_in_for_a_dead_encoder_and_must_agree_with_a_live_one():
    knee, time_s = walk().position("knee"), walk().time_s
    log = legrig.RigLog(time_s, {"joint_angle": 0 * knee, "joint_motor_angle": 41.5 * knee})
    np.testing.assert_allclose(checked_log(log, OSL).position("joint"), knee)
    with pytest.raises(InputError, match="joint_motor_angle, over the scenario's gear, is -1 times"):
        checked_log(changed(log, joint_angle=lambda _: -knee), OSL)


def test_the_wearers_mass_is_stated_or_asked_for(cli, tmp_path):
    log = walk(robot__wearer_mass_kg=55)
    legrig.write_log(log, tmp_path / "stated.csv")
    legrig.write_log(replace(log, wearer_mass_kg=None), tmp_path / "bare.csv")
    (tmp_path / "mine.yaml").write_text("extends: osl\nrobot: {wearer_mass_kg: 55}")

    def error_n(*arguments):
        assert cli("estimate", "onboard", *arguments, "--out", "force.csv", "--force").status == 0
        force = pd.read_csv(tmp_path / "force.csv").query("status == 'ok'")
        return np.sqrt(
            np.mean((force["fz_n"] - np.interp(force["time_s"], log.time_s, log.channels["load_fz"])) ** 2)
        )

    refused = cli("evaluate", "onboard", "--data", "bare.csv", "--scenario", "osl")
    assert refused.status == 2 and "--mass KG" in refused.err
    assert error_n("--data", "stated.csv", "--scenario", "osl") < 25
    assert error_n("--data", "bare.csv", "--scenario", "osl", "--mass", "55") < 25
    assert error_n("--data", "bare.csv", "--scenario", "mine.yaml") < 25
    assert error_n("--data", "stated.csv", "--scenario", "osl", "--set", "robot.wearer_mass_kg=78") > 40
    assert "fz_bw" not in estimated(replace(log, wearer_mass_kg=None), "ekf")


def test_a_log_that_is_read_as_a_recording_passes_the_gate_too(cli, tmp_path):
    legrig.write_log(changed(walk(), knee_velocity=np.negative), tmp_path / "walk.csv")
    with pytest.raises(InputError, match="knee_velocity is -1"):
        legrig.dataset(legrig.Source([tmp_path / "walk.csv"]))
    assert "Warning: knee_velocity is -1" in cli("inspect", "walk.csv").out
