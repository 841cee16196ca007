import pandas as pd


def test_the_study_needs_no_recordings_and_shows_the_traps(cli, tmp_path):
    assert cli("study", "traps", "--quick", "--out", "traps").status == 0
    past, feedforward, stiff = (
        pd.read_csv(tmp_path / "traps" / "tables" / f"{name}.csv", index_col=0)
        for name in ("true-past", "clock", "stiff-joint")
    )
    _, extrapolated_n, free_running_n = past.iloc[:, 0]
    assert extrapolated_n < free_running_n / 2
    assert feedforward.iloc[:, 0].idxmin() in ("replay", "hybrid")
    uneven_n = feedforward["Uneven belt (N RMS)"]
    assert uneven_n["replay"] > 4 * uneven_n[["best", "hybrid"]].max()
    assert stiff.iloc[:, 0].idxmin() == stiff.iloc[:, 1].idxmax() == "sliding-mode with a stiff ankle"
