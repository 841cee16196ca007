"""Results show themselves, and hand out their figures."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import legrig
from legrig.simulator.traces import trace_table


@pytest.fixture(scope="module")
def findings(runs_of):
    slow, fast = (
        runs_of({"<b>a</b>": 10 * speed, "replay": 50}, [6], 2).assign(**{"gait.speed": speed})
        for speed in (1, 2)
    )
    runs = pd.concat([slow, fast])
    return legrig.compare(runs.assign(**{"plant.mismatch": runs["seed"].to_numpy() / 10}))


def test_a_table_alone_tells_swept_keys_from_drawn_ones(findings):
    figure = findings.plot("error-against-gait.speed")
    assert isinstance(figure, Figure)
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[1, 10], [2, 20]]
    assert findings.plot("error-against-draws").axes[0].get_xlabel() == "Plant mismatch"
    assert "than replay" in findings.answer[1]


def test_a_notebook_gets_the_answer_a_table_and_a_figure_with_names_as_text(findings):
    html = findings._repr_html_()
    assert (html.count("<table"), html.count("<img"), html.count("<b>")) == (1, 1, 0)
    assert "&lt;b&gt;a&lt;/b&gt; ranks first, with an estimation error of 15.0 N" in html
    assert findings.plot()._repr_png_().startswith(b"\x89PNG")


def test_what_is_not_there_is_refused_by_name(findings, runs_of):
    with pytest.raises(legrig.InputError, match="Did you mean 'ranking'"):
        findings.plot("rankings")
    with pytest.raises(legrig.InputError, match=r"^runs: the column 'grf_rms_n' is missing"):
        legrig.compare(runs_of({"a": 1}).drop(columns="grf_rms_n"))


def test_one_runs_figures_are_in_the_units_of_their_labels():
    traces = pd.DataFrame(0.5, index=[0.01, 0.02], columns=trace_table({}).columns)
    hip, _, knee, _ = legrig.Simulation("ok", pd.Series({"grf_rms_n": 1.0}), traces).plot("joints").axes
    assert (hip.get_ylabel(), *hip.lines[1].get_ydata()) == ("Hip (mm)", 500, 500)
    assert (knee.get_ylabel(), knee.lines[1].get_ydata()[0]) == ("Knee (deg)", np.degrees(0.5))


def test_a_run_that_stopped_at_once_still_shows_why():
    stopped = legrig.Simulation(
        "diverged", pd.Series({"grf_rms_n": np.nan}), trace_table({}).set_index("time_s")
    )
    assert "Status: diverged" in stopped._repr_html_()
