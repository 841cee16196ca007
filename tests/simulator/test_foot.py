"""The rolling foot against closed forms, and against people's centre of pressure."""

import numpy as np
import pytest
from hardware import bounces, centre_of_pressure_gaps_m
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import legrig
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import make_run
from legrig.simulator.model.contact import SOFT_DEPTH_M, contact_of, ground_wrench, nominal_surface, sole_of
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.plant import nominal_drives, real_surface
from legrig.simulator.reference.fit import FittedRig, fit_reference
from legrig.simulator.reference.limits import motion_bounds

OSL = legrig.load_scenario("osl")
SURFACE, GEOMETRY = nominal_surface(OSL), geometry_of(OSL.robot)
LEG_M, SOLE_M, RADIUS_M, BELT_N_M = 0.425 + 0.43, 0.07, 0.12, 5e5
FLAT_X_M = {"heel": 0.0, "keel": 0.11}


def on_belt(ankle_height_m, pitch_rad, sinking_m_s=0.0):
    """The wrench on the foot of an upright leg."""
    q = [LEG_M + ankle_height_m, 0, 0, pitch_rad]
    return ground_wrench(q, [-sinking_m_s, 0, 0, 0], [0, 0, 0], SURFACE, GEOMETRY).full()[:, 0]


def touching_height_m(part, pitch_rad):
    """The ankle's height when that arc, a circle about (flat_x, radius - sole), just touches."""
    return RADIUS_M - FLAT_X_M[part] * np.sin(pitch_rad) - (RADIUS_M - SOLE_M) * np.cos(pitch_rad)


@pytest.mark.parametrize(("part", "pitch_rad", "stiffness_n_m"), [("heel", 0.24, 35e3), ("keel", -0.4, 38e3)])
@pytest.mark.parametrize("own_m", [0.002, 0.008, 0.016])
def test_heel_and_keel_stiffen_in_series_with_the_belt(part, pitch_rad, stiffness_n_m, own_m):
    force_n = stiffness_n_m * own_m * (1 + 25 * own_m)
    depth_m = own_m + force_n / BELT_N_M + SOFT_DEPTH_M / 2
    assert on_belt(touching_height_m(part, pitch_rad) - depth_m, pitch_rad)[1] == pytest.approx(force_n)


@pytest.mark.parametrize("pitch_rad", [-0.25, -0.5, -0.7])
def test_the_keel_rolls_as_a_wheel_does(pitch_rad):
    _, fz, moment = on_belt(touching_height_m("keel", pitch_rad) - 0.01, pitch_rad)
    centre_ahead_m = FLAT_X_M["keel"] * np.cos(pitch_rad) - (RADIUS_M - SOLE_M) * np.sin(pitch_rad)
    assert moment / fz == pytest.approx(centre_ahead_m)


def test_past_its_end_the_keel_turns_about_the_toe():
    pitch_rad, tip_z_m = -1.1, RADIUS_M - np.sqrt(RADIUS_M**2 - 0.08**2) - SOLE_M
    _, fz, moment = on_belt(0.18, pitch_rad)
    assert moment / fz == pytest.approx(0.19 * np.cos(pitch_rad) - tip_z_m * np.sin(pitch_rad))


def test_under_a_wearer_the_foot_rolls_over_smoothly_with_a_radius_of_a_third_of_the_leg():
    def along_the_sole_m(pitch_rad):
        height_m = brentq(lambda height: on_belt(height, pitch_rad)[1] - 765, 0, 0.3)
        return on_belt(height_m, pitch_rad)[2] / 765 * np.cos(pitch_rad) - height_m * np.sin(pitch_rad)

    pitches_rad = np.radians(np.arange(10, -20.1, -0.5))
    centres_m = np.array(list(map(along_the_sole_m, pitches_rad)))
    assert 0 < np.diff(centres_m).min() < np.diff(centres_m).max() < 0.008
    assert np.ptp(centres_m) / np.ptp(pitches_rad) / (LEG_M + SOLE_M) == pytest.approx(1 / 3, abs=0.05)


def test_the_heel_loses_what_real_heels_lose_in_an_impact():
    """Klute et al. (2004) struck heels with 6.6 kg at up to 0.6 m/s, and 34 to 53 % of the energy was lost."""

    def fall(_, motion):
        return motion[1], -on_belt(touching_height_m("heel", 0.24) - motion[0], 0.24, motion[1])[1] / 6.6

    rebound_m_s = solve_ivp(fall, (0, 0.06), [0, 0.5], max_step=5e-4).y[1, -1]
    assert 0.34 < 1 - (rebound_m_s / 0.5) ** 2 < 0.53
    assert rebound_m_s == pytest.approx(-0.5 / (1 + 2 / 3 * 1.0 * 0.5), rel=0.01)  # Hunt and Crossley's


def test_the_sole_shears_like_a_spring_and_then_slides_with_the_belts_friction():
    q, contact = [LEG_M + SOLE_M - 0.01, 0, 0, 0], contact_of(SURFACE)

    def dragged(_, shear):
        return contact.sheared_wrench(q, 0, [0, 0, 1], SURFACE, GEOMETRY, shear)[1].full()[:, 0]

    dragged_m = np.array([0.001, 0.005, 0.05])
    shears = solve_ivp(dragged, (0, 0.05), [0, 0], t_eval=dragged_m, rtol=1e-8).y
    np.testing.assert_allclose(shears[0], 1 - np.exp(-dragged_m / 0.005), rtol=1e-3)
    fx, fz, _ = contact.sheared_wrench(q, 0, [0, 0, 1], SURFACE, GEOMETRY, shears[:, -1])[0].full()[:, 0]
    assert fx / fz == pytest.approx(-0.9, rel=1e-3)


def test_the_real_foot_can_be_scaled_and_drawn_while_the_nominal_one_stays():
    scenario = OSL.changed({"plant": {"foot_mismatch": 0.2, "scale": {"keel_stiffness_n_m": 0.5}}})
    soles, arcs = zip(
        *(sole_of(real_surface(make_run(scenario, seed=seed))) for seed in range(200)), strict=True
    )
    found = np.array(
        [
            [keel.stiffness / 19e3, sole.radius / RADIUS_M, keel.front_x / 0.19]
            for sole, (_, keel) in zip(soles, arcs, strict=True)
        ]
    )
    np.testing.assert_allclose(
        [found.min(axis=0), found.max(axis=0)], [[0.8, 0.8, 0.95], [1.2, 1.2, 1.05]], atol=0.01
    )
    assert nominal_surface(scenario) == SURFACE


def test_the_heel_does_not_bounce_through_the_contact_threshold():
    assert bounces("none", strides=4) == 0


def test_the_centre_of_pressure_travels_as_peoples_does():
    assert np.sqrt(np.mean(centre_of_pressure_gaps_m("none") ** 2)) < 0.025


@pytest.mark.parametrize("scenario", ["osl", "paper"])
def test_round_off_does_not_choose_the_reference(scenario):
    rig = legrig.load_scenario(scenario)
    bounds = motion_bounds(nominal_drives(rig))
    leg = FittedRig(tuple(geometry_of(rig.robot)), tuple(nominal_surface(rig)), bounds)
    first, *others = (fit_reference(template_at(1.0), 78 + nudge * 1e-13, leg) for nudge in range(4))
    for other in others:
        np.testing.assert_allclose(other.series[:, :4], first.series[:, :4], rtol=0, atol=1e-10)
