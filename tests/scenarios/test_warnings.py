"""The warnings and refusals that a scenario gets before it runs."""

import warnings

import pytest

import legrig
from legrig.scenarios.warnings import scenario_warnings


def warnings_of(start, keys, own_controller=False):
    return scenario_warnings(
        legrig.load_scenario(start, keys | {"engine": "interpreted"}), own_controller=own_controller
    )


@pytest.mark.parametrize(
    ("start", "keys", "words"),
    [
        ("paper", {"controller": {"hip": "yielding", "law": "sliding-mode"}}, "controller.hip has no effect"),
        ("paper", {"controller.impedance.hip.mass_kg": 50}, "unless controller.hip is yielding"),
        ("paper", {"actuators.knee.gear": 40}, "actuators.knee.gear has no effect"),
        ("paper", {"actuators.hip.stop_stiffness_n_m": 1e5}, "without range_m"),
        ("paper", {"actuators.ankle.heat.air_c": 30}, "without resistance_ohm"),
        ("paper", {"plant.scale": {"knee_bandwidth": 0.5}}, "without actuators.knee.bandwidth_hz"),
        (
            "osl",
            {"controller.prosthesis": "passive", "controller.impedance.damping.knee": 3},
            "while controller.prosthesis drives",
        ),
        ("osl-rigid", {"actuators.knee.rotor_inertia_kg_m2": 0.209}, "comes to 360 kg m²"),
        ("osl", {"controller.hip_feels": "true-load"}, "without controller.prosthesis"),
        (
            "osl-rigid",
            {"sweep.grid": {"actuators.ankle.gear": [30, 41.5]}},
            "ankle.no_load_speed is the joint's",
        ),
    ],
)
def test_an_idle_or_doubtful_key_gets_one_warning(start, keys, words):
    (warning,) = warnings_of(start, keys)
    assert words in warning


@pytest.mark.parametrize(
    ("start", "keys"),
    [
        ("osl", {}),
        ("osl", {"sweep.grid": {"controller.hip": ["tracking", "yielding"]}}),
        ("osl", {"actuators.knee": {"gear": 30, "no_load_speed": "none"}}),
        ("osl", {"controller": {"prosthesis": "passive", "feedback.knee": 1e4}}),
        ("paper", {"sensors.velocity": "differenced"}),
    ],
)
def test_keys_that_act_get_none(start, keys):
    assert warnings_of(start, keys) == []


def test_an_own_controller_ignores_the_hip_unless_it_is_only_the_prosthesis():
    assert "controller.hip has no effect" in warnings_of("osl", {}, own_controller=True)[0]
    assert warnings_of("osl", {"controller.prosthesis": "own"}, own_controller=True) == []


@pytest.mark.parametrize(
    ("start", "keys", "words"),
    [
        (
            "paper",
            {"sweep.grid": {"controller.switching.knee": [10, 20]}},
            "controller.switching has no effect",
        ),
        ("paper", {"sweep.draw": {"actuators.knee.gear": {"uniform": [5, 50]}}}, "gear has no effect"),
        ("osl", {"sweep.grid": {"controller.law": ["robust-impedance", "sliding-mode"]}}, "compare hips"),
    ],
)
def test_a_sweep_that_would_answer_another_question_is_refused(start, keys, words):
    with pytest.raises(legrig.InputError, match=words):
        legrig.sweep(legrig.load_scenario(start, keys), jobs=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"knee.range_deg": [0, 2.09]}, r"knee must move from 3.\d+ to 69°, and its range is 0 to 2.09°"),
        ({"ankle.range_deg": [-3, 30]}, "actuators.ankle.range_deg"),
        ({"hip.range_m": [0.5, 0.8]}, "actuators.hip.range_m"),
        ({"knee.no_load_speed": 3}, "knee must reach 6.8 rad/s"),
        ({"knee.gear": 70}, "no effort left at 3.4"),  # 33.3 V / (70 × 0.14 N m/A)
    ],
)
def test_a_leg_that_cannot_walk_the_gait_is_refused(cli, keys, words):
    changes = {f"actuators.{key}": value for key, value in keys.items()}
    for call in (legrig.simulate, legrig.Rig, legrig.sweep):
        with pytest.raises(legrig.InputError, match=words):
            call(legrig.load_scenario("osl", changes))
    ((key, value),) = changes.items()
    refused = cli("run", "osl", "--set", f"{key}={value}")
    assert (refused.status, "cannot walk that gait" in refused.err) == (2, True)


def test_python_gives_the_warnings_that_the_command_gives(cli):
    keys = {"controller.switching.knee": 5, "gait.speed": 1.4, "robot.effort_limit.knee": 2}
    keys |= {"strides": 1, "seeds": 1, "estimators": "measured", "noise.snr_db": "none"}
    scenario = legrig.load_scenario("paper", keys)
    command = cli("run", "paper", *(word for key in keys for word in ("--set", f"{key}={keys[key]}")))
    printed = " ".join((command.err + command.out).split())

    def walk_a_rig(scenario):
        rig = legrig.Rig(scenario)
        rig.reset()
        rig.finish()

    for call in (legrig.simulate, walk_a_rig, lambda scenario: legrig.sweep(scenario, jobs=1)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call(scenario)
        for words in ("controller.switching has no effect", "failed"):
            assert words in printed
            assert sum(words in str(warning.message) for warning in caught) == 1, words
