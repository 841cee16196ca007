"""Runs a program with simulated devices under opensourceleg's own classes, and a simulated clock.

    python devices.py REPLIES_FD REQUESTS_FD PROGRAM [ARGUMENT ...]

This runs in opensourceleg's environment, so it imports nothing from legrig. Only the lowest layer is replaced: the
library's modes, units, homing and thermal model are its own. The drivers of all other devices cannot be imported.
"""

import builtins
import json
import math
import os
import runpy
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import MagicMock

import numpy as np

_NOT_SIMULATED = ("spidev", "serial", "can", "moteus", "moteus_pi3hat", "TMotorCANControl", "board", "busio")
_RAD_PER_COUNT = math.tau / 16384
_COUNTS_PER_M_S2, _COUNTS_PER_RAD_S = 8192 / 9.80665, math.degrees(32.8)
_AMPS_PER_K, _AMPS_PER_B = (
    0.0007812e-3 / _RAD_PER_COUNT,
    math.degrees(0.00028444e-3),
)  # for each rad, and rad/s
# No encoder starts at its joint's zero. The knee's passes the place where it wraps.
_MOTOR_ZEROS_RAD, _ENCODER_ZEROS_RAD = (31.0, -17.0), (2.5, -0.9)
_CELL_HEIGHT_M, _CELL_ZERO = 0.1, (3.0, -8.0, 21.0, 0.4, 0.0, -0.2)
_CALL_S, _NEAR_A_TICK_S, _ANSWER_S = 1e-6, 1e-4, 1.0


class _Link:
    """The clock, and the way to the simulated leg. Time passes only in `sleep`, and a little in each look at it."""

    def __init__(self, replies: int, requests: int) -> None:
        self._replies, self._requests = os.fdopen(replies), os.fdopen(requests, "w")
        hello = json.loads(self._replies.readline())
        self.tick_s, self.drives = hello["tick_s"], hello["drives"]
        self.commands: dict[str, list[Any]] = {joint: ["off"] for joint in self.drives}
        self.time_s, self._tick = 0.0, -1
        self._reading = SimpleNamespace()

    def monotonic(self) -> float:
        self.time_s += _CALL_S
        return self.time_s

    def sleep(self, seconds: float) -> None:
        """A loop's own microseconds would otherwise add up, until it slipped by a whole tick of the rig."""
        wake_s = self.time_s + seconds
        tick_at_s = round(wake_s / self.tick_s) * self.tick_s
        is_near = abs(wake_s - tick_at_s) < _NEAR_A_TICK_S and tick_at_s > self.time_s
        self.time_s = tick_at_s if is_near else wake_s
        self.read()

    def input(self, prompt: object = "") -> str:
        print(prompt, flush=True)
        self.sleep(_ANSWER_S)
        self.read(prompt=str(prompt))
        return ""

    def read(self, **news: Any) -> SimpleNamespace:
        """Bring the leg up to the present under the commands so far, and return what its devices sense."""
        tick = math.floor(self.time_s / self.tick_s + 1e-6)
        if tick > self._tick or news:
            self._tick = tick
            try:
                print(
                    json.dumps({"tick": tick, "commands": self.commands, **news}),
                    file=self._requests,
                    flush=True,
                )
                reply = json.loads(self._replies.readline())
            except (OSError, ValueError):
                print("The simulation has ended, and the program had not.", file=sys.stderr, flush=True)
                os._exit(1)
            self._reading = SimpleNamespace(**reply["reading"])
            if reply["interrupts"]:
                signal.raise_signal(signal.SIGINT)
        return self._reading


def _place_of(device: Any) -> int:
    """0 for the knee and 1 for the ankle."""
    places = [place for place, joint in enumerate(("knee", "ankle")) if joint in device.tag.lower()]
    if len(places) != 1:
        raise SystemExit(f"legrig tells the joints apart by their tags. Put knee or ankle in '{device.tag}'.")
    return places[0]


def _int16(value: float) -> int:
    return max(-32768, min(32767, round(value)))


class _ActPack:
    """Stands in for flexsea's `Device`. Its IMU is on the shank, with x forward, y up and z to the right."""

    link: _Link

    def __init__(self, port: str = "", **_: Any) -> None:
        self.port, self._place = port, _place_of(self)
        self._joint, self._drive = list(self.link.drives.items())[self._place]
        self._gains = (0.0, 0.0, 0.0)

    def _ignore(self, *_: Any, **__: Any) -> None:
        """There is no port to open or close."""

    open = close = start_streaming = stop_streaming = _ignore

    def read(self) -> dict[str, int]:
        now, drive, place = self.link.read(), self._drive, self._place
        forward, up, rate = now.imu
        return {
            "state_time": round(1000 * self.link.time_s),
            "mot_ang": round(
                (drive["gear"] * now.motor_angles[place] + _MOTOR_ZEROS_RAD[place]) / _RAD_PER_COUNT
            ),
            "mot_vel": round(math.degrees(drive["gear"] * now.motor_speeds[place])),
            "mot_cur": round(1000 * now.efforts[place] / drive["gear"] / drive["torque_constant_nm_a"]),
            "accelx": _int16(forward * _COUNTS_PER_M_S2),
            "accely": _int16(up * _COUNTS_PER_M_S2),
            "gyroz": _int16(rate * _COUNTS_PER_RAD_S),
            "batt_volt": round(1000 * drive["supply_v"]),
            "temperature": round(drive["air_c"]),
            **dict.fromkeys(("accelz", "gyrox", "gyroy", "mot_acc", "mot_volt", "batt_curr", "status_ex"), 0),
        }

    def _command(self, *command: Any) -> None:
        self.link.read()
        self.link.commands[self._joint] = list(command)

    def set_gains(self, kp: int, ki: int, kd: int, k: int, b: int, ff: int) -> None:
        self._gains = (kp + ki + ff, k * _AMPS_PER_K, b * _AMPS_PER_B)
        self.link.read(has_gains=True)
        if self.link.commands[self._joint][0] == "impedance":
            self.link.commands[self._joint][2:] = self._gains[1:]
        time.sleep(0.005)  # as flexsea does

    def stop_motor(self) -> None:
        self._gains = (0.0, 0.0, 0.0)
        self._command("off")

    def command_motor_voltage(self, value: int) -> None:
        self._command("voltage", value / 1000)

    def command_motor_current(self, value: int) -> None:
        self._command("current", value / 1000 if self._gains[0] else 0.0)

    def command_motor_impedance(self, value: int) -> None:
        self._command("impedance", value * _RAD_PER_COUNT - _MOTOR_ZEROS_RAD[self._place], *self._gains[1:])

    def command_motor_position(self, value: int) -> None:
        raise SystemExit(
            "legrig does not simulate a Dephy drive's position mode. Use current or impedance mode."
        )


