"""Files that a released legrig wrote still open, and still mean the same."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import legrig
from legrig.tuning.outcome import load_tuning

V1 = Path(__file__).parent / "stored" / "v1"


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
