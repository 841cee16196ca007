"""`legrig explain`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `legrig run` wrote.")],
    row: Annotated[int, typer.Option(metavar="N", help="The run's row in runs.csv, counted from 0.")],
    out: Annotated[
        Path | None, typer.Option(metavar="HTML", help="The page to write. [default: DIR/row-N.html]")
    ] = None,
) -> None:
    """Run one row of a sweep again, and show on one page what went wrong in it.

    A sweep's report lists its worst runs, with their rows.

    Example: legrig explain runs/uneven --row 7
    """
    from legrig.report.terminal import print_findings
    from legrig.sweeping.explanation import explain

    print_findings(explain(folder, row, out=out))
    print(f"\nPage: {out or folder / f'row-{row}.html'}")
