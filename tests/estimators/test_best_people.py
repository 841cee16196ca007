"""`best-people`: its inputs, its synthetic walks, and the shipped model on a simulated walker."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gaitdata.walks import Walk

from legrig.core.errors import InputError
from legrig.estimators.models.family import FitRequest, ReadRequest
from legrig.estimators.people.family import FAMILY
from legrig.estimators.people.motion import MEAN_MEMORY_S, motion_inputs
from legrig.estimators.people.stride_bank import StrideBank
from legrig.estimators.people.synthetic_walks import PeopleSettings, draw_walks
from legrig.estimators.registry import load_estimator, open_model
from legrig.gaitdata.people import person_named
from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, TRAINING_PEOPLE
from legrig.gaitdata.recording import Recording
from legrig.learning.trials import reasons_to_doubt, run_freely
from legrig.studies.people.labs import TRAINING_LABS

REQUEST = ReadRequest(PeopleSettings())
WALK = Walk()
_, SHIPPED = open_model("best-people")


def recording(rate_hz=100.0, seconds=6.0, **changes):
    """Each keyword is a joint, with a function of its angle and the time, or None to leave it out."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    channels = {"right_fz_n": WALK.force("right", time_s)[:, 2]}
    for joint, angle in WALK.angles("right", time_s).items():
        if change := changes.get(joint, lambda angle, _: angle):
            channels[f"right_{joint}_rad"] = change(angle, time_s)
    return Recording(time_s, rate_hz, channels, mass_kg=WALK.mass_kg)


def trial(**options):
    return FAMILY.trial(recording(**options), REQUEST)


def estimate(**options):
    return run_freely(FAMILY, SHIPPED, trial(**options).series)[:, 0]


def test_the_running_mean_is_the_one_of_pandas():
    velocities = np.random.default_rng(0).normal(size=(300, 3))
    angles = pd.DataFrame(np.cumsum(velocities, axis=0) / 100)
    expected = angles - angles.ewm(alpha=1 - np.exp(-0.01 / MEAN_MEMORY_S)).mean()
    np.testing.assert_allclose(motion_inputs(velocities)[:, 3:], expected, atol=1e-12)


@pytest.mark.parametrize("degrees", [(15, 15, 15), (15, -15, 15), (-15, 15, 0)])
def test_other_zeros_change_nothing_and_raise_no_doubt(degrees):
    shifts = {
        joint: lambda angle, _, by=by: angle + np.radians(by)
        for joint, by in zip(("thigh", "knee", "ankle"), degrees, strict=True)
    }
    np.testing.assert_allclose(estimate(**shifts), estimate(), atol=1e-9)
    assert reasons_to_doubt("it", SHIPPED, [trial(**shifts)]) == []


@pytest.mark.parametrize("rate_hz", [60.0, 100.0, 240.0])
def test_it_is_causal(rate_hz):
    def later(angle, time_s):
        return angle + 0.2 * (time_s > 3.001)

    changed, plain = (
        estimate(rate_hz=rate_hz, thigh=later, knee=later, ankle=later),
        estimate(rate_hz=rate_hz),
    )
    np.testing.assert_array_equal(changed[:301], plain[:301])
    assert np.abs(changed - plain).max() > 0.01


@pytest.mark.parametrize("options", [{}, {"thigh": None}, {"rate_hz": 60.0}])
def test_it_follows_the_built_in_gait_for_half_a_minute(options):
    """That gait is the mean of a walker that it was trained on, so this checks the wiring, not the accuracy."""
    error_bw = estimate(seconds=30, **options) - trial(seconds=30, **options).series.targets[:, 0]
    assert np.sqrt(np.nanmean(error_bw**2)) < 0.06


def test_it_recovers_from_a_gap():
    gapped = estimate(knee=lambda angle, time_s: np.where(abs(time_s - 1.2) < 0.1, np.nan, angle))
    assert np.isnan(gapped[115:125]).all()
    np.testing.assert_allclose(gapped[400:], estimate()[400:], atol=0.05)


def test_a_missing_thigh_and_a_leg_at_rest_are_noted():
    resting = recording(thigh=None, knee=lambda angle, time_s: angle * (time_s < 3))
    notes = FAMILY.trial(resting, replace(REQUEST, with_targets=False)).notes
    assert "no thigh" in notes[0]
    assert "hardly moves for about 3 s" in notes[1]
    assert not any("thigh" in note or "hardly" in note for note in trial().notes)


def test_synthetic_walks_keep_the_recorded_timing_and_carry_half_the_weight():
    series = trial().series
    bank = StrideBank.of([series])
    np.testing.assert_allclose(bank.period_s, [WALK.period_s] * 5, atol=0.011)
    assert len(StrideBank.of([series.part(0, 0.58)]).period_s) == 2  # the cut is late in the third swing
    inputs, force_bw = draw_walks(bank, PeopleSettings(slow_share=0), (40, 1100), np.random.default_rng(0))
    assert force_bw.mean() == pytest.approx(0.5, abs=0.015)
    recorded = np.column_stack([series.inputs, series.targets])[~np.isnan(series.targets[:, 0])]
    synthetic = np.dstack([inputs, force_bw]).reshape(-1, 7)
    knee_and_ankle = [1, 2, 4, 5]
    with_force = [np.corrcoef(samples.T)[-1, knee_and_ankle] for samples in (synthetic, recorded)]
    np.testing.assert_allclose(*with_force, atol=0.1)


def test_slowed_walks_are_longer_in_stride_and_stance_and_still_carry_half_the_weight():
    bank = StrideBank.of([trial().series])
    usual, slow = (
        draw_walks(bank, PeopleSettings(slow_share=share), (40, 1100), np.random.default_rng(0))[1][..., 0]
        for share in (0, 1)
    )
    assert slow.mean() == pytest.approx(0.5, abs=0.02)
    assert np.mean(slow > 0.03) > np.mean(usual > 0.03) + 0.03
    assert np.diff(slow > 0.5).sum() < 0.75 * np.diff(usual > 0.5).sum()


def test_training_learns_the_walk():
    series = trial().series
    model = FAMILY.fit(FitRequest("best-people", [series], [], PeopleSettings(hidden=12, updates=60)))
    error_bw = run_freely(FAMILY, model, series) - series.targets
    assert np.sqrt(np.nanmean(error_bw**2)) < np.nanstd(series.targets) / 2


def test_the_shipped_model_saw_only_the_training_labs_and_people():
    names = [one["name"] for one in SHIPPED.metadata.trained_on["trials"]]
    assert {name.partition("/")[0] for name in names} == set(TRAINING_LABS)
    seen = {
        person for person in (*TRAINING_PEOPLE, *HELD_OUT_PEOPLE) if person_named(person).code in str(names)
    }
    assert seen == set(TRAINING_PEOPLE)
    assert SHIPPED.metadata.settings == PeopleSettings().model_dump(mode="json")


def test_the_rig_refuses_it(cli):
    by_name = cli("run", "paper", "--set", "estimators=best-people")
    assert by_name.status == 2
    assert "for recordings of people" in by_name.err
    assert "learns from recordings" in cli("train", "best-people", "--out", "x.safetensors").err
    with pytest.raises(InputError, match="for recordings of people"):
        load_estimator("best-people")
