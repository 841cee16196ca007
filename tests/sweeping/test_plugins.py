import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import legrig

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = {"strides": 1, "warmup_strides": 0, "seeds": 3, "noise.snr_db": 20}


def sweep(estimators=None, keys=None, **options):
    return legrig.sweep(legrig.load_scenario(SHORT, keys), estimators, **{"jobs": 1} | options)


def estimator(step, sensors=("knee_angle",)):
    return type("Mine", (), {"sensors": sensors, "step": staticmethod(step)})()


def test_the_examples_are_short_and_work_across_processes():
    for name in ("my_estimator.py", "my_controller.py"):
        assert len((EXAMPLES / name).read_text().splitlines()) < 25
    keys = {"estimators": [f"{EXAMPLES}/my_estimator.py:HipBalance", "none"]}
    runs = sweep(keys=keys, jobs=2)
    pd.testing.assert_frame_equal(runs, sweep(keys=keys))
    error_n = runs.groupby("estimator")["grf_rms_n"].mean()
    assert error_n["HipBalance"] < 0.7 * error_n["none"]

    keys = {
        "controller.law": f"{EXAMPLES}/my_controller.py:Pid",
        "sweep.grid": {"controller.options.gain": [0.3, 1]},
    }
    soft, stiff = sweep("measured", keys, jobs=2).groupby("controller.options.gain")["hip_rms_m"].mean()
    assert stiff < soft / 2 < 0.005


def test_a_python_controller_gives_what_the_compiled_law_gives():
    from legrig.simulator.model.dynamics import model

    class ComputedTorque:
        def reset(self, context):
            self.theta, self.shape = context.model_parameters[0], context.geometry[0]

        def step(self, s):
            a = s.a_ref - 90 * (s.v - s.v_ref) - 45**2 * (s.q - s.q_ref)
            effort = model().effort(s.q[0], s.v[0], s.v[0], a[0], self.theta, self.shape)
            return (effort - model().jacobian(s.q[0], self.shape).T @ s.wrench[0]).full().T

    scenario = legrig.load_scenario(SHORT, {"controller.law": "computed-torque"})
    own, compiled = (
        legrig.simulate(scenario, "measured", controller=each) for each in (ComputedTorque(), None)
    )
    pd.testing.assert_series_equal(own.metrics, compiled.metrics, rtol=1e-6)


def test_an_object_made_here_runs_on_other_processes():
    runs = sweep({"mine": estimator(lambda readings: np.zeros((len(readings), 3))), "none": "none"}, jobs=2)
    mine, none = (group["knee_rms_deg"].tolist() for _, group in runs.groupby("estimator"))
    assert mine == none


def test_fz_alone_is_completed_from_the_reference():
    traces = legrig.simulate(SHORT, estimator(lambda readings: np.full((len(readings), 1), 300.0))).traces
    loaded = traces[traces["fz_ref_n"] > 200]
    assert (traces["fz_estimate_n"] == 300).all()
    np.testing.assert_allclose(
        loaded["moment_estimate_nm"], 300 * loaded["moment_ref_nm"] / loaded["fz_ref_n"]
    )


@pytest.mark.parametrize("recurrent", [False, True])
def test_torch_modules_run_with_independent_rows(recurrent):
    import torch

    torch.manual_seed(0)
    module = (
        torch.nn.GRU(4, 3) if recurrent else torch.nn.Sequential(torch.nn.Linear(4, 3), torch.nn.Dropout(0.5))
    )
    runs, alone = sweep(module), legrig.simulate(SHORT, module, seed=2)
    assert runs["grf_rms_n"].iloc[2] == pytest.approx(alone.metrics["grf_rms_n"], rel=1e-9)
    readings = torch.tensor(alone.traces.filter(like="read_").to_numpy(), dtype=torch.float32)
    expected = module(readings)[0] if recurrent else module.eval()(readings)
    np.testing.assert_allclose(alone.traces["fz_estimate_n"], expected[:, 1].detach(), atol=1e-5)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (
            lambda readings: 1 / 0,
            "estimator raised ZeroDivisionError: division by zero (test_plugins.py, line",
        ),
        (
            lambda readings: np.full((len(readings), 3), np.nan),
            "estimator returned NaN or infinity at 0.01 s",
        ),
        (
            lambda readings: np.zeros((len(readings), 2)),
            "estimator returned shape (1, 2) for 1 run, not (runs, 3) or (runs, 1)",
        ),
        (lambda readings: None, "estimator returned NoneType"),
    ],
)
def test_a_faulty_estimator_fails_its_own_runs_only(step, reason):
    runs = sweep([estimator(step), "replay"]).set_index("estimator")
    assert runs.loc["Mine", "status"].str.startswith(reason).all()
    assert runs.loc["Mine", "grf_rms_n"].isna().all()
    assert (runs.loc["replay", "status"] == "ok").all()


