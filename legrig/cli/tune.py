"""`legrig tune`."""

import sys
from typing import Annotated

import typer

from legrig.cli import options
from legrig.core.errors import InputError


def command(
    scenario: options.ScenarioName,
    out: options.Out = None,
    assignments: options.Assignments = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Candidates to try. [default: tune.trials]")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Tune nothing: print the stability of the gains as they are.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
) -> None:
    """Search for better gains, check their stability, and write them to tuned.yaml.

    The exit status is 1 if the gains ring, fail or break a limit. If it is stopped, the same command resumes it.

    Example: legrig tune paper --set tune.limits.delay_margin_s=0.003 --out runs/tuned
    """
    from legrig.scenarios.loading import load_scenario, parse_assignments

    changes = parse_assignments(assignments or ())
    if check and (out or trials is not None):
        raise InputError("--check only prints. Leave out --out and --trials.")
    loaded = load_scenario(scenario, changes)
    if trials is not None:
        loaded = loaded.changed({"tune.trials": trials}, "--trials")
    if not check:
        from legrig.tuning.gains import gains_to_tune

        gains_to_tune(loaded)  # refuses a misspelt gain before the slow imports

    from legrig.report.terminal import print_findings
    from legrig.tuning.api import tune_into
    from legrig.tuning.outcome import TUNED_FILE
    from legrig.tuning.report.findings import short_findings, stability_findings
    from legrig.tuning.tuner import Tuner

    tuner = Tuner(loaded, jobs=jobs, scheduler=scheduler, progress=True)
    if check:
        table, _, warnings = tuner.check()
        print_findings(stability_findings(loaded.name, table, warnings))
        raise typer.Exit(1 if any(table["broken_limits"]) else 0)
    folder = out or options.default_folder(f"{loaded.name}-tuned", tuner.fingerprint())
    flags = [] if trials is None else ["--trials", str(trials)]
    line = options.command_line("tune", scenario, assignments, *flags)
    with options.resumable(folder):
        tuning, is_new = tune_into(folder, tuner, line, force)
    if not is_new:
        print(f"{folder} holds this tuning already. --force does it again.", file=sys.stderr)
    print_findings(short_findings(tuning))
    print(f"\nReport: {folder / 'report.html'}\nTuned scenario: {folder / TUNED_FILE}")
    if tuning.broken_limits:
        raise typer.Exit(1)
