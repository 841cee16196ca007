"""Three ways to run the same kernel: compiled C, CasADi's interpreter, and SciPy's adaptive integrator."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.c_printer import print_function, print_program
from legrig.simulator.codegen.compiler import find_compiler, load_library
from legrig.simulator.codegen.row_function import BufferedFunction
from legrig.simulator.kernel.tick import TICK_CHANNELS, Kernel

SCIPY_TOLERANCES = {"rtol": 1e-6, "atol": 1e-7}


class Engine:
    """Holds a batch's arrays, one row a run, and advances the rows that are `active`."""

    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        self.kernel = kernel
        self.state_rows, self.state = kernel.state.zeros(runs)
        self.input_rows, self.inputs = kernel.inputs.zeros(runs)
        self.parameter_rows, self.parameters = kernel.parameters.zeros(runs)
        self.noise = np.zeros((runs, len(TICK_CHANNELS), noise_ticks))
        self.active = np.ones(runs, dtype=bool)

    def advance(self, first_tick: int, ticks: int) -> None:
        """`first_tick` indexes `noise`."""
        raise NotImplementedError


@cache
def _compile(kernel: Kernel) -> ctypes.CDLL | None:
    stages = [
        print_function(stage, in_place=True) for stage in (kernel.command, kernel.substep, kernel.observe)
    ]
    sizes = {
        "STATE": kernel.state.size,
        "INPUTS": kernel.inputs.size,
        "PARAMETERS": kernel.parameters.size,
        "NOISE": len(TICK_CHANNELS),
        "STEPS_LEFT": kernel.state.slices["steps_left"].start,
    }
    if library := load_library(print_program(stages, sizes, Path(__file__).with_name("ticks.c"))):
        library.advance.argtypes = [ctypes.c_void_p] * 5 + [ctypes.c_long] * 3
    return library


class CompiledEngine(Engine):
    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        super().__init__(kernel, runs, noise_ticks)
        library = _compile(kernel)
        assert library is not None
        self._advance = library.advance
        arrays = (self.state_rows, self.input_rows, self.parameter_rows, self.noise, self.active)
        self._addresses = [array.ctypes.data for array in arrays]

    def advance(self, first_tick: int, ticks: int) -> None:
        state, inputs, parameters, noise, active = self._addresses
        runs, _, noise_ticks = self.noise.shape
        assert 0 <= first_tick <= noise_ticks - ticks
        noise += first_tick * self.noise.strides[2]
        self._advance(state, inputs, parameters, noise, active, runs, noise_ticks, ticks)


class InterpretedEngine(Engine):
    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        super().__init__(kernel, runs, noise_ticks)
        self._command, self._substep, self._observe = (
            BufferedFunction(stage.map(runs)) for stage in (kernel.command, kernel.substep, kernel.observe)
        )
        self._next = np.empty_like(self.state_rows)

    def _apply(self, stage: BufferedFunction, noise: Floats) -> None:
        stage(self._next, self.state_rows, self.input_rows, self.parameter_rows, noise)
        np.copyto(self.state_rows, self._next, where=self.active[:, None])

    def advance(self, first_tick: int, ticks: int) -> None:
        for tick in range(first_tick, first_tick + ticks):
            noise = np.ascontiguousarray(self.noise[:, :, tick])
            self._apply(self._command, noise)
            while (self.state["steps_left"] > 0).any():
                self._apply(self._substep, noise)
            self._apply(self._observe, noise)


class ScipyEngine(Engine):
    """The reference: `solve_ivp` across each tick, with the effort held."""

    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        super().__init__(kernel, runs, noise_ticks)
        self._command, self._observe = BufferedFunction(kernel.command), BufferedFunction(kernel.observe)
        self._derivative = BufferedFunction(kernel.derivative)

    def derivative(self, time_s: float, motion: Floats, state: Floats, parameters: Floats) -> Floats:
        slope = np.empty(8)
        self._derivative(slope, np.array([time_s]), np.ascontiguousarray(motion), state, parameters)
        return slope

    def advance(self, first_tick: int, ticks: int) -> None:
        from scipy.integrate import solve_ivp

        fields = self.kernel.state.slices
        motion, held = slice(fields["q"].start, fields["v"].stop), np.empty(self.kernel.state.size)
        for run in np.flatnonzero(self.active):
            state, inputs, parameters = self.state_rows[run], self.input_rows[run], self.parameter_rows[run]
            tick_s = self.parameters["tick_s"][run, 0]
            for noise in self.noise[run, :, first_tick : first_tick + ticks].T.copy():
                self._command(held, state, inputs, parameters, noise)
                if not np.isfinite(held).all():
                    state[motion] = np.nan
                    break
                solution = solve_ivp(
                    self.derivative,
                    (0, tick_s),
                    held[motion],
                    args=(held, parameters),
                    first_step=tick_s,
                    **SCIPY_TOLERANCES,
                )
                held[motion] = solution.y[:, -1] if solution.success else np.nan
                self._observe(state, held, inputs, parameters, noise)


def engine_name(setting: str) -> str:
    """What the `engine` key comes to on this machine."""
    if setting in ("auto", "compiled"):
        return "compiled" if find_compiler() else "interpreted"
    return setting


def engine_type(name: str, kernel: Kernel) -> type[Engine]:
    if name == "scipy":
        return ScipyEngine
    return CompiledEngine if name != "interpreted" and _compile(kernel) else InterpretedEngine
