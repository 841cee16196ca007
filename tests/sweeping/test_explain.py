"""A row is run again exactly, and its page says what went wrong and works in a browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

import legrig

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCENARIO = {
    "extends": "osl-rigid",
    "estimators": ["measured", {"</script><b>": "none"}],
    "seeds": 2,
    "first_seed": 3,
    "strides": 2,
    "controller.prosthesis": "state-machine",
    "noise.snr_db": [None, 30],
    "sweep.draw": {"plant.mismatch": {"uniform": [0, 0.1]}},
    "cases": {"level": {}, "soft": {"sweep.grid": {"treadmill.friction_scale": [0.9]}}},
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    return folder, legrig.sweep(SCENARIO, out=folder, jobs=1, progress=False)


def test_simulate_gives_a_rows_figures_from_the_table_or_the_folder(swept):
    folder, runs = swept
    row = runs.loc[13]
    assert (row["case"], row["snr_db"], row["seed"], row["status"]) == ("soft", 30, 4, "ok")
    for walk in (legrig.simulate(SCENARIO, row=row), legrig.simulate(folder, row=13)):
        figures = walk.metrics.dropna()
        assert figures.tolist() == pytest.approx(row[figures.index].tolist(), rel=1e-13)
    by_case = legrig.simulate(SCENARIO, case="level", seed=4)
    assert by_case.metrics["load_rms_n"] == pytest.approx(runs["load_rms_n"][1], rel=1e-13)
    with pytest.raises(legrig.InputError, match="no run with this row's"):
        legrig.simulate("osl-rigid", row=row.replace({"soft": "other"}))


def test_a_collapse_is_traced_back_to_the_estimate(swept):
    folder, runs = swept
    worst = legrig.compare(folder).table("worst-runs")
    assert set(worst["estimator"]) == {"measured"}  # a baseline that reads nothing is no puzzle
    found = legrig.explain(folder, 3)
    assert runs["status"][3].startswith("collapsed")
    assert runs["status"][3] in found.answer[0]
    assert re.search(r"first thing.* the estimate was over 191 N too low", found.answer[1])
    assert (found.warnings, "same status and figures" in found.answer[-1]) == ([], True)
    drawn = found.table("drawn").set_index("Quantity")["In this run"]
    assert drawn["plant.mismatch"] == runs["plant.mismatch"][3]
    assert 0 < abs(drawn["factor on knee_torque_gain"] - 1) < drawn["plant.mismatch"]


def test_a_sorted_table_still_explains_and_a_changed_one_warns(swept, tmp_path):
    folder = shutil.copytree(swept[0], tmp_path / "copy")
    runs = swept[1][::-1].copy()
    runs.loc[12, "knee_rms_deg"] *= 1.000001
    runs.to_csv(folder / "runs.csv", index=False)
    assert legrig.explain(folder, 2).warnings == []
    assert "knee_rms_deg was" in legrig.explain(folder, 3).warnings[0]


class Raises:
    sensors = ("knee_angle",)

    def reset(self, context):
        self.calls = 0

    def step(self, readings):
        self.calls += 1
        if self.calls > 40:
            raise ValueError("lost")
        return 0 * readings


def test_an_object_must_be_passed_again_and_its_exception_keeps_the_traces(tmp_path):
    legrig.sweep({"seeds": 1, "strides": 1, "noise.snr_db": [None]}, [Raises()], out=tmp_path, jobs=1)
    with pytest.raises(legrig.InputError, match="'Raises' was given as an object"):
        legrig.explain(tmp_path, 0)
    found = legrig.explain(tmp_path, 0, estimator=Raises())
    assert (found.warnings, found.animation["clips"][0]["time"][-1]) == ([], 0.4)
    assert "ValueError: lost" in found.answer[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--row", 16], "from 0 to 15"), (["--row", 0, "--out", "runs.csv"], "ends in .html")],
)
def test_bad_arguments_are_refused(cli, swept, words, message):
    done = cli("explain", swept[0], *words)
    assert (done.status, message in done.err) == (2, True)


DRIVER = """<script>
const seen = {}, $ = (query) => document.querySelector(query), box = $("#panels").getBoundingClientRect();
const ticks = (chart) => [...chart.querySelectorAll("text[text-anchor=middle]")];
const axes = () => [...document.querySelectorAll("#panels svg")].map((chart) => ticks(chart).length);
const times = () => ticks($("#panels svg")).map((tick) => parseFloat(tick.textContent));
const point = (target, kind, share) =>
  target.dispatchEvent(new PointerEvent(kind, { clientX: box.left + 78 + share * (box.width - 78) }));
seen.whole = times();
const pose = $("#leg").getAttribute("points");
point($("#panels"), "pointerdown", 0.5);
point(window, "pointerup", 0.75);
seen.zoomed = times();
seen.axes = axes();
seen.moved = pose !== $("#leg").getAttribute("points");
$("#events .failure").click();
seen.now = $("#now").textContent;
seen.force = document.querySelectorAll(".key")[1].textContent;
seen.fetched = performance.getEntriesByType("resource").length;
document.title = JSON.stringify(seen);
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_zooms_and_moves_the_leg_in_a_browser_without_a_network(swept, tmp_path):
    folder, runs = swept
    page = tmp_path / "page.html"
    legrig.explain(folder, 3, out=page)
    page.write_text(page.read_text("utf-8").replace("</main>", f"</main>{DRIVER}"), "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [
        f"--user-data-dir={tmp_path / 'profile'}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--dump-dom",
    ]
    shown = subprocess.run(
        ["chromium", *flags, page.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown)[1]))

    traces = legrig.simulate(folder, row=3).traces
    end_s = traces.index[-1]
    assert seen["whole"][0] <= 1 and seen["whole"][-1] >= end_s - 1
    assert 0.49 * end_s < seen["zoomed"][0] < seen["zoomed"][-1] < 0.76 * end_s
    assert (seen["axes"], seen["moved"], seen["fetched"]) == ([len(seen["zoomed"])] * 10, True, 0)
    assert f"at {seen['now']}" in runs["status"][3]
    force_n = pd.Series(traces["fz_n"]).asof(float(seen["now"][:-2]) + 1e-6)
    assert float(seen["force"].removeprefix("true ")) == pytest.approx(force_n, abs=0.06)
