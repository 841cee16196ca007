"""`train`, `evaluate` and `estimate`, on synthetic walking whose force is known exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from legrig import dataset, load_scenario, simulated_log, write_log
from legrig.estimators.knee_ankle import som_ffnn
from legrig.estimators.knee_ankle.inputs import as_the_rig_reads
from legrig.estimators.models.model_file import load_model, save_model
from legrig.estimators.registry import model_family, open_model
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.strides import find_strides
from legrig.learning.estimate import estimate
from legrig.learning.evaluate import evaluate
from legrig.learning.recordings import SplitShares
from legrig.learning.train import train
from legrig.learning.trials import Source

MASS_KG = 70.0
QUICK = {
    "narx": {"iterations": 15, "hidden": 5},
    "ddrnn": {"updates": 1},
    "som-ffnn": {"iterations": 1, "jitter": 0, "map_side": 5},
    "best": {"updates": 1, "hidden": 8},
}


def walking(seconds=14.0, rate_hz=100, stride_s=1.1):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    columns = {"time (s)": time_s}
    for leg, lead in (("right", 0.3), ("left", 0.8)):
        phase = (time_s / stride_s + lead) % 1
        stance = np.pi * np.minimum(phase / 0.62, 1)
        bump = {at: np.exp(8 * (np.cos(2 * np.pi * (phase - at)) - 1)) for at in (0.15, 0.45, 0.65, 0.72)}
        vertical = np.sin(stance) + 0.3 * np.sin(3 * stance)
        columns |= {
            f"{leg} knee flexion (deg)": 4 + 14 * bump[0.15] + 58 * bump[0.72] ** 0.5,
            f"{leg} ankle dorsiflexion (deg)": 14 * bump[0.45] ** 0.4 - 20 * bump[0.65],
            f"{leg} fz (N)": MASS_KG * 9.81 * vertical / (2 * 0.62 * 2.2 / np.pi),
            f"{leg} fx (N)": -120 * np.sin(2 * stance),
        }
    return pd.DataFrame(columns)


def saved(frame, path):
    frame.to_csv(path, index=False)
    return path


def angles_of(frame):
    return frame.filter(regex="time|deg")


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return saved(walking(), tmp_path_factory.mktemp("walk") / "walk.csv")


@pytest.fixture(scope="module")
def models(walk):
    paths = {name: walk.with_name(f"{name}.safetensors") for name in QUICK}
    for name, path in paths.items():
        save_model(train(name, data=Source([walk]), settings=QUICK[name]).model, path)
    return paths


@pytest.mark.parametrize("rate_hz", [60, 100, 128, 1000])
def test_any_rate_gives_the_rigs_means_over_the_last_10_ms(rate_hz):
    now_s = np.arange(10, 90) / 100
    angle, velocity = as_the_rig_reads(np.sin(6 * np.arange(rate_hz) / rate_hz), rate_hz, now_s).T
    np.testing.assert_allclose(angle, (np.cos(6 * (now_s - 0.01)) - np.cos(6 * now_s)) / 0.06, atol=1e-3)
    np.testing.assert_allclose(velocity, (np.sin(6 * now_s) - np.sin(6 * (now_s - 0.01))) / 0.01, atol=0.1)


@pytest.mark.parametrize(("name", "rate_hz"), [*((name, 100) for name in QUICK), ("narx", 60), ("best", 240)])
def test_an_estimate_depends_neither_on_force_nor_on_the_future(models, tmp_path, name, rate_hz):
    def estimated(frame):
        return estimate(models[name], Source([saved(frame, tmp_path / "trial.csv")]))[0].query("time_s <= 3")

    frame = walking(5, rate_hz)
    later, forces = frame["time (s)"] > 3, frame.filter(regex="N").columns
    other_force, other_future = frame.copy(), frame.copy()
    other_force[forces] = np.random.default_rng(0).normal(0, 900, frame[forces].shape)
    other_future.iloc[later.to_numpy(), 1:] *= 0.8
    expected = estimated(frame)
    assert len(expected) == 301
    for variant in (angles_of(frame), other_force, other_future, frame[~later]):
        pd.testing.assert_frame_equal(estimated(variant), expected, check_exact=False, atol=1e-9, rtol=0)


def test_estimate_gives_newtons_for_the_mass_given(models, cli, tmp_path):
    frame = walking(6)
    frame.iloc[400:403, 1] = np.nan
    angles = saved(angles_of(frame), tmp_path / "angles.csv")
    assert (
        cli("estimate", models["narx"], "--data", angles, "--mass", 2 * MASS_KG, "--out", "f.csv").status == 0
    )
    written = pd.read_csv(tmp_path / "f.csv")
    assert list(written) == ["time_s", "fz_n", "fx_n", "fz_bw", "fx_bw", "status"]
    assert list(np.flatnonzero(written.fz_n.isna())) == [400, 401, 402, 403, 404]
    assert (written.fz_n / 2 - frame["right fz (N)"])[100:400].pow(2).mean() ** 0.5 < 25


def test_evaluate_keeps_seen_data_apart_and_agrees_with_estimate(models, walk, tmp_path):
    renamed = saved(walking(), tmp_path / "renamed.csv")
    findings = evaluate([models["narx"]], Source([renamed]), with_plots=False)
    assert "was trained on" in findings.warnings[0]
    rows = findings.items[0].frame.query("Output == 'fz'").set_index("Part")["RMS (N)"]
    error = (
        estimate(models["narx"], Source([walk], reading=ReadOptions(mass_kg=read_recording(walk).mass_kg)))[
            0
        ].fz_n
        - walking()["right fz (N)"]
    )
    last_strike = find_strides(read_recording(walk)).clean[-1].stop
    assert rows["last 10 %"] == pytest.approx(np.sqrt(np.mean(error[1260:last_strike] ** 2)))
    assert "first 90 %, seen in training" in rows


def test_the_held_out_part_does_not_reach_the_model(walk, tmp_path):
    frame = walking()
    frame.iloc[1270:, 1:3] *= 0.9
    frame.iloc[1270:, 4] *= 0.5
    first, second = (
        train(
            "narx", data=Source([path], reading=ReadOptions(mass_kg=MASS_KG)), settings={"iterations": 2}
        ).model
        for path in (walk, saved(frame, tmp_path / "other.csv"))
    )
    np.testing.assert_equal(first.arrays, second.arrays)
    assert first.metadata.input_scaling == second.metadata.input_scaling


def test_train_then_evaluate(cli, tmp_path):
    frame = walking()
    files = (
        saved(angles_of(frame), tmp_path / "a.csv"),
        saved(frame.filter(regex="time|N"), tmp_path / "f.csv"),
    )
    trained = cli(
        "train",
        "--data",
        *files,
        "narx",
        "--set",
        "iterations=15",
        "--set",
        "hidden=5",
        "--out",
        "mine.safetensors",
    )
    assert trained.status == 0, trained.err
    assert load_model(tmp_path / "mine.safetensors").metadata.mass_kg == pytest.approx(MASS_KG, rel=0.01)

    other = saved(walking(6, stride_s=1.12), tmp_path / "other.csv")
    scored = cli("evaluate", "mine.safetensors", "--data", other, "--out", "scores")
    assert scored.status == 0, scored.err
    assert pd.read_csv(tmp_path / "scores/tables/accuracy.csv")["RMS (N)"][0] < 40
    assert {path.stem for path in (tmp_path / "scores/tables").iterdir()} == {
        "accuracy",
        "agreement",
        "phases",
        "peaks",
    }


def test_many_trials_fit_on_a_screen_as_their_means(models, cli, tmp_path):
    files = [saved(walking(3, stride_s=1 + n / 50), tmp_path / f"{n}.csv") for n in range(7)]
    assert len(cli("evaluate", models["narx"], "--data", *files).out.splitlines()) < 35
    each, means = evaluate([models["narx"]], Source(files), with_plots=False).items[:2]
    assert (each.in_terminal, means.in_terminal, list(means.frame["Trials"])) == (False, True, [7, 7])
    assert means.frame["RMS (N)"][0] == pytest.approx(each.frame.query("Output == 'fz'")["RMS (N)"].mean())


def test_short_trials_are_shared_out_whole(tmp_path):
    files = [saved(walking(4, stride_s=1 + n / 50), tmp_path / f"{n}.csv") for n in range(5)]
    model = train("narx", data=Source(files, settings={"iterations": 1})).model
    assert [trial["seen_share"] for trial in model.metadata.trained_on["trials"]] == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("text", ["60/40", "0/50/50", "50/30/30", "110/-10/0", "nan/0/0", "most"])
def test_a_bad_split_is_refused(text):
    with pytest.raises(ValueError, match="--split"):
        SplitShares.parse(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train narz --out m", "Did you mean 'narx'"),
        ("train narx --data WALK --set hiden=3 --out m", "Did you mean 'hidden'"),
        ("train narx --data WALK --set hidden=100000 --out m", "hidden"),
        ("train narx --data WALK --mass -70 --out m", "mass"),
        ("train narx --data WALK --leg middle --out m", "right or left"),
        ("train narx --data WALK --rounds 2 --out m", "only without --data"),
        ("train rai --rounds 2 --out m", "one iteration"),
        ("train rai --set joints=legs --out m", "always hip-and-thigh"),
        ("train narmax --set timing=force --out m", "always causal"),
        ("train tham --out m", "learns from recordings"),
        ("train narx --data angles.csv --out m", "right_fz"),
        ("train narx --data WALK --out angles.csv --force", "even --force"),
        ("train narx --data missing.csv --out m", "missing.csv"),
        ("estimate narx --data angles.csv --out angles.csv --force", "one of the inputs"),
        ("estimate narx --out f.csv", "--data"),
        ("estimate WALK --data WALK --out f.csv", "not a model file"),
        ("evaluate narx --data angles.csv", "right_fz"),
        ("evaluate narx --data WALK", "use `best-people`"),
        ("estimate best --data WALK --out f.csv", "use `best-people`"),
        ("evaluate narz --data WALK", "Did you mean 'narx'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, walk, tmp_path, arguments, message):
    before = saved(angles_of(walking(3)), tmp_path / "angles.csv").read_bytes()
    finished = cli(*(walk if word == "WALK" else word for word in arguments.split()))
    assert (finished.status, message in finished.err) == (2, True), finished.err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_another_labs_angle_zero_is_warned_of_without_any_force(models, tmp_path):
    def warnings(offset_deg):
        angles = angles_of(walking(6)).copy()
        angles["right ankle dorsiflexion (deg)"] += offset_deg
        notes = estimate(models["narx"], Source([saved(angles, tmp_path / "angles.csv")]))[1]
        return [note for note in notes if note.startswith("Warning")]

    assert not warnings(0)
    assert "ankle_angle" in warnings(7)[0]
    with pytest.raises(ValueError, match=r"ankle_angle is .* another zero"):
        warnings(15)


def test_trials_are_classed_by_cadence_whatever_their_order(tmp_path, monkeypatch):
    strides_s = (1.1, 1.3, 0.9)
    files = [saved(walking(5, stride_s=one), tmp_path / f"{one}.csv") for one in strides_s]
    classed, sample_classes = [], som_ffnn.sample_classes
    monkeypatch.setattr(
        som_ffnn, "sample_classes", lambda series: classed.extend(series) or sample_classes(series)
    )
    train("som-ffnn", data=files, settings=QUICK["som-ffnn"])
    assert [one.group for one in classed] == pytest.approx([1 / one for one in strides_s], rel=0.02)


def test_a_model_that_looks_ahead_is_marked(models, walk, monkeypatch):
    monkeypatch.setattr(type(model_family("ddrnn")), "looks_ahead", lambda self, model: True)
    findings = evaluate([models["narx"], models["ddrnn"]], walk, with_plots=False)
    assert set(findings.items[0].frame["Model"]) == {"narx", "ddrnn (looks ahead)"}
    assert [model_family(name).looks_ahead(open_model(name)[1]) for name in ("lstm", "narmax")] == [
        True,
        False,
    ]


def test_narx_on_a_real_recording_runs_freely_under_60_n(data):
    files = [data / "wang2023/walk45" / name for name in ("ik.sto", "XLD.mot")]
    result = train("narx", data=Source(files), settings={"iterations": 15}, split=SplitShares(0.6, 0.9))
    held_out = result.findings().items[0].frame.iloc[0]
    assert (held_out["Part"], held_out["Output"]) == ("last 10 %", "fz")
    assert held_out["RMS (N)"] < 60


def test_a_log_that_is_read_as_a_recording_has_its_mass_stated_or_asked_for(tmp_path):
    log = simulated_log(load_scenario("osl", {"robot.wearer_mass_kg": 55}), "walk", seconds=5)
    write_log(log, tmp_path / "stated.csv")
    write_log(replace(log, wearer_mass_kg=None), tmp_path / "bare.csv")
    assert list(dataset(data=tmp_path / "stated.csv").conditions.mass_kg) == [55]
    given = Source([tmp_path / "bare.csv"], reading=ReadOptions(mass_kg=56))
    assert list(dataset(data=given).conditions.mass_kg) == [56]
    with pytest.raises(ValueError, match=r"rig's log.*--mass"):
        dataset(data=tmp_path / "bare.csv")
    with pytest.raises(ValueError, match="Give its path"):
        dataset(data=read_recording(tmp_path / "stated.csv"))
