"""`legrig estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import Data, DataCommand, Force, Leg, LogScenario, Settings
from legrig.cli.reading import with_reading_flags
from legrig.core.outputs import check_output
from legrig.estimators.registry import model_path
from legrig.scenarios.sources import files_of

Command = DataCommand
CSV_DIGITS = 10


@with_reading_flags
def command(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A model file, or a shipped model's or an observer's name.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="CSV", help="Gets time_s, fz_n, and whatever else was learned.")
    ],
    data: Data = None,
    scenario: LogScenario = None,
    leg: Leg = "right",
    settings: Settings = None,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Estimate force (or whatever the model learned) from a recording or a rig's log that need not contain it.

    The mass is never assumed, nor taken from a force in the files. State it with --mass.

    Example: legrig estimate mine.safetensors --data angles.mot --mass 72 --out force.csv

    Example: legrig estimate ekf --data walk.csv --scenario fitted.yaml --out force.csv
    """
    scenario_files = [Path(scenario)] if scenario else []
    check_output(
        out, force=force, inputs=[model_path(model), *files_of(model), *scenario_files, *(data or [])]
    )

    from legrig.learning.estimate import estimate
    from legrig.learning.trials import Source
    from legrig.report.csv_files import write_csv
    from legrig.scenarios.loading import parse_assignments

    source = Source(data or [], leg, reading, parse_assignments(settings or []))
    frame, notes = estimate(model, source, scenario=scenario)
    write_csv(frame, out, digits=CSV_DIGITS)
    print(*notes, f"Wrote {len(frame)} rows of {', '.join(frame.columns)} to {out}", sep="\n")
