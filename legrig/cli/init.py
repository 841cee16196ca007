"""`legrig init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from legrig.core.atomic import check_output, write_atomically

SCHEMA_FILE = "legrig.schema.json"
STARTER = f"""\
# yaml-language-server: $schema={SCHEMA_FILE}
# `legrig list` names the estimators and controllers, and `legrig list --keys` every key.
format_version: 1

# Names, model files, or your own class as mine.py:Mine. The last three are baselines.
estimators: [narx, best, hybrid, measured, replay, none]

noise:
  snr_db: [none, 20, 6]   # each level is run with each estimator
seeds: 5                  # one seed gives every estimator the same noise and belt
strides: 10

gait:
  speed: 1.0              # m/s, from 0.75 to 1.9
  # For your own recording, give `files: [angles.mot, forces.mot]` in place of `speed`.

treadmill:
  wander_rms_m: 0.006     # on a steady belt, a clock with no sensor beats every estimator

# Sweep any key:
# sweep:
#   grid: {{controller.rho: [0, 0.3]}}
#   draw: {{plant.mismatch: {{uniform: [0, 0.3]}}}}
"""


File = Annotated[Path, typer.Argument(metavar="[FILE]", help="The scenario to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def command(file: File = Path("scenario.yaml"), force: Force = False) -> None:
    """Write a short commented scenario, and beside it a JSON Schema for your editor's completion.

    Example: legrig init mine.yaml
    """
    from legrig.scenarios.documentation import json_schema

    check_output(file, force=force)
    write_atomically(file, STARTER)
    write_atomically(file.with_name(SCHEMA_FILE), json_schema())
    print(f"Wrote {file} and {SCHEMA_FILE}. Next: legrig run {shlex.quote(str(file))}")
