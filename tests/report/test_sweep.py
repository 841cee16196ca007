import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.report.findings import Plot
from legrig.report.style import render
from legrig.report.terminal import print_findings
from legrig.simulator.metrics import METRICS, OPTIONAL_METRICS
from legrig.sweeping.report.findings import compare, publish_sweep
from legrig.sweeping.results import read_sweep

ERRORS = {"replay": 5, "<b>x</b>": lambda _, seed: 40 + seed, "=1+1": 30, "a_b%</script>": 60}
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def folder(runs_of, folder_of):
    return folder_of(runs_of(ERRORS), traces=True)


@pytest.fixture(scope="module")
def findings(folder):
    return publish_sweep(folder)


def item(findings, name, kind="ReportTable"):
    return next(each for each in findings.items if each.name == name and type(each).__name__ == kind)


def test_tables_hold_the_means_of_runs_csv(folder, findings):
    shown = item(findings, "tracking-rms").frame.iloc[1]
    assert list(shown) == ["no added noise", "<b>x</b>", "415 ± 13", *["0.415 ± 0.013"] * 3]
    assert list(item(findings, "grf-error").frame.iloc[1]) == ["<b>x</b>", "41.5 ± 1.3", "41.5 ± 1.3"]
    stored = pd.read_csv(folder / "tables/tracking-ise.csv")
    expected = pd.read_csv(folder / "runs.csv").groupby(["snr_db", "estimator"], sort=False)["hip_ise_m2s"]
    np.testing.assert_allclose(stored["hip_ise_m2s_mean"], expected.mean(), rtol=1e-5)
    np.testing.assert_allclose(stored["hip_ise_m2s_sd"], expected.std(), rtol=1e-5, atol=1e-12)
    assert findings.answer[0].startswith("=1+1 ranks first")
    assert "'=1+1" in (folder / "tables/ranking.csv").read_text()


def test_stride_plots_show_each_estimators_trace_with_units(findings):
    error_panel = item(findings, "force", "Plot").figure.axes[2]
    drawn = {line.get_label(): np.mean(line.get_ydata()) for line in error_panel.lines}
    assert drawn == pytest.approx({"replay": 5, "<b>x</b>": 40, "=1+1": 30, "a_b%</script>": 60}, abs=1e-3)
    knee_error = item(findings, "joints", "Plot").figure.axes[6]
    assert knee_error.lines[0].get_ydata() == pytest.approx(np.degrees(0.02), abs=1e-4)
    for name in ("error-against-snr", "joints", "force", "effort"):
        assert all(
            re.search(r"\(.+\)$", panel.get_ylabel()) for panel in item(findings, name, "Plot").figure.axes
        )


def test_page_links_to_nothing_outside_itself(folder, findings):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(data:|#|[^"]*)', page)) == {"data:", "#"}
    assert not re.search(r"url\(|@import|<b>x|%</script>", page)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_scrubber_moves_the_leg_in_a_browser(folder, findings, tmp_path):
    probe = """<script>
    const at = (frame) => {
      const scrubber = document.getElementById("scrubber");
      scrubber.value = frame;
      scrubber.dispatchEvent(new Event("input"));
      return [document.getElementById("leg").getAttribute("points"), document.querySelector(".legend").innerText];
    };
    onload = () => document.title = JSON.stringify({
      first: at(0), later: at(24), bold: document.querySelectorAll("b").length,
      runs: [...document.getElementById("clip").options].map((option) => option.text),
      overflows: document.documentElement.scrollWidth > innerWidth,
    });
    </script>"""
    page = tmp_path / "page.html"
    page.write_bytes((folder / "report.html").read_bytes().replace(b"</body>", probe.encode()))
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync dump-dom"
    )
    flags += " disable-component-update window-size=500,800"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        CHROMIUM,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    seen = json.loads(unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert seen["first"][0] != seen["later"][0]
    forces_n = re.findall(r"\d+\.\d", seen["later"][1])
    assert forces_n == ["718.6", "798.4", "828.4"]  # 800 sin(2π 0.24), times 0.9 and plus 30 N
    assert "<b>x</b>, 6 dB" in seen["runs"]
    assert (seen["bold"], seen["overflows"]) == (0, False)


def test_a_folder_without_its_traces_keeps_its_figures(cli, folder, findings, tmp_path):
    shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("traces*", "report.html"))
    assert cli("report", "copy", "--no-vector").status == 0
    assert (tmp_path / "copy/report.html").read_text(encoding="utf-8").count("<img") == 5
    assert (tmp_path / "copy/figures/force.png").read_bytes() == (folder / "figures/force.png").read_bytes()
    assert "--traces" in cli("animate", "copy").err


