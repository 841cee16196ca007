"""`legrig export`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from legrig.cli import options

_ESTIMATOR_HELP = (
    "Where the force comes from: a name from `legrig list`, a model file, or net.py:Net@weights."
)
_WHOLE_RIG_HELP = "With a prosthesis law, export the rig's law for hip and thigh too."


class _Precision(StrEnum):
    DOUBLE = "double"
    FLOAT = "float"


def command(
    scenario: options.ScenarioName,
    estimator: Annotated[str, typer.Option(metavar="NAME", help=_ESTIMATOR_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the code goes.")],
    assignments: options.Assignments = None,
    precision: Annotated[
        _Precision, typer.Option(case_sensitive=False, help="The C type of every number.")
    ] = _Precision.DOUBLE,
    whole_rig: Annotated[bool, typer.Option("--whole-rig", help=_WHOLE_RIG_HELP)] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier export, unless you edited it.")
    ] = False,
    allow_ringing: Annotated[
        bool,
        typer.Option("--allow-ringing", help="Export gains that ring. Any other failure is still refused."),
    ] = False,
) -> None:
    """Write the sensor filter, an estimator and the control law as C99, with a check and the margins.

    It is research code, untried on a person. Gains that ring or fail in simulation are refused.

    Example: legrig export osl --set controller.prosthesis=state-machine --estimator onboard --out leg
    """
    from legrig.scenarios.loading import load_scenario, parse_assignments

    loaded = load_scenario(scenario, parse_assignments(assignments or ()))

    from legrig.core.outputs import claim_folder
    from legrig.exporting.api import export_design
    from legrig.exporting.design import design_of
    from legrig.report.terminal import print_findings

    flags = ["--estimator", estimator, "--precision", precision.value]
    flags += [
        flag for flag, is_on in (("--whole-rig", whole_rig), ("--allow-ringing", allow_ringing)) if is_on
    ]
    line = options.command_line("export", scenario, assignments, *flags, "--out", "DIR")
    with claim_folder(out, "export", force=force):
        design = design_of(loaded, estimator, whole_rig=whole_rig)
        exported = export_design(design, out, precision.value, allow_ringing, line)
    print_findings(exported.findings)
    print(f"\nPage: {out / 'report.html'}\nBuild and check it: make -C {shlex.quote(str(out))} check")
