"""`legrig evaluate`."""

import shlex
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import Data, DataCommand, Force, Leg, LogScenario, Settings
from legrig.cli.reading import with_reading_flags
from legrig.core.outputs import claim_folder

Command = DataCommand


@with_reading_flags
def command(
    models: Annotated[
        list[str],
        typer.Argument(
            metavar="MODEL...",
            help="Model files, shipped models' or observers' names, or net.py:Net@WEIGHTS.",
        ),
    ],
    data: Data = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write all tables, plots and a report here.")
    ] = None,
    scenario: LogScenario = None,
    leg: Leg = "right",
    settings: Settings = None,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Score trained models against measurements, or any estimator against the load in a rig's log.

    Example: legrig evaluate mine.safetensors --data angles.mot forces.mot --out runs/scores

    Example: legrig evaluate momentum ekf hybrid --data walk.csv --scenario fitted.yaml
    """
    from legrig.learning.evaluate import evaluate, first_notes
    from legrig.learning.trials import Source
    from legrig.report.publish import publish
    from legrig.report.terminal import print_findings
    from legrig.scenarios.loading import parse_assignments

    source = Source(data or [], leg, reading, parse_assignments(settings or []))
    with claim_folder(out, "report", force=force) if out else nullcontext():
        findings = evaluate(models, source, scenario=scenario, with_plots=out is not None)
        findings.command = shlex.join(["legrig", *sys.argv[1:]])
        print(*first_notes(findings), "", sep="\n")
        print_findings(findings, one_table=True)
        print(f"\nReport: {publish(findings, out)}" if out else "\nAdd --out DIR for more tables, and plots.")
