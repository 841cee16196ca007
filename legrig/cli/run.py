"""`legrig run`."""

import shlex
import sys
from typing import Annotated

import typer

from legrig.cli import options


def command(
    scenario: options.ScenarioName,
    out: options.Out = None,
    assignments: options.Assignments = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    traces: Annotated[
        bool, typer.Option("--traces", help="Keep every run's traces, not only a sample.")
    ] = False,
    retrain: Annotated[
        bool, typer.Option("--retrain", help="First train each learned estimator for this scenario.")
    ] = False,
    figures: Annotated[
        bool, typer.Option("--figures", help="Draw the figures now, as `legrig report` can later.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Run a scenario, and write its tables and report.

    If it is stopped, the same command resumes it.

    Example: legrig run uneven-belt --set seeds=3 --set "noise.snr_db=[none, 20]" --out runs/uneven
    """
    from legrig.scenarios.loading import load_scenario, parse_assignments

    loaded = load_scenario(scenario, parse_assignments(assignments or ()))

    from legrig.sweeping.sweep import SweepJob

    sweep = SweepJob(
        loaded, jobs=jobs, scheduler=scheduler, all_traces=traces, progress=True, retrain=retrain
    )
    for warning in sweep.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
    if loaded.gait.files:
        print(*sweep.gait_notes(), "", sep="\n", file=sys.stderr)
    folder = out or options.default_folder(loaded.name, sweep.fingerprint())
    command_line = options.command_line("run", scenario, assignments, *(["--retrain"] if retrain else []))
    with options.resumable(folder):
        findings = sweep.publish(folder, command_line, force=force, figures=figures)

    from legrig.report.terminal import print_findings

    print_findings(findings)
    print(f"\nReport: {folder / 'report.html'}")
    named = shlex.quote(str(folder))
    print(f"For {'figures as PDF and SVG' if figures else 'the figures'}: legrig report {named}")
    print(
        f"To look into the worst run: legrig explain {named} --row {findings.table('worst-runs')['row'][0]}"
    )
