"""`legrig animate`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.core.errors import InputError
from legrig.core.outputs import check_output, write_output


def _decibels(text: str | None) -> float | None:
    try:
        return None if text is None else float("inf" if text.lower() == "none" else text)
    except ValueError:
        raise InputError(f"--snr: '{text}' is not a level. Give a number of dB, or none.") from None


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `legrig run` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="GIF", help="The file to write. [default: DIR/animation.gif]")
    ] = None,
    estimator: Annotated[str | None, typer.Option(metavar="NAME", help="[default: the best ranked]")] = None,
    snr: Annotated[
        str | None, typer.Option(metavar="DB", help="A noise level, or none. [default: the least noise]")
    ] = None,
    row: Annotated[
        int | None, typer.Option(min=0, help="A run by its row in runs.csv, counted from 0.")
    ] = None,
    strides: Annotated[int, typer.Option(min=1, max=6, help="How many, from the end of the run.")] = 2,
    width: Annotated[int, typer.Option(min=300, max=1400, help="In pixels.")] = 760,
    speed: Annotated[float, typer.Option(min=0.25, max=2, help="1 is real time.")] = 1.0,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier animation.")] = False,
) -> None:
    """Make a GIF of one run: the leg on the belt, its reference, and the true and estimated force.

    Example: legrig animate runs/uneven --estimator narx --snr 20 --out walk.gif
    """
    out = out or folder / "animation.gif"
    snr_db = _decibels(snr)
    if out.suffix.lower() != ".gif":
        raise InputError(f"{out}: the animation is a GIF. Give --out a name that ends in .gif.")
    if not speed > 0:  # NaN passes the option's own range
        raise InputError("--speed: give a number from 0.25 to 2.")
    check_output(out, force=force)

    from legrig.sweeping.report.animation import animate_sweep

    gif, run = animate_sweep(
        folder, estimator=estimator, snr_db=snr_db, row=row, strides=strides, width_px=width, speed=speed
    )
    write_output(out, gif)
    print(f"Animation: {out} ({run})")
