import pytest
from hypothesis import given
from hypothesis import strategies as st

import legrig
from legrig.controllers.registry import LAWS, PROSTHESES, law_type, prosthesis_type
from legrig.scenarios.loading import scenario_yaml
from legrig.tuning.cases import evaluation_estimators
from legrig.tuning.gains import Gain, gains_to_tune


def gains(changes, **keywords):
    return {gain.name: gain for gain in gains_to_tune(legrig.load_scenario("paper", changes), **keywords)}


@pytest.mark.parametrize("law", LAWS)
def test_every_law_has_valid_ranges_around_its_own_gains_and_the_filter(law):
    scenario = legrig.load_scenario("paper", {"controller.law": law})
    found = gains_to_tune(scenario)
    assert {gain.name.partition(".")[0] for gain in found} == {"filter", *law_type(law).gains} - {
        "adaptation_limit"
    }
    assert all(gain.low < gain.start < gain.high for gain in found)
    for end in ("low", "high"):
        scenario.changed({gain.key: getattr(gain, end) for gain in found})


def test_the_target_impedance_is_tuned_only_on_request():
    assert not any("impedance" in name for name in gains({}))
    assert list(gains({"tune.gains": "impedance.damping"})) == [
        "impedance.damping.knee",
        "impedance.damping.ankle",
    ]


def test_the_hips_impedance_can_be_tuned_where_the_hip_yields():
    request = {"tune.gains": "impedance.hip"}
    assert len(gains(request | {"controller.hip": "yielding"})) == 3
    with pytest.raises(legrig.InputError, match="not a gain that this controller reads"):
        gains(request)


@pytest.mark.parametrize("law", PROSTHESES)
def test_a_prosthesis_law_is_tuned_whole_and_the_rigs_knee_and_ankle_gains_are_not(law):
    scenario = legrig.load_scenario("osl", {"controller.prosthesis": law})
    found = {gain.name: gain for gain in gains_to_tune(scenario)}
    assert {"feedback.thigh", *prosthesis_type(law).tuned_keys} <= set(found)
    assert not {"feedback.knee", "slope.ankle"} & set(found)
    assert all(gain.low < gain.high and gain.holds(gain.start) for gain in found.values())
    assert not any(gain.is_logarithmic for name, gain in found.items() if name.endswith("_deg"))
    for end in ("low", "high"):
        scenario.changed({gain.key: getattr(gain, end) for gain in found.values()})


def test_a_prosthesis_plug_in_is_tuned_by_its_options_beside_the_rigs_law():
    changes = {"controller.prosthesis": "own", "controller.options": {"knee": 2, "rest_deg": 0}}
    found = gains(changes, has_own_controller=True)
    assert {"options.knee", "feedback.hip"} <= set(found)
    assert (found["options.rest_deg"].low, found["options.rest_deg"].high) == (-15, 15)


def test_rho_goes_on_covering_the_mismatch():
    assert gains({})["rho"].low == 0.2
    assert gains({"controller.rho": 0.6, "plant.mismatch": 0.4})["rho"].low == 0.4
    assert gains({"controller.rho": 0.1})["rho"].low == 0.1


def test_what_is_switched_off_stays_off():
    assert not {"rho", "filter.position_hz"} & set(
        gains({"controller.rho": 0, "controller.filter.enabled": False})
    )


def test_a_range_holds_both_a_distant_start_and_the_default():
    gain = gains({"controller.feedback.hip": 3})["feedback.hip"]
    assert gain.low < 3 < 3000 < gain.high


@pytest.mark.parametrize(
    "spelling",
    [
        {"tune.gains": {"controller.feedback.hip": [500, 9000]}},
        {"tune.gains": {"Feedback": {"Hip": [500, 9000]}}},
        {"tune.gains.feedback.hip": [500, 9000]},
    ],
)
def test_ranges_can_be_written_in_any_spelling(spelling):
    assert gains(spelling) == {"feedback.hip": Gain("feedback.hip", 3000, 500, 9000, 3000)}


def test_options_keep_their_case_and_tune_keys_survive_a_saved_file(tmp_path):
    changes = {
        "controller.options": {"Kp": 2},
        "tune.gains": {"options.Kp": "auto", "filter.position_hz": [1, 2]},
    }
    (tmp_path / "saved.yaml").write_text(scenario_yaml(legrig.load_scenario("paper", changes)))
    found = gains_to_tune(legrig.load_scenario(tmp_path / "saved.yaml"), has_own_controller=True)
    assert found == [Gain("options.Kp", 2, 0.2, 20, 2), Gain("filter.position_hz", 1.5, 1, 2, 1.5)]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("tune.gains=[feedbak]", "Did you mean 'feedback'"),
        ("tune.gains=[bandwidth]", "not a gain that this controller reads"),
        ("tune.gains=[rate_hz]", "not a gain that this controller reads"),
        ("tune.gains=[options.kp]", "start value in controller.options"),
        ("tune.gains={rho: [1, 0.1]}", "lowest value first"),
        ("tune.gains={rho: 3}", "a range such as"),
        ("tune.gains={rho: [0, 99]}", "controller.rho should be less than or equal to 10"),
        ("tune.gains={rho: auto, controller.rho: auto}", "a second time"),
        ("tune.objective=[load, load]", "twice"),
        ("tune={objective: [load, effort], sampler: cmaes}", "CMA-ES takes one"),
        ("tune.limits.peak_force_n=none", "a value or `auto`"),
        ("tune.estimators=[narks]", "Did you mean 'narx'"),
        ("tune.objective=stumbles", "needs a controller.prosthesis"),
        ("tune.trials=0", "tune.trials"),
        ("sweep.grid={controller.rho: [0.1, 0.2]}", "controller.rho is varied by the sweep"),
        ("cases={a: {controller.slope: [1, 2, 3, 4]}}", "is varied by the sweep or a case"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_written(cli, tmp_path, assignment, message):
    result = cli("tune", "paper", "--set", assignment, "--out", "out")
    assert result.status == 2
    assert message in result.err
    assert not (tmp_path / "out").exists()


@given(
    low=st.floats(-1e3, 1e3).filter(lambda x: x == 0 or abs(x) > 1e-3),
    width=st.floats(1e-2, 1e4),
    centre=st.floats(-1e4, 1e4),
    positions=st.lists(st.floats(0, 1), min_size=2, max_size=2),
)
def test_positions_cover_a_range_in_order(low, width, centre, positions):
    gain = Gain("x", low, low, low + width, low)
    values = [gain.at(position, centre) for position in (0, *sorted(positions), 1)]
    assert values == sorted(values)
    assert gain.low <= values[0] <= gain.low + width / 100
    assert gain.high - width / 100 <= values[-1] <= gain.high


def test_the_middle_position_is_the_first_guess():
    assert Gain("x", -20, -200, -2, -20).at(0.5, -33.0) == -33.0


@pytest.mark.parametrize(
    ("listed", "chosen"),
    [
        (
            ["narx", "ddrnn", "som-ffnn", "ekf", "measured", "replay", "none"],
            ["measured", "narx", "ddrnn", "som-ffnn"],
        ),
        (["replay", "ekf"], ["ekf"]),
        (["replay", "none"], ["replay", "none"]),
    ],
)
def test_estimators_that_measure_something_are_in_the_loop_by_default(listed, chosen):
    assert evaluation_estimators(legrig.load_scenario(), {name: name for name in listed}) == chosen
