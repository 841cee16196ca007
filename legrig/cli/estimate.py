"""`legrig estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import Data, DataCommand, Force, Leg, Settings, refuse_to_replace
from legrig.cli.reading import with_reading_flags
from legrig.core.atomic import check_output
from legrig.estimators.registry import model_path
from legrig.scenarios.sources import files_of

Command = DataCommand
CSV_DIGITS = 10


@with_reading_flags
def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a shipped model's name.")],
    out: Annotated[
        Path, typer.Option(metavar="CSV", help="Gets time_s, fz_n, and whatever else was learned.")
    ],
    data: Data = None,
    leg: Leg = "right",
    settings: Settings = None,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Estimate force (or whatever the model learned) from a recording that need not contain it.

    Newtons are for --mass or else the mass in training, never for the force in the files.

    Example: legrig estimate mine.safetensors --data angles.mot --mass 72 --out force.csv
    """
    refuse_to_replace(out, [model_path(model), *files_of(model), *(data or [])])
    check_output(out, force=force)

    from legrig.learning.estimate import estimate
    from legrig.learning.trials import Source
    from legrig.report.csv_files import write_csv
    from legrig.scenarios.loading import parse_assignments

    frame, notes = estimate(model, Source(data or [], leg, reading, parse_assignments(settings or [])))
    write_csv(frame, out, digits=CSV_DIGITS)
    print(*notes, f"Wrote {len(frame)} rows of {', '.join(frame.columns)} to {out}", sep="\n")
