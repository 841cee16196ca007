"""`legrig train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import Data, DataCommand, Force, Settings
from legrig.cli.reading import with_reading_flags
from legrig.core.errors import InputError
from legrig.core.outputs import check_output
from legrig.estimators.registry import FAMILIES, model_family
from legrig.scenarios.sources import files_of

Command = DataCommand


@with_reading_flags
def command(
    estimator: Annotated[
        str,
        typer.Argument(
            metavar="ESTIMATOR", help=f"One of: {', '.join(FAMILIES)}. Or your torch module, as net.py:Net."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write (.safetensors).")],
    data: Data = None,
    leg: Annotated[
        str | None,
        typer.Option(metavar="SIDE", help="right, left or both. [default: right; both for best-people]"),
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="A/B/C", help="Per cent for training, validation and test. [default: 70/20/10]"),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|YAML",
            help="Its rig, laws and gait. With --data: the leg that wrote the logs.",
        ),
    ] = None,
    walks: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The public recordings, from whose real walks `onboard` also learns."
        ),
    ] = None,
    rounds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=50,
            help="On the rig: DAgger iterations (walk, then learn).",
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=2000, help="On the rig: runs in each iteration.")
    ] = None,
    settings: Settings = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="The same seed gives the same model.")
    ] = 0,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Train an estimator on recordings, on a leg's logs or, without --data, on the simulated rig.

    The model's path then works wherever an estimator's name does.

    Example: legrig train best --data angles.mot forces.mot --out mine.safetensors
    """
    for_rig = {"--rounds": rounds, "--runs": runs, "--walks": walks}
    for_data = {"--split": split, "--leg": None if leg == "right" else leg}
    if replace(reading, mass_kg=None) != type(reading)():
        for_data["Each reading option"] = reading
    for option, value in (for_rig if data else for_data).items():
        if value is not None:
            raise InputError(f"{option} applies only {'without' if data else 'with'} --data. Leave it out.")
    check_output(out, force=force, inputs=[*files_of(estimator), *(data or [])])
    is_own = any(file.suffix.lower() == ".py" for file in files_of(estimator))
    if not is_own:
        model_family(estimator.lower())  # a wrong name is refused before the slow imports

    from legrig.learning.evaluate import first_notes
    from legrig.learning.train import train
    from legrig.learning.trials import Source, default_training_leg
    from legrig.report.terminal import print_findings
    from legrig.scenarios.coverage import DEFAULT_RIG
    from legrig.scenarios.loading import load_scenario, parse_assignments

    wearer = {"robot.wearer_mass_kg": reading.mass_kg} if reading.mass_kg else {}
    rig = None if data and not scenario else load_scenario(scenario or {"name": DEFAULT_RIG}, wearer)
    check_output(out, force=force)  # now that the scenario's files are known as inputs
    if leg is None:
        leg = "right" if is_own or scenario else default_training_leg(model_family(estimator.lower()))
    result = train(
        estimator,
        rig,
        data=Source(data, leg, reading) if data else None,
        settings=parse_assignments(settings or []),
        split=split or None,
        rounds=rounds,
        walks=walks,
        runs=runs,
        seed=seed,
    )
    result.save(out, force=True)
    findings = result.findings(with_plots=False)
    # A description can be long, so the answer comes after it and stays on the screen.
    print(*first_notes(findings), result.family.describe(result.model), "", sep="\n")
    print_findings(findings)
    print(f"\nModel: {out}")
    if is_own:
        print(f"It holds no code, so name it with its module: {estimator}@{out}")
