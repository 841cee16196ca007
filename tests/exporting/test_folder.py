"""What `legrig export` writes, what it refuses, and that its check can fail."""

import json
import re
import runpy
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from ctypes import CDLL, Structure, byref
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnxruntime
import pytest
from scipy.io import loadmat

import legrig
from legrig.core.outputs import claim_folder
from legrig.exporting.networks import run_network

EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTILE_NAME = "a */ #error \\ ??/"
LEG = {
    "extends": "osl",
    "name": HOSTILE_NAME,
    "strides": 1,
    "seeds": 1,
    "controller.prosthesis": "state-machine",
    "actuators.ankle.heat.case_limit_c": 40,
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return legrig.export(LEG, "best", out=tmp_path_factory.mktemp("leg"))


def test_it_passes_its_check_under_the_sanitisers(exported, make):
    result = make(exported.folder, "check", flags="-fsanitize=address,undefined -fno-sanitize-recover=all")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "check passed" in result.stdout


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "message"),
    [
        (
            "legrig.c",
            r"(\S+), (/\* state_machine.early_stance.knee_stiff)",
            r"\1 * 1.0001, \2",
            "knee_command",
        ),
        ("legrig.c", r"\* tick_share", "* tick_share * 1.001", "estimated_fz"),
        ("legrig.c", r"if \(!is_sound\(reading\)\)", "if (reading > largest_input)", "no fault"),
        ("legrig.c", r"-damping\[0\]", "damping[0]", "damping only"),
        ("legrig.c", r"\) > limits\[joint\]", ") > 1e9", "passes its limit"),
        ("recorded/estimator.csv", r"[^\n]*\n$", "", "cut short"),
    ],
)
def test_the_check_fails_on_wrong_code(exported, make, tmp_path, file, pattern, replacement, message):
    shutil.copytree(exported.folder, tmp_path, dirs_exist_ok=True)
    changed, count = re.subn(pattern, replacement, (tmp_path / file).read_text())
    assert count == 1
    (tmp_path / file).write_text(changed)
    result = make(tmp_path, "check")
    assert result.returncode
    assert re.search(f"FAILED.*{message}", result.stdout)


def test_fast_maths_is_refused(exported, make):
    assert "tests for NaN" in make(exported.folder, flags="-ffast-math").stderr


def test_the_header_gives_each_signal_a_unit_and_a_sign(exported):
    header = (exported.folder / "legrig.h").read_text()
    assert exported.inputs == ("elapsed_s", "knee_angle", "ankle_angle")
    for name in exported.inputs[1:] + exported.outputs:
        assert re.search(rf"legrig_real {name}; +/\* (rad|rad/s|N|N m): .* \+", header), name
    assert "#define LEGRIG_RATE_HZ 500 " in header
    assert "#define LEGRIG_GAINS_RING 0" in header


def test_the_gains_are_the_scenarios_in_both_formats(exported):
    stance = legrig.load_scenario(LEG).controller.state_machine.early_stance.model_dump()
    as_json = json.loads((exported.folder / "gains.json").read_text())
    as_mat = loadmat(exported.folder / "gains.mat", simplify_cells=True)
    for content in (as_json, as_mat):
        assert content["gains"]["state_machine"]["early_stance"] == stance
        assert list(content["joints"]) == ["knee", "ankle"]
        assert (content["format_version"], content["rate_hz"], *content["effort_limit"]) == (1, 500, 145, 145)


def test_onnxruntime_gives_the_estimate_that_the_simulator_recorded(exported):
    recorded = np.genfromtxt(exported.folder / "recorded" / "estimator.csv", delimiter=",", skip_header=1)
    session = onnxruntime.InferenceSession(exported.folder / "network.onnx")
    in_weights = run_network(session.run, recorded[:, :4], session.get_inputs()[1].shape[1])
    weight_n = 9.81 * legrig.load_scenario(LEG).robot.wearer_mass_kg
    assert in_weights == pytest.approx(recorded[:, 4:] / weight_n, abs=1e-5)
    assert str(Path(__file__).parents[2]).encode() not in (exported.folder / "network.onnx").read_bytes()


def test_the_page_has_the_margins_the_omissions_and_the_warning(exported):
    page = (exported.folder / "report.html").read_text()
    for words in (
        "untried on a person",
        "What was not modelled",
        "Spare delay (ms)",
        "is the whole estimator",
    ):
        assert words in page
    assert exported.stability["spare_delay_s"].item() > 0


