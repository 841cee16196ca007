"""Fills in the templates: the library, its check, its Makefile and the programs for opensourceleg."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from legrig import __version__
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import LINKS, LOAD_CELL_FAULTS, VELOCITIES
from legrig.exporting.bounds import COMMAND_MEMORY_S, SPEED_MEAN_S, current_bounds, input_bounds
from legrig.exporting.offline.bench import POSES
from legrig.exporting.program import Program
from legrig.exporting.recording import Recorded
from legrig.exporting.settings import LARGEST, settings_of
from legrig.exporting.signals import DESCRIBED, FAULTS
from legrig.simulator.codegen.c_printer import UnprintableError
from legrig.simulator.codegen.plain_c import print_plain
from legrig.simulator.settings import SAMPLE_RATE_HZ
from legrig.tuning.heat import Heat

Precision = Literal["double", "float"]

TEMPLATES = ("legrig.h", "legrig.c", "legrig_osl.c", "check.c", "Makefile", "controller.py", "example.py")
HARDWARE = "hardware.py"
FOR_A_WORN_LEG = ("run_leg.py", "check_leg.py", "leg_io.py", HARDWARE)
EQUATIONS = "legrig_equations.h"
TOLERANCE = {"double": 1e-8, "float": 5e-3}
"""The RMS difference from the simulator that `make check` allows an output, as a share of its largest recorded size.

A replay has no feedback, so a law that integrates gathers round-off: up to 2e-3 in float, with adaptation.
"""
BRIDGED_S = 0.02
LONGEST_TICK_S = 0.1
DERATING_K = 10


def heat_limiting(program: Program) -> str:
    """Say what the code does about heat."""
    if not program.heated:
        return "The code does not limit heat, since no drive has a resistance_ohm."
    return f"From {DERATING_K} K below a heat limit, the code lowers that motor's effort limit."


def law_state_size(program: Program) -> int:
    """Return the length of the output `law_state`, which C does not allow to be zero."""
    return max(program.design.law.memory_size, 1)


def _plain(text: str) -> str:
    """Strip a user's words of all that could end or continue a comment in C, make or Python."""
    return re.sub(r"[^A-Za-z0-9 _.,:+-]", "_", text)[:60]


def _literal(value: float, precision: Precision) -> str:
    if precision == "double":
        return repr(float(value))
    largest = float(np.finfo(np.float32).max)
    return f"{np.float32(np.clip(value, -largest, largest))!s}f"


def _environment(precision: Precision) -> Environment:
    def literals(values: Iterable[float]) -> str:
        line = ", ".join(_literal(value, precision) for value in values)
        return "\n    ".join(textwrap.wrap(line, 104, break_on_hyphens=False))

    environment = Environment(
        loader=PackageLoader("legrig.exporting", "templates"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "plain": _plain,
        "literals": literals,
        "identifier": lambda name: re.sub(r"[^\w.-]", "_", name, flags=re.ASCII),
        "significant": lambda value: float(f"{value:.4g}"),
    }
    environment.tests |= {"nan": math.isnan, "infinite": math.isinf}
    environment.globals["described"] = DESCRIBED
    return environment


def _equations(program: Program, precision: Precision) -> str:
    functions = [program.law.function]
    if program.estimator:
        functions.append(program.estimator.function)
    try:
        printed = print_plain(functions, real=precision)
    except UnprintableError as error:
        raise InputError(
            f"{program.design.scenario.name}: {error}. Use CasADi's scalar operations."
        ) from None
    return f"/* Printed from the simulator's own equations, for legrig.c alone. Do not edit. */\n{printed}\n"


def _screening(program: Program, recorded: Recorded) -> dict[str, Any]:
    velocities = VELOCITIES[program.design.joints]
    sources = [program.differenced.get(name, (name, math.inf)) for name in velocities]
    return {
        "bounds": input_bounds(program, recorded.controller),
        "currents": current_bounds(program, recorded.controller),
        "accelerometers": [
            link for link in LINKS if {f"{link}_acc_x", f"{link}_acc_z"} <= set(program.inputs)
        ],
        "velocities": velocities,
        "sources": [source for source, _ in sources],
        "velocity_per_change": [program.rate_hz / gear for _, gear in sources],
        "bridged_ticks": max(round(BRIDGED_S * program.rate_hz), 1),
        "longest_tick_s": LONGEST_TICK_S,
        "largest_input": LARGEST,
        "speed_share": min(1 / (program.rate_hz * SPEED_MEAN_S), 1),
        "command_memory_s": COMMAND_MEMORY_S,
        "gravity_m_s2": GRAVITY_M_S2,
        "faults": FAULTS,
    }


def c_files(
    program: Program, recorded: Recorded, precision: Precision, *, rings: bool, heat: Heat
) -> dict[str, str]:
    """Return the text of each source file and of each table that the check replays, by its path in the folder."""
    design = program.design
    tables = {name: table for name, table in recorded._asdict().items() if table is not None}
    values = {
        "program": program,
        "design": design,
        "estimator": program.estimator,
        "sensors": design.settings.sensors,
        "settings": settings_of(program),
        "law_state_size": law_state_size(program),
        "state_names": getattr(design.parts.prosthesis, "state_names", ()),
        "state_place": design.law.memory_size - getattr(design.parts.prosthesis, "memory_size", 0),
        "gears": {joint: getattr(design.settings.actuators, joint).gear for joint in program.joints},
        "reads_joint_encoders": bool(design.settings.elastic_joints)
        and design.settings.sensors.from_motor != "angle-and-velocity",
        "heat_limiting": heat_limiting(program),
        "derating_k": DERATING_K,
        "poses": POSES,
        "cell_faults": LOAD_CELL_FAULTS,
        "precision": precision,
        "rings": rings,
        "heat": heat,
        "tables": tables,
        "version": __version__,
        "sample_rate_hz": SAMPLE_RATE_HZ,
        "tolerance": TOLERANCE[precision],
        **_screening(program, recorded),
    }
    environment = _environment(precision)
    files = {EQUATIONS: _equations(program, precision)}
    names = TEMPLATES if design.is_whole_rig else TEMPLATES + FOR_A_WORN_LEG
    files |= {name: environment.get_template(f"{name}.j2").render(values) for name in names}
    for name, table in tables.items():
        files[f"recorded/{name}.csv"] = table.to_csv(index=False, lineterminator="\n")
    return files
