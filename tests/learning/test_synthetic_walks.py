"""Synthetic walks obey what any walk must: the feet carry the weight, and a loaded foot does not slide."""

from dataclasses import replace

import numpy as np
import pytest

import legrig
from legrig.estimators.onboard.family import FAMILY
from legrig.gaitdata.speeds import template_at
from legrig.learning.stride_blends import gaits_by_person
from legrig.learning.synthetic_walks import synthetic_walk
from legrig.learning.walk_sets import load_walks


def walks_around(people):
    generator = np.random.default_rng(0)
    return [synthetic_walk(people, 10, generator) for _ in range(40)]


def steady(walks):
    """Those that bear load, and never rest."""
    moves = [np.ptp(walk.angles_rad[:, 1].reshape(-1, 100), axis=1).min() > 0.02 for walk in walks]
    return [walk for walk, is_moving in zip(walks, moves, strict=True) if is_moving and walk.wrench.any()]


@pytest.fixture(scope="module", params=["mean strides", "real walks"])
def walks(request):
    real = load_walks(request.getfixturevalue("data"), "wang2023") if request.param == "real walks" else ()
    return walks_around(gaits_by_person(real, ["p01", "p02"]))


def test_a_leg_carries_half_the_weight(walks):
    shares = [walk.wrench[:, 1].mean() / (9.81 * walk.mass_kg) for walk in steady(walks)]
    assert np.median(shares) == pytest.approx(0.5, abs=0.02)
    assert min(walk.wrench[:, 1].min() for walk in walks) >= 0


def test_a_loaded_foot_moves_with_the_ground(walks):
    """The ankle is a little slower than the ground, since the foot rolls forward under it."""
    shares = []
    for walk in steady(walks):
        is_loaded = walk.wrench[1:, 1] > 0.7 * 9.81 * walk.mass_kg
        shares.append(-np.median(np.diff(walk.ankle_m[:, 0])[is_loaded]) * 100 / walk.speed_m_s)
    assert np.median(shares) == pytest.approx(0.95, abs=0.06)
    assert shares == pytest.approx([0.95] * len(shares), abs=0.25)


def test_some_are_slower_and_roll_less_far_than_any_source(walks):
    walks = steady(walks)
    assert min(walk.speed_m_s for walk in walks) < 0.8 * template_at(1.0).speed_m_s
    assert min(walk.wrench[:, 2].max() / walk.mass_kg for walk in walks) < 1.0  # N m/kg; people reach 1.4


def test_onboard_learns_from_them_on_a_geared_leg_alone(tmp_path):
    plan = replace(FAMILY.rig_plan, runs=2, iterations=1, seconds=3, own_wearer_share=1, own_laws_share=1)
    settings = {"hidden": 8, "head": 16, "updates": 120}
    trained = legrig.train("onboard", "osl", plan=plan, settings=settings)
    assert trained.model.metadata.trained_on["walks"] == ["shipped mean strides"]
    with pytest.raises(legrig.InputError, match="walks applies only"):
        legrig.train("onboard", "paper", walks=tmp_path)
