"""`legrig wear`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import Force
from legrig.cli.reading import with_reading_flags
from legrig.core.outputs import check_output


@with_reading_flags
def command(
    recording: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="The files of one trial, with its force.")
    ],
    out: Annotated[Path, typer.Option(metavar="LOG", help="The log to write (.csv).")],
    scenario: Annotated[
        str, typer.Option(metavar="NAME|YAML", help="The leg, its drives and its sensors.")
    ] = "osl",
    leg: Annotated[str, typer.Option(metavar="SIDE", help="The walker's right or left.")] = "right",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Draws the leg's errors. [default: the scenario's first]")
    ] = None,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Write the log that a scenario's leg would have written on a recorded walk.

    The motion and the force are the walker's, and the sensors are derived from them.

    Example: legrig wear angles.mot forces.mot --scenario osl --out worn.csv
    """
    check_output(out, force=force, inputs=[*recording, scenario])

    from legrig.gaitdata.read import read_recording
    from legrig.gaitdata.rig_logs import write_log
    from legrig.learning.wear import wear
    from legrig.scenarios.loading import load_scenario, parse_assignments

    rig = load_scenario(scenario, parse_assignments(settings or []))
    log = wear(read_recording(recording, options=reading), rig, leg=leg, seed=seed)
    write_log(log, out)
    print(*log.notes, f"Wrote {log.duration_s:.1f} s of {len(log.channels)} channels to {out}", sep="\n")
