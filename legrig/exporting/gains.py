"""The numbers in an exported controller, as JSON and as a MATLAB file with the same fields."""

import io
import json
import re
from typing import Any

import numpy as np

from legrig.core.versioned import FileFormat
from legrig.exporting.law_graph import NOT_OVERRIDDEN
from legrig.exporting.program import Program
from legrig.scenarios.tree import nest
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS
from legrig.tuning.gains import is_under, numbers_in

GAINS_FORMAT = FileFormat()
_ENTRY_NAMES = {"theta": PARAMETERS, "geometry": GEOMETRY}
# The `controller.*` keys behind those of the kernel's parameters that have other names.
KEY_OF_PARAMETER = {
    "target_inertia": "impedance.inertia",
    "target_damping": "impedance.damping",
    "target_stiffness": "impedance.stiffness",
    "hip_target": "impedance.hip",
    "position_gain": "filter.position_hz",
    "velocity_gain": "filter.velocity_hz",
}


def gains_in_code(program: Program) -> dict[str, float]:
    """Return the `controller.*` keys that the filter and the law read, by their dotted names."""
    control = program.design.settings.controller
    groups = [KEY_OF_PARAMETER.get(name, name) for name in program.law.parameters]
    return {
        key: value
        for key, value in numbers_in(control).items()
        if any(is_under(key, group) for group in groups)
        and (control.filter.enabled or not is_under(key, "filter"))
    }


def _other_numbers(program: Program) -> dict[str, Any]:
    """Return the other numbers that they read: the nominal model, the tick, and the filter's gain for each tick."""
    numbers: dict[str, Any] = {}
    for name, values in program.law.parameters.items():
        entries = Drive._fields if name.endswith("_drive") else _ENTRY_NAMES.get(name)
        if entries:
            numbers[name] = dict(zip(entries, values.tolist(), strict=True))
        elif name not in program.design.law.gains and "target" not in name and name != NOT_OVERRIDDEN:
            numbers[name] = values.tolist() if len(values) > 1 else values.item()
    return numbers


def _for_matlab(value: Any) -> Any:
    """Names become a cell array, and every number a double, which MATLAB can mix with any other."""
    if isinstance(value, dict):
        return {
            re.sub(r"\W", "_", name, flags=re.ASCII)[:63]: _for_matlab(part) for name, part in value.items()
        }
    if isinstance(value, str):
        return value
    is_text = isinstance(value, list) and isinstance(value[0], str)
    return np.array(value, dtype=object if is_text else float)


def gains_files(program: Program) -> dict[str, bytes]:
    """Return the contents of gains.json and gains.mat, by their names."""
    from scipy.io import savemat

    design = program.design
    content = {
        "format_version": GAINS_FORMAT.version,
        "scenario": design.scenario.name,
        "law": design.law_name,
        "estimator": design.plan.label,
        "rate_hz": program.rate_hz,
        "wearer_mass_kg": design.settings.robot.wearer_mass_kg,
        "joints": list(program.joints),
        "effort_limit": program.effort_limit.tolist(),
        "fault_damping": program.fault_damping.tolist(),
        "effort_per_amp": program.effort_per_amp,
        "gains": nest(gains_in_code(program)),
        "model": _other_numbers(program),
    }
    matlab = io.BytesIO()
    savemat(matlab, _for_matlab(content), long_field_names=True)
    return {"gains.json": f"{json.dumps(content, indent=1)}\n".encode(), "gains.mat": matlab.getvalue()}
