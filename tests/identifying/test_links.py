"""Base parameters, and the links that are written for them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import legrig
from legrig.identifying.links import INERTIA_KEYS, LINK_KEYS, MASS_KEYS, base_parameters, link_keys

START = legrig.load_scenario("osl").robot
MOTION = np.random.default_rng(0).uniform(-2, 2, (3, 20, 4))


def efforts(keys):
    return legrig.Robot(**START.model_dump() | keys).inverse_dynamics(*MOTION)


@given(st.lists(st.floats(0.5, 1.5), min_size=len(LINK_KEYS), max_size=len(LINK_KEYS)))
def test_the_written_links_are_possible_and_need_the_true_links_efforts(factors):
    truth = {name: getattr(START, name) * factor for name, factor in zip(LINK_KEYS, factors, strict=True)}
    written = link_keys(START, base_parameters(START.model_copy(update=truth)))
    assert min(written[name] for name in (*MASS_KEYS, *INERTIA_KEYS)) > 0
    np.testing.assert_allclose(efforts(written), efforts(truth), atol=5e-3)


def test_the_masses_stay_where_they_can():
    truth = {"slide_mass_kg": 50.0, "shank_com_m": 0.2, "foot_inertia_kg_m2": 0.03}
    written = link_keys(START, base_parameters(START.model_copy(update=truth)))
    assert written == pytest.approx({name: getattr(START, name) for name in LINK_KEYS} | truth)


def test_base_parameters_that_no_link_has_still_give_a_possible_one():
    written = link_keys(START, base_parameters(START) | {"foot_inertia": 0.0})
    assert legrig.Robot(**written).settings.foot_inertia_kg_m2 > 0
