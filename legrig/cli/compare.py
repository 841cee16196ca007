"""`legrig compare`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.cli import options


def command(
    first: Annotated[Path, typer.Argument(metavar="A", help="A folder that `legrig run` wrote.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another, with the same seeds.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a report there, with every metric.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Show how two sweeps differ: their keys, and their runs paired by seed.

    Example: legrig compare runs/before runs/after --out runs/change
    """
    from legrig.report.terminal import print_findings
    from legrig.sweeping.report.findings import compare

    print_findings(compare(first, second, out=out, force=force))
    if out:
        print(f"\nReport: {out / 'report.html'}")
