"""The numbers in an exported controller, as JSON and as a MATLAB file with the same fields."""

import io
import json
import re
from typing import Any

import numpy as np

from legrig.core.versioned import FileFormat
from legrig.exporting.program import Program
from legrig.scenarios.tree import nest
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS

GAINS_FORMAT = FileFormat()
_ENTRY_NAMES = {"theta": PARAMETERS, "geometry": GEOMETRY}
_FILTER = ("position_gain", "velocity_gain")


def law_numbers(program: Program) -> dict[str, dict[str, Any]]:
    """What the law reads, in three groups by dotted name: `gains`, the sensor `filter` and the nominal `model`."""
    groups: dict[str, dict[str, Any]] = {"gains": {}, "filter": {}, "model": {}}
    for name, values in program.law.parameters.items():
        entries = Drive._fields if name.endswith("_drive") else _ENTRY_NAMES.get(name)
        if entries:
            groups["model"] |= {
                f"{name}.{entry}": value for entry, value in zip(entries, values.tolist(), strict=True)
            }
            continue
        is_gain = name in program.design.law.gains or "target" in name
        group = "gains" if is_gain else "filter" if name in _FILTER else "model"
        groups[group][name] = values.tolist() if len(values) > 1 else values.item()
    return groups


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
    """gains.json and gains.mat."""
    from scipy.io import savemat

    design = program.design
    content = {
        "format_version": GAINS_FORMAT.version,
        "scenario": design.scenario.name,
        "law": design.law_name,
        "estimator": design.plan.label,
        "rate_hz": program.rate_hz,
        "joints": list(program.joints),
        "effort_limit": program.effort_limit.tolist(),
        "fault_damping": program.fault_damping.tolist(),
        **{group: nest(numbers) for group, numbers in law_numbers(program).items() if numbers},
    }
    matlab = io.BytesIO()
    savemat(matlab, _for_matlab(content), long_field_names=True)
    return {"gains.json": f"{json.dumps(content, indent=1)}\n".encode(), "gains.mat": matlab.getvalue()}
