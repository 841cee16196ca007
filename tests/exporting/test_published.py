"""results/export holds what the manual says of it."""

from pathlib import Path

import pandas as pd

from legrig.controllers.registry import LAWS, PROSTHESES
from legrig.estimators.registry import ESTIMATORS

TABLES = Path(__file__).parents[2] / "results" / "export" / "tables"


def table(name):
    return pd.read_csv(TABLES / f"{name}.csv", keep_default_na=False, na_values=["–"])


def test_every_law_walks_as_the_simulator_does():
    rows = table("closed-loop-in-full")
    assert rows.groupby("law").size().to_dict() == dict.fromkeys([*LAWS, *PROSTHESES], 5)
    assert (rows["double_deg"] == 0).all()
    assert (rows["float_unrounded_deg"] < 0.1).all()


def test_every_estimator_is_quick_and_its_network_matches():
    times = table("step-times").set_index("Estimator")
    assert list(times.index) == list(ESTIMATORS)
    assert times.max(axis=None) < 50
    assert table("open-loop")["onnxruntime"].max() < 1e-5


def test_the_firmware_fits_a_small_cortex_m7():
    rows = table("cortex-m7")
    assert rows["Flash (kB)"].max() < 256
    assert (rows["Static RAM (kB)"] + rows["Stack (kB)"]).max() < 64
