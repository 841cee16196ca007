"""`legrig train`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli.data_options import Data, DataCommand, Force, Leg, Settings, refuse_to_replace
from legrig.cli.reading import with_reading_flags
from legrig.core.atomic import check_output
from legrig.core.errors import InputError
from legrig.estimators.registry import FAMILIES, model_family

Command = DataCommand


@with_reading_flags
def command(
    estimator: Annotated[str, typer.Argument(metavar="ESTIMATOR", help=f"One of: {', '.join(FAMILIES)}.")],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write (.safetensors).")],
    data: Data = None,
    leg: Leg = "right",
    split: Annotated[
        str | None,
        typer.Option(metavar="A/B/C", help="Per cent for training, validation and test. [default: 70/20/10]"),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|YAML", help="On the rig: its robot, controller and gait.")
    ] = None,
    rounds: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=50, help="On the rig: rounds of walking and learning."),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=2000, help="On the rig: runs in each round.")
    ] = None,
    settings: Settings = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="The same seed gives the same model.")
    ] = 0,
    force: Force = False,
    reading: Any = None,
) -> None:
    """Train an estimator on recordings or, without --data, on the simulated rig.

    The model's path then works wherever an estimator's name does.

    Example: legrig train best --data angles.mot forces.mot --out mine.safetensors
    """
    name = estimator.lower()
    for_rig = {"--scenario": scenario, "--rounds": rounds, "--runs": runs}
    for_data = {"--split": split, "--leg": None if leg == "right" else leg}
    if replace(reading, mass_kg=None) != type(reading)():
        for_data["Each reading option"] = reading
    for option, value in (for_rig if data else for_data).items():
        if value is not None:
            raise InputError(f"{option} applies only {'without' if data else 'with'} --data. Leave it out.")
    refuse_to_replace(out, data or [])
    check_output(out, force=force)
    kind = model_family(name)

    from legrig.estimators.models.model_file import save_model
    from legrig.learning.evaluate import training_findings
    from legrig.learning.recordings import Split, train_on_recordings
    from legrig.learning.trials import Source
    from legrig.report.terminal import print_findings
    from legrig.scenarios.loading import load_scenario, parse_assignments

    changes = parse_assignments(settings or [])
    wearer = {"robot.wearer_mass_kg": reading.mass_kg} if reading.mass_kg else {}
    base = None if data else load_scenario(scenario or {"name": "default"}, wearer)
    with _progress(f"Training {name}") as progress:
        if data:
            shares = Split.parse(split) if split else Split()
            model, trials = train_on_recordings(
                name, Source(data, leg, reading, changes), shares, seed, progress
            )
            report = partial(training_findings, name, trials=trials)
        elif name == "rai":  # it learns a reference, not a force
            from legrig.learning.reference import reference_findings, train_reference

            if rounds:
                raise InputError("rai is trained in one round. Leave out --rounds.")
            model = train_reference(changes, scenario=base, runs=runs, seed=seed, progress=progress)
            report = partial(reference_findings)
        else:
            from legrig.learning.rig import rig_findings, train_on_rig

            usual = kind.rig_plan
            plan = replace(usual, rounds=rounds or usual.rounds, runs=runs or usual.runs)
            model = train_on_rig(name, changes, scenario=base, plan=plan, seed=seed, progress=progress)
            report = partial(rig_findings)
    save_model(model, out)
    print_findings(report(model))
    print(f"\n{kind.describe(model)}\nModel: {out}")


@contextmanager
def _progress(label: str) -> Iterator[Callable[[float], None]]:
    from legrig.execution.progress import progress_bar

    with progress_bar(label, 100) as advance:
        shown = 0

        def reach(fraction: float) -> None:
            nonlocal shown
            if (more := int(100 * fraction) - shown) > 0:
                advance(more)
                shown += more

        yield reach
