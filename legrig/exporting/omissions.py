"""What the simulation behind an export left out: always, and in this scenario."""

from collections.abc import Iterator

import pandas as pd

from legrig.exporting.program import Program
from legrig.report.findings import ReportTable
from legrig.simulator.model.actuators import IDEAL
from legrig.simulator.model.plant import nominal_drives

ALWAYS = {
    "A person": "The rig's slide and thigh follow a recorded gait. Nobody balances, reacts, stumbles or falls.",
    "Anything but walking": "Motion is in one plane, on a level belt: no stairs, slopes, turns or sitting.",
    "Starting and stopping": "Every run starts on its reference at heel strike. The code has no homing or ramp.",
    "Give and play": "Links, gears and belt drives are rigid, with no backlash. There is no socket or shoe.",
    "The drive's electronics": "No cogging, current ripple or battery sag. Heat never weakens a motor, and the "
    "code does not limit heat, speed or range.",
    "Sensors that lie": "The code catches NaN and huge values only: not a frozen reading, a wrong sign or zero, "
    "or a late call.",
}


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
    if not (sensors.delay_s or control.command_delay_s):
        yield "Delay", "None here, beyond the tick. See sensors.delay_s and controller.command_delay_s."
    if not (control.jitter_s or control.missed_share):
        yield "Uneven ticks", "None here. See controller.jitter_s and controller.missed_share."
    if sensors.velocity != "differenced":
        yield "Differenced velocity", "Each velocity has a sensor of its own here. See sensors.velocity."
    if not sensors.resolution:
        yield "Encoder counts", "The encoders are exact here. See sensors.resolution."


def omissions_table(program: Program) -> ReportTable:
    """With the key that would add each of those that the simulator has."""
    frame = pd.DataFrame([*ALWAYS.items(), *_ideal_in_scenario(program)], columns=["Left out", "Meaning"])
    caption = "The margins say nothing of these"
    return ReportTable("not-modelled", caption, frame, section="What was not modelled", in_terminal=False)
