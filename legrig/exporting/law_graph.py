"""The sensor filter and the law of one tick as a CasADi function, built from the kernel's own definitions."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS, POSITIONS, VELOCITIES, WRENCH
from legrig.exporting.design import Design
from legrig.exporting.signals import TRUE_LOAD
from legrig.simulator.codegen.layout import Layout, Symbols, dense_function
from legrig.simulator.kernel import fields
from legrig.simulator.kernel.electronics import sensor_filter
from legrig.simulator.kernel.estimate import complete_wrench
from legrig.simulator.kernel.fields import Slot
from legrig.simulator.kernel.parameters import stated_parameters
from legrig.simulator.kernel.structure import structure_of
from legrig.simulator.kernel.tick import RAW_SIGNALS, controller_signals, run_law
from legrig.simulator.protocols import Baseline

NOT_OVERRIDDEN = "always_zero"
_JOINTS = len(JOINTS)
_FILTER_STATE = {"q_deviation": _JOINTS, "v_deviation": _JOINTS}


@dataclass(frozen=True)
class LawGraph:
    """`function` takes (memory, signals, estimate, parameters) to [the efforts before their limits, next memory].

    `estimate` is the estimator's outputs, and then 1 if they are new at this tick.
    """

    function: ca.Function
    memory: Layout
    """The memory starts at zero. `is_running` is 0 at a tick at which the filter must start from the readings."""
    signals: tuple[str, ...]
    """The raw signals that the efforts depend on, and always the driven joints' own encoders."""
    parameters: dict[str, Floats]
    """The gains and the nominal model, in the function's order, by their names in the kernel."""

    def place_of(self, parameter: str) -> int:
        """Return where a parameter starts in the function's last argument."""
        return Layout({name: len(values) for name, values in self.parameters.items()}).slices[parameter].start


def _memory_layout(design: Design, estimated: int) -> Layout:
    sizes = {"law_memory": design.law.memory_size}
    if design.is_whole_rig:
        sizes |= _FILTER_STATE
    if design.is_whole_rig and estimated == 1:
        sizes["sampled_wrench_ref"] = len(WRENCH)
    return Layout(sizes | {"is_running": 1})


def _switches(design: Design, estimated: int) -> dict[str, ca.DM]:
    """Fix the parameters that choose where the wrench comes from. As numbers, they leave unused signals out."""
    source = design.parts.estimator
    return {
        "load_cell_weight": ca.DM(source is Baseline.MEASURED),
        "replay_weight": ca.DM(source is Baseline.REPLAY),
        "wrench_ref_weight": ca.DM(design.settings.controller.impedance.reference_wrench),
        "is_estimated": ca.DM([0, 1, 0] if estimated == 1 else [1, 1, 1]),
    }


def _filtered(slot: Slot, is_running: ca.SX) -> dict[str, ca.SX]:
    """A real leg does not start on its reference, so the first reading passes through."""
    deviation = slot.state["encoders"] - ca.vertcat(slot.state["q_ref"], slot.state["v_ref"])
    filtered = sensor_filter(slot, deviation)
    first = zip(_FILTER_STATE, ca.vertsplit(deviation, _JOINTS), strict=True)
    return {name: ca.if_else(is_running, filtered[name], read) for name, read in first}


def _whole_estimate(estimate: ca.SX, state: Symbols) -> tuple[ca.SX, dict[str, ca.SX]]:
    """Return the three components that the law gets, and the memory that changes."""
    values = estimate[:-1, :]
    if values.numel() >= len(WRENCH):
        return values[: len(WRENCH)], {}
    if values.numel() == 0:
        return ca.SX.zeros(len(WRENCH)), {}
    if "sampled_wrench_ref" not in state:
        return ca.vertcat(0, values, 0), {}
    wrench_ref = ca.if_else(estimate[-1], state["wrench_ref"], state["sampled_wrench_ref"])
    return complete_wrench(values, wrench_ref), {"sampled_wrench_ref": wrench_ref}


def _tick(design: Design, slot: Slot, estimate: ca.SX) -> tuple[ca.SX, dict[str, ca.SX]]:
    """Return the driven joints' efforts, and the next memory."""
    wrench, changes = _whole_estimate(estimate, slot.state)
    if design.is_whole_rig:
        changes |= _filtered(slot, slot.state["is_running"])
    no_deviation = {name: ca.SX.zeros(size) for name, size in _FILTER_STATE.items()}
    state = {**no_deviation, **slot.state, **changes}
    inputs = {**slot.inputs, "estimate": wrench}
    signals = controller_signals(state, inputs, slot.parameters)
    felt_wrench = state["true_load"] if design.reads_true_load else None
    efforts, law_memory = run_law(
        design.law(), replace(slot, state=state, inputs=inputs), signals, felt_wrench
    )
    return efforts[design.joints], changes | {"law_memory": law_memory, "is_running": ca.SX(1)}


def law_graph(design: Design, estimated: int) -> LawGraph:
    """Build one tick, for an estimator that gives `estimated` numbers: 3 or 4, 1 for Fz alone, 0 for a baseline."""
    structure = structure_of(design.settings)
    memory = _memory_layout(design, estimated)
    memory_vector, state = memory.symbols()
    groups = RAW_SIGNALS | {"true_load": TRUE_LOAD}
    raw = {name: ca.SX.sym(name) for names in groups.values() for name in names}
    state |= {field: ca.vertcat(*(raw[name] for name in names)) for field, names in groups.items()}
    estimate = ca.SX.sym("estimate", estimated + 1)
    sizes = dict(design.law.gains) | fields.parameter_sizes(structure.form)
    parameters = {name: ca.SX.sym(name, size) for name, size in sizes.items()}

    # As the number zero, CasADi would simplify the kernel's sums, and so change their round-off.
    parameters[NOT_OVERRIDDEN] = ca.SX.sym(NOT_OVERRIDDEN)
    inputs = {
        "is_overridden": ca.repmat(parameters[NOT_OVERRIDDEN], _JOINTS),
        "external_effort": ca.SX.zeros(_JOINTS),
    }
    slot = Slot(structure.form, state, inputs, parameters | _switches(design, estimated), {})
    efforts, next_memory = _tick(design, slot, estimate)
    result = ca.vertcat(efforts, memory.join(next_memory))

    own_encoders = (*POSITIONS[design.joints], *VELOCITIES[design.joints])
    used = {symbol.name() for symbol in ca.symvar(result)}
    signals = tuple(name for name in raw if name in used or name in own_encoders)
    kept = [name for name, vector in parameters.items() if used & {each.name() for each in ca.symvar(vector)}]
    numbers = stated_parameters(design.run.settings, structure, design.law.gains) | {NOT_OVERRIDDEN: 0}
    arguments = [
        memory_vector,
        ca.vertcat(*(raw[name] for name in signals)),
        estimate,
        ca.vertcat(ca.SX(0, 1), *(parameters[name] for name in kept)),
    ]
    values = {name: np.atleast_1d(np.asarray(numbers[name], dtype=float)) for name in kept}
    return LawGraph(dense_function("law_equations", arguments, result), memory, signals, values)
