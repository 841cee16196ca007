import numpy as np
import pytest

from legrig.core.errors import InputError
from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.model_file import load_model
from legrig.estimators.registry import load_estimator
from legrig.learning.rig_runs import collect, vertical_errors_n
from legrig.learning.train import train
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario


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
        sensors = ()

        def reset(self, context):
            pass

        def step(self, readings):
            return np.full((len(readings), 3), 1e5)

    batches = collect([make_run(Scenario(strides=2))], KNEE_AND_ANKLE, 1.5, Wild())
    assert np.isnan(batches[0].wrench[0, -1]).all()
    assert np.isfinite(batches[0].readings).all()
    assert np.isnan(vertical_errors_n(batches)).all()


def test_a_collapsed_run_is_data_but_never_scores_well():
    class Zero:
        sensors = ()

        def reset(self, context):
            pass

        def step(self, readings):
            return np.zeros((len(readings), 3))

    run = make_run(load_scenario("osl", {"controller.prosthesis": "state-machine", "warmup_strides": 0}))
    assert run_together([run], Zero())[0].status.startswith("collapsed")
    batches = collect([run], KNEE_AND_ANKLE, 3, Zero())
    assert np.isfinite(batches[0].wrench).all()
    assert np.isnan(vertical_errors_n(batches)).all()


def test_a_rig_that_fails_with_the_load_cell_is_refused():
    with pytest.raises(InputError, match=r"fails even with the load cell \(\w+: "):
        train("narx", {"sensors.delay_s": 0.05}, plan=RigPlan(runs=1, seconds=1.5, disturbance=0))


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


def test_a_network_that_learned_from_the_true_past_is_judged_on_it():
    plan = RigPlan(runs=7, iterations=1, seconds=2.5, noise_free_share=1.0, injected_noise_n=0.0)
    model = train("narx", settings={"iterations": 20, "hidden": 3, "feedback": "measured"}, plan=plan).model
    assert model.metadata.trained_on["rounds"][0]["median_r2"] < 0  # on its own output it is lost
