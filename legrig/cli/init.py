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
# Can this leg walk without its load cell? docs/load-cell.md goes through that question with this file.
# `legrig list` names the estimators and controllers, and `legrig list --keys` every key.
format_version: 1
extends: osl              # the Open-Source Leg on an uneven belt, with gains that suit it

# Names, model files, or your own class as mine.py:Mine. `measured` is the load cell.
estimators: [onboard, measured]
seeds: 250                # each draws a foot, a belt and sensor errors; a yes takes about 200
strides: 5

# How much worse than with the load cell the leg may walk: added shares of strides, and of the load's deviation.
tolerance: {{wrong_state: 0.02, late_state: 0.05, stumbles: 0.02, load: 0.2}}

robot:
  wearer_mass_kg: 78
gait:
  speed: 1.0              # m/s, from 0.4 to 1.9
  # For your own recording, give `files: [angles.mot, forces.mot]` in place of `speed`.

# Your hardware goes here; these figures are the Open-Source Leg's. After changing them,
# `legrig tune FILE --check` tells whether the gains still hold, and `legrig tune FILE` finds new ones.
controller:
  prosthesis: state-machine  # or phase-variable, or your own law as mine.py:Mine
  rate_hz: 500               # your control loop's rate
  command_delay_s: 0.002     # from the controller to the motor
actuators:
  knee: &drive
    gear: 41.5                      # rotor turns for each turn of the joint
    rotor_inertia_kg_m2: 1.2135e-4  # at the rotor
    torque_constant_nm_a: 0.14      # at the rotor
    series_stiffness_nm_rad: none   # a spring between the belt and the joint
    range_deg: [0, 120]
  ankle:
    <<: *drive
    range_deg: [-30, 30]
sensors:
  delay_s: 0.001          # from the sensors to the controller
  zero_sd_deg: 1          # how well the joints' zeros are set
  imu: {{mounting_sd_deg: 2, acc_bias_sd_m_s2: 0.1}}

# Sweep any key:
# sweep:
#   grid: {{gait.speed: [0.8, 1.2]}}
#   draw: {{robot.wearer_mass_kg: {{uniform: [60, 100]}}}}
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
