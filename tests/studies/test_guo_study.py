import pytest

from legrig.estimators.narmax.family import NarmaxSettings
from legrig.studies.catalog import StudyOptions, run_study
from legrig.studies.guo.cycles import READERS, fit_walk, score_model


def cycle_errors(walk, **settings):
    settings = NarmaxSettings(timing="force", iterations=0, sensor=walk.places[0], **settings)
    return score_model(walk, settings, fit_walk(walk, settings))["Cycle"]


def test_the_papers_model_is_as_accurate_as_in_the_paper(data):
    errors = cycle_errors(next(READERS["wang2023"](data / "wang2023")))
    assert len(errors) > 30 and errors.mean() <= 3.8


@pytest.mark.parametrize(("name", "cycles"), [("nmsm_stroke", 30), ("bach2022", 20), ("tan2022", 5)])
def test_real_sensors_single_steps_and_one_foot(data, name, cycles):
    errors = cycle_errors(next(READERS[name](data / name)), terms=16, lag_step=3)
    assert len(errors) >= cycles and errors.mean() < 8


def test_the_quick_study(data):
    findings = run_study("guo", StudyOptions(data, "quick", open_data_only=True))
    items = {item.name: item for item in findings.items}
    ours = items["accuracy"].numbers.dropna().set_index("Method")["Cycle"]
    assert ours["force events"] < ours["sensor events"] < ours["causal"] < 20
    assert len(items["places"].frame) == 3
    assert set(items["rig"].frame["Failed runs"]) == {"0 of 1"}
