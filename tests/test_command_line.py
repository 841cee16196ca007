import json
import subprocess
import sys
from importlib.metadata import version

import pytest

import legrig
from legrig.cli.app import COMMANDS
from legrig.core.yaml_text import parse_yaml
from legrig.scenarios.loading import BUILT_IN

HEAVY = ("casadi", "matplotlib", "numpy", "pandas", "scipy", "torch")


@pytest.mark.parametrize("command", [(), *((name,) for name in COMMANDS)], ids=str)
def test_every_help_has_an_example(cli, command):
    result = cli(*command, "--help")
    assert result.status == 0
    assert "Example" in result.out


@pytest.mark.parametrize("arguments", [["--help"], ["run", "paper", "--set", "strides=1e9"]])
def test_help_and_a_bad_scenario_import_nothing_heavy(arguments):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "legrig", *arguments], capture_output=True, text=True
    )
    assert result.returncode == (0 if arguments == ["--help"] else 2)
    assert not {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}.intersection(HEAVY)


def test_the_version_is_that_of_the_installed_package(cli):
    result = cli("--version")
    assert (result.status, result.out) == (0, f"legrig {version('legrig')}\n")


def test_the_types_that_users_must_name_are_public():
    needed = {"ReadOptions", "Recording", "Strides", "KalmanTuning", "hold_gaps", "Estimator", "Controller"}
    assert needed <= set(legrig.__all__) <= set(dir(legrig))
    assert {getattr(legrig, name).__name__ for name in needed} == needed
    assert not hasattr(legrig, "simulat")


def test_a_sweep_is_not_shadowed_by_a_users_modules_and_imports_nothing_for_training(tmp_path):
    for name in ("controllers", "estimators", "simulator", "scenarios", "gaitdata"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    code = (
        "import sys, legrig; runs = legrig.sweep({'strides': 1, 'seeds': 1}, 'narx', jobs=1)\n"
        "print(*runs.status, *{'torch', 'scipy.signal'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "ok\n"


def test_list_shows_each_part_and_the_estimators_sensors(cli):
    out = cli("list").out
    for word in ("uneven-belt", "som-ffnn", "efforts", "sliding-mode", "abdelhady"):
        assert word in out


def test_init_writes_a_valid_scenario_and_keeps_an_existing_one(cli, tmp_path):
    assert cli("init").status == 0
    assert "measured" in legrig.load_scenario(tmp_path / "scenario.yaml").estimators
    (tmp_path / "scenario.yaml").write_text("seeds: 1")
    assert cli("init").status == 2
    assert (tmp_path / "scenario.yaml").read_text() == "seeds: 1"


def test_the_json_schema_takes_real_scenarios_and_refuses_mistakes(cli, tmp_path):
    from jsonschema import Draft202012Validator

    cli("init")
    validator = Draft202012Validator(json.loads((tmp_path / "legrig.schema.json").read_text()))
    for path in (tmp_path / "scenario.yaml", *BUILT_IN.values()):
        validator.validate(parse_yaml(path.read_text(), path.name))
    validator.validate({"noise": {"snr_db": 6}, "controller": {"slope": [1, 2, 3, 4]}, "estimators": "narx"})
    for mistake in (
        {"strids": 3},
        {"robot": {"foot_mass_kg": -1}},
        {"engine": "fast"},
        {"noise": {"snr_db": ["x"]}},
    ):
        assert not validator.is_valid(mistake)


@pytest.mark.parametrize(
    "arguments", [["run", "papre"], ["run", "paper", "--jobs", "0"], ["run", "absent.yaml"]]
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments):
    result = cli(*arguments)
    assert result.status == 2
    assert result.err.startswith("legrig: ")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("key", "meant"),
    [("stride", "strides"), ("seed", "seeds"), ("snr_db", "noise.snr_db"), ("gait.sped", "speed")],
)
def test_an_unknown_key_suggests_the_likeliest_one(cli, key, meant):
    assert f"Did you mean '{meant}'?" in cli("run", "paper", "--set", f"{key}=3").err
