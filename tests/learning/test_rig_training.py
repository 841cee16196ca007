import numpy as np
import pytest

from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.model_file import load_model
from legrig.estimators.registry import load_estimator
from legrig.learning.rig_conditions import SPEED_CLASSES_M_S, draw_runs, speed_class_m_s
from legrig.learning.rig_runs import collect, vertical_errors_n
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.simulator.channels import KNEE_AND_ANKLE


def grf_errors_n(scenario, estimator, seeds=1):
    runs = [make_run(load_scenario(scenario), None, seed) for seed in range(seeds)]
    return np.mean([result.metrics["grf_rms_n"] for result in run_together(runs, estimator)])


def test_the_shipped_networks_follow_the_force_in_closed_loop():
    errors = [grf_errors_n("paper", name) for name in ("narx", "ddrnn", "som-ffnn")]
    assert max(errors) < 80
    assert min(errors) < 45


def test_best_measures_an_uneven_belt_that_a_clock_cannot():
    assert grf_errors_n("uneven-belt", "best", 4) < grf_errors_n("uneven-belt", "replay", 4) / 2


def test_collected_rows_are_what_the_loop_traces():
    run = make_run(Scenario(strides=2), 10, FIRST_TRAINING_SEED)
    (collected,) = collect([run], KNEE_AND_ANKLE, 1.5, load_estimator("narx"))
    traces = run_together([run], "narx", traced=True)[0].traces
    np.testing.assert_allclose(collected.readings[0], traces["readings"][:150], atol=1e-9)
    np.testing.assert_allclose(collected.wrench[0], traces["wrench"][:150], atol=1e-6)
    np.testing.assert_allclose(collected.applied[0, 1:], traces["wrench_estimate"][:149], atol=1e-6)


def test_a_lost_run_teaches_nothing_after_it_is_lost():
    class Wild:
        def reset(self, context):
            pass

        def step(self, readings):
            return np.full((len(readings), 3), 1e5)

    batches = collect([make_run(Scenario(strides=2))], KNEE_AND_ANKLE, 1.5, Wild())
    assert np.isnan(batches[0].wrench[0, -1]).all()
    assert np.isfinite(batches[0].readings).all()
    assert np.isnan(vertical_errors_n(batches)).all()


def test_conditions_cover_every_speed_with_and_without_noise():
    runs = draw_runs(Scenario(), RigPlan(), range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 100))
    assert {speed_class_m_s(run) for run in runs} == set(SPEED_CLASSES_M_S)
    assert np.mean([run.snr_db is None for run in runs]) == pytest.approx(
        RigPlan().noise_free_share, abs=0.15
    )


def test_a_model_trained_on_the_rig_drives_it_by_its_path(cli, tmp_path):
    finished = cli(
        "train",
        "narx",
        "--rounds",
        2,
        "--runs",
        4,
        "--set",
        "iterations=5",
        "--set",
        "hidden=3",
        "--out",
        "mine.safetensors",
    )
    assert finished.status == 0, finished.err
    record = load_model(tmp_path / "mine.safetensors").metadata.trained_on
    assert len(record["rounds"]) == 2
    assert record["seeds"][0] >= FIRST_TRAINING_SEED
    assert grf_errors_n("paper", str(tmp_path / "mine.safetensors")) < grf_errors_n("paper", "none")
