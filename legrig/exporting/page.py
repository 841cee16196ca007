"""The page that goes with exported code: what it is, what was checked, and what was not."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from legrig.exporting.c_files import Precision
from legrig.exporting.gains import gains_in_code
from legrig.exporting.networks import NETWORK_FILE, Network
from legrig.exporting.omissions import omissions_table
from legrig.exporting.program import Program
from legrig.exporting.signals import COMMANDS, MEANINGS, needs_a_rig
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.rate_check import rate_warnings
from legrig.scenarios.weights_in_use import describe_models
from legrig.simulator.run import OK, RunResult
from legrig.sweeping.metrics import ALL_METRICS, GAIT_FAULTS
from legrig.tuning.report.answer import faults_text
from legrig.tuning.report.findings import STABILITY_NOTE
from legrig.tuning.report.tables import stability_report
from legrig.tuning.stability.verdict import SOUND, UNSAFE

_WALK_METRICS = ("grf_rms_n", "load_rms_n", "saturation_share", "contacts", *GAIT_FAULTS)
RESEARCH_CODE = (
    "This is research code, untried on a person. It has run in simulation only, and is no medical device. "
    "Try it first on a bench, with lowered torque limits and a stop that cuts the power."
)


def _stability_warnings(program: Program, stability: pd.DataFrame) -> Iterator[str]:
    (row,) = stability.itertuples()
    if row.verdict in UNSAFE:
        yield "DO NOT USE THESE GAINS: they ring or fail in simulation, and were exported with --allow-ringing."
    elif row.broken_limits:
        yield f"These gains {faults_text(row.broken_limits.split(', '))}. See legrig tune --check."
    if row.verdict not in SOUND + UNSAFE:
        yield f"These gains were not shown to be stable. The verdict is: {row.verdict}."
    yield from rate_warnings(program.design.settings)


def _design_warnings(program: Program) -> Iterator[str]:
    design = program.design
    label = design.plan.label
    on_rig = [name for name in program.inputs if needs_a_rig(name)]
    if on_rig and not design.is_whole_rig:
        yield f"{label} reads {', '.join(on_rig)}, which only a rig has. For a worn leg, choose onboard."
    described = describe_models({label: design.plan.source}, [design.settings], design.plan.controller)
    if gaps := described.get(label, {}).get("outside_training"):
        yield f"{label} was not trained on {' or '.join(gaps)}. To train it here, run legrig train --scenario."
    for joint, per_amp in program.effort_per_amp.items():
        scale = getattr(design.settings.actuators, joint).logged_effort_scale
        if not math.isclose(scale, 1, abs_tol=0.01):
            yield (
                f"A driver with the torque constant of the logs would give the {joint} {scale:.2f} times its command. "
                f"Ask for a current: the command over {per_amp:.4g}, in A."
            )
    _, drawn = design.plan.condition.for_seed(design.run.seed)
    if drawn:
        values = ", ".join(f"{key} = {value}" for key, value in drawn.items())
        yield f"The scenario draws values at random. The code has those of seed {design.run.seed}: {values}."


def _network_sentence(program: Program, network: Network) -> str:
    shape = f"It is called every 10 ms with a state of {network.state_size} numbers, which starts as zeros."
    if not network.is_whole_estimator:
        return (
            f"{NETWORK_FILE} is only the network part of {program.design.plan.label}: its {len(network.inputs)} "
            f"inputs are features that the estimator's physics makes, and only the C code has that. {shape}"
        )
    whole = (
        f"{NETWORK_FILE} is the whole estimator, from the 10 ms means of {', '.join(network.inputs)} to "
        f"{', '.join(network.outputs)}. Multiply those by the wearer's weight for N and N m. {shape}"
    )
    if program.estimator:
        return whole
    return (
        f"{whole} The C code does not hold this network: run it yourself, and pass its estimate as an input."
    )


def _notes(program: Program) -> Iterator[str]:
    design = program.design
    yield STABILITY_NOTE
    if not design.is_whole_rig:
        yield f"In those walks the rig's own law, {design.settings.controller.law}, moved hip and thigh."
    if program.reference:
        yield (
            f"legrig_reference gives one steady stride of {program.stride.period_s:.3f} s, fitted to this rig and its "
            "belt. The scenario's speed changes, stops and variation from stride to stride are not in it."
        )
    if program.estimator:
        level = "no added noise" if design.run.snr_db is None else f"noise at {design.run.snr_db:g} dB"
        yield (
            f"The estimator is set for a wearer of {design.settings.robot.wearer_mass_kg:g} kg and for the scenario's "
            f"sensors. One that weighs its readings by their noise expects {level}, the first of noise.snr_db."
        )


def _walk_table(walked: RunResult) -> ReportTable:
    shown = {name: ALL_METRICS[name] for name in _WALK_METRICS if name in walked.metrics}
    figures = {metric.label: [metric.scale * walked.metrics[name]] for name, metric in shown.items()}
    frame = pd.DataFrame({"Status": [walked.status], **figures})
    return ReportTable("walk", "One simulated walk of the scenario, with even ticks. Errors are RMS", frame)


def _gait_warnings(walked: RunResult) -> Iterator[str]:
    """Gains that do not ring may still walk badly."""
    counts = {metric.name.lower(): walked.metrics.get(name, 0) for name, metric in GAIT_FAULTS.items()}
    if faults := ", ".join(f"{label} {count:g}" for label, count in counts.items() if count > 0):
        yield f"The simulated walk has faults of gait: {faults}."
    if walked.status != OK:
        yield f"The scenario's whole walk ends with the status: {walked.status}."


def _signals_table(program: Program) -> ReportTable:
    rows = [
        (name, direction, *MEANINGS[name])
        for direction, names in (("in", program.inputs), ("out", program.outputs))
        for name in names
    ]
    frame = pd.DataFrame(rows, columns=["Signal", "In or out", "Unit", "Meaning"])
    caption = f"Of legrig_controller_step, at {program.rate_hz} Hz. All are at the joint, after the gear"
    return ReportTable("signals", caption, frame, section="The controller", in_terminal=False)


def _limits_table(program: Program) -> ReportTable:
    units = [MEANINGS[name].unit for name in COMMANDS[program.design.joints]]
    columns = {
        "Joint": program.joints,
        "Effort limit": [
            f"{limit:g} {unit}" for limit, unit in zip(program.effort_limit, units, strict=True)
        ],
        "Damping in a fault": [
            f"{damping:.3g} {'N s/m' if unit == 'N' else 'N m s/rad'}"
            for damping, unit in zip(program.fault_damping, units, strict=True)
        ],
    }
    caption = "Limits. Damping alone does not hold up a load: under weight, the leg sinks"
    return ReportTable("limits", caption, pd.DataFrame(columns))


def _gains_table(program: Program) -> ReportTable:
    rows = [(key, f"{value:g}") for key, value in gains_in_code(program).items()]
    caption = "The controller.* keys in the code. gains.json and gains.mat have these and the model"
    return ReportTable("gains", caption, pd.DataFrame(rows, columns=["Gain", "Value"]), in_terminal=False)


def export_findings(
    program: Program, precision: Precision, stability: pd.DataFrame, network: Network | None, command: str
) -> Findings:
    """`stability` is the one row of `check_stability` for this estimator."""
    design = program.design
    answer = [
        RESEARCH_CODE,
        f"The code is {design.law_name} on {', '.join(program.joints)}, with the force from {design.plan.label}, "
        f"at {program.rate_hz} Hz in {precision}. Run make check to build it and compare it with the simulator.",
    ]
    if network:
        answer.append(_network_sentence(program, network))
    (walked,) = design.started_rig().finish()
    margins = replace(stability_report(stability), section="What was checked")
    return Findings(
        title=f"Export: {design.scenario.name}",
        answer=answer,
        items=[
            margins,
            _walk_table(walked),
            omissions_table(program),
            _signals_table(program),
            _limits_table(program),
            _gains_table(program),
        ],
        command=command,
        warnings=[
            *_stability_warnings(program, stability),
            *_gait_warnings(walked),
            *_design_warnings(program),
        ],
        notes=list(_notes(program)),
    )
