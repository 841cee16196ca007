"""`legrig inspect`: what a recording holds, and what was inferred in reading it."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.reading import with_reading_flags
from legrig.core.atomic import check_output, write_atomically
from legrig.core.errors import InputError

PLOT_FORMATS = ("png", "pdf", "svg")


@with_reading_flags
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one trial.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it to a .png, .pdf or .svg.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the plot if it exists.")] = False,
    reading: Any = None,
) -> None:
    """Show what a recording holds, and each thing inferred in reading it.

    Reads CSV and other text, Excel, MATLAB, C3D, OpenSim .mot, .sto and .trc, and the exports of Vicon, Qualisys,
    Visual3D, D-Flow, Delsys and Xsens.

    Example: legrig inspect ik.mot grf.mot --plot trial.png
    """
    suffix = plot.suffix.lower().lstrip(".") if plot else ""
    if plot:
        if suffix not in PLOT_FORMATS:
            raise InputError(f"{plot}: end the name of --plot with .png, .pdf or .svg.")
        try:
            check_output(plot, force=force)
        except InputError as error:
            raise InputError(str(error).replace("another --out", "another --plot")) from None

    from legrig.gaitdata.read import read_recording
    from legrig.gaitdata.summary import describe, summarise

    recording = read_recording(files, options=reading)
    print(json.dumps(summarise(recording), indent=2, allow_nan=False) if as_json else describe(recording))
    if plot:
        from legrig.report.recording_plot import plot_recording
        from legrig.report.style import render

        write_atomically(plot, render(plot_recording(recording), (suffix,))[suffix])
        typer.echo(f"Plot: {plot}", err=True)
