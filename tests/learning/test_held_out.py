"""Nothing that a model is scored or selected on may reach `fit`, to learn from or to stop on."""

from dataclasses import replace

import numpy as np
import pytest

from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.model_file import save_model
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.registry import model_family, open_model
from legrig.learning import dagger, reference
from legrig.learning.evaluate import training_findings
from legrig.learning.recordings import SplitShares, train_on_trials
from legrig.learning.train import train
from legrig.scenarios.schema import FIRST_TRAINING_SEED


@pytest.fixture
def requests_to_fit(monkeypatch):
    """Replaces a family's `fit` with one that keeps its requests and answers with the shipped model."""

    def spy_on(name):
        family, shipped = open_model(name)
        requests = []

        def fit(self, job):
            requests.append(replace(job, training=list(job.training), validation=list(job.validation)))
            return shipped

        monkeypatch.setattr(type(family), "fit", fit)
        return requests

    return spy_on


def trial_of(inputs, force):
    series = Series(inputs, force[:, None], KNEE_AND_ANKLE, ("fz_bw",), 100.0)
    return Trial("walk", np.arange(len(force)) / 100, series, mass_kg=70.0)


def numbered_trials(count, samples):
    """Every input and target is its sample's number, counted through all the trials."""
    numbers = np.arange(count * samples, dtype=float).reshape(count, samples)
    return [trial_of(np.tile(row[:, None], 4), row) for row in numbers]


def numbers_in(arrays):
    return {int(number) for array in arrays for number in array[~np.isnan(array)]}


@pytest.mark.parametrize(
    ("count", "samples", "split", "learned", "checked"),
    [
        (1, 1200, "70/20/10", range(840), range(840, 1080)),
        (1, 1200, "50/0/50", range(600), []),
        (2, 100, "60/30/10", [*range(60), *range(100, 160)], [*range(60, 90), *range(160, 190)]),
        (5, 100, "70/20/10", range(300), range(300, 400)),
        (10, 100, "50/20/30", range(500), range(500, 700)),
    ],
)
def test_fit_gets_no_held_out_sample(requests_to_fit, count, samples, split, learned, checked):
    requests = requests_to_fit("narx")
    model = train_on_trials("narx", numbered_trials(count, samples), None, SplitShares.parse(split))
    (job,) = requests
    assert numbers_in(one.targets for one in job.training) == set(learned)
    assert numbers_in(one.inputs for one in job.training) == set(learned)
    assert numbers_in(one.targets for one in job.validation) == set(checked)
    assert numbers_in(one.inputs for one in job.validation) <= {*learned, *checked}
    seen_shares = [trial["seen_share"] for trial in model.metadata.trained_on["trials"]]
    assert sum(seen_shares) * samples == pytest.approx(len(learned) + len(checked))


def test_the_fair_score_is_on_exactly_the_held_out_samples(requests_to_fit, monkeypatch):
    requests_to_fit("narx")
    trials = numbered_trials(1, 1000)
    model = train_on_trials("narx", trials, None, SplitShares())
    model = model.with_metadata(outputs=("fz_bw",))
    monkeypatch.setattr(type(model_family("narx")), "predict", lambda _, model, inputs: 2 * inputs[..., :1])
    held_out = training_findings("narx", model, trials).items[0].frame.iloc[0]
    assert held_out["RMS (BW)"] == pytest.approx(np.sqrt(np.mean(np.arange(900, 1000) ** 2)))


@pytest.mark.parametrize(
    ("name", "settings"),
    [("narx", {"iterations": 3, "hidden": 2}), ("narmax", {"timing": "causal", "terms": 4, "lags": 2})],
)
def test_only_changes_to_what_was_seen_change_the_model_file(tmp_path, name, settings):
    def stored(changed_rows):
        phase = np.arange(400)[:, None] * 0.06 + np.arange(4)
        inputs, force = np.sin(phase * [1, 1, 2, 3]), np.sin(phase[:, 0]).clip(0)
        inputs[changed_rows] *= -3
        force[changed_rows] += 5
        checked = model_family(name).Settings(**settings)
        model = train_on_trials(name, [trial_of(inputs, force)], checked, SplitShares())
        # The record of the trials holds a fingerprint of each whole one.
        save_model(model.with_metadata(trained_on={}), tmp_path / "model")
        return (tmp_path / "model").read_bytes()

    assert stored(slice(0)) == stored(slice(360, None)) != stored(slice(270, 280))


def test_the_rig_selects_on_runs_that_no_round_was_given(requests_to_fit, monkeypatch):
    requests, walks, collect = requests_to_fit("narx"), [], dagger.collect

    def watched(runs, *arguments, **options):
        batches = collect(runs, *arguments, **options)
        walks.append(({run.seed for run in runs}, {row.tobytes() for one in batches for row in one.readings}))
        return batches

    monkeypatch.setattr(dagger, "collect", watched)
    model = train("narx", plan=RigPlan(runs=2, iterations=2, seconds=1.05), seed=1).model
    (first, first_rows), (judged, _), (second, second_rows), (judged_again, _) = walks
    assert judged == judged_again
    seeds = sorted([*judged, *first, *second])
    assert seeds == list(range(2 * FIRST_TRAINING_SEED, 2 * FIRST_TRAINING_SEED + 8))
    assert model.metadata.trained_on["seeds"] == [seeds[0], seeds[-1]]
    given = [{one.inputs.tobytes() for one in job.training + job.validation} for job in requests]
    assert all(job.training and job.validation for job in requests)
    assert given[0] == first_rows
    assert second_rows < given[1] <= first_rows | second_rows


def test_many_short_rounds_share_one_schedule_and_forget_old_runs(requests_to_fit):
    requests = requests_to_fit("narx")
    train("narx", plan=RigPlan(runs=2, iterations=4, seconds=1.05, replayed_iterations=2))
    assert [job.span for job in requests] == [(0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1)]
    runs = [[one.inputs.tobytes() for one in job.training] for job in requests]
    assert [len(set(learned)) for learned in runs] == [2, 4, 4, 4]
    assert runs[2][:2] == runs[1][2:]
    assert set(runs[0]).isdisjoint(runs[2])


def test_a_reference_learns_from_training_seeds_and_validates_on_other_runs(requests_to_fit, monkeypatch):
    requests, seeds, run_together = requests_to_fit("rai"), [], reference.run_together

    def watched(runs, *arguments, **options):
        seeds.extend(run.seed for run in runs)
        return run_together(runs, *arguments, **options)

    monkeypatch.setattr(reference, "run_together", watched)
    train("rai", runs=2)
    assert seeds == [FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 1]
    (learned,), (checked,) = requests[0].training, requests[0].validation
    assert not np.array_equal(learned.inputs, checked.inputs)
