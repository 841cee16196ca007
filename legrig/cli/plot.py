"""`legrig plot`."""

from pathlib import Path
from typing import Annotated

import typer

from legrig.core.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `legrig run` wrote.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .svg or .png file.")],
    metric: Annotated[str, typer.Option(metavar="COLUMN", help="A metric of runs.csv.")] = "grf_rms_n",
    against: Annotated[
        str | None,
        typer.Option(
            metavar="KEY", help="A swept or drawn key, snr_db, case or estimator. [default: the first varied]"
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="Keep only these runs, as in estimator=[ekf,best]. May be repeated."
        ),
    ] = None,
    body_weights: Annotated[
        bool, typer.Option("--body-weights", help="Show a force in body weights.")
    ] = False,
    width_in: Annotated[
        float, typer.Option(metavar="INCHES", help="3.5 is a column, and 7.16 a page.")
    ] = 3.5,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier figure.")] = False,
) -> None:
    """Draw one metric against one key, as a figure for a paper.

    Example: legrig plot runs/noise --metric grf_rms_n --against snr_db --out error.pdf
    """
    from legrig.core.yaml_text import parse_yaml
    from legrig.sweeping.report.paper_figure import plot

    kept = {}
    for text in where or ():
        key, equals, value = text.partition("=")
        if not equals or key.strip() in kept:
            raise InputError(f"--where {text}: give each key once, as KEY=VALUE or KEY=[VALUE,VALUE].")
        kept[key.strip()] = parse_yaml(value, f"--where {key}")
    plot(
        folder,
        metric,
        against,
        where=kept,
        body_weights=body_weights,
        width_in=width_in,
        out=out,
        force=force,
    )
    print(f"Figure: {out}")
