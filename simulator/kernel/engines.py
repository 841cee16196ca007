"""Four ways to run the kernel: compiled C, CasADi's interpreter, SciPy's integrator, and MuJoCo as the plant."""

import ctypes
import math
from collections.abc import Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.simulator.codegen.compiler import Library, defines, find_compiler, load_library
from legrig.simulator.codegen.row_function import BufferedFunction
from legrig.simulator.kernel.step_rate import step_rates_hz
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.kernel.tick import Kernel
from legrig.simulator.model.contact import SURFACE_FRICTION, contact_of
from legrig.simulator.reference.knots import KNOT_SIZE
from legrig.simulator.run import Run

SCIPY_TOLERANCES = {"rtol": 1e-6, "atol": 1e-7}
_FEWEST_MUJOCO_STEPS_HZ = 4000
_FIELDS_IN_C = ("steps_left", "q", "q_ref", "encoder_mean", "estimate", "start_knot", "end_knot")


class Engine:
    """Holds a batch's arrays, one row a run, and advances the rows that are `active`."""

    name: str

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        self.kernel = kernel
        self.state_rows, self.state = kernel.state.zeros(runs)
        self.input_rows, self.inputs = kernel.inputs.zeros(runs)
        self.parameter_rows, self.parameters = kernel.parameters.zeros(runs)
        self.draws = np.zeros((runs, kernel.draws.size, buffer_slots))
        self.active = np.ones(runs, dtype=bool)

    def build_plants(self, runs: Sequence[Run]) -> None:
        """Get ready for these runs. Our own plant needs nothing but its parameters."""

    def ground_wrench(self) -> Floats:
        """Return the (runs, 3) wrench on feet that have just been placed, with steady friction."""
        surface, geometry = self.parameters["surface"].T, self.parameters["geometry"].T
        motion = (self.state[name].T for name in ("q", "v", "belt"))
        return contact_of(surface).wrench(*motion, surface, geometry).full().T

    def advance(self, first_slot: int, slots: int) -> None:
        """Run `slots` slots in place. `first_slot` is their place in the (runs, draws, slots) buffer."""
        raise NotImplementedError


def c_fields(pointers: str, counts: str) -> list[tuple[str, Any]]:
    """The fields of a C struct of pointers and then `long`, from their names."""
    addresses = [(name, ctypes.c_void_p) for name in pointers.split()]
    return [*addresses, *((name, ctypes.c_long) for name in counts.split())]


class _Batch(ctypes.Structure):
    _fields_ = c_fields("states inputs parameters draws active", "runs buffer_slots")


@cache
def _compile(kernel: Kernel) -> Library | None:
    sizes = {
        "STATE": kernel.state.size,
        "INPUTS": kernel.inputs.size,
        "PARAMETERS": kernel.parameters.size,
        "DRAWS": kernel.draws.size,
        "SAMPLE_STATE": kernel.sample_state.stop,
        "KNOT": KNOT_SIZE,
        "JOINTS": len(JOINTS),
    }
    fields = kernel.state.slices | kernel.inputs.slices
    places = {name.upper(): fields[name].start for name in _FIELDS_IN_C}
    drivers = [Path(__file__).with_name(name).read_text() for name in ("ticks.c", "periods.c")]
    return load_library(kernel.stages, "\n".join([defines(sizes | places), *drivers]), in_place=True)


class CompiledEngine(Engine):
    """RK4 in generated C, with several runs in each vector register. `batch` shows C its arrays."""

    name = "compiled"

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        super().__init__(kernel, runs, buffer_slots)
        library = _compile(kernel)
        assert library is not None
        self.library = library
        arrays = (self.state_rows, self.input_rows, self.parameter_rows, self.draws, self.active)
        self.batch = _Batch(*(array.ctypes.data for array in arrays), runs, buffer_slots)
        advance = library.function("advance", pointers=2, counts=2)
        self._advance = partial(advance, library.constants, ctypes.addressof(self.batch))

    def advance(self, first_slot: int, slots: int) -> None:
        """One call into C for all runs and slots."""
        assert 0 <= first_slot <= self.draws.shape[-1] - slots
        self._advance(first_slot, slots)


class InterpretedEngine(Engine):
    """The same steps in CasADi's interpreter, for machines without a C compiler."""

    name = "interpreted"

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        super().__init__(kernel, runs, buffer_slots)
        self._command, self._substep, self._observe = (BufferedFunction(s.map(runs)) for s in kernel.stages)
        self._next = np.empty_like(self.state_rows)

    def _apply(self, stage: BufferedFunction, draws: Floats) -> None:
        stage(self._next, self.state_rows, self.input_rows, self.parameter_rows, draws)
        np.copyto(self.state_rows, self._next, where=self.active[:, None])

    def advance(self, first_slot: int, slots: int) -> None:
        """Each stage is mapped over the runs."""
        for slot in range(first_slot, first_slot + slots):
            draws = np.ascontiguousarray(self.draws[:, :, slot])
            self._apply(self._command, draws)
            while (self.state["steps_left"] > 0).any():
                self._apply(self._substep, draws)
            self._apply(self._observe, draws)


