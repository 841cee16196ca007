"""`legrig.Rig`: stepping by hand gives what the other ways of running give."""

import numpy as np
import pandas as pd
import pytest

import legrig

SHORT = {"strides": 1, "warmup_strides": 0, "estimators": "measured", "noise.snr_db": 20}
OSL = SHORT | {"extends": "osl"}


def walk(rig, effort=lambda signals: None):
    signals = rig.reset()
    while not rig.done:
        signals = rig.step(effort(signals))
    return rig.metrics()


@pytest.mark.parametrize(
    "keys",
    [
        SHORT | {"estimators": "narx", "sweep.draw": {"plant.mismatch": {"uniform": [0, 0.2]}}},
        OSL | {"controller.prosthesis": "state-machine"},
        OSL | {"controller.rate_hz": 250, "controller.jitter_s": 0.002},
    ],
)
def test_stepping_with_its_own_law_gives_the_rows_of_a_sweep_and_the_metrics_of_simulate(keys):
    stepped = walk(legrig.Rig(keys, seeds=[0, 1]))
    swept = legrig.sweep(keys | {"seeds": 2}, jobs=1, progress=False)
    pd.testing.assert_frame_equal(stepped, swept, check_dtype=False, check_exact=True)
    alone = legrig.simulate(keys, seed=1).metrics
    assert stepped.loc[1, alone.index].tolist() == pytest.approx(alone.tolist(), rel=1e-9, nan_ok=True)


class Springs:
    def step(self, signals):
        return [2e5, 4000, 1500, 800] * (signals.q_ref - signals.q) + [4000, 100, 20, 3] * (
            signals.v_ref - signals.v
        )


class Stiff:
    def step(self, worn):
        return 200 * (0.1 - worn.q) - 5 * worn.v


def test_four_efforts_by_hand_equal_a_plug_in_controller():
    expected = legrig.simulate(SHORT, controller=Springs()).metrics
    found = walk(legrig.Rig(SHORT), Springs().step).loc[0, expected.index]
    assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-9)


@pytest.mark.parametrize("prosthesis", ["none", "own", "passive"])
def test_two_torques_by_hand_equal_a_plug_in_prosthesis(prosthesis):
    smooth = OSL | {"sensors.resolution": {}}
    expected = legrig.simulate(smooth | {"controller.prosthesis": "own"}, controller=Stiff()).metrics
    rig = legrig.Rig(smooth | {"controller.prosthesis": prosthesis})
    found = walk(rig, lambda _: Stiff().step(rig.worn)).loc[0]
    shared = expected.dropna().index.intersection(found.index)
    assert len(shared) > 30
    assert found[shared].tolist() == pytest.approx(expected[shared].tolist(), rel=1e-7)


def test_one_run_is_reset_in_mid_period_while_the_others_go_on():
    keys = SHORT | {"estimators": "narx"}
    rig = legrig.Rig(keys, seeds=[0, 1, 2])
    rig.reset()
    for _ in range(333):
        rig.step()
    signals = rig.reset(runs=[1], seeds=[7])
    fresh = legrig.Rig(keys, seeds=[0, 7, 2])
    assert (signals.q[1] == fresh.reset().q[1]).all()
    assert rig.truth.time_s == pytest.approx([0.333, 0, 0.333])
    assert rig.metrics()["status"].tolist() == ["running"] * 3
    while rig.running.all():
        rig.step()
    assert rig.running.tolist() == [False, True, False]
    while not rig.done:
        rig.step()
    pd.testing.assert_frame_equal(rig.metrics(), walk(fresh), rtol=1e-9)
    for run in (0, 1):
        pd.testing.assert_frame_equal(rig.traces(run), fresh.traces(run), atol=1e-8)


