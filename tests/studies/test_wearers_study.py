import pandas as pd
import pytest

from legrig.studies.wearers.bovi import gap_table, read_paces


def test_without_the_workbook_the_study_still_scores_the_trends(cli, tmp_path):
    assert cli("study", "wearers", "--quick", "--open-data-only", "--out", "out").status == 0
    errors = pd.read_csv(tmp_path / "out" / "tables" / "trend-held-out.csv", index_col=0)
    assert (errors.loc["square-root"] < errors.loc["no change"]).all()


def test_every_gait_changes_with_speed_the_way_that_bovis_adults_do(data):
    paces = read_paces(data / "bovi2011")
    assert [pace.speed_m_s for pace in paces] == pytest.approx([1.22, 0.86, 1.50, 1.97], abs=0.03)
    for _, gaps in gap_table(paces).frame.set_index("Gait").groupby("To (m/s)"):
        gaps = gaps.drop(columns="To (m/s)")
        assert (gaps.drop(index="no change") < gaps.loc["no change"]).all(axis=None)


def test_a_file_that_is_not_the_workbook_is_refused(cli, tmp_path):
    (tmp_path / "bovi2011").mkdir()
    (tmp_path / "bovi2011" / "mmc3.xls").write_text("not a workbook")
    finished = cli("study", "wearers", "--data", tmp_path, "--out", "out")
    assert finished.status == 2
    assert "mmc3.xls" in finished.err
