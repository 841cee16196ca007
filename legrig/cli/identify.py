"""`legrig identify`."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from legrig.cli import options
from legrig.cli.reading import with_log_flags
from legrig.core.errors import InputError
from legrig.core.outputs import check_output, claim_folder, write_output

_JOINT_HELP = "Whose drive a bench's unnamed joint is [default: knee]. With --excite: the only joint to move."
_LOAD_HELP = (
    "Inertia of what a bench's joint carries, about its axis. With 0, all that turns counts as rotor."
)
_TEST_HELP = "A log to judge the fit on, in place of the last quarter of each LOG. May be repeated."
_SIMULATE_HELP = "Fit nothing: write a simulated log of the scenario's plant to --out."


def _refuse(given: dict[str, Any], task: str) -> None:
    for flag, value in given.items():
        if value not in (None, [], ()) and value is not False:
            raise InputError(f"{flag} does not apply {task}. Leave it out.")


def _write_motion(scenario: Any, out: Path, seconds: float, size: float, joint: str | None) -> None:
    from legrig.identifying.excitation import exciting_motion

    motion = exciting_motion(scenario, seconds=seconds, size=size, joint=joint)
    write_output(out, motion.to_csv(index=False, lineterminator="\n", float_format="%.9g"))
    for name, values in motion.iloc[:, 1::3].items():
        print(f"{name}: starts at {values.iloc[0]:.3f}, and spans {values.min():.3f} to {values.max():.3f}")
    print(
        "\nIt keeps to the limits that the scenario states, and knows of nothing else in the way. "
        f"Try it first with --size 0.3.\nMotion: {out}"
    )


def _write_log(scenario: Any, out: Path, motion: str, seconds: float, seed: int) -> None:
    from legrig.gaitdata.rig_logs import write_log
    from legrig.identifying.simulated import simulated_log

    log = simulated_log(scenario, motion.strip().lower(), seconds=seconds, seed=seed)
    write_log(log, out)
    print(*log.notes, f"Simulated log: {out}", sep="\n")


def _fit(logs: list[Path], scenario: Any, out: Path, force: bool, **settings: Any) -> None:
    folder = out.with_name(f"{out.stem}-report")

    from legrig.identifying.api import RejectedFitError, identify
    from legrig.report.publish import publish
    from legrig.report.terminal import print_findings

    command = shlex.join(["legrig", *sys.argv[1:]])
    # The report of a rejected fit does not stand in the way of the next attempt.
    with claim_folder(folder, "report", force=force or (folder / "report.json").is_file()):
        try:
            identification = identify(logs, scenario, **settings)
        except RejectedFitError as error:
            if out.exists():  # the report beside it must stay the one that describes it
                raise
            page = publish(replace(error.findings(), command=command), folder)
            raise InputError(f"{error}\nThe held-out efforts are plotted in {page}") from None
        findings = replace(identification.findings(), command=command)
        identification.save(out, force=force)
        page = publish(findings, folder)
    print_findings(findings)
    print(f"\nReport: {page}\nFitted scenario: {out}")


@with_log_flags
def command(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The fitted scenario. Its report goes beside it.")
    ],
    logs: Annotated[
        list[Path] | None, typer.Argument(metavar="LOG...", help="Logs of a rig or a bench.")
    ] = None,
    scenario: Annotated[str, typer.Option(metavar="START", help="The scenario to start from.")] = "osl",
    assignments: options.Assignments = None,
    test: Annotated[list[Path] | None, typer.Option(metavar="LOG", help=_TEST_HELP)] = None,
    joint: Annotated[str | None, typer.Option(metavar="NAME", help=_JOINT_HELP)] = None,
    load_inertia: Annotated[float | None, typer.Option(metavar="KG_M2", help=_LOAD_HELP)] = None,
    in_air: Annotated[
        bool, typer.Option("--in-air", help="The foot touches nothing in a log with no force.")
    ] = False,
    excite: Annotated[
        bool, typer.Option("--excite", help="Fit nothing: write the motion to record to --out.")
    ] = False,
    simulate: Annotated[str | None, typer.Option(metavar="excitation|walk", help=_SIMULATE_HELP)] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Length of that motion or log. [default: 60]")
    ] = None,
    size: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Shrink that motion. [default: 1]")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of that log's plant and noise. [default: 0]")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace --out, and its report.")] = False,
    reading: Any = None,
) -> None:
    """Fit a scenario's masses, friction, torque gains, delay and belt to a rig's logs.

    Example: legrig identify air.csv walk.csv --scenario osl --out fitted.yaml
    """
    from legrig.scenarios.loading import load_scenario, parse_assignments

    if not (logs or excite or simulate):
        raise InputError(
            "identify: give a LOG to fit, or --excite for the motion to record, or --simulate excitation."
        )
    start = load_scenario(scenario, parse_assignments(assignments or ()))
    check_output(out, force=force, inputs=[*(logs or ()), *(test or ())])
    joint = joint and joint.strip().lower()
    for_fitting = {"LOG": logs, "--test": test, "--load-inertia": load_inertia, "--in-air": in_air}
    length_s = 60.0 if seconds is None else seconds
    if excite:
        _refuse(for_fitting | {"--simulate": simulate, "--seed": seed}, "with --excite")
        _write_motion(start, out, length_s, 1.0 if size is None else size, joint)
    elif simulate:
        _refuse(for_fitting | {"--joint": joint, "--size": size}, "with --simulate")
        _write_log(start, out, simulate, length_s, seed or 0)
    else:
        _refuse({"--seconds": seconds, "--size": size, "--seed": seed}, "to a fit")
        settings = {"test": test or (), "joint": joint or "knee", "load_inertia_kg_m2": load_inertia}
        _fit(logs or [], start, out, force, **settings, in_air=in_air, reading=reading)
