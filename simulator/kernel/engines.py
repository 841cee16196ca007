"""Four ways to run the kernel: compiled C, CasADi's interpreter, SciPy's integrator, and MuJoCo as the plant."""

import ctypes
import math
from collections.abc import Sequence
from functools import cache, partial
from importlib import metadata
from itertools import compress
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats, Indices
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.simulator.codegen.compiler import Library, defines, find_compiler, load_library
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import BufferedFunction
from legrig.simulator.kernel.fields import SAMPLED
from legrig.simulator.kernel.step_rate import step_rates_hz
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.kernel.tick import Kernel
from legrig.simulator.model.contact import contact_of
from legrig.simulator.reference.knots import KNOT_SIZE
from legrig.simulator.run import Run

SCIPY_TOLERANCES = {"rtol": 1e-6, "atol": 1e-7}
_FEWEST_MUJOCO_STEPS_HZ = 2000
_OLDEST_MUJOCO = (4, 2)
_FIELDS_IN_C = ("steps_left", "q", "q_ref", "estimate", "start_knot", "end_knot")
_SAMPLED = Layout(SAMPLED)


@cache
def _row_layout(kernel: Kernel) -> tuple[Layout, dict[str, Indices]]:
    """The parts of a run's row, and the columns of each of their fields."""
    parts = {
        "state": kernel.state,
        "inputs": kernel.inputs,
        "parameters": kernel.parameters,
        "sampled": _SAMPLED,
    }
    row = Layout({name: part.size for name, part in parts.items()})
    columns = row.split(np.arange(row.size))
    fields = {field: own for name, part in parts.items() for field, own in part.split(columns[name]).items()}
    return row, fields


class Engine:
    """Holds a batch's `rows`, one a run, and advances those that are `active`. Its fields are views of them.

    `draws` is a (runs, slots, draws) buffer, and `draw_of_slot` says which of its entries each slot takes.
    """

    name: str

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        self.kernel = kernel
        self.rows, parts = _row_layout(kernel)[0].zeros(runs)
        self.state_rows, self.input_rows, self.parameter_rows, sampled_rows = parts.values()
        self.state = kernel.state.split(self.state_rows)
        self.inputs = kernel.inputs.split(self.input_rows)
        self.parameters = kernel.parameters.split(self.parameter_rows)
        self.sampled = _SAMPLED.split(sampled_rows)
        self.draws = np.zeros((runs, buffer_slots, kernel.draws.size))
        self.draw_of_slot = np.arange(buffer_slots)
        self.active = np.ones(runs, dtype=bool)

    @property
    def is_running(self) -> bool:
        """Whether any run is active. Stepping by hand asks at every tick, and `any` takes longer."""
        return bool(np.count_nonzero(self.active))

    def columns(self, *fields: str) -> Indices:
        """Return where these fields are in `rows`, one after the other."""
        return np.concatenate([_row_layout(self.kernel)[1][field] for field in fields])

    def build_plants(self, runs: Sequence[Run]) -> None:
        """Get ready for these runs. Our own plant needs nothing but its parameters."""

    def find_wrench(self) -> None:
        """Put the wrench on feet that have just been placed, with steady friction, in the state."""
        surface, geometry = self.parameters["surface"].T, self.parameters["geometry"].T
        motion = (self.state[name].T for name in ("q", "v", "belt"))
        self.state["wrench"][:] = contact_of(surface).wrench(*motion, surface, geometry).full().T

    def advance(self, first_slot: int, slots: int) -> None:
        """Run `slots` slots in place. `first_slot` is their place in `draw_of_slot`."""
        raise NotImplementedError


def c_fields(pointers: str, counts: str) -> list[tuple[str, Any]]:
    """The fields of a C struct of pointers and then counts, from their names."""
    addresses = [(name, ctypes.c_void_p) for name in pointers.split()]
    return [*addresses, *((name, ctypes.c_int64) for name in counts.split())]


class _Batch(ctypes.Structure):
    _fields_ = c_fields("rows draws draw_of_slot active", "runs buffer_slots")


@cache
def _compile(kernel: Kernel, is_lone: bool) -> Library | None:
    row, columns = _row_layout(kernel)
    sizes = {
        "ROW": row.size,
        **{f"{part.upper()}_AT": span.start for part, span in row.slices.items()},
        "DRAWS": kernel.draws.size,
        "SAMPLE_STATE": kernel.sample_state.stop,
        "KNOT": KNOT_SIZE,
        "JOINTS": len(JOINTS),
    }
    places = {name.upper(): columns[name][0] for name in _FIELDS_IN_C}
    drivers = [Path(__file__).with_name(name).read_text() for name in ("ticks.c", "periods.c")]
    return load_library(
        kernel.stages, "\n".join([defines(sizes | places), *drivers]), parameters=2, is_lone=is_lone
    )


class CompiledEngine(Engine):
    """RK4 in generated C, with several runs in each vector register. `batch` shows C its arrays."""

    name = "compiled"

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        super().__init__(kernel, runs, buffer_slots)
        library = _compile(kernel, runs == 1)
        assert library is not None
        self.library = library
        arrays = (self.rows, self.draws, self.draw_of_slot, self.active)
        self.batch = _Batch(*(array.ctypes.data for array in arrays), runs, buffer_slots)
        advance = library.function("advance", pointers=2, counts=2)
        self._advance = partial(advance, library.constants, ctypes.addressof(self.batch))

    def advance(self, first_slot: int, slots: int) -> None:
        """One call into C for all runs and slots."""
        assert 0 <= first_slot <= len(self.draw_of_slot) - slots
        self._advance(first_slot, slots)


