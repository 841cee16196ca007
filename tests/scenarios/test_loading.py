import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from legrig import InputError, Scenario, load_scenario
from legrig.core.validation import dotted_keys
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.loading import BUILT_IN, parse_assignments, scenario_yaml
from legrig.scenarios.tree import flatten

PLAIN = "name: café\nstrides: 10\ntreadmill:\n  stiffness_n_m: 37500\n  height_m: 0.001\nnoise:\n  snr_db: [null, 6]\n"


@pytest.fixture
def load_text(tmp_path):
    def load(content, overrides=None):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path, overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n\r\n"),
        PLAIN.replace("37500", "3.75e4").replace("0.001", "1e-3"),
        PLAIN.replace("strides: 10", "Strides: 010").replace("treadmill", "TREADMILL"),
        PLAIN.replace("null", "None"),
        PLAIN.replace("null", ".inf"),
        PLAIN.replace("noise:\n  snr_db", "noise.snr_db"),
    ],
)
def test_ordinary_variants_read_alike(load_text, content):
    scenario = load_text(content)
    assert scenario == load_text(PLAIN)
    assert (scenario.treadmill.height_m, scenario.noise.snr_db, scenario.name) == (0.001, (None, 6), "café")


def test_a_legacy_code_page_is_read(load_text):
    assert load_text(PLAIN.encode("cp1252")) == load_text(PLAIN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("strids: 3", ["strids", "'strides'"]),
        ("robot: {foot_mass: 1}", ["robot.foot_mass", "'foot_mass_kg'"]),
        ("snr_db: [6]", ["'noise.snr_db'"]),
        ("seeds: 1\nstrides: 2\nseeds: 3", ["line 3", "seeds", "twice"]),
        ("gait: {speed: 1}\ngait.speed: 1.2", ["gait.speed", "twice"]),
        ("robot: {thigh_mass_kg: -1}", ["robot.thigh_mass_kg", "-1"]),
        ("controller: {rho: .nan}", ["controller.rho", "nan"]),
        ("noise: {snr_db: [6, nan]}", ["noise.snr_db"]),
        ("noise: {snr_db: [6, 6]}", ["noise.snr_db", "twice"]),
        ("strides: 1e9", ["strides", "1000"]),
        ("strides: 2.5", ["strides"]),
        ("seeds: yes", ["seeds", "number"]),
        ("first_seed: 1000000", ["first_seed"]),
        ("gait: {speed: 2.5}", ["gait.speed", "1.9"]),
        ("gait:\n  speed: 1,25", ["gait.speed", "1,25"]),
        ("gait: 1.2", ["gait", "keys and values"]),
        ("gait: {files: [absent.mot]}", ["gait.files", "absent.mot"]),
        ("estimators: [narks]", ["narks", "'narx'"]),
        ("estimators: [narx, NARX]", ["narx", "twice"]),
        ("estimators: []", ["estimators"]),
        ("controller: {law: slidingmode}", ["'sliding-mode'"]),
        ("controller: {slope: [1, 2]}", ["controller.slope", "4 values"]),
        ("controller: {rate_hz: 50}", ["controller.rate_hz", "100"]),
        ("sensors: {bias: {knee_angel: 1}}", ["sensors.bias.knee_angel", "'knee_angle'"]),
        ("treadmill: {steps: [{at_s: 2, height_m: 0}, {at_s: 1, height_m: 0}]}", ["steps", "order"]),
        ("sweep: {grid: {gait.sped: [1]}}", ["gait.sped", "'speed'"]),
        ("sweep: {grid: {gait.speed: [1, 9]}}", ["gait.speed", "9"]),
        ("sweep: {grid: {gait.speed: [1, 1.0]}}", ["gait.speed", "twice"]),
        ("sweep: {grid: {seeds: [1, 2]}}", ["seeds", "cannot be swept"]),
        ("sweep: {draw: {gait.speed: {unifrom: [1, 2]}}}", ["'uniform'"]),
        ("seeds: 100000\nnoise: {snr_db: [1, 2, 3, 4]}", ["1000000 runs"]),
        ("cases: {a: {seeds: 3}}", ["cases.a", "seeds"]),
        ("sweep.grid: {gait.speed: [1]}\ncases: {a: {gait.speed: 1.2}}", ["cases.a", "gait.speed", "swept"]),
        ("sensors: {dropout_share: 0.8}", ["dropout_share", "0.67"]),
        ("sensors.joints: imu-narx\nnoise.channels.knee_angle: 3", ["knee_angle", "IMUs"]),
        ("extends: mine.yaml", ["circle"]),
        ("format_version: 2", ["format_version", "newer"]),
        ("format_version: old", ["format_version"]),
        ("gait:\n\tspeed: 1", ["line 2", "tabs"]),
        ("name: !!python/object/apply:os.getcwd []", ["line 1"]),
        ("a: &a [*a]", ["nested too deeply"]),
        ("- 1", ["key: value"]),
        ("", ["empty"]),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(load_text, content, words):
    with pytest.raises(InputError) as error:
        load_text(content)
    for word in ("mine.yaml", *words):
        assert word in str(error.value)


values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.parametrize(
    "key", ["extends", *(key for key in dotted_keys(Scenario) if key.count(".") < 2)][::2]
)
@given(value=values)
def test_any_value_is_refused_cleanly_or_survives_a_round_trip(key, value):
    with contextlib.suppress(InputError):
        scenario = load_scenario({key: value})
        assert (
            Scenario.model_validate(json.loads(scenario.model_dump_json())).model_dump()
            == scenario.model_dump()
        )


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_resolved_scenario_loads_as_itself(load_text, name):
    scenario = load_scenario(name)
    assert scenario_yaml(load_text(scenario_yaml(scenario))) == scenario_yaml(scenario)


def test_set_takes_yaml_and_changes_one_value_of_a_list(load_text):
    changes = parse_assignments(
        ["controller.slope.knee=1e1", "noise.snr_db=[none, 3]", "treadmill.steps.0.at_s=4"]
    )
    scenario = load_text(
        "controller: {slope: [1, 2, 3, 4]}\ntreadmill: {steps: [{at_s: 1, height_m: 0.01}]}", changes
    )
    assert scenario.controller.slope.values() == [1, 2, 10, 4]
    assert scenario.noise.snr_db == (None, 3)
    assert (scenario.treadmill.steps[0].at_s, scenario.treadmill.steps[0].height_m) == (4, 0.01)
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_assignments(["strides"])


def test_a_set_key_holds_in_every_case_and_leaves_the_grid(load_text):
    assert {
        each.scenario.noise.snr_db for each in conditions_of(load_scenario("benchmark", {"noise.snr_db": 9}))
    } == {(9,)}
    scenario = load_text("sweep: {grid: {gait.speed: [1, 1.2], controller.rho: [0, 1]}}", {"gait.speed": 1.5})
    assert [(each.scenario.gait.speed, each.labels) for each in conditions_of(scenario)] == [
        (1.5, {"controller.rho": 0}),
        (1.5, {"controller.rho": 1}),
    ]


def test_setting_a_key_leaves_the_rest_of_the_sweep(load_text):
    text = "sweep.grid: {gait.speed: [1, 1.2]}\ncases: {a: {sweep.grid: {controller.rho: [0, 1]}}}"
    conditions = conditions_of(load_text(text, {"controller.rho": 0.5}))
    assert [(each.scenario.gait.speed, each.scenario.controller.rho) for each in conditions] == [
        (1, 0.5),
        (1.2, 0.5),
    ]


def test_a_set_key_that_a_swept_list_would_undo_is_refused(load_text):
    with pytest.raises(InputError, match=r"controller\.slope\.hip is also set"):
        load_text("sweep.grid: {controller.slope: [[1, 2, 3, 4]]}", {"controller.slope.hip": 5})


def test_the_benchmarks_cases_are_the_built_in_scenarios():
    for condition in conditions_of(load_scenario("benchmark")):
        alone, joined = (
            flatten(each.model_dump())
            for each in (load_scenario(condition.labels["case"]), condition.scenario)
        )
        assert {key for key in alone if alone[key] != joined.get(key)} == {"name", "description", "cases"}


def test_draws_follow_their_distributions_and_are_independent():
    from scipy import stats

    draws = {"gait.speed": {"uniform": [0.8, 1.2]}, "controller.epsilon": {"log_uniform": [0.1, 10]}}
    draws |= {"robot.wearer_mass_kg": {"normal": [78, 5]}, "strides": {"choice": [1, 2]}}
    (condition,) = conditions_of(load_scenario({"sweep.draw": draws}))
    drawn = [condition.for_seed(seed)[0] for seed in range(300)]
    speed, epsilon, mass, strides = ([each.value_of(key) for each in drawn] for key in draws)
    for sample, law in (
        (speed, stats.uniform(0.8, 0.4)),
        (epsilon, stats.loguniform(0.1, 10)),
        (mass, stats.norm(78, 5)),
    ):
        assert stats.kstest(sample, law.cdf).pvalue > 0.01
    assert set(strides) == {1, 2}
    assert abs(stats.spearmanr(speed, epsilon).statistic) < 0.15


def test_estimators_may_be_a_mapping_of_labels(load_text):
    assert load_text("estimators: {A: narx, b: replay}").estimators == ({"A": "narx"}, {"b": "replay"})


def test_paths_are_relative_to_the_scenario_file(load_text, tmp_path):
    (tmp_path / "mine.py").touch()
    assert load_text("estimators: [mine.py:Mine, {My Net: NARX}]").estimators == (
        f"{tmp_path / 'mine.py'}:Mine",
        {"My Net": "narx"},
    )