def test_an_exception_in_one_run_spares_the_rest_of_its_batch():
    def step(readings):
        if (readings > 5000).any():
            raise ValueError("effort out of range")
        return 0 * readings

    runs = sweep(estimator(step, ["knee_effort"]), {"sweep.grid": {"sensors.bias.knee_effort": [0, 9000]}})
    assert (runs["status"] == "ok").tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("step", "reason"),
    [(lambda s: s.q * np.inf, "controller returned NaN"), (lambda s: s.wrench, "controller returned shape")],
)
def test_a_faulty_controller_fails_with_a_reason(step, reason):
    assert sweep("none", controller=estimator(step))["status"].str.startswith(reason).all()


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("class Mine(:", "SyntaxError"),
        ("import not_installed", "not_installed"),
        ("class Mien: pass", "'Mien'"),
        ("class Mine: pass", "`step`"),
        ("class Mine:\n    sensors = ['load_fz']\n    def step(self, x): pass", "no sensor 'load_fz'"),
    ],
)
def test_a_plugin_that_cannot_load_is_bad_input(cli, tmp_path, code, words):
    (tmp_path / "controllers.py").write_text(code)
    result = cli("run", "paper", "--set", "estimators=[controllers.py:Mine]", "--out", "out")
    assert (result.status, words in result.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_options_reach_a_controller_however_it_is_given(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from my_controller import Pid

    keys = {"seeds": 1, "sweep.grid": {"controller.options.gain": [0.5, 1]}}
    expected = sweep("none", keys | {"controller.law": f"{EXAMPLES}/my_controller.py:Pid"})
    assert expected["knee_rms_deg"].nunique() == 2
    for controller in (Pid, Pid()):
        pd.testing.assert_frame_equal(sweep("none", keys, controller=controller), expected)
    with pytest.raises(legrig.InputError, match="is for a plug-in"):
        sweep("none", keys)


def test_two_plugins_each_import_their_own_sibling(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for fz_n in (100, 300):
        (folder := tmp_path / f"v{fz_n}").mkdir()
        (folder / "constants.py").write_text(f"FZ_N = {fz_n}")
        code = "from constants import FZ_N\nclass Mine:\n    def step(self, x): return 0 * x[:, :1] + FZ_N"
        (folder / "mine.py").write_text(code)
        assert set(legrig.simulate(SHORT, f"{folder}/mine.py:Mine").traces["fz_estimate_n"]) == {fz_n}


def test_a_clamped_estimator_that_mixes_runs_scores_as_it_does_alone():
    mixing = estimator(lambda x: np.full((len(x), 1), np.clip(-x.mean(), 0, 1000)), ["hip_effort"])
    assert sweep(mixing)["grf_rms_n"].iloc[0] == legrig.simulate(SHORT, mixing).metrics["grf_rms_n"]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"controller.switching.hip": 3}, "controller.switching has no effect"),
        ({"gait.leg": "left"}, "no effect without gait.files"),
        ({"treadmill.steps": [{"at_s": 50, "height_m": 0.01}]}, "ends at 1.2 s"),
    ],
)
def test_python_callers_get_warnings(keys, warning):
    with pytest.warns(UserWarning, match=warning):
        sweep("none", keys)
