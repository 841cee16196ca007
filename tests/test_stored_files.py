"""Files that a released legrig wrote still open, and still mean the same."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.tuning.outcome import load_tuning

V1 = Path(__file__).parent / "stored" / "v1"
V2 = V1.with_name("v2")


def test_a_scenario_with_a_model_and_a_gait_template():
    runs = legrig.sweep(V1 / "scenario.yaml", jobs=1)
    assert runs["grf_rms_n"].tolist() == pytest.approx([23.59, 1.73, 51.19, 127.48], rel=0.02)


def test_a_sweeps_folder(cli, tmp_path):
    folder = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    assert cli("report", folder, "--export", "csv").status == 0
    ranking = pd.read_csv(folder / "tables" / "ranking.csv", index_col="estimator")
    assert ranking.loc["narx", "grf_rms_n_mean"] == pytest.approx((153.446 + 96.873) / 2, abs=1e-3)
    assert len(pd.read_csv(folder / "traces" / "index.csv")) == 2
    assert legrig.load_scenario(folder / "scenario.yaml").noise.snr_db == (6,)


def test_a_studys_folder(cli, tmp_path):
    folder = shutil.copytree(V1 / "report", tmp_path / "report")
    assert cli("report", folder).status == 0
    assert "fed the true past force" in (folder / "report.html").read_text("utf-8")


def test_a_tunings_folder(cli, tmp_path):
    folder = shutil.copytree(V1 / "tuning", tmp_path / "tuning")
    (folder / "report.html").unlink()
    assert cli("report", folder).status == 0
    assert "objective 0.925 to 0.875" in (folder / "report.html").read_text("utf-8")
    assert legrig.load_scenario(folder / "tuned.yaml").controller.feedback.thigh == 161.4

    tuning = load_tuning(folder, legrig.load_scenario(folder / "scenario.yaml"), None)
    assert tuning.scenario.controller.rho == 0.3326
    assert tuning.stability["delay_margin_s"].tolist() == [0.0005, 0.0005]
    assert tuning.limits["peak_force_n"] == pytest.approx(2 * 78 * 9.81)
    assert "0.925 to 0.875" in repr(tuning)


def assert_same_runs(runs, stored, rtol):
    expected = pd.read_csv(stored)
    assert (
        runs[["estimator", "status"]].to_numpy().tolist()
        == expected[["estimator", "status"]].to_numpy().tolist()
    )
    for column in ("grf_rms_n", "load_rms_n", "knee_rms_deg", "ankle_rms_deg"):
        np.testing.assert_allclose(runs[column], expected[column], rtol=rtol, err_msg=column)


# Encoder counts make runs that differ by round-off differ by a per cent or two.
WITH_COUNTS = 0.03


def test_a_scenario_that_extends_osl_opens_and_gives_the_runs_that_it_gave_on_osl_rigid(tmp_path):
    assert legrig.load_scenario(V2 / "scenario.yaml").robot.foot == "rolling"
    for name in ("hybrid.safetensors", "gait.json"):
        shutil.copy(V2 / name, tmp_path)
    upgraded = tmp_path / "scenario.yaml"
    upgraded.write_text((V2 / "scenario.yaml").read_text().replace("extends: osl", "extends: osl-rigid"))
    assert_same_runs(legrig.sweep(upgraded, jobs=1), V2 / "scenario-runs.csv", WITH_COUNTS)


@pytest.mark.parametrize("name", ["osl", "prosthesis-laws"])
def test_a_published_scenario_with_every_key_written_out_gives_its_published_runs(name):
    stored = V2 / "published" / f"{name}-runs.csv"
    estimators = pd.read_csv(stored)["estimator"].unique().tolist()
    scenario = legrig.load_scenario(V2 / "published" / f"{name}.yaml", {"seeds": 1, "estimators": estimators})
    assert_same_runs(legrig.sweep(scenario, jobs=1), stored, WITH_COUNTS)


def test_a_scenario_with_every_key_written_out_keeps_its_noise_at_every_tick():
    scenario = legrig.load_scenario(V2 / "sweep" / "scenario.yaml")
    assert scenario.noise.rate_hz is None
    assert_same_runs(legrig.sweep(scenario, jobs=1), V2 / "sweep" / "runs.csv", rtol=1e-6)


@pytest.mark.parametrize("kind", ["onboard", "hybrid"])
def test_a_model_gives_the_estimates_that_it_gave_from_a_log(kind):
    scenario = V2 / "export" / "scenario.yaml"  # `osl` as it was
    estimates, _ = legrig.estimate(V2 / f"{kind}.safetensors", V2 / "log.csv", scenario=scenario)
    expected = pd.read_csv(V2 / "estimates.csv")
    for column in ("fx_n", "fz_n", "moment_nm"):
        np.testing.assert_allclose(estimates[column], expected[f"{kind}_{column}"], atol=0.05, err_msg=column)


def test_a_mapping_file_reads_a_log_as_it_did():
    mapped = legrig.read_log(V2 / "raw-log.csv", mapping=V2 / "mapping.yaml")
    whole = legrig.read_log(V2 / "log.csv")
    assert len(whole.channels) == 22
    np.testing.assert_allclose(np.diff(mapped.time_s), 0.002)
    for channel in ("knee_angle", "knee_current", "load_fz"):
        np.testing.assert_allclose(mapped.channels[channel], whole.channels[channel][:100], atol=6e-4)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("sweep", "13.1"),
        ("tuning", "objective 0.910 to 0.856"),
        ("report", "hybrid: fz is 16.8 N RMS off"),
        ("export", "at 500 Hz in double"),
    ],
)
def test_each_folder_of_the_second_release_reports(cli, tmp_path, kind, words):
    folder = shutil.copytree(V2 / kind, tmp_path / kind)
    assert cli("report", folder, "--no-vector").status == 0
    assert words in (folder / "report.html").read_text("utf-8")


def test_a_tuning_of_the_second_release_opens_and_its_gains_walk():
    tuning = load_tuning(V2 / "tuning", legrig.load_scenario(V2 / "tuning" / "scenario.yaml"), None)
    assert tuning.stability["delay_margin_s"].tolist() == [0.0005, 0.00225]
    objective = tuning.summary.query("check == 'as given' and snr_db == 6")[["total_start", "total_tuned"]]
    assert objective.iloc[0].tolist() == pytest.approx([0.910, 0.856], abs=1e-3)
    assert "keep every limit" in repr(tuning)
    tuned = legrig.load_scenario(V2 / "tuning" / "tuned.yaml")
    assert tuned.controller.rho == tuning.scenario.controller.rho == 0.05076
    assert legrig.simulate(tuned).status == "ok"


def test_an_export_made_again_has_every_field_of_its_gains_json(tmp_path):
    def lacking(old, new):
        if isinstance(old, dict):
            return [f"{key}.{rest}" for key in old for rest in lacking(old[key], new.get(key))]
        return [] if new == pytest.approx(old) else [f"was {old}, is {new}"]

    folder = shutil.copytree(V2 / "export", tmp_path / "export")
    legrig.export(V2 / "export" / "scenario.yaml", "measured", out=folder, force=True)
    old, new = (json.loads((each / "gains.json").read_bytes()) for each in (V2 / "export", folder))
    assert lacking(old, new) == []
