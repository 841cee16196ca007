"""An estimator's step, written once in CasADi symbols with its state passed in and out.

The loop compiles that one graph for a batch of runs, and `legrig export` prints it for the leg.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.blocks import subroutine
from legrig.simulator.codegen.c_printer import source_of
from legrig.simulator.codegen.compiler import Library, defines, load_library
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.codegen.row_function import BufferedFunction
from legrig.simulator.protocols import Context

Equations = Callable[[Symbols, Symbols, Symbols], tuple[Symbols, Symbols]]
"""From the state, what is known and one sample of readings, to the next state and the outputs."""


class RowStep:
    """`equations` for one run. `graph` maps `state`, `known` and `readings` to the next `state`, then `outputs`.

    Every state starts at zero. Building a step takes a while, so keep it.
    """

    def __init__(self, state: Layout, known: Layout, readings: Layout, equations: Equations) -> None:
        self.state = state
        self.known = known
        self.readings = readings
        vectors, symbols = zip(*(layout.symbols() for layout in (state, known, readings)), strict=True)
        next_state, outputs = equations(*symbols)
        self.outputs = Layout({name: value.numel() for name, value in outputs.items()})
        result = ca.vertcat(state.join(next_state), self.outputs.join(outputs))
        self.graph = subroutine("step", list(vectors), result)
        self._libraries: dict[bool, Library | None] = {}

    def __call__(self, state: ca.SX, known: ca.SX, readings: ca.SX) -> tuple[ca.SX, dict[str, ca.SX]]:
        """As a part of another step: the next state as one vector, and the outputs by name."""
        next_state, outputs = ca.vertsplit(
            self.graph(state, known, readings), [0, self.state.size, self.graph.numel_out()]
        )
        return next_state, self.outputs.fields(outputs)

    def library(self, *, is_lone: bool) -> Library | None:
        """Return `codegen/row_step.c` for this step, or None without a compiler."""
        if is_lone in self._libraries:
            return self._libraries[is_lone]
        layouts = {
            "STATE": self.state,
            "KNOWN": self.known,
            "READINGS": self.readings,
            "OUTPUTS": self.outputs,
        }
        sizes = {name: layout.size for name, layout in layouts.items()}
        driver = defines(sizes) + source_of("row_step.c")
        return self._libraries.setdefault(is_lone, load_library([self.graph], driver, is_lone=is_lone))

    def __getstate__(self) -> dict[str, Any]:
        """Another process loads the library for itself."""
        return vars(self) | {"_libraries": {}}

    def __deepcopy__(self, memo: Any) -> "RowStep":
        """Nothing in it changes."""
        return self

    def plan(self, runs: int, known: Mapping[str, Any]) -> "StepPlan":
        """For a batch. Each field of `known` is a number, or broadcasts to (runs, size)."""
        rows, fields = self.known.zeros(runs)
        for name, field in fields.items():
            field[:] = known[name]
        return StepPlan(self, rows)


class StepPlan(NamedTuple):
    """A step, and the (runs, `step.known`) values that stay fixed while it runs."""

    step: RowStep
    known: Floats


class RunningStep:
    """A plan under way. `state` and `known` are views by field of `state_rows` and `known_rows`.

    `outputs` has the last step's, which the next overwrites.
    """

    def __init__(self, plan: StepPlan) -> None:
        self.step = step = plan.step
        self.known_rows = plan.known.copy()
        self.known = step.known.split(self.known_rows)
        runs = len(plan.known)
        self.state_rows, self.state = step.state.zeros(runs)
        self._readings = np.zeros((runs, step.readings.size))
        self._outputs, self.outputs = step.outputs.zeros(runs)
        arrays = self.state_rows, self.known_rows, self._readings, self._outputs
        self.library = step.library(is_lone=runs == 1)
        if self.library:
            self._step_rows = self.library.function("step_runs", pointers=5, counts=1)
            self._arguments = self.library.constants, *(array.ctypes.data for array in arrays), runs
        else:
            self._interpreted = BufferedFunction(step.graph.map(runs))

    def __call__(self, readings: Floats) -> Floats:
        """(runs, readings) to (runs, outputs). A run whose numbers overflow gives NaN, and then starts afresh."""
        self._readings[:] = readings
        if self.library:
            self._step_rows(*self._arguments)
        else:
            self._interpret()
        return self._outputs.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy goes on from the same state, in arrays of its own: the compiled step holds their addresses."""
        return RunningStep, (StepPlan(self.step, self.known_rows),), (self.state_rows, self._outputs)

    def __setstate__(self, arrays: tuple[Floats, Floats]) -> None:
        self.state_rows[:], self._outputs[:] = arrays

    def _interpret(self) -> None:
        result = np.empty((len(self._outputs), self.step.graph.numel_out()))
        self._interpreted(result, self.state_rows, self.known_rows, self._readings)
        is_sound = np.isfinite(result).all(axis=1, keepdims=True)
        state, outputs = np.hsplit(result, [self.step.state.size])
        self.state_rows[:] = np.where(is_sound, state, 0)
        self._outputs[:] = np.where(is_sound, outputs, np.nan)

    def over(self, readings: Floats) -> dict[str, Floats]:
        """(runs, samples, readings) to each output, as (runs, samples, size)."""
        outputs = np.stack([self(sample) for sample in readings.swapaxes(0, 1)], axis=1)
        return self.step.outputs.split(outputs)


class SteppedEstimator(ABC):
    """An `Estimator` that is one `RowStep`, whose first output is `wrench`. Every built-in one is."""

    sensors: tuple[str, ...]
    running: RunningStep
    """The batch since the last `reset`."""

    @abstractmethod
    def plan(self, context: Context) -> StepPlan:
        """The step for this rig, and what it knows of each run."""

    def reset(self, context: Context) -> None:
        """Start afresh for a batch of runs."""
        self.running = RunningStep(self.plan(context))

    def step(self, readings: Floats) -> Floats:
        """One period's (runs, `sensors`) to the (runs, 3) wrench at its end in N and N m, or to (runs, 1) of Fz."""
        return self.running(readings)[:, self.running.step.outputs.slices["wrench"]]
