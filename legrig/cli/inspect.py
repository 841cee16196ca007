"""`legrig inspect`: what a recording or a log holds, and what was inferred in reading it."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.reading import with_reading_flags
from legrig.core.errors import InputError
from legrig.core.outputs import check_output, write_output

PLOT_FORMATS = ("png", "pdf", "svg")
KINDS = ("log", "recording")


def _read(files: list[Path], kind: str | None, reading: Any) -> tuple[Any, Any]:
    """The recording and the log, of which one may be None."""
    from legrig.gaitdata.read import read_recording
    from legrig.gaitdata.rig_logs import read_log
    from legrig.gaitdata.rig_logs.read import read_either

    if kind is None:
        return read_either(files, reading)
    if kind.lower() not in KINDS:
        raise InputError(f"--as {kind}: choose log or recording.")
    if kind.lower() == "recording":
        return read_recording(files, options=reading), None
    if len(files) > 1:
        raise InputError("--as log: a log is one file. Inspect each on its own.")
    return None, read_log(files[0], reading)


@with_reading_flags
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one trial.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it to a .png, .pdf or .svg.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a plot that legrig wrote.")] = False,
    kind: Annotated[
        str | None,
        typer.Option(
            "--as", metavar="log|recording", help="A rig's log, or a gait recording. Default: by its columns."
        ),
    ] = None,
    reading: Any = None,
) -> None:
    """Show what a recording or a rig's log holds, and each thing inferred in reading it.

    Reads CSV and other text, Excel, MATLAB, C3D, OpenSim .mot, .sto and .trc, and the exports of Vicon, Qualisys,
    Visual3D, D-Flow, Delsys and Xsens.

    Example: legrig inspect ik.mot grf.mot --plot trial.png
    """
    suffix = plot.suffix.lower().lstrip(".") if plot else ""
    if plot:
        if suffix not in PLOT_FORMATS:
            raise InputError(f"{plot}: end the name of --plot with .png, .pdf or .svg.")
        check_output(plot, force=force, inputs=files)

    from legrig.gaitdata.rig_logs.log import describe_log, summarise_log
    from legrig.gaitdata.summary import describe, summarise

    recording, log = _read(files, kind, reading)
    if log:
        from legrig.learning.logs.gate import with_faults_noted

        log = with_faults_noted(log)
    if as_json:
        summary = summarise(recording) if recording else {}
        print(json.dumps(summary | ({"log": summarise_log(log)} if log else {}), indent=2, allow_nan=False))
    else:
        print(describe_log(log) if log else describe(recording))
    if plot:
        from legrig.report.log_plot import plot_log
        from legrig.report.recording_plot import plot_recording
        from legrig.report.style import render

        figure = plot_log(log) if log else plot_recording(recording)
        write_output(plot, render(figure, (suffix,))[suffix])
        typer.echo(f"Plot: {plot}", err=True)
