import casadi as ca
import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from mujoco_leg import mujoco_leg
from scipy.integrate import solve_ivp

import legrig
from legrig.simulator.model.contact import SOFT_DEPTH_M, ground_wrench
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.settings import RobotSettings

ROBOT = RobotSettings()
THETA, SHAPE = np.array(parameters_of(ROBOT)), np.array(geometry_of(ROBOT))
SURFACE = [37e3, 1.0, 0.5, 0.1]
STANDING_M = 0.425 + 0.43 + 0.07
four = arrays(float, 4, elements=st.floats(-3, 3))


@pytest.mark.parametrize("keys", [{}, {"thigh_length_m": 0.5, "foot_com_x_m": -0.02, "shank_mass_kg": 4.0}])
def test_inverse_dynamics_equal_mujoco(keys):
    robot = legrig.Robot(**keys)
    peer = mujoco_leg(robot.settings)
    peer.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    data = mujoco.MjData(peer)
    for q, v, a in np.random.default_rng(0).normal(size=(200, 3, 4)) * [[1], [5], [30]]:
        data.qpos, data.qvel, data.qacc = q, v, a
        mujoco.mj_inverse(peer, data)
        np.testing.assert_allclose(robot.inverse_dynamics(q, v, a), data.qfrc_inverse, rtol=0, atol=1e-9)


def test_friction_is_added_on_request():
    robot, v = legrig.Robot(), [1.0, -2.0, 3.0, 4.0]
    added = robot.inverse_dynamics([0] * 4, v, [0] * 4, friction=True) - robot.inverse_dynamics(
        [0] * 4, v, [0] * 4
    )
    np.testing.assert_allclose(added, [83.3, -19.5, 0, 0], atol=0.01)


def test_robot_takes_many_states_and_refuses_bad_ones():
    q = np.random.default_rng(1).normal(size=(2, 3, 4))
    many = legrig.Robot().inverse_dynamics(q, q, q)
    np.testing.assert_allclose(many[1, 2], legrig.Robot().inverse_dynamics(*[q[1, 2]] * 3))
    with pytest.raises(legrig.InputError, match="4 values"):
        legrig.Robot().inverse_dynamics([0] * 3, [0] * 4, [0] * 4)
    with pytest.raises(legrig.InputError, match="foot_mass_kg"):
        legrig.Robot(foot_mass=1)


@given(four, four)
def test_mass_rate_less_twice_coriolis_is_skew(q, v):
    step = 1e-6
    ahead, behind = (model().mass(q + sign * step * v, THETA, SHAPE).full() for sign in (1, -1))
    difference = (ahead - behind) / (2 * step) - 2 * model().coriolis(q, v, THETA, SHAPE).full()
    np.testing.assert_allclose(difference, -difference.T, atol=1e-7)


@given(four, four, four, four)
def test_regressor_identity(q, rate, v, a):
    leg = model()
    expected = leg.mass(q, THETA, SHAPE) @ a + leg.coriolis(q, rate, THETA, SHAPE) @ v
    expected += leg.gravity(q, THETA, SHAPE) + leg.friction(v, THETA, SHAPE)
    np.testing.assert_allclose(
        (leg.regressor(q, rate, v, a, SHAPE) @ THETA).full(), expected.full(), atol=1e-9
    )


@given(four, four, four, four)
def test_forward_dynamics_undo_inverse_dynamics(q, v, a, wrench):
    effort = model().effort(q, v, v, a, THETA, SHAPE) - model().jacobian(q, SHAPE).T @ wrench[:3]
    np.testing.assert_allclose(
        model().acceleration(q, v, effort, wrench[:3], THETA, SHAPE).full()[:, 0], a, atol=1e-9
    )


