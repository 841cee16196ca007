"""Train an impedance policy with PPO (pip install stable-baselines3), and score it on fresh seeds."""

from collections.abc import Callable

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import legrig.gym  # noqa: F401  (registers the environment)

NAME = "legrig/Prosthesis-v0"
FRESH_SEED = 10_000


def mean_reward(policy: Callable[[np.ndarray], np.ndarray], actions: str) -> float:
    envs = gymnasium.make_vec(NAME, 32, actions=actions, ticks_per_step=10)
    observations, _ = envs.reset(seed=FRESH_SEED)
    rewards, is_walking = [], np.ones(32, dtype=bool)
    for _ in range(250):  # one episode; a leg that has collapsed earns nothing for the rest of it
        observations, reward, terminated, *_ = envs.step(policy(observations))
        rewards.append(reward * is_walking)
        is_walking &= ~terminated
    return float(np.mean(rewards))


training = make_vec_env(NAME, n_envs=8, seed=0, env_kwargs={"actions": "impedance", "ticks_per_step": 10})
model = PPO("MlpPolicy", training, n_steps=250, batch_size=250, learning_rate=1e-3, gamma=0.9, seed=0)
print("zero torque", mean_reward(lambda seen: np.zeros((len(seen), 2)), "torque"))
print("untrained", mean_reward(lambda seen: model.predict(seen, deterministic=True)[0], "impedance"))
model.learn(40_000)
print("trained", mean_reward(lambda seen: model.predict(seen, deterministic=True)[0], "impedance"))
