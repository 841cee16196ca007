import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import legrig.gym

NAME = "legrig/Prosthesis-v0"


@pytest.mark.parametrize("actions", ["torque", "impedance"])
def test_gymnasiums_own_check_passes(actions):
    check_env(gymnasium.make(NAME, scenario="osl", actions=actions).unwrapped)


def rollout(env, seed, actions):
    first, _ = env.reset(seed=seed)
    return np.array([first, *(env.step(action)[0] for action in actions)])


def test_seeds_repeat_and_the_vector_form_equals_single_environments():
    options = {
        "scenario": "osl",
        "estimator": "momentum",
        "snr_db": 30,
        "actions": "impedance",
        "episode_s": 0.2,
    }
    actions = np.random.default_rng(0).uniform(-1, 1, (30, 2, 6))
    vector, single = gymnasium.make_vec(NAME, 2, **options), gymnasium.make(NAME, **options)
    peer = gymnasium.make_vec(NAME, 2, vectorization_mode="sync", **options)
    assert isinstance(vector, legrig.gym.ProsthesisVectorEnv)
    together = rollout(vector, 5, actions)  # over the end of an episode
    assert (together == rollout(vector, 5, actions)).all()
    assert (together != rollout(vector, 6, actions)).any()
    np.testing.assert_allclose(together, rollout(peer, 5, actions), atol=1e-6)
    np.testing.assert_allclose(together[:21, 1], rollout(single, 6, actions[:20, 1]), atol=1e-6)


def test_an_episode_is_truncated_on_time_and_a_run_that_fails_is_terminated_and_restarted():
    env = gymnasium.make_vec(NAME, 2, episode_s=0.05)
    env.reset(seed=0)
    broken = np.array([[0, 0], [np.nan, 0]])
    steps = [env.step(broken if step == 1 else np.zeros((2, 2))) for step in range(6)]
    _, rewards, terminated, truncated, _ = map(np.array, zip(*steps, strict=True))
    assert np.argwhere(terminated).tolist() == [[1, 1]]
    assert np.argwhere(truncated).tolist() == [[4, 0]]
    assert np.argwhere(rewards == 0).tolist() == [[1, 1], [2, 1], [5, 0]]
    assert env.rig.truth.time_s == pytest.approx([0, 0.03])


def test_actions_are_torques_or_impedances_and_the_reward_can_be_replaced():
    env = gymnasium.make(NAME, ticks_per_step=1, reward=lambda truth: truth.command[:, 2])
    env.reset(seed=0)
    assert env.step(np.array([0.2, 0]))[1] == pytest.approx(0.2 * 145)
    env = gymnasium.make(
        NAME, ticks_per_step=1, actions="impedance", reward=lambda truth: truth.command[:, 2]
    )
    (knee, _, knee_rate, *_), _ = env.reset(seed=0)
    assert env.step(np.zeros(6))[1] == pytest.approx(250 * (np.radians(35) - knee) - 6 * knee_rate, rel=1e-5)


def test_the_policy_sees_the_chosen_estimators_force_and_not_the_truth():
    env = gymnasium.make(NAME, estimator="none")
    assert not rollout(env, 0, np.zeros((20, 2)))[:, 6:].any()
    assert env.unwrapped.rig.truth.wrench[0, 1] > 100


def test_the_default_reward_prefers_walking_to_collapsing():
    def mean_reward(effort):
        rig = legrig.Rig({"extends": "osl", "strides": 1}, "measured", may_stray=True, traces=False)
        rig.reset()
        return np.mean([rig.step(effort) and legrig.gym.walk_like_the_wearer(rig.truth) for _ in range(1000)])

    assert 1 > mean_reward(None) > 0.85 > 0.4 > mean_reward(np.zeros(2)) > 0


def test_an_episode_terminates_when_the_leg_collapses():
    env = gymnasium.make(NAME)
    env.reset(seed=0)
    steps = [env.step(np.zeros(2))[1:4]]
    while not any(steps[-1][1:]):
        steps.append(env.step(np.zeros(2))[1:4])
    truth = env.unwrapped.rig.truth
    assert steps[-1] == (0, True, False)
    assert np.degrees(truth.q - truth.q_ref)[0, 2] > 20
    assert truth.phase[0] < 1.45
    assert env.unwrapped.rig.metrics().status[0].startswith("collapsed")


def test_reset_mask_restarts_the_same_episodes_as_gymnasiums_own_vector_form():
    seen = []
    for mode in ("vector_entry_point", "sync"):
        envs = gymnasium.make_vec(NAME, 3, vectorization_mode=mode)
        rollout(envs, 0, np.zeros((4, 3, 2)))
        restarted, _ = envs.reset(seed=9, options={"reset_mask": np.array([False, True, False])})
        seen.append([restarted, envs.step(np.zeros((3, 2)))[0]])
        if mode != "sync":
            assert envs.rig.truth.time_s == pytest.approx([0.05, 0.01, 0.05])
            with pytest.raises(legrig.InputError, match="3 booleans"):
                envs.reset(options={"reset_mask": [1]})
    np.testing.assert_allclose(*seen, atol=1e-6)


def test_a_picture_shows_the_leg_where_it_is():
    env = gymnasium.make(NAME, render_mode="rgb_array", ticks_per_step=10)
    rollout(env, 0, np.zeros((5, 2)))
    rows, columns = np.nonzero((env.render() == (0x6F, 0x87, 0x9F)).all(axis=-1))
    points = env.unwrapped.rig.leg_points[0]
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(np.divide(*np.ptp(points, axis=0)), abs=0.05)
    assert env.metadata["render_fps"] == 50
    with pytest.raises(legrig.InputError, match="render_mode is 'rgb_array'"):
        legrig.gym.ProsthesisEnv(render_mode="human")


@pytest.mark.parametrize(
    ("estimator", "keys"),
    [
        ("measured", {"plant.torque_drift": -0.1, "plant.torque_drift_s": 1}),
        ("guarded", {"sensors.load_cell": {"fault": "reversed", "at_s": 0.1}}),
        ("momentum", {"noise.snr_db": 40, "sensors.dropout_share": 0.1, "sensors.joints": "imu-narx"}),
    ],
)
def test_a_copy_goes_on_alone_with_the_same_numbers(estimator, keys):
    env = gymnasium.make(NAME, scenario={"extends": "osl", **keys}, estimator=estimator, actions="impedance")
    actions = np.tile([0.6, 0.4, 0, 0.5, -0.8, 0], (45, 1))
    rollout(env, 0, actions[:3])
    branch, other = copy.deepcopy(env), copy.deepcopy(env)
    walked = [[each.step(action)[0] for action in actions] for each in (branch, env)]
    assert np.array_equal(*walked)
    assert branch.unwrapped.rig.metrics().equals(env.unwrapped.rig.metrics())
    assert other.unwrapped.rig.truth.time_s == pytest.approx(0.03)