def test_energy_is_conserved_through_a_bounce_on_a_lossless_belt():
    frictionless, springs = THETA * np.r_[np.ones(11), 0, 0], [37e3, 0, 0, 0.1]
    x = ca.SX.sym("x", 8)
    wrench = ground_wrench(x[:4], x[4:], [0, 0, 1], springs, SHAPE)
    slope = ca.Function(
        "f", [x], [ca.vertcat(x[4:], model().acceleration(x[:4], x[4:], 0, wrench, frictionless, SHAPE))]
    )
    start = [STANDING_M + 0.05, 0.2, 0.3, 0.1, 0, 0.5, 0, 0]
    path = solve_ivp(
        lambda _, y: slope(y).full()[:, 0], (0, 0.25), start, method="DOP853", rtol=1e-9, atol=1e-11
    ).y.T
    depth = np.maximum(-leg_points(path[:, :4], SHAPE)[:, 3:, 1], 0)
    soft = SOFT_DEPTH_M
    stored = 37e3 * np.where(
        depth < soft, depth**3 / (6 * soft), (depth - soft / 2) ** 2 / 2 + soft**2 / 24
    ).sum(axis=1)
    energy = sum(part.full()[0] for part in model().energy(path[:, :4].T, path[:, 4:].T, frictionless, SHAPE))
    assert stored.max() > 0.1
    assert np.ptp(energy + stored) < 1e-4


@given(four, four, st.floats(-0.05, 0.05))
def test_contact_never_pulls_stays_in_the_friction_cone_and_ends_in_the_air(q, v, gap_m):
    q[0] += gap_m - leg_points(q, SHAPE)[3:, 1].min()
    fx, fz, moment = ground_wrench(q, v, [0, 0, 1], SURFACE, SHAPE).full()[:, 0]
    assert fz >= 0
    assert abs(fx) <= 0.5 * fz
    assert gap_m < 1e-12 or fz == fx == moment == 0


def test_a_flat_foot_held_still_on_the_moving_belt():
    fx, fz, moment = ground_wrench([STANDING_M - 0.0105, 0, 0, 0], 0, [0, 0, 2], SURFACE, SHAPE).full()[:, 0]
    assert fz == pytest.approx(2 * 37e3 * 0.01)
    assert fx == pytest.approx(-0.5 * fz, rel=0.002)
    assert moment == pytest.approx(fz * (0.15 - 0.06) / 2 + 0.07 * fx)


@pytest.mark.parametrize(
    ("belt_rise", "foot_rise"), [(0.2, 0), (-0.2, 0), (0, -0.3), (0.25, 0.25), (0.1, 0.4)]
)
def test_contact_damping_follows_the_rate_at_which_foot_and_belt_close(belt_rise, foot_rise):
    wrench = ground_wrench(
        [STANDING_M - 0.0105, 0, 0, 0], [foot_rise, 0, 0, 0], [0, belt_rise, 0], SURFACE, SHAPE
    )
    assert float(wrench[1]) == pytest.approx(2 * 37e3 * 0.01 * (1 + 1.0 * (belt_rise - foot_rise)))


def test_in_a_run_the_contact_is_damped_by_the_rate_of_its_own_depth(walk_by_ticks):
    _, ticks = walk_by_ticks(keys={"treadmill.steps": [{"at_s": 0.2, "height_m": 0.006, "ramp_s": 0.1}]})
    rising = slice(200, 300)
    depth = ticks["belt"][:, :1] - leg_points(ticks["q"], SHAPE)[:, 3:, 1]
    assert (depth[rising] > SOFT_DEPTH_M).all()
    fz = 37e3 * (depth - SOFT_DEPTH_M / 2) * (1 + np.gradient(depth, 0.001, axis=0))
    np.testing.assert_allclose(ticks["wrench"][rising, 1], fz[rising].sum(axis=1), rtol=2e-3)


def test_contact_stiffness_has_no_jump():
    heights = STANDING_M + np.linspace(-0.003, 0.001, 4001)
    fz = ground_wrench(np.outer([1, 0, 0, 0], heights), 0, [0, 0, 0], SURFACE, SHAPE).full()[1]
    assert np.abs(np.diff(fz, 2)).max() / 1e-6 < 0.002 * 2 * 37e3
