"""`legrig offline`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.cli import options

_PYTHON_HELP = "The Python that has opensourceleg. [default: OPENSOURCELEG_PYTHON]"


def command(
    script: Annotated[
        Path, typer.Argument(metavar="PROGRAM", help="A Python program for opensourceleg 3.5.0.")
    ],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ARGUMENT...]", help="The program's own arguments.")
    ] = None,
    scenario: Annotated[str, typer.Option(metavar="NAME", help="The leg and its wearer.")] = "osl",
    assignments: options.Assignments = None,
    python: Annotated[str | None, typer.Option(metavar="PATH", help=_PYTHON_HELP)] = None,
    strides: Annotated[
        int, typer.Option(metavar="N", help="The strides between standing and stopping.")
    ] = 20,
) -> None:
    """Run a program for opensourceleg, unchanged, with the simulated rig as its hardware.

    The exit status is 1 unless the leg stands, walks and stops, and the program then ends well.

    Example: legrig offline leg/run_leg.py --python osl/bin/python -- --mass 78
    """
    from legrig.scenarios.loading import load_scenario, parse_assignments

    loaded = load_scenario(scenario, parse_assignments(assignments or ()))

    from legrig.exporting.offline.api import offline

    walk = offline(script, arguments or (), scenario=loaded, python=python, strides=strides)
    print(f"\nSimulated: {walk.strides} of {strides} strides, {walk.status}.")
    print(f"The program's exit status was {walk.exit_status}.")
    if walk.exit_status or not walk.is_whole:
        raise typer.Exit(1)
