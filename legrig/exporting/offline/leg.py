"""The simulated leg behind the offline devices. It is on the bench until a drive closes a loop, and then on the rig."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS, LOAD_CELL, PROSTHESIS
from legrig.exporting.offline.bench import Bench, Reading
from legrig.exporting.offline.tick_sensors import SAMPLED, TickSensors
from legrig.scenarios.assembly import make_run
from legrig.scenarios.rig import Rig
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK, RUNNING

LONGEST_ON_BENCH_S = 300
_STANDS_S, _INTERRUPTS_AFTER_S = 10, 2.0
_JOINTS = JOINTS[PROSTHESIS]
_NEEDED_KEYS = ("torque_constant_nm_a", "resistance_ohm", "supply_v", "range_deg")

Command = Sequence[Any]
"""A drive's mode, and that mode's numbers at the motor in SI units. See `_current_a`."""


def _current_a(command: Command, motor_angle: float, motor_speed: float) -> float:
    mode, *numbers = command
    if mode == "impedance":
        rest, amps_per_rad, amps_per_rad_s = numbers
        return amps_per_rad * (rest - motor_angle) - amps_per_rad_s * motor_speed
    return numbers[0] if mode == "current" else 0.0


class OfflineLeg:
    """Its wearer stands, walks `strides`, stops on the leg, and then wants the program to end."""

    def __init__(self, scenario: Scenario, strides: int) -> None:
        self.drives = [getattr(scenario.actuators, joint) for joint in _JOINTS]
        for joint, drive in zip(_JOINTS, self.drives, strict=True):
            if missing := [key for key in _NEEDED_KEYS if not getattr(drive, key)]:
                raise InputError(
                    f"{scenario.name}: a motor needs actuators.{joint}.{missing[0]}. Extend osl."
                )
        walk = {
            "strides": strides + 2,
            "warmup_strides": 0,
            "gait.start": "standing",
            "treadmill.stops": [{"stride": strides + 1, "stand_s": _STANDS_S}],
            "controller": {"prosthesis": "own", "jitter_s": 0, "missed_share": 0},
        }
        scenario = scenario.changed(walk)
        with warnings.catch_warnings(
            action="ignore"
        ):  # they would be about gains that the program does not use
            self.rig = Rig(scenario, "measured", sensors=SAMPLED, may_stray=True)
        self.rig.reset()
        self._sensors = TickSensors(self.rig, scenario.sensors.imu)
        self._bench = Bench(make_run(scenario, None, scenario.first_seed))
        self._elastic = [
            joint - PROSTHESIS.start for joint in scenario.elastic_joints if joint >= PROSTHESIS.start
        ]
        self._delay_s = scenario.sensors.delay_s
        self._strides = strides
        self._stood_s = 0.0
        self.ticks = 0
        self.is_on_rig = False
        self.reading = self._bench.step({})

    @property
    def strides_walked(self) -> int:
        """The heel strikes since the start."""
        return max(math.floor(self._sensors.truth.phase[0]), 0)

    @property
    def is_finished(self) -> bool:
        """Whether the wearer has stood long enough after the walk, or has waited too long for it."""
        if not self.is_on_rig:
            return self.ticks * self.rig.period_s > LONGEST_ON_BENCH_S
        return self._stood_s > _INTERRUPTS_AFTER_S or self.rig.done

    def status(self) -> str:
        """Return the rig's verdict on the walk so far."""
        status = self.rig.metrics()["status"][0] if self.is_on_rig else "never powered"
        return OK if status == RUNNING else status

    def hear(self, prompt: str) -> None:
        """Do what the program asks. A wearer who is on the leg stays there."""
        self._bench.hear(prompt)

    def stand_up(self) -> None:
        """Take the rig's first pose, ready for the first command."""
        truth = self._sensors.truth
        self._bench.place(np.r_[truth.q[0, 1:], truth.wrench[0]])

    def step(self, commands: Mapping[str, Command]) -> None:
        """Advance one tick under each joint's command."""
        self.ticks += 1
        each = [commands[joint] for joint in _JOINTS]
        self.is_on_rig |= any(mode in ("current", "impedance") for mode, *_ in each)
        volts = {place: command[1] for place, command in enumerate(each) if command[0] == "voltage"}
        if not self.is_on_rig:
            self.reading = self._bench.step(volts)
        elif not self.rig.done:
            self._walk(each, volts)

    def _walk(self, commands: list[Command], volts: dict[int, float]) -> None:
        efforts, supplies = np.zeros(2), np.ones(2)
        for place, (command, drive) in enumerate(zip(commands, self.drives, strict=True)):
            motion = self.reading.motor_angles[place], self.reading.motor_speeds[place]
            amps = _current_a(command, *(drive.gear * each for each in motion))
            if place in volts:  # ask for more than this voltage can give
                supplies[place], amps = abs(volts[place]) / drive.supply_v, 1e3 * volts[place]
            efforts[place] = drive.gear * drive.torque_constant_nm_a * amps
        phase = self._sensors.truth.phase[0]
        self.rig.limit_supply(supplies.clip(max=1))
        self.rig.step(efforts)
        self._sensors.update()
        if phase > self._strides and self._sensors.truth.phase[0] - phase < 1e-9:
            self._stood_s += self.rig.period_s
        self.reading = self._read()

    def _read(self) -> Reading:
        truth, read = (
            self._sensors.truth,
            {name: float(value[0]) for name, value in self._sensors.readings.items()},
        )
        motors, speeds = truth.q[0, PROSTHESIS].copy(), truth.v[0, PROSTHESIS].copy()
        if self._elastic:
            state = self.rig.loop_state
            motors[self._elastic], speeds[self._elastic] = (
                state[name][0, -len(self._elastic) :] for name in ("rotor_q", "rotor_v")
            )
        return Reading(
            angles=[read[f"{joint}_angle"] for joint in _JOINTS],
            motor_angles=(motors - self._delay_s * speeds).tolist(),
            motor_speeds=speeds.tolist(),
            efforts=[read[name] for name in SAMPLED[:2]],
            imu=[read[name] for name in SAMPLED[2:]],
            pitch=float(truth.q[0, 1] - truth.q[0, 2]),
            load=[read[name] for name in LOAD_CELL],
        )
