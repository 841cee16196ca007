from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from legrig.studies.catalog import StudyOptions, run_study
from legrig.studies.sugai import people, search
from legrig.studies.sugai.tables import mixed_anova, tukey


@pytest.fixture
def scores():
    generator = np.random.default_rng(0)
    rows = product("ab", range(6), ("left", "right"), range(2))
    frame = pd.DataFrame(
        [(f"{g}{p}", g, side) for g, p, side, _ in rows], columns=["person", "group", "side"]
    )
    return frame.assign(y=generator.normal(size=len(frame)) + (frame.group == "b") * (frame.side == "left"))


def test_with_two_groups_the_anova_and_tukey_are_t_tests(scores):
    means = scores.pivot_table("y", ["group", "person"], "side")
    level, difference = means.mean(axis=1), means.left - means.right
    group, both = (stats.ttest_ind(values["b"], values["a"]) for values in (level, difference))
    side_t = difference.mean() / np.sqrt(difference.groupby("group").var().mean() / 12)
    table = mixed_anova(scores, "y")
    np.testing.assert_allclose(table.F, np.square([group.statistic, side_t, both.statistic]))
    np.testing.assert_allclose(table["partial η²"], table.F / (table.F + 10))
    pair = tukey(scores, "y").iloc[0]
    assert pair.p == pytest.approx(group.pvalue, rel=1e-4)
    assert pair["Cohen's d"] == pytest.approx(group.statistic * np.sqrt(2 / 6))


def test_a_step_is_scored_up_to_the_first_unknown_sample():
    vertical = np.r_[np.zeros(5), np.ones(70), np.zeros(40), np.full(30, np.nan), np.zeros(20)]
    assert people.steps(vertical, 120) == [(slice(5, 75), slice(5, 115))]


def test_the_quick_study_never_scores_anyone_it_trained_or_searched_on(data, monkeypatch):
    seen, searched, scored = {}, set(), []
    train, estimate, cross_validate = people.train, people.estimate, search.cross_validate

    def note_training(walks, settings):
        model = train(walks, settings)
        seen[id(model)] = {walk.person for walk in walks}
        return model

    def check_estimate(model, walks):
        if healthy := {walk.person for walk in walks} - {"stroke"}:  # the single case is split in time
            assert not healthy & seen[id(model)]
            scored.append(healthy)
        return estimate(model, walks)

    def note_search(walks, folds, settings):
        searched.update(walk.person for walk in walks)
        return cross_validate(walks, folds, settings)

    monkeypatch.setattr(people, "train", note_training)
    monkeypatch.setattr(people, "estimate", check_estimate)
    monkeypatch.setattr(search, "cross_validate", note_search)
    tables = {item.name: item for item in run_study("sugai", StudyOptions(data, "quick")).items}
    assert searched
    assert not searched & scored[-1]
    assert (tables["accuracy"].frame.Steps == 12).all()
    assert (tables["accuracy"].frame.r > 0.3).all()
    assert set(tables["stroke"].frame.Side) == {"paretic", "non-paretic"}
