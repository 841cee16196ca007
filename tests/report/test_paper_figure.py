"""One metric against one key: its points, its looks, and its size on a printed page."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import legrig

SPEED = "gait.speed"


@pytest.fixture(scope="module")
def runs(runs_of):
    by_speed = [
        runs_of({"ekf": lambda snr, seed, v=v: 40 * v + seed + (snr == 6), "$mine$": 20}).assign(**{SPEED: v})
        for v in (1.0, 1.5)
    ]
    table = pd.concat(by_speed, ignore_index=True)
    return table.assign(body_weight_n=500.0 + 100 * table["seed"], **{"plant.mismatch": table["seed"] / 10})


def test_each_point_is_a_mean_of_like_runs_and_each_series_has_its_own_look(runs):
    axes = legrig.plot(runs, "grf_rms_n", SPEED)
    lines = {line.get_label(): line for line in axes.lines}
    assert lines["ekf, 6 dB"].get_xydata().tolist() == [[1, 42.5], [1.5, 62.5]]
    assert (
        len({line.get_marker() for line in axes.lines}) == len({line.get_color() for line in axes.lines}) == 4
    )
    assert (axes.get_title(), len(axes.texts), len(axes.figure.texts)) == ("", 0, 0)


def test_body_weights_divide_each_run_by_its_own_wearer_on_the_users_axes(runs):
    own = Figure().subplots()
    where = {"estimator": "$mine$", "snr_db": "none", SPEED: 1}
    assert legrig.plot(runs, against="plant.mismatch", where=where, body_weights=True, ax=own) is own
    np.testing.assert_allclose(own.lines[0].get_ydata(), 20 / np.array([500, 600, 700, 800]))
    assert own.get_ylabel() == "Estimation error (body weights)"


def test_failed_runs_leave_a_gap_and_a_warning(runs):
    fallen = runs.assign(status=runs["status"].mask((runs[SPEED] == 1.5) & (runs["seed"] == 0), "diverged"))
    with pytest.warns(UserWarning, match="1 of 8 runs failed"):
        axes = legrig.plot(fallen, where={"estimator": ["ekf"], "snr_db": 6})
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [42.5, np.nan])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--metric", "grf_rms"], "Did you mean 'grf_rms_n'"),
        (["--against", "gait.sped"], "Did you mean 'gait.speed'"),
        (["--where", "gait.speed=2"], "Choose from: 1.0, 1.5"),
        (["--where", "speed"], "KEY=VALUE"),
        (["--metric", "knee_rms_deg", "--body-weights"], "no force"),
        (["--width-in", "nan"], "from 2.5 to 20"),
        (["--out", "figure.txt"], ".pdf, .svg or .png"),
    ],
)
def test_bad_options_are_refused(cli, runs, folder_of, words, message):
    done = cli("plot", folder_of(runs, swept_keys=[SPEED]), "--out", "figure.pdf", *words)
    assert (done.status, message in done.err) == (2, True), done.err


PAPER = r"""\documentclass[twocolumn]{article}\usepackage{graphicx}\pagestyle{empty}
\begin{document}\noindent\includegraphics[width=\columnwidth]{figure.pdf}\end{document}"""


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftohtml")), reason="needs LaTeX and poppler"
)
def test_no_text_is_under_7_pt_in_a_two_column_paper(cli, runs, folder_of, tmp_path):
    assert (
        cli("plot", folder_of(runs, swept_keys=[SPEED]), "--body-weights", "--out", "figure.pdf").status == 0
    )
    (tmp_path / "paper.tex").write_text(PAPER)
    log = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True, check=True
    )
    assert "Overfull" not in log.stdout
    reading = ["pdftohtml", "-xml", "-stdout", "-i", "-zoom", "3", "paper.pdf"]
    page = subprocess.run(reading, capture_output=True, text=True, check=True).stdout
    assert "$mine$, 6 dB" in page
    assert min(map(int, re.findall(r'<fontspec id="\d+" size="(\d+)"', page))) / 3 >= 7
