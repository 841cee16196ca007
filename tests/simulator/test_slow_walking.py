import numpy as np
import pytest
from check_slow_gait import gap_table
from make_templates import slow_template

from legrig.gaitdata import speeds
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import person_named
from legrig.gaitdata.people_names import PEOPLE
from legrig.gaitdata.speeds import template_at, to_vector
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.model.contact import ground_wrench, nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.reference.grid import reference_at, speed_grid
from legrig.simulator.settings import common

PHASE = np.arange(200) / 200
GAITS = {"built-in": template_at} | {name: person_named(name).template_at for name in PEOPLE}


def test_the_settings_take_the_speeds_that_the_gaits_have():
    assert common.SLOWEST_WALK_M_S == speeds.SLOWEST_WALK_M_S
    assert (common.SLOWEST_TRAINED_M_S, common.FASTEST_M_S) == speeds.TREND_SPEEDS_M_S


def test_the_built_in_gait_passes_through_the_recorded_slow_walk(data):
    np.testing.assert_allclose(to_vector(template_at(0.49)), to_vector(slow_template(data)), atol=1e-4)


def test_slow_gaits_are_near_another_laboratory_s_and_nearer_than_the_trend(data):
    gaps = gap_table(data)
    for gait in ("built-in", "people"):
        shipped = gaps.loc[f"{gait}, as shipped"]
        assert (shipped < gaps.loc[f"{gait}, trend alone"]).all()
        assert shipped["Period (%)"] < 7 and shipped.drop("Period (%)").max() < 5


@pytest.mark.parametrize("gait", GAITS)
def test_a_slow_walk_carries_the_weight_on_a_plateau(gait):
    for speed_m_s in (0.4, 0.5):
        template = GAITS[gait](speed_m_s)
        fx, fz, _ = evaluate_series(template.wrench_per_weight, PHASE).T
        assert fz.mean() == pytest.approx(0.5, abs=0.025) and abs(fx.mean()) < 0.01
        assert fz[40:100] == pytest.approx(1, abs=0.1)
        assert fz.min() > -0.007  # 20 harmonics of so long a stride ripple just before heel strike
        assert 0.65 < template.stance_share < 0.73


@pytest.mark.parametrize("gait", GAITS)
def test_slowing_is_continuous_and_makes_strides_longer_in_time_and_shorter_on_the_belt(gait):
    np.testing.assert_allclose(to_vector(GAITS[gait](0.7499)), to_vector(GAITS[gait](0.75)), atol=1e-3)
    speeds_m_s = np.linspace(0.4, 0.8, 9)
    periods_s = np.array([GAITS[gait](speed).period_s for speed in speeds_m_s])
    assert (np.diff(periods_s) < 0).all() and (np.diff(periods_s * speeds_m_s) > 0).all()


@pytest.mark.parametrize("name", PEOPLE)
def test_no_slow_fit_has_a_share_in_a_faster_stride(name):
    grid = speed_grid(name)
    assert grid.enclosing(0.75, 0.76)[0] == 0.75 == grid.enclosing(0.4, 0.75)[-1]
    for speed_m_s in (0.4, 0.47, 0.74):
        assert sum(node * share for node, share in grid.shares(speed_m_s)) == pytest.approx(speed_m_s)


@pytest.mark.parametrize(
    ("person", "speed_m_s", "mass_kg"),
    [(None, 0.4, 60), (None, 0.425, 132), (None, 1.9, 132), ("p01", 0.5, None)],
)
def test_the_reference_foot_does_not_slip_on_a_belt_that_grips(person, speed_m_s, mass_kg):
    keys = {"gait.person": person} | ({"robot.wearer_mass_kg": mass_kg} if mass_kg else {})
    run = make_run(load_scenario("osl", keys))
    rig, stride = run.settings, reference_at(run, speed_m_s)
    q, rate = (evaluate_series(stride.series, PHASE, order)[:, :4].T for order in (0, 1))
    belt = [0, 0, speed_m_s]
    fx, fz, _ = ground_wrench(
        q, rate / stride.period_s, belt, nominal_surface(rig), geometry_of(rig.robot)
    ).full()
    weight_n = 9.81 * rig.robot.wearer_mass_kg
    loaded = fz > weight_n / 2
    grip = fx[loaded] / (rig.treadmill.friction * fz[loaded])
    slip_m_s = (
        rig.treadmill.slip_speed_m_s * np.abs(grip) / np.sqrt(1 - grip**2)
    )  # the friction law, inverted
    assert loaded.mean() > 0.4 and slip_m_s.sum() * stride.period_s / len(PHASE) < 0.002
    assert stride.misfit_n < 0.015 * weight_n


def test_the_rig_sets_off_at_the_lowest_speed_and_speeds_up():
    change = {"at_s": 3, "speed_m_s": 0.55, "ramp_s": 1}
    gait = {"speed": 0.4, "start": "standing", "follow_delay_s": 0}
    keys = {"strides": 2, "gait": gait, "treadmill.speed_changes": [change]}
    (result,) = run_together([make_run(load_scenario("paper", keys))], "measured")
    assert result.status == "ok" and result.metrics["load_rms_n"] < 15
