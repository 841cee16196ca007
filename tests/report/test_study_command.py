import sys
from importlib import import_module
from inspect import signature
from types import SimpleNamespace

import pytest

from legrig.report.findings import Findings
from legrig.studies.catalog import DATA_SETS, STUDIES


@pytest.mark.parametrize("name", STUDIES)
def test_every_listed_study_can_be_called(name):
    assert len(signature(import_module(f"legrig.studies.{name}.experiment").run).parameters) == 1


@pytest.mark.parametrize("name", [name for name in STUDIES if STUDIES[name].data_sets])
def test_without_data_it_says_where_to_get_them(cli, name):
    done = cli("study", name)
    assert done.status == 2
    assert all(DATA_SETS[folder].where in done.err for folder in STUDIES[name].data_sets)


@pytest.fixture
def calls(monkeypatch, tmp_path):
    """`guo` replaced by a study that notes its options, beside a folder with the open data set only."""
    seen = []
    study = SimpleNamespace(run=lambda options: seen.append(options) or Findings("Guo", ["It ran."], []))
    monkeypatch.setitem(sys.modules, "legrig.studies.guo.experiment", study)
    (tmp_path / "data/wang2023/walk36").mkdir(parents=True)
    return seen


def test_only_the_missing_data_sets_are_named(cli, calls):
    done = cli("study", "guo", "--data", "data")
    assert (done.status, calls) == (2, [])
    assert "bach2022" in done.err and "--open-data-only" in done.err and "wang2023" not in done.err


def test_a_study_is_published_with_its_command_and_never_over_earlier_results(cli, calls, tmp_path):
    arguments = ("study", "guo", "--data", "data", "--quick", "--open-data-only")
    assert "It ran." in cli(*arguments).out
    assert (calls[0].size, calls[0].open_data_only) == ("quick", True)
    page = (tmp_path / "runs/guo/report.html").read_text(encoding="utf-8")
    assert "legrig study guo --data DIR --quick --open-data-only" in page
    assert "Do not quote it" in page and "zenodo.6457662" in page
    assert (cli(*arguments).status, len(calls)) == (2, 1)
    assert (cli(*arguments, "--force").status, len(calls)) == (0, 2)


@pytest.mark.parametrize(
    ("arguments", "message"), [(["sugia"], "Did you mean 'sugai'"), (["rai", "--quick", "--full"], "exclude")]
)
def test_bad_arguments(cli, arguments, message):
    done = cli("study", *arguments)
    assert done.status == 2
    assert message in done.err
