from types import SimpleNamespace

import numpy as np
import pytest

from legrig.controllers.references.coordinated_movement import CoordinatedMovement
from legrig.estimators.registry import open_model
from legrig.learning.train import train
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario

RATE = 2 * np.pi


def swing(time_s):
    return np.array([np.sin(RATE * time_s), RATE * np.cos(RATE * time_s), -(RATE**2) * np.sin(RATE * time_s)])


class Oracle:
    """Its one sensor reads the time, so it predicts without error."""

    sensors, rate_hz, lead_frames = ("time",), 30.0, 2

    def reset(self, angles):
        pass

    def step(self, frame):
        return np.tile(swing(frame + self.lead_frames / self.rate_hz)[0], 2)


def test_exact_frames_give_the_motion_and_its_derivatives_one_period_ahead():
    source = CoordinatedMovement(Oracle())
    source.reset(SimpleNamespace(period_s=0.01), np.tile(swing(0.0)[None, :, None], 4))
    times_s = np.arange(1, 200) * 0.01
    made = np.array([source.step(np.array([[time_s - 0.005]]))[0, :, 0] for time_s in times_s])
    errors = np.abs(made - swing(times_s + 0.01).T)[30:].max(axis=0)
    assert (errors / RATE ** np.arange(3) < [1e-3, 2e-3, 0.03]).all()


def test_it_walks_ten_strides_at_speeds_it_was_not_trained_on():
    speeds = (0.9, 1.3, 1.9)
    assert not set(speeds) & set(open_model("rai")[1].metadata.trained_on["speeds_m_s"])
    online, template = (
        run_together(
            [
                make_run(Scenario().changed({"gait.speed": v, "strides": 10, "reference.source": source}))
                for v in speeds
            ],
            "measured",
            traced=True,
        )
        for source in ("rai", "template")
    )
    for own, usual in zip(online, template, strict=True):
        assert own.status == "ok"
        assert own.traces["phase"][-1] == pytest.approx(10, abs=0.03)
        assert 0 < np.degrees(np.std(own.traces["q_ref"] - usual.traces["q_ref"], axis=0)[2:]).max() < 1.5
        assert own.metrics["grf_peak_n"] < 1.15 * usual.metrics["grf_peak_n"]


def test_training_on_the_rig_keeps_to_training_seeds_and_gives_both_joints():
    metadata = train("rai", settings={"updates": 2, "units": 4}, runs=2).model.metadata
    assert metadata.trained_on["seeds"][0] >= FIRST_TRAINING_SEED
    assert metadata.trained_on["speeds_m_s"] == [0.8, 1.0]
    assert metadata.outputs == ("knee_angle_rad", "ankle_angle_rad")
