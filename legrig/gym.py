"""`legrig/Prosthesis-v0` for Gymnasium: a policy drives knee and ankle, and the rig keeps hip and thigh.

Importing this module registers it. It needs legrig's `gym` extra.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from legrig.core.arrays import Flags, Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import PROSTHESIS
from legrig.report.picture import Picture, draw_leg
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.rig import Rig
from legrig.scenarios.rig_plan import FROM_SCENARIO
from legrig.simulator.settings import SAMPLE_RATE_HZ
from legrig.simulator.truth import Truth

try:
    import gymnasium
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError:
    raise ImportError("legrig.gym needs Gymnasium: install legrig's `gym` extra.") from None

Vector = NDArray[np.float32]
Reward = Callable[[Truth], Floats]

# What actions of -1 and 1 stand for: stiffness in N m/rad, damping in N m s/rad and rest angle in rad, each of
# knee and ankle.
LOWEST_IMPEDANCE = np.array([0, 0, 0, 0, 0, math.radians(-25)])
HIGHEST_IMPEDANCE = np.array([500, 600, 12, 12, math.radians(70), math.radians(25)])
# Knee, ankle, their velocities, the thigh's angle and velocity; then Fx, Fz and the moment over the weight.
OBSERVATION_LIMITS = np.array([math.pi, math.pi, 30, 30, math.pi, 30, 5, 5, 1], dtype=np.float32)
ANGLE_SCALE_RAD = math.radians(15)
LOAD_SCALE_WEIGHTS = 0.3
TORQUE_SCALE_NM = 200.0
LONGEST_EPISODE_S = 500.0
_METADATA = {"render_modes": ["rgb_array"], "render_fps": SAMPLE_RATE_HZ}
_SHORTEST_STRIDE_S = 0.55
_SEEDS = (2**40, 2**41)  # clear of any that a scenario or a shipped model uses


def walk_like_the_wearer(truth: Truth) -> Floats:
    """Return the default (runs,) reward: 1 / (1 + Σ (e / 15°)² + (f / 0.3 W)² + Σ (τ / 200 N m)²).

    The sums are over knee and ankle, e is the distance from the wearer's own angle, f is the deviation from the
    wearer's own vertical force, and W is the wearer's weight.
    """
    angles = (truth.q - truth.q_ref)[:, PROSTHESIS] / ANGLE_SCALE_RAD
    load = (truth.wrench[:, 1] - truth.fz_human_n) / (
        LOAD_SCALE_WEIGHTS * GRAVITY_M_S2 * truth.wearer_mass_kg
    )
    torques = truth.effort[:, PROSTHESIS] / TORQUE_SCALE_NM
    return 1 / (1 + np.sum(angles**2 + torques**2, axis=1) + load**2)


class _Episodes:
    """A batch of episodes on one `Rig`. docs/plug-ins.md describes the arguments."""

    def __init__(
        self,
        count: int,
        scenario: ScenarioLike = "osl",
        estimator: Any = "measured",
        *,
        actions: Literal["torque", "impedance"] = "torque",
        reward: Reward = walk_like_the_wearer,
        snr_db: float | None = FROM_SCENARIO,
        episode_s: float = 5.0,
        ticks_per_step: int | None = None,
        render_mode: Literal["rgb_array"] | None = None,
    ) -> None:
        if actions not in ("torque", "impedance"):
            raise InputError(f"legrig/Prosthesis-v0: actions is 'torque' or 'impedance', not {actions!r}.")
        if render_mode not in ("rgb_array", None):
            raise InputError(
                f"legrig/Prosthesis-v0: render_mode is 'rgb_array' or None, not {render_mode!r}."
            )
        if not 0 < episode_s <= LONGEST_EPISODE_S or (ticks_per_step is not None and ticks_per_step < 1):
            raise InputError(
                f"legrig/Prosthesis-v0: give an episode_s up to {LONGEST_EPISODE_S:g}, and ticks_per_step from 1."
            )
        strides = math.ceil(episode_s / _SHORTEST_STRIDE_S) + 1
        scenario = load_scenario(
            scenario, {"controller.prosthesis": "own", "strides": strides, "warmup_strides": 0}
        )
        self.rig = Rig(scenario, estimator, seeds=[0] * count, snr_db=snr_db, traces=False, may_stray=True)
        self._ticks = ticks_per_step or max(1, round(scenario.controller.rate_hz / SAMPLE_RATE_HZ))
        self._last_step = max(1, round(episode_s / (self._ticks * self.rig.period_s)))
        self.render_mode = render_mode
        self.metadata = _METADATA | {"render_fps": 1 / (self._ticks * self.rig.period_s)}
        self._steps = np.zeros(count, dtype=int)
        self._torque_limits = np.array(scenario.robot.effort_limit.values())[PROSTHESIS]
        self._gives_torque = actions == "torque"
        self._reward = reward
        self.action_space = gymnasium.spaces.Box(-1, 1, (2 if self._gives_torque else len(LOWEST_IMPEDANCE),))
        self.observation_space = gymnasium.spaces.Box(-OBSERVATION_LIMITS, OBSERVATION_LIMITS)

    def reset(self, runs: Sequence[int], generators: Sequence[np.random.Generator]) -> None:
        self.rig.reset(runs, [int(generators[run].integers(*_SEEDS)) for run in runs])
        self._steps[runs] = 0
        self._weight_n = GRAVITY_M_S2 * self.rig.truth.wearer_mass_kg[:, None]

    def observe(self) -> Vector:
        worn = self.rig.worn
        seen = np.hstack(
            [worn.q, worn.v, worn.thigh_angle, worn.thigh_velocity, worn.wrench / self._weight_n]
        )
        return np.clip(seen.astype(np.float32), -OBSERVATION_LIMITS, OBSERVATION_LIMITS)

    def render(self) -> tuple[Picture, ...]:
        truth = self.rig.truth
        return tuple(map(draw_leg, self.rig.leg_points, truth.belt_height_m, truth.wrench))

    def _torques(self, actions: Floats) -> Iterator[Floats]:
        """Yield the torques of each tick for which the actions are held."""
        if self._gives_torque:
            yield from repeat(actions * self._torque_limits, self._ticks)
            return
        impedance = LOWEST_IMPEDANCE + (actions + 1) / 2 * (HIGHEST_IMPEDANCE - LOWEST_IMPEDANCE)
        stiffness, damping, rest = impedance[:, :2], impedance[:, 2:4], impedance[:, 4:]
        for _ in range(self._ticks):
            worn = self.rig.worn
            yield stiffness * (rest - worn.q) - damping * worn.v

    def step(self, actions: Any) -> tuple[Floats, Flags, Flags]:
        """The rewards, and which episodes were terminated and truncated."""
        shape = (len(self._steps), *self.action_space.shape)
        if np.shape(actions) != shape:
            raise InputError(
                f"legrig/Prosthesis-v0: an action has {shape[1]} numbers, for each of {shape[0]} runs."
            )
        for torques in self._torques(np.clip(actions, -1, 1)):
            if not self.rig.done:
                self.rig.advance(torques)
        self._steps += 1
        is_walking = self.rig.running & ~self.rig.failed
        rewards = np.where(is_walking, self._reward(self.rig.truth), 0.0)
        return rewards, ~is_walking, is_walking & (self._steps >= self._last_step)


class ProsthesisEnv(gymnasium.Env[Vector, Vector]):
    """One episode at a time. `rig` is the `Rig` behind it, for its truth and its metrics."""

    metadata = _METADATA

    def __init__(self, scenario: ScenarioLike = "osl", estimator: Any = "measured", **options: Any) -> None:
        self._episodes = _Episodes(1, scenario, estimator, **options)
        self.rig = self._episodes.rig
        self.render_mode, self.metadata = self._episodes.render_mode, self._episodes.metadata
        self.action_space = self._episodes.action_space
        self.observation_space = self._episodes.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start at heel strike, with new noise, belt and draws."""
        super().reset(seed=seed)
        self._episodes.reset([0], [self.np_random])
        return self._episodes.observe()[0], {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Hold the action for `ticks_per_step` control ticks."""
        rewards, terminated, truncated = self._episodes.step(np.asarray(action)[None])
        return self._episodes.observe()[0], float(rewards[0]), bool(terminated[0]), bool(truncated[0]), {}

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, return a (height, width, 3) picture of the leg and the true force."""
        return self._episodes.render()[0] if self.render_mode else None


class ProsthesisVectorEnv(VectorEnv):
    """`num_envs` episodes in one batch of the kernel. One that has ended is reset by the next step."""

    metadata = _METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike = "osl", estimator: Any = "measured", **options: Any
    ) -> None:
        self._episodes = _Episodes(num_envs, scenario, estimator, **options)
        self._generators = [np.random.default_rng() for _ in range(num_envs)]
        self._has_ended = np.zeros(num_envs, dtype=bool)
        self.rig = self._episodes.rig
        self.render_mode, self.metadata = self._episodes.render_mode, self.metadata | self._episodes.metadata
        self.num_envs = num_envs
        self.single_action_space = self._episodes.action_space
        self.single_observation_space = self._episodes.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start every episode, or those where the (envs,) flags of `options["reset_mask"]` are true.

        Episode n repeats a single environment's with the seed `seed + n`.
        """
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(
                f"legrig/Prosthesis-v0: reset_mask is {self.num_envs} booleans, of which one or more is true."
            )
        runs = np.flatnonzero(mask).tolist()
        if seed is not None:
            seeds = seed if isinstance(seed, Sequence) else range(seed, seed + self.num_envs)
            for run in runs:
                if seeds[run] is not None:
                    self._generators[run] = np.random.default_rng(seeds[run])
        self._has_ended[mask] = False
        self._episodes.reset(runs, self._generators)
        return self._episodes.observe(), {}

    def step(self, actions: Vector) -> tuple[Vector, Floats, Flags, Flags, dict[str, Any]]:
        """Hold the (envs, action) `actions` for `ticks_per_step` control ticks."""
        restarting = self._has_ended
        rewards, terminated, truncated = self._episodes.step(actions)
        if restarting.any():
            self._episodes.reset(np.flatnonzero(restarting).tolist(), self._generators)
            rewards[restarting] = terminated[restarting] = truncated[restarting] = False
        self._has_ended = terminated | truncated
        return self._episodes.observe(), rewards, terminated, truncated, {}

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, return a picture for each episode."""
        return self._episodes.render() if self.render_mode else None


gymnasium.register(
    "legrig/Prosthesis-v0", "legrig.gym:ProsthesisEnv", vector_entry_point="legrig.gym:ProsthesisVectorEnv"
)
