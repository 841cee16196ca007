"""`legrig study`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.core.errors import InputError
from legrig.core.outputs import claim_folder
from legrig.studies.catalog import STUDIES, StudyOptions, find_data, run_study


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(STUDIES)}.")],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder that holds one folder for each data set.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the results go. [default: runs/NAME]")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A tiny run that only shows it works.")] = False,
    full: Annotated[bool, typer.Option("--full", help="The paper's whole search. Slow.")] = False,
    open_data_only: Annotated[
        bool, typer.Option("--open-data-only", help="Use only data whose terms let you publish the results.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier results in the folder.")] = False,
) -> None:
    """Repeat a paper's experiment on public recordings.

    Without --data, it says which recordings it needs and where to get them.

    Example: legrig study abdelhady --data data --out runs/abdelhady
    """
    if quick and full:
        raise InputError("--quick and --full exclude each other. Give one, or neither.")
    name = name.lower()
    data = find_data(name, data, open_data_only)
    out = out or Path("runs") / name
    options = StudyOptions(data, "quick" if quick else "full" if full else "default", open_data_only)

    from legrig.report.publish import publish
    from legrig.report.terminal import print_findings

    with claim_folder(out, "report", force=force):
        findings = run_study(name, options)
        page = publish(findings, out)
    print_findings(findings, one_table=True)
    print(f"\nReport: {page}")
