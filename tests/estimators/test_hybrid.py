from dataclasses import replace

import numpy as np
import pytest

from legrig.core.errors import InputError
from legrig.estimators.hybrid.family import FAMILY, network_of
from legrig.estimators.hybrid.features import FEATURES, plan_physics
from legrig.estimators.models.model_file import save_model
from legrig.estimators.networks.recurrence import unroll
from legrig.estimators.observers.readings import CHANNELS
from legrig.estimators.registry import load_estimator, open_model
from legrig.learning.rig_runs import collect
from legrig.learning.train import train
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import Scenario
from legrig.simulator.model.dynamics import PARAMETERS, parameters_of
from legrig.simulator.model.plant import real_robot
from legrig.simulator.row_step import RunningStep


def runs_of(name, snr_db, changes=None):
    scenario = load_scenario(name).changed({"strides": 4, **(changes or {})})
    return [make_run(scenario, snr_db, seed) for seed in range(4)]


def error_n(runs, estimator="hybrid"):
    return np.mean([result.metrics["grf_rms_n"] for result in run_together(runs, estimator)])


def physics_after(batch):
    return RunningStep(plan_physics(batch.context)).over(batch.readings)


@pytest.mark.parametrize(("snr_db", "limit_n"), [(None, 8), (16, 35)])
def test_error_on_the_uneven_belt(snr_db, limit_n):
    assert error_n(runs_of("uneven-belt", snr_db)) < limit_n


def test_it_leads_the_other_observers_when_the_model_is_wrong():
    runs = runs_of("mismatch", 40)
    assert error_n(runs) < min(20, *(error_n(runs, name) for name in ("momentum", "ekf", "ukf")))


def test_one_swing_reveals_the_plants_mass_and_friction():
    runs = runs_of("mismatch", 50)
    physics = physics_after(collect(runs, CHANNELS, 1.4)[0])
    learned, real = physics["theta"][:, -1], np.array([parameters_of(real_robot(run)) for run in runs])
    masses = [name.endswith("_mass") for name in PARAMETERS]
    assert learned[:, masses].sum(axis=1) == pytest.approx(real[:, masses].sum(axis=1), rel=0.015)
    assert learned[:, -2:] == pytest.approx(real[:, -2:], rel=0.1)


def test_an_offset_on_the_ankles_effort_is_learned():
    runs = runs_of("uneven-belt", 40, {"sensors.bias": {"ankle_effort": 0.6}})
    physics = physics_after(collect(runs, CHANNELS, 4)[0])
    assert physics["effort_offset"][:, -1, 3] == pytest.approx(0.6, abs=0.1)


def test_the_features_do_not_know_how_high_the_belt_is():
    batch = collect(runs_of("uneven-belt", 40)[:1], CHANNELS, 1.5)[0]
    raised = replace(batch, readings=batch.readings + 0.25 * (np.array(CHANNELS) == "hip_position"))
    assert physics_after(raised)["features"] == pytest.approx(physics_after(batch)["features"], abs=0.02)


def test_the_network_that_runs_is_the_one_that_is_trained():
    import torch

    model = open_model("hybrid")[1]
    network, inputs = (
        network_of(model.metadata),
        np.random.default_rng(0).normal(size=(2, 9, FEATURES.size)),
    )
    weights = {name: torch.tensor(array) for name, array in model.arrays.items()}
    expected = network.run_in_torch(weights, torch.tensor(inputs)).detach().numpy()
    assert unroll(np, network, model.arrays, inputs) == pytest.approx(expected, abs=1e-9)


def test_a_short_training_already_beats_the_plain_filter(tmp_path):
    plan = replace(FAMILY.rig_plan, runs=4, iterations=1, seconds=3, noise_free_share=1, disturbance=0.5)
    settings = {"hidden": 8, "head": 16, "updates": 120}
    model = train("hybrid", Scenario(name="t"), settings=settings, plan=plan).model
    save_model(model, tmp_path / "mine.safetensors")
    runs = runs_of("uneven-belt", None)
    assert error_n(runs, str(tmp_path / "mine.safetensors")) < error_n(runs, "ekf")


def test_weights_for_other_features_are_refused(tmp_path):
    model = open_model("hybrid")[1]
    metadata = model.metadata.model_copy(update={"inputs": model.metadata.inputs[::-1]})
    save_model(replace(model, metadata=metadata), tmp_path / "old.safetensors")
    with pytest.raises(InputError, match="features"):
        load_estimator(tmp_path / "old.safetensors")


def test_recordings_are_refused_with_the_way_out(cli, tmp_path):
    (tmp_path / "walk.csv").write_text("time,knee\n0,0\n0.01,1\n")
    finished = cli("train", "hybrid", "--data", "walk.csv", "--out", "model.safetensors")
    assert finished.status == 2
    assert "`legrig wear` derives" in " ".join(finished.err.split())