@cache
def _on_rows(kernel: Kernel, stage: int) -> ca.Function:
    """A stage as a function of a whole row and the draws."""
    layout = _row_layout(kernel)[0]
    row, draws = ca.MX.sym("row", layout.size), ca.MX.sym("draws", kernel.draws.size)
    state, inputs, parameters, _ = (row[span] for span in layout.slices.values())
    return ca.Function("on_rows", [row, draws], [kernel.stages[stage](state, inputs, parameters, draws)])


class InterpretedEngine(Engine):
    """The same steps in CasADi's interpreter, for machines without a C compiler."""

    name = "interpreted"

    def __init__(self, kernel: Kernel, runs: int, buffer_slots: int) -> None:
        super().__init__(kernel, runs, buffer_slots)
        stages = (_on_rows(kernel, stage).map(runs) for stage in range(len(kernel.stages)))
        self._command, self._substep, self._observe = map(BufferedFunction, stages)
        self._next = np.empty(self.state_rows.shape)

    def _apply(self, stage: BufferedFunction, draws: Floats) -> None:
        stage(self._next, self.rows, draws)
        np.copyto(self.state_rows, self._next, where=self.active[:, None])

    def _integrate(self, draws: Floats) -> None:
        while (self.state["steps_left"][self.active] > 0).any():
            self._apply(self._substep, draws)

    def advance(self, first_slot: int, slots: int) -> None:
        """Each stage is mapped over the runs."""
        for draw in self.draw_of_slot[first_slot : first_slot + slots]:
            draws = np.ascontiguousarray(self.draws[:, draw])
            self._apply(self._command, draws)
            self._integrate(draws)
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
            for draws in self.draws[run, self.draw_of_slot[first_slot : first_slot + slots]]:
                self._command(held, state, inputs, parameters, draws)
                if not np.isfinite(held).all():
                    state[plant] = np.nan
                    break
                solution = solve_ivp(self.derivative, (0, slot_s), held[plant], **options)
                held[plant] = solution.y[:, -1] if solution.success else np.nan
                self._observe(state, held, inputs, parameters, draws)


def need_mujoco() -> None:
    """Say how to get MuJoCo, if it is missing or too old."""
    try:
        found = metadata.version("mujoco")
    except metadata.PackageNotFoundError:
        found = ""
    if not found or tuple(map(int, found.split(".")[:2])) < _OLDEST_MUJOCO:
        problem = f"MuJoCo {found} is too old" if found else "MuJoCo is not installed"
        fix = "Install legrig's `mujoco` extra, or run `pip install 'mujoco>={}.{}'`.".format(*_OLDEST_MUJOCO)
        raise InputError(f"{problem}, and `engine: mujoco` and `legrig mjcf` need it. {fix}")


def mujoco_step_s(run: Run) -> float:
    """Return the length of MuJoCo's step, of which a slot has a whole number. It does not shorten with the load."""
    rig = run.settings
    fewest_hz, per_newton_hz = step_rates_hz(run)
    loaded_hz = per_newton_hz * GRAVITY_M_S2 * rig.robot.wearer_mass_kg
    slots_hz = slot_rate_hz(rig.controller)
    return 1 / (slots_hz * math.ceil(max(_FEWEST_MUJOCO_STEPS_HZ, fewest_hz, loaded_hz) / slots_hz - 1e-9))


class MujocoEngine(InterpretedEngine):
    """The second opinion: between `command` and `observe`, MuJoCo moves the leg and finds the ground's wrench."""

    name = "mujoco"

    def build_plants(self, runs: Sequence[Run]) -> None:
        """Each run has a model of its own."""
        need_mujoco()
        from legrig.simulator.mujoco.plant import MujocoPlant, without_log

        self._without_log = without_log
        rows = zip(runs, self.state_rows, self.parameters["surface"], strict=True)
        self.plants = [
            MujocoPlant(run, mujoco_step_s(run), self.kernel.state.split(state), surface)
            for run, state, surface in rows
        ]

    def find_wrench(self) -> None:
        """From MuJoCo's contacts."""
        with self._without_log():
            for plant in self.plants:
                plant.advance(0)

    def _integrate(self, draws: Floats) -> None:
        for plant, slot_s in compress(
            zip(self.plants, self.parameters["slot_s"].flat, strict=True), self.active
        ):
            plant.advance(slot_s)

    def advance(self, first_slot: int, slots: int) -> None:
        """One call of MuJoCo takes all the steps of a run's slot."""
        with self._without_log():
            super().advance(first_slot, slots)


def engine_name(setting: str) -> str:
    """What the `engine` key comes to on this machine."""
    if setting == "mujoco":
        need_mujoco()
    if setting in ("auto", "compiled"):
        return "compiled" if find_compiler() else "interpreted"
    return setting


def make_engine(name: str, kernel: Kernel, runs: int, buffer_slots: int) -> Engine:
    """Return the engine that the `engine` key asks for, or the interpreter where `kernel` cannot be compiled."""
    named = {"scipy": ScipyEngine, "mujoco": MujocoEngine, "interpreted": InterpretedEngine}.get(name)
    kind = named or (CompiledEngine if _compile(kernel, runs == 1) else InterpretedEngine)
    return kind(kernel, runs, buffer_slots)
