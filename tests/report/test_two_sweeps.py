"""Two sweeps against each other, and the ranking of controllers, on made-up runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

import legrig

BEFORE_N, AFTER_N = [30.0, 50, 70, 90], [28.0, 47, 68, 86]


def with_scenario(folder, text):
    (folder / "scenario.yaml").write_text(text)
    return folder


def test_the_difference_is_the_paired_t_tests_and_the_changed_key_is_named(cli, runs_of, folder_of, tmp_path):
    a, b = (runs_of({"x": lambda _, seed, n=n: n[seed], "y": 5}, [6]) for n in (BEFORE_N, AFTER_N))
    a, b = with_scenario(folder_of(a), "{}"), with_scenario(folder_of(b[::-1]), "controller: {rho: 0.5}")
    done = cli("compare", a, b, "--out", "change")
    assert done.status == 0, done.err
    rows = pd.read_csv(tmp_path / "change/tables/differences.csv").set_index(["estimator", "metric"])
    row = rows.loc["x", "grf_rms_n"]
    assert (row["change_low"], row["change_high"]) == pytest.approx(
        ttest_rel(AFTER_N, BEFORE_N).confidence_interval(), rel=1e-5
    )
    assert (row["a_mean"], row["verdict"], rows["verdict"]["y", "grf_rms_n"]) == (60, "lower", "same")
    assert pd.read_csv(tmp_path / "change/tables/keys-that-differ.csv")["Key"].tolist() == ["controller.rho"]
    assert "Of the controllers, B ranks first" in " ".join(done.out.split())
    assert [cli("compare", a, b, "--out", out).status for out in ("change", a)] == [2, 2]


def test_a_key_that_only_one_sweep_varies_pairs_at_the_others_value(runs_of, folder_of):
    speeds = [runs_of({"x": 10 * speed}, [6]).assign(**{"gait.speed": speed}) for speed in (1.0, 1.5)]
    a = with_scenario(
        folder_of(pd.concat(speeds), swept_keys=["gait.speed"]), "sweep.grid: {gait.speed: [1, 1.5]}"
    )
    found = legrig.compare(a, with_scenario(folder_of(runs_of({"z": 16}, [20])), "gait.speed: 1.5"))
    assert found.table("differences").iloc[0][["estimator", "runs", "change_mean"]].tolist() == [
        "x and z",
        4,
        1,
    ]
    assert "4 runs" in found.warnings[0]


def test_other_seeds_are_refused_and_failures_are_not_averaged_away(runs_of):
    a = runs_of({"x": 10}, [6])
    with pytest.raises(legrig.InputError, match="nothing can be paired"):
        legrig.compare(a, a.assign(seed=a["seed"] + 4))
    found = legrig.compare(a, runs_of({"x": lambda _, seed: 1 if seed else None}, [6]))
    assert found.answer == ["With x, too many runs failed to compare. Of 4 runs, 0 failed in A and 1 in B."]


def test_controllers_rank_by_failures_and_then_by_load_without_the_blind_baselines(runs_of):
    runs = runs_of({"measured": 3, "none": None}, [np.inf], seeds=20)
    loads_n = {"steady": 60.0, "smooth": 50.0, "falls": 10.0}
    laws = [
        runs.assign(**{"controller.law": name}, load_rms_n=n + runs["seed"]) for name, n in loads_n.items()
    ]
    laws[2].loc[0, "status"] = "diverged"
    found = legrig.compare(pd.concat(laws))
    ranking = found.table("controller-ranking")
    assert ranking[["controller", "runs", "failed"]].to_numpy().tolist() == [
        ["smooth", 20, 0],
        ["steady", 20, 0],
        ["falls", 20, 1],
    ]
    assert ranking["difference_n_mean"][1] == pytest.approx(10)
    assert "smooth ranks first, with a deviation from human load of 59.5 N" in found.answer[-1]
