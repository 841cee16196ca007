"""Fills in the templates: the library, its check, its Makefile and the example for opensourceleg."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import Literal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from legrig import __version__
from legrig.core.errors import InputError
from legrig.core.sensors import POSITIONS, VELOCITIES
from legrig.exporting.program import Program
from legrig.exporting.recording import Recorded
from legrig.exporting.signals import DESCRIBED
from legrig.simulator.codegen.c_printer import UnprintableError
from legrig.simulator.codegen.plain_c import print_plain
from legrig.simulator.settings import SAMPLE_RATE_HZ
from legrig.tuning.heat import Heat

Precision = Literal["double", "float"]

TEMPLATES = ("legrig.h", "legrig.c", "legrig_osl.c", "check.c", "Makefile", "example.py")
EQUATIONS = "legrig_equations.h"
TOLERANCE = {"double": 1e-8, "float": 5e-3}
"""The RMS difference from the simulator that `make check` allows an output, as a share of its largest recorded size.

A replay has no feedback, so a law that integrates gathers round-off: up to 2e-3 in float, with adaptation.
"""
LONGEST_GAP_S = 0.05
LARGEST_INPUT = 1e6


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
    environment.filters |= {"plain": _plain, "literals": literals}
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
        "positions": POSITIONS[design.joints],
        "velocities": VELOCITIES[design.joints],
        "precision": precision,
        "rings": rings,
        "heat": heat,
        "tables": tables,
        "version": __version__,
        "sample_rate_hz": SAMPLE_RATE_HZ,
        "tolerance": TOLERANCE[precision],
        "longest_gap_ticks": round(LONGEST_GAP_S * program.rate_hz),
        "largest_input": LARGEST_INPUT,
    }
    environment = _environment(precision)
    files = {EQUATIONS: _equations(program, precision)}
    files |= {name: environment.get_template(f"{name}.j2").render(values) for name in TEMPLATES}
    for name, table in tables.items():
        files[f"recorded/{name}.csv"] = table.to_csv(index=False, lineterminator="\n")
    return files