def _cell_counts(cell: Any, now: SimpleNamespace) -> Any:
    """What the amplifier's six channels read, for the program's own matrix. x is right, y backward and z down."""
    fx, fz, moment = now.load
    cos, sin = math.cos(now.pitch), math.sin(now.pitch)
    forward, up = fx * cos + fz * sin, fz * cos - fx * sin
    wrench = np.add(_CELL_ZERO, [0, -forward, -up, moment + _CELL_HEIGHT_M * forward, 0, 0])
    millivolts_per_volt = np.linalg.solve(cell._calibration_matrix, wrench)
    return np.rint(cell.OFFSET + millivolts_per_volt * cell._amp_gain / 1000 * cell.ADC_RANGE).clip(
        0, cell.ADC_RANGE
    )


def _microstrain_data(now: SimpleNamespace) -> dict[str, float]:
    """On the shank, with x forward, y right and z down. Its filter takes gravity out."""
    forward, up, rate = now.imu
    unused = ("estRoll", "estYaw", "estAngularRateX", "estAngularRateZ", "estLinearAccelY")
    return dict.fromkeys(unused, 0.0) | {
        "estPitch": now.pitch,
        "estAngularRateY": rate,
        "estLinearAccelX": forward - 9.81 * math.sin(now.pitch),
        "estLinearAccelZ": 9.81 * math.cos(now.pitch) - up,
        "estFilterGpsTimeTow": time.monotonic(),
    }


def _replace_drivers(link: _Link) -> None:
    _ActPack.link = link
    stand_ins = {
        "flexsea": MagicMock(),
        "flexsea.device": SimpleNamespace(Device=_ActPack),
        "mscl": MagicMock(),
    }
    bus = SimpleNamespace(close=lambda: None, write_i2c_block_data=lambda *_: None)
    stand_ins["smbus2"] = SimpleNamespace(SMBus=lambda _: bus)
    sys.modules.update(dict.fromkeys(_NOT_SIMULATED) | stand_ins)  # type: ignore[arg-type]

    from opensourceleg.common.offline import OfflineMixin
    from opensourceleg.sensors.encoder import AS5048B
    from opensourceleg.sensors.imu import LordMicrostrainIMU
    from opensourceleg.sensors.loadcell import DephyLoadcellAmplifier

    def encoder_registers(encoder: Any, _: int, length: int) -> bytes:
        place = _place_of(encoder)
        counts = round((link.read().angles[place] + _ENCODER_ZEROS_RAD[place]) / _RAD_PER_COUNT) % 16384
        return bytes([0, encoder.FLAG_OCF, 0, 0, counts >> 6, counts & 63]) if length == 6 else bytes(length)

    def update_cell(cell: Any, calibration_offset: Any = None, data_callback: Any = None) -> None:
        own_update(cell, calibration_offset, lambda: _cell_counts(cell, link.read()))

    own_update = DephyLoadcellAmplifier.update
    DephyLoadcellAmplifier.update = update_cell
    AS5048B._read_registers = encoder_registers
    LordMicrostrainIMU._validate_frequency = lambda imu: None
    LordMicrostrainIMU.update = lambda imu: setattr(imu, "_data", _microstrain_data(link.read()))
    OfflineMixin._enable_offline_mode = lambda device: setattr(device, "_is_offline", False)


def _replace_clock(link: _Link) -> None:
    started_s = time.time()
    clocks = {
        "monotonic": link.monotonic,
        "perf_counter": link.monotonic,
        "time": lambda: started_s + link.monotonic(),
    }
    for name, clock in clocks.items():
        setattr(time, name, clock)
        setattr(time, f"{name}_ns", lambda clock=clock: round(1e9 * clock()))
    vars(time)["sleep"], vars(builtins)["input"] = link.sleep, link.input
    signal.signal(signal.SIGINT, signal.default_int_handler)


if __name__ == "__main__":
    _, _replies, _requests, *sys.argv = sys.argv
    sys.path[0] = str(Path(sys.argv[0]).resolve().parent)
    _link = _Link(int(_replies), int(_requests))
    _replace_clock(_link)
    _replace_drivers(_link)
    runpy.run_path(sys.argv[0], run_name="__main__")
