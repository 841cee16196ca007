"""`legrig calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import DataCommand, Force
from legrig.cli.reading import with_log_flags
from legrig.core.outputs import check_output
from legrig.scenarios.sources import files_of, split_weights

Command = DataCommand


@with_log_flags
def command(
    model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help="A shipped model's name, a model file, or net.py:Net@WEIGHTS."),
    ],
    data: Annotated[list[Path], typer.Option(metavar="LOG...", help="Logs of the leg, with a load cell.")],
    scenario: Annotated[str, typer.Option(metavar="NAME|YAML", help="The leg that wrote them.")],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write (.safetensors).")],
    mass: Annotated[
        float | None, typer.Option(metavar="KG", help="The wearer's mass, if the log does not state it.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="How long it learns, as in updates=400."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same model.")] = 0,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Fit a trained model to one wearer and leg, from a short log with a load cell.

    It learns from the first 80 % of the log, and gives its error on the rest. If it is no better, nothing is written.

    Example: legrig calibrate onboard --data walk.csv --scenario osl --mass 82 --out mine.safetensors
    """
    check_output(out, force=force, inputs=[*files_of(model), *data, scenario])

    from legrig.learning.calibrate import calibrate
    from legrig.learning.evaluate import first_notes
    from legrig.learning.trials import Source
    from legrig.report.terminal import print_findings
    from legrig.scenarios.loading import parse_assignments

    source = Source(data, reading=reading)
    result = calibrate(
        model, source, scenario, mass_kg=mass, settings=parse_assignments(settings or []), seed=seed
    )
    result.save(out, force=True)
    print(*first_notes(result.findings()), "", sep="\n")
    print_findings(result.findings())
    network, weights = split_weights(model)
    print(f"\nModel: {f'{network}@' if weights else ''}{out}")
