"""The leg before it walks: someone holds it, poses it as the check asks, and lets it home.

This has no dynamics. A joint goes where the hand puts it, or turns at its motor's no-load speed until it meets a stop.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import IMUS, JOINTS, LOAD_CELL, PROSTHESIS
from legrig.scenarios.assembly import scenario_of
from legrig.simulator.model.treadmill import minimum_jerk
from legrig.simulator.randomness import stream
from legrig.simulator.run import Run
from legrig.simulator.sensing.imu import RealImus

POSES = {
    "hanging": "Hold the leg upright off the floor, with the knee straight and the toe down, each at its stop.",
    "knee": "Keep the thigh upright, and bend the knee to its other stop.",
    "ankle": "Straighten the knee, and pull the toe up to its stop.",
    "flat": "Put the foot flat on the floor, and press half the wearer's weight straight down on it.",
    "toe": "Keep pressing straight down, and roll forward until the ankle is at its stop and the heel lifts.",
}
"""What the check before power asks for. The simulated hand knows each by these words."""

_REACTION_S, _MOVING_S = 0.5, 2.0
_SHANK = slice(IMUS.index("shank_acc_x"), IMUS.index("shank_gyro") + 1)


class Reading(NamedTuple):
    """All that the leg's devices sense at one tick, in SI units. Pairs are knee and ankle."""

    angles: list[float]
    motor_angles: list[float]
    """Over the gear, as are `motor_speeds`."""
    motor_speeds: list[float]
    efforts: list[float]
    imu: list[float]
    """The shank's specific force forward and up, and its rate."""
    pitch: float
    load: list[float]
    """The ground's Fx, Fz and moment about the ankle, in the room's axes."""


class Bench:
    """`pose` is the angles of thigh, knee and ankle, and then the ground's wrench."""

    def __init__(self, run: Run) -> None:
        settings = scenario_of(run)
        self._drives = [getattr(settings.actuators, joint) for joint in JOINTS[PROSTHESIS]]
        self._stops = np.radians([drive.range_deg for drive in self._drives]).T
        self._tick_s = 1 / settings.controller.rate_hz
        self._imus = RealImus([run])
        self._noise = stream(run.seed, "bench")
        load_std = [settings.sensors.noise_std.get(name, 0.0) for name in LOAD_CELL]
        self._noise_std = np.r_[self._imus.noise_std[0, _SHANK], load_std]
        (knee, ankle), (bent, toe_up) = self._stops
        half_n = GRAVITY_M_S2 * settings.robot.wearer_mass_kg / 2
        # A hand is not exact: each pose leans by a few degrees, and pushes a little forward.
        self._poses = {
            "hanging": [0.05, knee, ankle, 0, 0, 0],
            "knee": [0.15, bent, ankle, 0, 0, 0],
            "ankle": [0, knee, toe_up, 0, 0, 0],
            "flat": [-0.08, knee, 0.08 + knee, 0.05 * half_n, half_n, 0],
            "toe": [-toe_up - 0.1, knee, toe_up, 0.05 * half_n, 0.8 * half_n, 0.8 * half_n * 0.12],
        }
        self.pose = np.array([0, knee + 0.3, 0, 0, 0, 0])
        self._path: list[Floats] = []

    def hear(self, prompt: str) -> None:
        """Start the move that these words ask for. Any other prompt lifts the foot."""
        asked = [name for name, words in POSES.items() if words in prompt]
        goal = np.array(self._poses[asked[0]] if asked else [0, *self.pose[1:3], 0, 0, 0])
        if not asked:
            self.place(goal)
            return
        shares = minimum_jerk(
            np.arange(0, _REACTION_S + _MOVING_S + 0.01, self._tick_s, dtype=float), _REACTION_S, _MOVING_S
        )
        self._path = list(self.pose + shares[::-1, None] * (goal - self.pose))

    def place(self, pose: Floats) -> None:
        """Put the leg in a pose at once."""
        self.pose, self._path = pose, []

    def step(self, volts: Mapping[int, float]) -> Reading:
        """Advance a tick, with a voltage on the joints that are in that mode: 0 for the knee and 1 for the ankle."""
        before = self.pose
        self.pose = self._path.pop() if self._path else before.copy()
        efforts = [0.0, 0.0]
        for joint, volt in volts.items():
            drive = self._drives[joint]
            per_amp = drive.gear * drive.torque_constant_nm_a
            free = self.pose[1 + joint] + volt / per_amp * self._tick_s
            self.pose[1 + joint] = min(max(free, self._stops[0, joint]), self._stops[1, joint])
            efforts[joint] = (self.pose[1 + joint] != free) * per_amp * volt / drive.resistance_ohm
        thigh_rate, *speeds = ((self.pose - before)[:3] / self._tick_s).tolist()
        thigh, knee, ankle = self.pose[:3].tolist()
        pitch = thigh - knee
        ideal = np.zeros((1, len(IMUS)))
        ideal[0, _SHANK] = (
            GRAVITY_M_S2 * math.sin(pitch),
            GRAVITY_M_S2 * math.cos(pitch),
            thigh_rate - speeds[0],
        )
        sensed = np.concatenate([self._imus.distort(ideal)[0, _SHANK], self.pose[3:]])
        values = (sensed + self._noise_std * self._noise.standard_normal(6)).tolist()
        return Reading([knee, ankle], [knee, ankle], speeds, efforts, values[:3], pitch, values[3:])
