"""`legrig report`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.core.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    formats: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FORMAT]...", help="After --export: any of csv, mat, mot. [default: all]"),
    ] = None,
    export: Annotated[
        bool, typer.Option("--export", help="Also write a sweep's traces into DIR/traces.")
    ] = False,
    vector: Annotated[bool, typer.Option(help="Write a sweep's figures as PDF and SVG too.")] = True,
) -> None:
    """Remake the report of a run, tuning, study or evaluation.

    Example: legrig report runs/uneven --export csv mot
    """
    if formats and not export:
        raise InputError(
            f"'{formats[0]}' is one argument too many. Name one folder, and formats after --export."
        )
    if export:
        from legrig.sweeping.export import EXPORTS, FORMATS, export_traces

        print(f"Traces: {len(export_traces(folder, formats or FORMATS))} files in {folder / EXPORTS}")

    from legrig.report.manifest import MANIFEST
    from legrig.report.publish import PAGE, republish
    from legrig.sweeping.results import RUNS, is_sweep

    if is_sweep(folder):
        from legrig.sweeping.report.findings import publish_sweep

        publish_sweep(folder, vector=vector)
        print(f"Report: {folder / PAGE} (made from {RUNS})")
    else:
        print(f"Report: {republish(folder)} (made from {MANIFEST})")
