"""Walks the simulated rig with a built library in the loop, through ctypes, as a real rig would be walked.

benchmarks/export.py and tests/exporting use it.
"""

import ctypes
import math
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.atomic import write_atomically
from legrig.core.sensors import ENCODERS
from legrig.exporting.c_files import Precision, c_files, law_state_size
from legrig.exporting.design import Design
from legrig.exporting.program import Program
from legrig.exporting.recording import Recorded, tick_signals
from legrig.exporting.signals import COMMANDS
from legrig.simulator.settings import SAMPLE_RATE_HZ
from legrig.tuning.heat import Heat

LIBRARY = "liblegrig.so"


def write_sources(folder: Path, program: Program, recorded: Recorded, precision: Precision) -> None:
    """Write the C files of an export, without checking its gains."""
    heat = Heat(math.inf, "none", program.design.settings.robot.wearer_mass_kg)
    for name, text in c_files(program, recorded, precision, rings=False, heat=heat).items():
        write_atomically(folder / name, text)


def structs_of(program: Program, precision: Precision) -> tuple[type, type]:
    """Return `legrig_inputs` and `legrig_outputs` for ctypes."""
    real = getattr(ctypes, f"c_{precision}")
    flags = [(name, ctypes.c_int32) for name in ("fault", "limited", "is_damping", "bad_input")]

    class Inputs(ctypes.Structure):
        _fields_ = [(name, real) for name in program.inputs]

    class Outputs(ctypes.Structure):
        _fields_ = (
            *((name, real) for name in program.outputs),
            *flags,
            ("law_state", real * law_state_size(program)),
        )

    return Inputs, Outputs


class Library:
    """A folder's built library, by the entry point that opensourceleg uses. Each object has a state of its own."""

    def __init__(self, folder: Path, program: Program, precision: Precision) -> None:
        self.program = program
        self.folder = folder
        self.precision = precision
        self.inputs, self.outputs = (struct() for struct in structs_of(program, precision))
        self.arguments = ctypes.byref(self.inputs), ctypes.byref(self.outputs)
        # A path is loaded only once in a process, whatever has become of its file.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            self.functions = ctypes.CDLL(shutil.copy(folder / LIBRARY, scratch))
        self.functions.legrig_osl_get.restype = getattr(ctypes, f"c_{precision}")
        self.functions.legrig_osl_init()

    def get(self, name: str) -> float:
        """Return a setting's value."""
        return self.functions.legrig_osl_get(name.encode())

    def set(self, name: str, value: float) -> int:
        """Change a setting, and return 0 unless that was refused."""
        return self.functions.legrig_osl_set(name.encode(), self.functions.legrig_osl_get.restype(value))

    def fill(self, signals: dict[str, float]) -> None:
        """Set every input from the signal of its name."""
        for name in self.program.inputs:
            setattr(self.inputs, name, signals[name])

    def step(self) -> Floats:
        """One tick on `inputs`, giving the driven joints' commands. `outputs` has the rest."""
        self.functions.legrig_osl_step(*self.arguments)
        return np.array([getattr(self.outputs, name) for name in COMMANDS[self.program.design.joints]])


class Walk(NamedTuple):
    """One run, with a row for each tick."""

    q: Floats
    """(ticks, 4): the true positions after it."""
    readings: Floats
    """(ticks, sensors): the estimator's latest 10 ms means before it."""


class _SpreadOverTicks:
    """Gives each of the estimator's channels a value at every tick, such that a period's mean is the simulator's.

    The simulator reads efforts, IMUs and the camera once a period, at its end. Until then a guess stands, and the
    period's last tick makes up the difference. If the guess was right, the mean is right to the last bit.
    """

    def __init__(self, ticks_per_sample: int, guesses: Floats | None) -> None:
        self._ticks_per_sample = ticks_per_sample
        self._share = 1 / ticks_per_sample
        self._guesses = guesses
        self._mean_so_far = np.zeros(1)

    def at(self, tick: int, readings: Floats) -> Floats:
        ticks_left = -tick % self._ticks_per_sample
        if not ticks_left:
            remainder = (readings - self._mean_so_far) / self._share
            self._mean_so_far = np.zeros(1)
            return remainder
        guess = (
            readings if self._guesses is None else self._guesses.take(tick + ticks_left, axis=0, mode="clip")
        )
        self._mean_so_far = self._mean_so_far + guess * self._share
        return np.asarray(guess)


def walk_with(
    library: Library,
    *,
    design: Design | None = None,
    rounded: bool = True,
    guesses: Floats | None = None,
    before_step: Callable[[int, Library], None] | None = None,
) -> Floats:
    """(ticks, 4): the true positions, with the library driving its joints.

    `rounded=False` is `Rig.unround_encoders`. `guesses` are another walk's `readings`, and change only round-off.
    `before_step` gets each tick's number, and may change the inputs. `design` is another rig than the library's own.
    """
    program = library.program
    ticks_per_sample, left_over = divmod(program.rate_hz, SAMPLE_RATE_HZ)
    # Where the library does it all, the simulator's estimator is taken out, so that it cannot help.
    design = design or program.design
    rig = design.started_rig(with_estimator=not (design.is_whole_rig and program.estimator))
    if not rounded:
        rig.unround_encoders()
    if left_over and not set(rig.sensors) <= set(ENCODERS):
        raise ValueError(
            f"at {program.rate_hz} Hz, a sample's last tick comes before the simulator has read it"
        )
    spread = _SpreadOverTicks(ticks_per_sample, guesses)
    for name in set(rig.sensors) - set(rig.raw):
        library.set(f"tolerance.{name}", 1e6)  # no real sensor makes up a difference in one tick
    positions: list[Floats] = []
    signals = rig.signals
    while not rig.done:
        tick = len(positions)
        sampled = dict(zip(rig.sensors, spread.at(tick, rig.readings[0]), strict=True))
        library.fill(sampled | tick_signals(program, rig, signals))
        if before_step:
            before_step(tick, library)
        signals = rig.step(library.step())
        positions.append(rig.truth.q[0])
    return np.array(positions)


def walk_built_in(design: Design, *, rounded: bool = True) -> Walk:
    """The same run, under the simulator's own law and estimator."""
    rig = design.started_rig()
    if not rounded:
        rig.unround_encoders()
    positions = []
    readings = []
    while not rig.done:
        readings.append(rig.readings[0])
        rig.step()
        positions.append(rig.truth.q[0])
    return Walk(np.array(positions), np.array(readings))
