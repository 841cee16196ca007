"""A label is only a name: what an estimator is comes from run.json, and a case's name stays as typed."""

import pandas as pd
import pytest
from matplotlib.colors import to_hex

from legrig.report.findings import Plot
from legrig.report.looks import LOOKS
from legrig.simulator.protocols import Baseline
from legrig.sweeping.report.findings import compare
from legrig.sweeping.results import read_sweep

NETWORK = {"sensors": "knee and ankle encoders", "baseline": False}
RELEASED_REPLAY = {"sensors": "none (a clock)", "baseline": True}
RECORDED_REPLAY = {"sensors": "", "baseline": True, "baseline_kind": "replay"}
CASES = ["on", "off", "1.1", "1.10", "010", "10", "null", "NA", "2024-01-02"]


def tables(findings):
    return {each.name: each.frame for each in findings.items if not isinstance(each, Plot)}


@pytest.mark.parametrize(("version", "about"), [(1, RELEASED_REPLAY), (2, RECORDED_REPLAY)])
def test_a_renamed_replay_is_still_the_yardstick(runs_of, folder_of, version, about):
    runs = runs_of({"replay": lambda snr, seed: seed + (10 if snr > 6 else 60), "clock": 50})
    findings = compare(
        folder_of(runs, traces=True, format_version=version, estimators={"replay": NETWORK, "clock": about})
    )
    answer = " ".join(findings.answer)
    assert "Better than clock: replay." in answer
    assert tables(findings)["break-even"].iloc[0, :3].tolist() == ["replay", "no added noise", "6 dB"]
    assert tables(findings)["ranking"]["Against clock"].iloc[0] == "better"
    assert set(tables(findings)["paired-by-condition"]["Against"]) == {"clock"}

    colour = LOOKS["replay"].colour.lower()
    figures = {each.name: each.figure for each in findings.items if isinstance(each, Plot)}
    for name in ("error-against-snr", "force"):
        drawn = {line.get_label(): to_hex(line.get_color()) for line in figures[name].axes[0].lines}
        assert drawn["clock"] == colour != drawn["replay"]
    ranked = [to_hex(line.get_color()) for line in figures["ranking"].axes[0].lines]
    assert ranked[-1] == colour != ranked[0]
    clips = {clip["title"]: clip["colour"].lower() for clip in findings.animation["clips"]}
    assert clips["clock, 6 dB"] == colour != clips["replay, 6 dB"]


def test_an_estimator_labelled_replay_is_not_taken_for_it(runs_of, folder_of):
    load_cell = {"baseline": True, "baseline_kind": "measured"}
    about = {"replay": NETWORK | {"baseline_kind": None}, "a": NETWORK, "none": load_cell}
    findings = compare(folder_of(runs_of({"replay": 5, "a": 40, "none": 0}), estimators=about, steady=True))
    assert findings.answer[0].startswith("replay ranks first")
    assert tables(findings)["ranking"]["Rank"].tolist() == ["baseline", "1", "2"]
    assert "break-even" not in tables(findings)
    assert "Against replay" not in tables(findings)["ranking"]


def test_two_replays_look_different(runs_of, folder_of):
    about = dict.fromkeys(["clock", "replay"], RECORDED_REPLAY)
    sweep = read_sweep(folder_of(runs_of({"clock": 1, "replay": 1}), estimators=about))
    assert sweep.label_of(Baseline.REPLAY) == sweep.looks["replay"] == "replay" != sweep.looks["clock"]


@pytest.mark.parametrize("header", ["case", " Case "])
@pytest.mark.parametrize("names", [CASES, CASES[2:6]])
def test_names_stay_as_typed(runs_of, folder_of, names, header):
    cases = [
        runs_of({"1.0": at, "1.00": 50}, [6], 1).assign(**{header: name}) for at, name in enumerate(names, 1)
    ]
    folder = folder_of(pd.concat(cases))
    sweep = read_sweep(folder)
    assert (list(sweep.runs["case"].unique()), sweep.estimators) == (names, ["1.0", "1.00"])
    by_case = tables(compare(folder))["grf-error-by-case"]
    assert by_case[names].iloc[0].astype(float).tolist() == list(range(1, len(names) + 1))


@pytest.mark.parametrize(
    ("info", "note"),
    [
        ({"engine": "compiled"}, "Engine: compiled."),
        (
            {"engine": "x", "engines": {"compiled": 3, "interpreted": 1}},
            "Engine: compiled for 3 runs, interpreted for 1 run.",
        ),
    ],
)
def test_the_notes_say_which_engine_ran(runs_of, folder_of, info, note):
    assert note in compare(folder_of(runs_of({"a": None}, [6]), **info)).notes
