"""The simulated leg behind opensourceleg's devices, and run_leg.py on it. benchmarks/export.py has the long trials."""

import os
import sys

import numpy as np
import pytest
from export_offline import run_leg, wiring_row

import legrig
from legrig.exporting.offline.leg import OfflineLeg
from legrig.exporting.offline.tick_sensors import SAMPLED, TickSensors

needs_library = pytest.mark.skipif(
    "OPENSOURCELEG_PYTHON" not in os.environ, reason="needs OPENSOURCELEG_PYTHON, a Python with opensourceleg"
)


def test_the_mean_of_the_ticks_is_the_simulators_own_sample():
    scenario = legrig.load_scenario(
        "osl", {"sensors.imu": dict.fromkeys(("mounting_sd_deg", "acc_noise_m_s2"), 0)}
    )
    rig = legrig.Rig(scenario, "measured", sensors=SAMPLED, traces=False)
    rig.reset()
    sensors = TickSensors(rig, scenario.sensors.imu)
    ticks, samples = [], []
    for _ in range(600):
        rig.step()
        sensors.update()
        ticks.append([sensors.readings[name][0] for name in SAMPLED])
        samples.append(rig.readings[0])
    means, samples = np.reshape(ticks, (-1, 5, len(SAMPLED))).mean(axis=1), np.array(samples)[4::5]
    assert ((means - samples)[1:].std(axis=0) < 0.1 * samples.std(axis=0)).all()


def test_a_motor_at_no_voltage_brakes_by_its_back_emf():
    leg = OfflineLeg(legrig.load_scenario("osl"), strides=1)
    leg.step({"knee": ["current", 0.0], "ankle": ["off"]})
    for _ in range(100):
        speeds = np.array(leg.reading.motor_speeds)
        leg.step(dict.fromkeys(("knee", "ankle"), ("voltage", 0.0)))
    assert np.abs(speeds).max() > 0.02
    assert leg.rig.truth.effort[0, 2:] == pytest.approx(-((41.5 * 0.14) ** 2) / 0.376 * speeds, rel=1e-6)


def test_on_the_bench_a_voltage_turns_a_joint_to_its_stop_and_stalls_it():
    leg = OfflineLeg(legrig.load_scenario("osl"), strides=1)
    for _ in range(500):
        leg.step({"knee": ["voltage", -2.0], "ankle": ["off"]})
    assert leg.reading.angles == [0, 0]
    assert leg.reading.efforts[0] == pytest.approx(-2 / 0.376 * 0.14 * 41.5)
    assert leg.status() == "never powered"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.py"], "no such file"),
        ([__file__, "--python", sys.executable], "pip install opensourceleg"),
        ([__file__, "--strides", "0"], "give 1 to 500"),
    ],
)
def test_what_cannot_run_is_refused(cli, words, message):
    result = cli("offline", *words)
    assert (result.status, message in result.err) == (2, True)


def test_a_rig_without_motors_is_refused():
    with pytest.raises(legrig.InputError, match=r"needs actuators\.knee\.torque_constant_nm_a"):
        OfflineLeg(legrig.load_scenario("paper"), strides=1)


@needs_library
def test_run_leg_refuses_a_wrong_sign_and_otherwise_walks_and_writes_a_log(built):
    folder = built("measured", {"controller.prosthesis": "state-machine"}).folder
    assert wiring_row(folder, "The load cell's sign of the library's example")["Caught"] == "yes"
    walk, _, path = run_leg(folder, strides=2)
    assert (walk.exit_status, walk.strides, walk.is_whole) == (0, 2, True)
    log = legrig.read_log(path)
    assert log.wearer_mass_kg == 78
    true_n = np.hypot(walk.traces["fx_n"], walk.traces["fz_n"]).to_numpy()[: len(log)]
    assert np.std(np.hypot(log.channels["shank_fx"], log.channels["shank_fz"]) - true_n) < 15
    assert np.abs(log.command("ankle")[:10]).max() < 0.15 * 145
