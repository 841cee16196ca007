import pytest

from legrig.report.findings import ReportTable
from legrig.studies.catalog import StudyOptions, run_study


def test_the_quick_study_gives_pooled_errors_and_nothing_else(data):
    (table,) = run_study("people", StudyOptions(data, "quick")).items
    assert isinstance(table, ReportTable)
    errors = table.frame.set_index("Method")
    assert [column.split()[0] for column in errors] == [
        "bianco2023",
        "vanderzee2022",
        "nmsm_stroke",
        "schreiber2019",
    ]
    assert errors.notna().all(axis=None)
    shipped = errors.loc["best-people"]
    assert list(errors.loc["best-people, zeros moved by 15°"]) == pytest.approx(list(shipped))
    assert (errors.loc["best, zeros moved by 15°"] != errors.loc["best"]).all()
    assert (shipped < errors.loc["best"] / 2).all()  # which is all but untrained here