class ScipyEngine(Engine):
    """The reference: `solve_ivp` across each slot, with the effort held."""

    name = "scipy"

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        super().__init__(kernel, runs, buffer_slots)
        self._command = BufferedFunction(kernel.command)
        self._observe = BufferedFunction(kernel.observe)
        self._derivative = BufferedFunction(kernel.derivative)

    def derivative(self, time_s: float, plant: Floats, state: Floats, parameters: Floats) -> Floats:
        """Return the rates of one run's plant states, `time_s` into the slot."""
        slope = np.empty(self.kernel.plant.size)
        self._derivative(slope, np.array([time_s]), np.ascontiguousarray(plant), state, parameters)
        return slope

    def advance(self, first_slot: int, slots: int) -> None:
        """One run at a time."""
        from scipy.integrate import solve_ivp

        plant = self.kernel.plant_state
        held = np.empty(self.kernel.state.size)
        for run in np.flatnonzero(self.active):
            state, inputs, parameters = self.state_rows[run], self.input_rows[run], self.parameter_rows[run]
            slot_s = self.parameters["slot_s"][run, 0]
            options = {"args": (held, parameters), "first_step": slot_s, **SCIPY_TOLERANCES}
            for draws in self.draws[run, :, first_slot : first_slot + slots].T.copy():
                self._command(held, state, inputs, parameters, draws)
                if not np.isfinite(held).all():
                    state[plant] = np.nan
                    break
                solution = solve_ivp(self.derivative, (0, slot_s), held[plant], **options)
                held[plant] = solution.y[:, -1] if solution.success else np.nan
                self._observe(state, held, inputs, parameters, draws)


def _need_mujoco() -> None:
    if find_spec("mujoco") is None:
        raise InputError(
            "engine: MuJoCo is not installed. Run `pip install 'legrig[mujoco]'`, or use `auto`."
        )


def _mujoco_steps(run: Run) -> tuple[int, float]:
    """How many steps a slot takes, and their length. Euler's method needs them shorter than RK4 does."""
    rig = run.settings
    fewest_hz, per_newton_hz = step_rates_hz(run)
    loaded_hz = per_newton_hz * GRAVITY_M_S2 * rig.robot.wearer_mass_kg
    slots_hz = slot_rate_hz(rig.controller)
    steps = math.ceil(max(_FEWEST_MUJOCO_STEPS_HZ, 2 * fewest_hz, loaded_hz) / slots_hz - 1e-9)
    return steps, 1 / (slots_hz * steps)


def mjcf_of(run: Run) -> str:
    """Return the MJCF that `MujocoEngine` simulates for this run."""
    _need_mujoco()
    from legrig.simulator.mujoco.mjcf import rig_mjcf

    return rig_mjcf(run, _mujoco_steps(run)[1])


class MujocoEngine(Engine):
    """The second opinion: between `command` and `observe`, MuJoCo moves the leg and finds the ground's wrench."""

    name = "mujoco"

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        super().__init__(kernel, runs, buffer_slots)
        _need_mujoco()
        from legrig.simulator.mujoco import plant

        self._mujoco = plant
        self._command = BufferedFunction(kernel.command)
        self._observe = BufferedFunction(kernel.observe)
        self._held = np.zeros(
            kernel.state.size
        )  # the state of the run whose turn it is, between the two stages

    def build_plants(self, runs: Sequence[Run]) -> None:
        """Each run has a model of its own."""
        held = self.kernel.state.split(self._held)
        self._steps, steps_s = zip(*map(_mujoco_steps, runs), strict=True)
        self.plants = [self._mujoco.MujocoPlant(*each, held) for each in zip(runs, steps_s, strict=True)]

    def _move(self, run: int, steps: int) -> None:
        self.plants[run].advance(steps, self.parameters["surface"][run, SURFACE_FRICTION])

    def ground_wrench(self) -> Floats:
        """From MuJoCo's contacts."""
        wrenches = np.empty_like(self.state["wrench"])
        with self._mujoco.without_log():
            for run, state in enumerate(self.state_rows):
                self._held[:] = state
                self._move(run, 0)
                wrenches[run] = self._held[self.kernel.state.slices["wrench"]]
        return wrenches

    def advance(self, first_slot: int, slots: int) -> None:
        """One run at a time, with one call of MuJoCo for all the steps of a slot."""
        with self._mujoco.without_log():
            for run in np.flatnonzero(self.active):
                state, inputs, parameters = (
                    self.state_rows[run],
                    self.input_rows[run],
                    self.parameter_rows[run],
                )
                for draws in self.draws[run, :, first_slot : first_slot + slots].T.copy():
                    self._command(self._held, state, inputs, parameters, draws)
                    self._move(run, self._steps[run])
                    self._observe(state, self._held, inputs, parameters, draws)


def engine_name(setting: str) -> str:
    """What the `engine` key comes to on this machine."""
    if setting == "mujoco":
        _need_mujoco()
    if setting in ("auto", "compiled"):
        return "compiled" if find_compiler() else "interpreted"
    return setting


def engine_type(name: str, kernel: Kernel) -> type[Engine]:
    """The engine that the `engine` key asks for, or the interpreter where `kernel` cannot be compiled."""
    if name == "scipy":
        return ScipyEngine
    if name == "mujoco":
        return MujocoEngine
    return CompiledEngine if name != "interpreted" and _compile(kernel) else InterpretedEngine
