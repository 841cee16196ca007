"""`legrig mjcf`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.cli import options

_SEED_HELP = "The seed that draws the links, drives and foot. [default: the scenario's first]"


def command(
    scenario: options.ScenarioName,
    out: Annotated[Path, typer.Option(metavar="XML", help="The file to write.")],
    assignments: options.Assignments = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help=_SEED_HELP)] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier model, unless you edited it.")
    ] = False,
) -> None:
    """Save the rig as a MuJoCo model: the one that `engine: mujoco` simulates.

    Example: legrig mjcf osl --out osl.xml
    """
    from legrig.scenarios.loading import load_scenario, parse_assignments

    loaded = load_scenario(scenario, parse_assignments(assignments or ()))

    from legrig.exporting.mjcf import mjcf

    mjcf(loaded, out=out, seed=seed, force=force)
    print(f"MuJoCo model: {out}")
