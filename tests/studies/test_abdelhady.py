import pandas as pd


def test_the_quick_study_labels_what_no_device_could_do(cli, data, tmp_path):
    finished = cli("study", "abdelhady", "--data", data, "--quick", "--out", "study")
    assert finished.status == 0, finished.err
    table = pd.read_csv(tmp_path / "study/tables/table-1.csv")
    errors = table.groupby("Run")["Last 10 % (N)"]
    assert errors.min()["true past force (not usable in a device)"] < 10 < errors.min()["free-running"]
    loop = pd.read_csv(tmp_path / "study/tables/closed-loop.csv")
    assert set(loop["Trained on"]) == {"wang2023", "the rig", "(baseline)"}
    assert (tmp_path / "study/figures/map.png").is_file()