def test_report_command_works_from_the_runs_alone(cli, runs_of, folder_of):
    folder = folder_of(runs_of({"narx": 10}, [6], seeds=1))
    assert cli("report", folder).status == 0
    assert (folder / "figures/ranking.pdf").read_bytes().startswith(b"%PDF")
    assert "| 1 | narx | 10.0 | – | 0.100 | 0/1 | knee, ankle |" in (folder / "tables/ranking.md").read_text(
        "utf-8"
    )


def test_the_terminal_shows_the_ranking_alone(findings, capsys):
    print_findings(findings)
    text = capsys.readouterr().out
    assert len(re.findall("─+", text)) == 1
    assert "The estimators, best first" in text
    assert "ranks first" in text


def test_all_runs_failed(runs_of, folder_of, capsys):
    findings = publish_sweep(folder_of(runs_of({"narx": None, "replay": None})))
    assert findings.answer == ["Every run failed, so there is nothing to rank."]
    assert list(item(findings, "failures").frame["Status of the first"]) == ["diverged at 1.2 s"] * 4
    print_findings(findings)
    assert "4 diverged" in capsys.readouterr().out


def test_cases_with_their_own_swept_and_drawn_keys(runs_of, folder_of):
    grid = [
        runs_of({"a": speed * 10, "b": None}, [6], 2).assign(
            **{"case": "grid", "gait.speed": speed, "law": law}
        )
        for speed in (1.0, 1.5)
        for law in ("x", "$y$")
    ]
    drawn = runs_of({"a": 30, "b": 40}, [20], 2).assign(case="drawn", mass=[60.5, 80.5] * 2)
    folder = folder_of(pd.concat([*grid, drawn]), swept_keys=["gait.speed", "law"], drawn_keys=["mass"])
    findings = compare(folder)
    assert item(findings, "grf-error-by-case").frame.to_numpy().tolist() == [
        ["a", "12.5", "30.0"],
        ["b", "8/8 failed", "40.0"],
    ]
    effect = item(findings, "effect-of-gait.speed")
    assert effect.frame["Estimation error (N)"].tolist() == ["10.0", "4/4 failed", "15.0", "4/4 failed"]
    assert effect.in_terminal
    plots = {each.name: each.figure for each in findings.items if isinstance(each, Plot)}
    assert plots["error-against-gait.speed"].axes[0].lines[0].get_xydata().tolist() == [[1, 10], [1.5, 15]]
    assert plots["error-against-draws"].axes[0].lines[0].get_xydata().tolist() == [[60.5, 30], [80.5, 30]]
    assert b"$y$" in render(plots["error-against-law"], ["svg"])["svg"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda runs: runs.drop(columns="knee_rms_deg"), "'knee_rms_deg' is missing"),
        (lambda runs: runs.assign(grf_rms_n="high"), "line 2: grf_rms_n is 'high'"),
        (lambda runs: runs.assign(seed=0), "line 3 repeats"),
        (lambda runs: runs.assign(status=""), "line 2: status is empty"),
        (lambda runs: runs.assign(effort_share=np.nan), "line 2: effort_share is empty"),
        (lambda runs: runs.head(0), "no runs"),
    ],
)
def test_damaged_runs_are_refused(runs_of, folder_of, damage, message):
    with pytest.raises(InputError, match=message):
        read_sweep(folder_of(damage(runs_of({"a": 1}))))


def test_damaged_traces_are_refused(cli, runs_of, folder_of):
    traces = folder_of(runs_of({"a": 1}), traces=True) / "traces.npz"
    traces.write_bytes(traces.read_bytes()[:5000])
    done = cli("report", traces.parent)
    assert (done.status, "traces.npz: damaged" in done.err) == (2, True)