def test_traces_are_at_the_control_rate_and_hold_the_truth_apart_from_the_readings():
    rig = legrig.Rig(SHORT, sensors=["knee_angle"])
    rig.reset()
    truths, readings = [], []
    while not rig.done:
        truths.append(rig.truth)
        readings.append(rig.readings[0, 0])
        rig.step()
    traces, sampled = rig.traces(), legrig.simulate(SHORT).traces
    np.testing.assert_allclose(traces.index, 0.001 * np.arange(len(truths)))
    assert traces["fz_n"].tolist() == [truth.wrench[0, 1] for truth in truths]
    np.testing.assert_allclose(traces["knee_rad"].iloc[10::10], sampled["knee_rad"])
    np.testing.assert_allclose(
        traces["knee_effort_nm"].rolling(10).mean().iloc[9:-1:10], sampled["knee_effort_nm"]
    )
    noise = traces["read_knee_angle"] - traces["knee_rad"]
    assert noise.std() == pytest.approx(0.1 * traces["knee_ref_rad"].std(), rel=0.1)
    assert readings[20] == pytest.approx(traces["read_knee_angle"].iloc[11:21].mean())


def test_nothing_that_it_hands_out_can_change_the_run():
    rig = legrig.Rig(SHORT)

    def scribble(signals):
        for array in (
            *vars(signals).values(),
            *vars(rig.worn).values(),
            rig.running,
            *rig.loop_state.values(),
        ):
            array[:] = 0

    pd.testing.assert_frame_equal(walk(rig, scribble), walk(rig))
    with pytest.raises(ValueError, match="read-only"):
        rig.truth.q[0, 0] = 1


def test_a_nudge_is_a_push():
    rig = legrig.Rig(SHORT | {"noise.snr_db": None}, seeds=[0, 0])
    rig.reset()
    rig.nudge({"v": np.array([[0, 0, 0, 0], [0.1, 0, 0, 0]])})
    rig.step()
    assert np.diff(rig.truth.q[:, 0])[0] == pytest.approx(0.1 * 0.001, rel=0.05)


def test_a_bad_effort_stops_only_its_own_run():
    rig = legrig.Rig(SHORT, seeds=[0, 1])
    rig.reset()
    rig.step([[0, 0], [np.nan, 0]])
    assert rig.metrics()["status"].tolist() == ["running", "the caller returned NaN or infinity at 0.00 s"]


def test_misuse_is_refused_with_the_fix():
    rig = legrig.Rig(SHORT, seeds=[0, 1])
    with pytest.raises(legrig.InputError, match="call `reset` first"):
        rig.step()
    rig.reset()
    for call, fix in (
        (lambda: rig.step(np.zeros((2, 3))), r"shape \(2, 4\), or \(2, 2\)"),
        (lambda: rig.step(np.full((2, 2), 1j)), "real numbers"),
        (lambda: rig.reset(runs=[2]), "from 0 to 1"),
        (lambda: rig.reset(runs=[0], seeds=[1, 2]), "one for each"),
        (lambda: legrig.Rig(SHORT, seeds=[]), "seeds: give a list"),
        (lambda: legrig.Rig("benchmark"), "Use `sweep`"),
        (lambda: rig.finish() and rig.step(), "every run has ended"),
    ):
        with pytest.raises(legrig.InputError, match=fix):
            call()


def test_raw_signals_are_what_the_filter_gets():
    rig = legrig.Rig(
        {"extends": "osl", "strides": 1, "controller.filter.enabled": False}, "measured", seeds=[0, 1]
    )
    rig.reset()
    for _ in range(50):
        signals = rig.step()
    raw = rig.raw
    assert raw["knee_angle"] == pytest.approx(signals.q[:, 2], abs=1e-12)
    assert raw["hip_velocity"] == pytest.approx(signals.v[:, 0], abs=1e-12)
    assert np.array_equal(raw["ankle_acceleration_ref"], signals.a_ref[:, 3])
    assert np.array_equal(raw["load_fz"], signals.wrench[:, 1])
    assert (rig.context.runs, rig.context.period_s, rig.context.differenced_over_s) == (2, 0.01, 0.002)
