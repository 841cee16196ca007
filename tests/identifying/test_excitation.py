"""The motion to record keeps to the rig's limits."""

import numpy as np
import pytest

import legrig
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.model.plant import nominal_drives

TIGHT = {
    "actuators.knee.range_deg": [0, 90],
    "actuators.ankle.no_load_speed": 4.5,
    "robot.effort_limit": [900, 60, 40, 10],
    "treadmill.height_m": 0.03,
}


def motion_of(scenario, **options):
    table = legrig.exciting_motion(scenario, seconds=20, **options).to_numpy()
    return table[:, 0], table[:, 1::3], table[:, 2::3], table[:, 3::3]


@pytest.mark.parametrize("keys", [{}, TIGHT], ids=["osl", "tight"])
def test_it_keeps_within_range_speed_and_effort_and_clear_of_the_belt(keys):
    scenario = legrig.load_scenario("osl", keys)
    time_s, q, v, a = motion_of(scenario)
    np.testing.assert_allclose(np.gradient(q, time_s, axis=0), v, atol=5e-3)
    np.testing.assert_allclose(np.r_[v[0], v[-1], a[0], a[-1]], 0, atol=1e-3)
    for index, drive in ((2, scenario.actuators.knee), (3, scenario.actuators.ankle)):
        lowest, highest = np.radians(drive.range_deg)
        assert lowest + 0.05 < q[:, index].min() < q[:, index].max() < highest - 0.05
        assert 0.05 < np.abs(v[:, index]).max() / nominal_drives(scenario)[index].no_load_speed < 0.8
    robot = legrig.Robot(actuators=scenario.actuators.model_dump(), **scenario.robot.model_dump())
    efforts = robot.inverse_dynamics(q, v, a, friction=True)
    assert (np.abs(efforts) < 0.85 * np.array(scenario.robot.effort_limit.values())).all()
    assert (
        leg_points(q, np.array(geometry_of(scenario.robot)))[..., 1].min() > scenario.treadmill.height_m + 0.1
    )


def test_one_joint_can_move_alone_and_less():
    _, whole, _, _ = motion_of("osl", joint="ankle")
    _, small, _, _ = motion_of("osl", joint="ankle", size=0.3)
    np.testing.assert_allclose(np.ptp(small, axis=0), [0, 0, 0, 0.3 * np.ptp(whole[:, 3])], atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"actuators.hip.range_m": [0.7, 0.9]}, "hip.range_m"),
        ({"robot.effort_limit.hip": 400}, "effort_limit.hip"),
    ],
)
def test_a_rig_that_cannot_do_it_is_told_which_key_stops_it(keys, named):
    with pytest.raises(legrig.InputError, match=named):
        legrig.exciting_motion(legrig.load_scenario("osl", keys), seconds=5)
