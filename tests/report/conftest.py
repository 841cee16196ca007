"""Made-up result folders, so that the report is tested on figures that the test chooses."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

from legrig.estimators.registry import BASELINES
from legrig.report.csv_files import csv_text
from legrig.sweeping.metrics import METRICS

GEOMETRY = np.array([0.425, 0.43, -0.06, 0.15, -0.07])


def made_up_runs(errors_n, snrs_db=(np.inf, 6.0), seeds=4):
    """`errors_n` gives each estimator's error: a number, or a function of SNR and seed. None fails."""
    rows = []
    for snr_db, (name, error), seed in product(snrs_db, errors_n.items(), range(seeds)):
        error = error(snr_db, seed) if callable(error) else error
        status = "diverged at 1.2 s" if error is None else "ok"
        row = {"estimator": name, "snr_db": snr_db, "seed": seed, "status": status}
        if error is not None:
            row |= dict.fromkeys(METRICS, error / 100) | {"grf_rms_n": error, "saturation_share": 0.0}
        rows.append(row)
    return pd.DataFrame(rows, columns=["estimator", "snr_db", "seed", "status", *METRICS])


def made_up_trace(error_n):
    """Three strides of 1 s. The force acts on the belt 5 cm ahead of the ankle."""
    time_s = np.arange(-50, 301) / 100
    wave = np.sin(2 * np.pi * time_s)
    q_ref = np.column_stack(
        [0.92 + 0.01 * wave, 0.3 * np.cos(2 * np.pi * time_s), 0.5 - 0.45 * wave, 0.1 * wave]
    )
    q = q_ref + np.array([0.001, 0, 0.02, 0])
    fz = 800 * np.maximum(wave, 0)
    ankle_z = q[:, 0] - 0.425 * np.cos(q[:, 1]) - 0.43 * np.cos(q[:, 1] - q[:, 2])
    wrench = np.column_stack([0.1 * fz, fz, 0.05 * fz + ankle_z * 0.1 * fz])
    return {
        "time_s": time_s + 0.5,
        "phase": time_s,
        "q": q,
        "q_ref": q_ref,
        "wrench": wrench,
        "wrench_estimate": wrench + np.array([0, error_n, 0]),
        "wrench_human": 0.9 * wrench,
        "effort": np.outer(wave, [300, 40, 20, 60]),
        "belt_height_m": np.zeros_like(time_s),
        "belt_speed_m_s": np.ones_like(time_s),
        "geometry": GEOMETRY,
    }


def write_folder(folder, runs, traces=False, **info):
    about = {
        name: {"sensors": "knee, ankle"}
        | ({"baseline": True, "baseline_kind": name} if name in BASELINES else {})
        for name in runs["estimator"]
    }
    (folder / "runs.csv").write_text(csv_text(runs), "utf-8")
    info = {"format_version": 2, "name": "made up", "command": "legrig run x", "estimators": about} | info
    (folder / "run.json").write_text(json.dumps(info))
    if traces:
        arrays = {
            f"{row}/{field}": values.astype(np.float32)
            for row in np.flatnonzero((runs["seed"] == 0) & (runs["status"] == "ok"))
            for field, values in made_up_trace(runs["grf_rms_n"].iloc[row]).items()
        }
        np.savez(folder / "traces.npz", **arrays)
    return folder


@pytest.fixture(scope="session")
def runs_of():
    return made_up_runs


@pytest.fixture(scope="session")
def folder_of(tmp_path_factory):
    return lambda runs, **options: write_folder(tmp_path_factory.mktemp("sweep"), runs, **options)
