"""Three ways to run the same kernel: compiled C, CasADi's interpreter, and SciPy's adaptive integrator."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.compiler import find_compiler, load_library
from legrig.simulator.codegen.row_function import BufferedFunction
from legrig.simulator.kernel.tick import TICK_CHANNELS, Kernel

SCIPY_TOLERANCES = {"rtol": 1e-6, "atol": 1e-7}


class Engine:
    """Holds a batch's arrays, one row a run, and advances the rows that are `active`."""

    name: str

    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        self.kernel = kernel
        self.state_rows, self.state = kernel.state.zeros(runs)
        self.input_rows, self.inputs = kernel.inputs.zeros(runs)
        self.parameter_rows, self.parameters = kernel.parameters.zeros(runs)
        self.noise = np.zeros((runs, len(TICK_CHANNELS), noise_ticks))
        self.active = np.ones(runs, dtype=bool)

    def advance(self, first_tick: int, ticks: int) -> None:
        """Run `ticks` control ticks in place. `first_tick` is their place in the (runs, channels, ticks) `noise`."""
        raise NotImplementedError


@cache
def _compile(kernel: Kernel) -> ctypes.CDLL | None:
    sizes = {
        "STATE": kernel.state.size,
        "INPUTS": kernel.inputs.size,
        "PARAMETERS": kernel.parameters.size,
        "NOISE": len(TICK_CHANNELS),
        "STEPS_LEFT": kernel.state.slices["steps_left"].start,
    }
    defines = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
    library = load_library(
        kernel.stages, defines + Path(__file__).with_name("ticks.c").read_text(), in_place=True
    )
    if library:
        library.advance.argtypes = [ctypes.c_void_p] * 5 + [ctypes.c_long] * 3
    return library


class CompiledEngine(Engine):
    """RK4 in generated C, with several runs in each vector register."""

    name = "compiled"

    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        super().__init__(kernel, runs, noise_ticks)
        library = _compile(kernel)
        assert library is not None
        self._advance = library.advance
        arrays = (self.state_rows, self.input_rows, self.parameter_rows, self.noise, self.active)
        self._addresses = [array.ctypes.data for array in arrays]

    def advance(self, first_tick: int, ticks: int) -> None:
        """One call into C for all runs and ticks."""
        state, inputs, parameters, noise, active = self._addresses
        runs, _, noise_ticks = self.noise.shape
        assert 0 <= first_tick <= noise_ticks - ticks
        noise += first_tick * self.noise.strides[2]
        self._advance(state, inputs, parameters, noise, active, runs, noise_ticks, ticks)


class InterpretedEngine(Engine):
    """The same steps in CasADi's interpreter, for machines without a C compiler."""

    name = "interpreted"

    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        super().__init__(kernel, runs, noise_ticks)
        self._command, self._substep, self._observe = (BufferedFunction(s.map(runs)) for s in kernel.stages)
        self._next = np.empty_like(self.state_rows)

    def _apply(self, stage: BufferedFunction, noise: Floats) -> None:
        stage(self._next, self.state_rows, self.input_rows, self.parameter_rows, noise)
        np.copyto(self.state_rows, self._next, where=self.active[:, None])

    def advance(self, first_tick: int, ticks: int) -> None:
        """Each stage is mapped over the runs."""
        for tick in range(first_tick, first_tick + ticks):
            noise = np.ascontiguousarray(self.noise[:, :, tick])
            self._apply(self._command, noise)
            while (self.state["steps_left"] > 0).any():
                self._apply(self._substep, noise)
            self._apply(self._observe, noise)


class ScipyEngine(Engine):
    """The reference: `solve_ivp` across each tick, with the effort held."""

    name = "scipy"

    def __init__(self, kernel: Kernel, runs: int, noise_ticks: int) -> None:
        super().__init__(kernel, runs, noise_ticks)
        self._command = BufferedFunction(kernel.command)
        self._observe = BufferedFunction(kernel.observe)
        self._derivative = BufferedFunction(kernel.derivative)

    def derivative(self, time_s: float, motion: Floats, state: Floats, parameters: Floats) -> Floats:
        """[q', q''] of one run, `time_s` into the tick."""
        slope = np.empty(8)
        self._derivative(slope, np.array([time_s]), np.ascontiguousarray(motion), state, parameters)
        return slope

    def advance(self, first_tick: int, ticks: int) -> None:
        """One run at a time."""
        from scipy.integrate import solve_ivp

        fields = self.kernel.state.slices
        motion = slice(fields["q"].start, fields["v"].stop)
        held = np.empty(self.kernel.state.size)
        for run in np.flatnonzero(self.active):
            state, inputs, parameters = self.state_rows[run], self.input_rows[run], self.parameter_rows[run]
            tick_s = self.parameters["tick_s"][run, 0]
            options = {"args": (held, parameters), "first_step": tick_s, **SCIPY_TOLERANCES}
            for noise in self.noise[run, :, first_tick : first_tick + ticks].T.copy():
                self._command(held, state, inputs, parameters, noise)
                if not np.isfinite(held).all():
                    state[motion] = np.nan
                    break
                solution = solve_ivp(self.derivative, (0, tick_s), held[motion], **options)
                held[motion] = solution.y[:, -1] if solution.success else np.nan
                self._observe(state, held, inputs, parameters, noise)


def engine_name(setting: str) -> str:
    """What the `engine` key comes to on this machine."""
    if setting in ("auto", "compiled"):
        return "compiled" if find_compiler() else "interpreted"
    return setting


def engine_type(name: str, kernel: Kernel) -> type[Engine]:
    """The engine that the `engine` key asks for, or the interpreter where `kernel` cannot be compiled."""
    if name == "scipy":
        return ScipyEngine
    return CompiledEngine if name != "interpreted" and _compile(kernel) else InterpretedEngine