def test_the_example_steps_the_library(exported, make, monkeypatch, capsys):
    """With a stand-in for opensourceleg, which pins an old numpy. benchmarks/export.py runs the real one."""

    class CompiledController:
        def __init__(self, library_name, library_path, main_function_name, initialization_function_name):
            self.lib = library = CDLL(str(Path(library_path, library_name)))
            library[initialization_function_name]()
            self.main = library[main_function_name]

        def define_inputs(self, fields):
            self.inputs = type("Inputs", (Structure,), {"_fields_": fields})()

        def define_outputs(self, fields):
            self.outputs = type("Outputs", (Structure,), {"_fields_": fields})()

        def run(self):
            self.main(byref(self.inputs), byref(self.outputs))
            return self.outputs

    stand_in = SimpleNamespace(CompiledController=CompiledController)
    monkeypatch.setitem(sys.modules, "opensourceleg.control.compiled", stand_in)
    assert make(exported.folder).returncode == 0
    monkeypatch.syspath_prepend(exported.folder)
    controller = runpy.run_path(str(exported.folder / "example.py"))["controller"]
    del sys.modules["controller"]
    assert float(re.search(r"within (\S+) N m", capsys.readouterr().out)[1]) < 1e-9
    controller.set("effort_limit.knee", 20)
    assert controller.get("effort_limit.knee") == 20
    with pytest.raises(ValueError, match="wearer_mass_kg cannot be -70"):
        controller.set("wearer_mass_kg", -70)


QUICK = ("--set", "strides=1", "--set", "seeds=1", "--set", "tune.runs=2")
WITH_LOAD_CELL = ("--estimator", "measured", "--out", "leg")


def test_force_replaces_a_folder_but_only_allow_ringing_passes_ringing_gains(exported, cli, tmp_path):
    folder = shutil.copytree(exported.folder, tmp_path / "leg")
    (folder / "liblegrig.so").write_text("the old gains")
    (folder / "notes.txt").write_text("mine")
    (folder / "recorded" / "estimator.csv").write_text("my edit")
    before = (folder / "legrig.c").read_text()
    command = ("export", "osl", *WITH_LOAD_CELL, *QUICK, "--set", "controller.feedback.knee=300")

    assert "add --force" in cli(*command, "--allow-ringing").err
    refused = cli(*command, "--force")
    assert refused.status == 2
    assert "these gains ring" in refused.err
    assert (folder / "legrig.c").read_text() == before

    forced = cli(*command, "--force", "--allow-ringing")
    assert forced.status == 0
    assert "DO NOT USE" in forced.out
    assert "DO NOT USE" in (folder / "report.html").read_text()
    assert "#define LEGRIG_GAINS_RING 1" in (folder / "legrig.h").read_text()
    left = {path.name for path in folder.rglob("*")}
    assert {"notes.txt", "estimator.csv"} <= left
    assert not left & {"liblegrig.so", "network.onnx"}


def test_a_worn_legs_programs_compile_and_a_new_export_keeps_its_hardware_file(exported, tmp_path):
    folder = shutil.copytree(exported.folder, tmp_path / "leg")
    for name in ("run_leg.py", "check_leg.py", "leg_io.py", "hardware.py"):
        compile((folder / name).read_text(), name, "exec")
    assert "UNTRIED ON A PERSON" in (folder / "run_leg.py").read_text()
    (folder / "hardware.py").write_text("my ports")
    legrig.export(LEG | {"tune.runs": 2}, "measured", out=folder, force=True)
    assert (folder / "hardware.py").read_text() == "my ports"


def test_gains_that_buckle_are_refused_even_with_allow_ringing(cli, tmp_path):
    result = cli("export", EXAMPLES / "osl_example_gains.yaml", *WITH_LOAD_CELL, *QUICK, "--allow-ringing")
    assert (result.status, "fail in simulation (collapsed" in result.err) == (2, True)
    assert not (tmp_path / "leg").exists()


@pytest.mark.parametrize("name", ["example.py", "scenario.yaml", "tables/limits.md"])
def test_force_never_replaces_an_edited_file_or_part_of_its_folder(exported, cli, tmp_path, name):
    folder = shutil.copytree(exported.folder, tmp_path / "leg")
    with (folder / name).open("a") as file:
        file.write("# my edit\n")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    result = cli("export", "osl", *WITH_LOAD_CELL, *QUICK, "--force")
    assert (result.status, "has been edited" in result.err) == (2, True)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_an_export_does_not_replace_the_scenario_that_it_reads(exported):
    with pytest.raises(legrig.InputError, match="one of the inputs"):
        legrig.export(exported.folder / "scenario.yaml", "measured", out=exported.folder, force=True)


