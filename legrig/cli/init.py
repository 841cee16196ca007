"""`legrig init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from legrig.core.errors import InputError
from legrig.core.outputs import check_output, write_output

SCHEMA_FILE = "legrig.schema.json"
STARTER = f"""\
# yaml-language-server: $schema={SCHEMA_FILE}
# `legrig list` names the estimators and controllers, and `legrig list --keys` every key.
format_version: 1
extends: osl              # the Open-Source Leg on an uneven belt, with gains that suit it

# Names, model files, or your own class as mine.py:Mine. The last three are baselines.
estimators: [narx, best, hybrid, measured, replay, none]

noise:
  snr_db: [none, 30, 20]  # each level is run with each estimator
seeds: 5                  # one seed gives every estimator the same noise and belt
strides: 10

gait:
  speed: 1.0              # m/s, from 0.75 to 1.9
  # For your own recording, give `files: [angles.mot, forces.mot]` in place of `speed`.

# Your hardware goes here; these figures are the Open-Source Leg's. After changing them,
# `legrig tune FILE --check` tells whether the gains still hold, and `legrig tune FILE` finds new ones.
actuators:
  knee:
    gear: 41.5                      # rotor turns for each turn of the joint
    rotor_inertia_kg_m2: 1.2135e-4  # at the rotor
    torque_constant_nm_a: 0.111     # at the rotor
    no_load_speed: 6.13             # rad/s at the joint, so change it with the gear
    range_deg: [0, 120]
  ankle:
    gear: 41.5
    rotor_inertia_kg_m2: 1.2135e-4
    torque_constant_nm_a: 0.111
    no_load_speed: 6.13
    range_deg: [-30, 30]
controller:
  rate_hz: 500            # your control loop's rate
  command_delay_s: 0.002  # from the controller to the motor
sensors:
  delay_s: 0.001          # from the sensors to the controller

treadmill:
  wander_rms_m: 0.006     # on a steady belt, feedforward (replay) beats every estimator

# Sweep any key:
# sweep:
#   grid: {{controller.command_delay_s: [0.002, 0.006]}}
#   draw: {{plant.mismatch: {{uniform: [0, 0.2]}}}}
"""


File = Annotated[Path, typer.Argument(metavar="[FILE]", help="The scenario to write.")]
Force = Annotated[
    bool, typer.Option("--force", help="Replace a scenario that legrig wrote, unless it was edited since.")
]


def command(file: File = Path("scenario.yaml"), force: Force = False) -> None:
    """Write a short commented scenario, and beside it a JSON Schema for your editor's completion.

    Example: legrig init mine.yaml
    """
    from legrig.scenarios.documentation import json_schema

    if file.name == SCHEMA_FILE:
        raise InputError(f"{file}: this is the schema's name. Name the scenario, as in mine.yaml.")
    check_output(file, force=force)
    write_output(file, STARTER)
    try:
        write_output(file.with_name(SCHEMA_FILE), json_schema())
        written = f"{file} and {SCHEMA_FILE}"
    except InputError:
        written = f"{file}, and kept the {SCHEMA_FILE} that was there (delete it to get this version's)"
    print(f"Wrote {written}. Next: legrig run {shlex.quote(str(file))}")