def test_animate_writes_a_gif_in_real_time(cli, folder, tmp_path):
    done = cli("animate", folder, "--out", "walk.gif", "--strides", 1, "--width", 380, "--snr", 6)
    assert "=1+1, 6 dB, seed 0" in done.out
    with Image.open(tmp_path / "walk.gif") as gif:
        assert gif.width == 380
        assert gif.n_frames * gif.info["duration"] == pytest.approx(1000, abs=40)
        first = np.asarray(gif.convert("L"))[:, :190]
        gif.seek(8)
        assert np.mean(np.asarray(gif.convert("L"))[:, :190] != first) > 0.02
    assert "already exists" in cli("animate", folder, "--out", "walk.gif").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["animate", "--estimator", "repaly"], "Did you mean 'replay'"),
        (["animate", "--snr", "7"], "Choose from: none, 6"),
        (["animate", "--snr", "loud"], "not a level"),
        (["animate", "--row", "1"], "has no trace"),
        (["animate", "--out", "a.mp4"], "ends in .gif"),
        (["report", "--export", "xlsx"], "no export format"),
        (["report", "csv"], "after --export"),
    ],
)
def test_bad_options_are_refused(cli, folder, arguments, message):
    done = cli(arguments[0], folder, *arguments[1:])
    assert done.status == 2
    assert message in done.err


def test_the_manual_explains_every_metric():
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
    explained = {
        re.sub(r"^JOINT_", f"{joint}_", name) for name in re.findall(r"`(\w+)`", manual) for joint in JOINTS
    }
    assert {*METRICS, *OPTIONAL_METRICS} - explained == set()


def test_runs_tidied_by_hand_read_the_same(runs_of, folder_of):
    runs = runs_of({"a": 1, "b": None})
    untidy = runs.replace({"ok": " OK "}).rename(columns=lambda name: f" {name.title()} ")
    folder = folder_of(runs)
    clean = read_sweep(folder).runs
    untidy.to_csv(folder / "runs.csv", index=False)
    pd.testing.assert_frame_equal(read_sweep(folder).runs, clean)


def test_a_coloured_error_message_can_be_read_back(runs_of, folder_of):
    runs = runs_of({"a": None}).assign(status="raised \x1b[31mred\r\nline")
    assert set(read_sweep(folder_of(runs)).runs["status"]) == {"raised  [31mred line"}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("tables/ranking.md", ["report", "--no-vector"]),
        ("traces/index.csv", ["report", "--export", "csv"]),
        ("animation.gif", ["animate", "--force"]),
    ],
)
def test_no_command_replaces_a_file_that_the_user_wrote(cli, runs_of, folder_of, name, command):
    folder = folder_of(runs_of({"a": 1}, [6], 1), traces=True)
    (folder / ".legrig-files").touch()  # a folder of this version, in which legrig has written none of them
    mine = folder / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    done = cli(command[0], folder, *command[1:])
    assert (done.status, mine.read_text()) == (2, "mine")
    assert mine.name in done.err


@pytest.mark.parametrize("asks_again", [False, True])
def test_figures_are_drawn_when_they_are_asked_for(cli, tmp_path, asks_again):
    keys = ("estimators=replay", "seeds=1", "strides=1", "noise.snr_db=none")
    command = "run", "paper", *(f"--set={key}" for key in keys), "--out", "out"
    finished = cli(*command)
    assert "For the figures: legrig report out" in finished.out
    assert (tmp_path / "out/tables/ranking.csv").is_file()
    assert not list(tmp_path.glob("out/figures/*"))
    assert "To add the figures" in (tmp_path / "out/report.html").read_text()
    cli(*command, "--figures") if asks_again else cli("report", "out")
    drawn = {path.name: path.read_bytes() for path in tmp_path.glob("out/figures/force.*")}
    assert len(drawn) == (1 if asks_again else 3)
    cli(*command)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("out/figures/force.*")} == drawn
    assert "To add the figures" not in (tmp_path / "out/report.html").read_text()