def test_two_exports_cannot_share_a_folder(tmp_path):
    with claim_folder(tmp_path), ThreadPoolExecutor(1) as other:
        second = other.submit(legrig.export, "osl", "measured", out=tmp_path, force=True)
        assert "another legrig is writing here" in str(second.exception())


def test_the_time_to_overheat_and_the_wearer_are_in_the_result_the_page_and_the_header(exported):
    time_s = legrig.simulate(LEG, "best").metrics["ankle_overheats_after_s"]
    assert exported.heat == (pytest.approx(time_s), "ankle", 78)
    header = (exported.folder / "legrig.h").read_text()
    assert float(re.search(r"LEGRIG_OVERHEATS_AFTER_S (\S+)", header)[1]) == pytest.approx(time_s, abs=0.1)
    assert "#define LEGRIG_WEARER_MASS_KG 78.0" in header
    sentence = f"overheats after {time_s:.0f} s of walking from cold, with a wearer of 78 kg"
    assert sentence in (exported.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("scenario", "estimator", "keys", "message"),
    [
        ("osl", "ekf", {"controller.law": f"{EXAMPLES}/my_controller.py:Pid"}, "law is Python code"),
        ("osl", f"{EXAMPLES}/my_estimator.py:HipBalance", {}, "estimator .* is Python code"),
        ("osl", "ekf", {"sensors.joints": "imu-complementary"}, "Set it to encoders"),
        ("osl", "ekf", {"reference.source": "rai"}, "Set it to template"),
        ("osl", "replay", {"controller.prosthesis": "passive"}, "a worn leg lacks"),
        ("osl", "ekf", {"controller.prosthesis": "own"}, "needs the `controller=`"),
        ("osl", "ekf", {"controller.rate_hz": 333}, "multiple of 20 or of 25"),
        ("osl", "ekff", {}, "ekf"),
        ("prosthesis-laws", "ekf", {}, "9 cases or grid points that differ in controller.prosthesis"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_its_reason(tmp_path, scenario, estimator, keys, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.export(legrig.load_scenario(scenario, keys), estimator, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_estimator_that_overflows_gives_damping_until_its_next_sample(exported, make, tmp_path):
    assert make(exported.folder).returncode == 0
    library = CDLL(shutil.copy(exported.folder / "liblegrig.so", tmp_path))
    controller = np.zeros(4096)  # more than the struct needs
    inputs, outputs = np.array([0.002, 0.1, 0]), np.zeros(9)

    def fault():
        inputs[1:] += 0.002
        library.legrig_controller_step(controller.ctypes, inputs.ctypes, outputs.ctypes)
        return outputs[5:].view(np.uint32)[0]

    library.legrig_controller_init(controller.ctypes)
    assert not any(fault() for _ in range(6))
    controller[np.flatnonzero(controller == 78)[-1] + 20] = np.nan  # in the network's state, after its wearer
    assert [fault() for _ in range(5)] == [0, 0, 0, 0, 2]
    assert outputs[:2] == pytest.approx(-controller[2:4])
    assert [fault() for _ in range(5)] == [2, 2, 2, 2, 0]


def test_every_case_of_a_tuned_scenario_is_checked(tmp_path):
    keys = {"tune": {"runs": 2, "estimators": ["onboard"]}, "estimators": ["onboard"]}
    tuned = LEG | keys | {"sweep.grid": {"gait.speed": [0.9, 1.1]}}
    exported = legrig.export(tuned, "measured", out=tmp_path / "both")
    assert exported.stability["case"].tolist() == ["gait.speed = 0.9", "gait.speed = 1.1"]
    assert "gait.speed = 1.1" in (exported.folder / "report.html").read_text()
    cases = {"sound": {}, "weak": {"plant.scale": {"knee_torque_gain": 0.05}}}
    with pytest.raises(legrig.InputError, match=r"\(weak\): with measured, these gains fail"):
        legrig.export(LEG | keys | {"cases": cases}, "measured", out=tmp_path / "one")


def test_force_leaves_a_folder_that_is_no_export(tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    with pytest.raises(legrig.InputError, match="Makefile: this file is not recorded"):
        legrig.export("osl", "measured", out=tmp_path, force=True)
