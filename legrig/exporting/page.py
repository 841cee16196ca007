"""The page that goes with exported code: what it is, what was checked, and what was not."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from legrig.exporting.c_files import Precision, heat_limiting
from legrig.exporting.design import differing_keys
from legrig.exporting.gains import gains_in_code
from legrig.exporting.networks import NETWORK_FILE, Network
from legrig.exporting.program import Program
from legrig.exporting.signals import COMMANDS, DESCRIBED
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.weights_in_use import describe_models
from legrig.simulator.model.actuators import IDEAL
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.run import OK
from legrig.sweeping.metrics import ALL_METRICS, GAIT_FAULTS
from legrig.tuning.comparison import ERRORS
from legrig.tuning.heat import Heat
from legrig.tuning.report.answer import faults_sentence
from legrig.tuning.report.findings import STABILITY_NOTE
from legrig.tuning.report.tables import stability_report
from legrig.tuning.stability.verdict import UNSAFE
from legrig.tuning.tuner import Checked

_WALK_METRICS = ("grf_rms_n", "load_rms_n", "saturation_share", "contacts", *GAIT_FAULTS)
RESEARCH_CODE = (
    "This is research code, untried on a person. It has run in simulation only, and is no medical device. "
    "Try it first on a bench, with lowered torque limits and a stop that cuts the power."
)
NEVER_MODELLED = {
    "A person": "The rig's slide and thigh follow a recorded gait. Nobody balances, reacts, stumbles or falls.",
    "Anything but walking": "Motion is in one plane, on a level belt: no stairs, slopes, turns or sitting.",
    "A socket": "The leg is fixed rigidly to the thigh, and the links do not bend.",
    "The drive's electronics": "No cogging, current ripple or battery sag. The code does not limit speed or range.",
    "Sensors that lie plausibly": "The code catches impossible readings. It cannot see a wrong sign, zero or scale.",
}


def _stability_warnings(stability: pd.DataFrame) -> Iterator[str]:
    broken = dict.fromkeys(
        name for names in stability["broken_limits"] if names for name in names.split(", ")
    )
    if stability["verdict"].isin(UNSAFE).any():
        yield "DO NOT USE THESE GAINS. They ring in simulation, and were exported with --allow-ringing."
    elif broken:
        yield f"{faults_sentence(list(broken))} See legrig tune --check."


def _case_warnings(program: Program) -> Iterator[str]:
    scenario = program.design.scenario
    keys = [f"{block}.{key}" for block in ("robot", "actuators") for key in differing_keys(scenario, block)]
    if program.takes_another_wearer and "robot.wearer_mass_kg" in keys:
        keys.remove("robot.wearer_mass_kg")
        yield "The cases differ in the wearer's mass. The code starts with the first's: set wearer_mass_kg for another."
    if keys:
        yield f"The cases differ in {', '.join(keys)}. Each was checked with its own, and the code has the first's."


def _design_warnings(program: Program) -> Iterator[str]:
    design = program.design
    label = design.plan.label
    on_rig = [name for name in program.inputs if not DESCRIBED[name].is_worn]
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
        yield "run_leg.py runs this on an Open-Source Leg. Try it first on the simulated one, with legrig offline."
    if design.reads_true_load:
        yield (
            "The law for hip and thigh stands in for a wearer, so it reads the true load: give it a force plate's "
            "reading as true_fx, true_fz and true_moment. On a rig without one, set controller.hip_feels to estimate."
        )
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


def _walk_table(runs: pd.DataFrame) -> ReportTable:
    has_failed = (runs["status"] != OK).any()
    withheld = ("grf_rms_n", *ERRORS) if has_failed else ()
    shown = {name: ALL_METRICS[name] for name in _WALK_METRICS if name in runs and name not in withheld}
    figures = {metric.label: [metric.scale * runs[name].mean()] for name, metric in shown.items()}
    frame = pd.DataFrame({"Runs": [len(runs)], "Failed": [(runs["status"] != OK).sum()], **figures})
    return ReportTable("walk", "The mean of the scenario's simulated runs. Errors are RMS", frame)


def _gait_warnings(runs: pd.DataFrame) -> Iterator[str]:
    """Gains that pass may still scuff the toe or mistime the contacts."""
    counts = {metric.name.lower(): runs[name].sum() for name, metric in GAIT_FAULTS.items() if name in runs}
    if faults := ", ".join(f"{label} {count:g}" for label, count in counts.items() if count > 0):
        yield f"The gait has faults. In {runs['scored_strides'].sum()} simulated strides: {faults}."


def _ideal_in_scenario(program: Program) -> Iterator[tuple[str, str]]:
    scenario = program.design.scenario
    sensors = program.design.settings.sensors
    control = scenario.controller
    drives = nominal_drives(program.design.settings)[program.design.joints]
    if ideal := [joint for joint, drive in zip(program.joints, drives, strict=True) if drive == IDEAL]:
        yield (
            f"The drive of {', '.join(ideal)}",
            "Ideal here: no rotor, friction, lag or speed limit. See the actuators.* keys.",
        )
    if not program.design.settings.elastic_joints:
        yield (
            "Give and play",
            "The drives are rigid here. See actuators.*.belt_stiffness_nm_rad and backlash_deg.",
        )
    if program.design.settings.gait.start != "standing":
        yield "Starting", "Every run starts in full stride here. See gait.start."
    if not (sensors.delay_s or control.command_delay_s):
        yield "Delay", "None here, beyond the tick. See sensors.delay_s and controller.command_delay_s."
    if not (control.jitter_s or control.missed_share):
        yield "Uneven ticks", "None here. See controller.jitter_s and controller.missed_share."
    if sensors.velocity != "differenced":
        yield "Differenced velocity", "Each velocity has a sensor of its own here. See sensors.velocity."
    if not sensors.resolution:
        yield "Encoder counts", "The encoders are exact here. See sensors.resolution."


def _omissions_table(program: Program) -> ReportTable:
    """List what the simulation left out, with the key that would add it where there is one."""
    frame = pd.DataFrame(
        [*NEVER_MODELLED.items(), *_ideal_in_scenario(program)], columns=["Left out", "Meaning"]
    )
    caption = "The simulation left these out, so the margins do not cover them"
    return ReportTable("not-modelled", caption, frame, section="What was not modelled", in_terminal=False)


def _signals_table(program: Program) -> ReportTable:
    rows = [
        (name, direction, DESCRIBED[name].unit, DESCRIBED[name].meaning)
        for direction, names in (("in", program.inputs), ("out", program.outputs))
        for name in names
    ]
    frame = pd.DataFrame(rows, columns=["Signal", "In or out", "Unit", "Meaning"])
    caption = f"Of legrig_controller_step, at {program.rate_hz} Hz. All are at the joint, after the gear"
    return ReportTable("signals", caption, frame, section="The controller", in_terminal=False)


def _limits_table(program: Program) -> ReportTable:
    units = [DESCRIBED[name].unit for name in COMMANDS[program.design.joints]]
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
    program: Program, precision: Precision, checked: Checked, network: Network | None, command: str
) -> Findings:
    """Return the page, from what `Tuner.check` found with the exported estimator."""
    stability, runs, scenario_warnings = checked
    design = program.design
    answer = [
        RESEARCH_CODE,
        f"The code is {design.law_name} on {', '.join(program.joints)}, with the force from {design.plan.label}, "
        f"at {program.rate_hz} Hz in {precision}. Run make check to build it and compare it with the simulator.",
        f"{Heat.of(runs).sentence()} {heat_limiting(program)}",
    ]
    if network:
        answer.append(_network_sentence(program, network))
    margins = replace(stability_report(stability), section="What was checked")
    if "case" in stability:
        margins.frame.insert(0, "Case", stability["case"])
    return Findings(
        title=f"Export: {design.scenario.name}",
        answer=answer,
        items=[
            margins,
            _walk_table(runs),
            _omissions_table(program),
            _signals_table(program),
            _limits_table(program),
            _gains_table(program),
        ],
        command=command,
        warnings=[
            *_stability_warnings(stability),
            *scenario_warnings,
            *_gait_warnings(runs),
            *_design_warnings(program),
            *_case_warnings(program),
        ],
        notes=list(_notes(program)),
    )
