"""run_leg.py, and a lab's own program, under the real opensourceleg on the simulated rig.

benchmarks/export.py publishes the tables, and tests/exporting runs a few of the trials.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import legrig

LAB_PROGRAM = Path(__file__).resolve().parents[1] / "examples" / "osl_state_machine.py"
STRIDES = 20
Edits = Mapping[str, str]

_MICROSTRAIN = {
    "import numpy as np": "import numpy as np\nfrom opensourceleg.sensors.imu import LordMicrostrainIMU",
    "    sensors = {": '    sensors = {\n        "imu": LordMicrostrainIMU(),',
}
_IMU = 'leg.sensors["imu"]'
WIRING_FAULTS: dict[str, tuple[Edits, str]] = {
    "The Microstrain class's accelerometer": (
        _MICROSTRAIN | {"leg.knee.accelx, leg.knee.accely": f"{_IMU}.acc_x, -{_IMU}.acc_z"},
        "gravity is",
    ),
    "The Microstrain class's gyroscope": (
        _MICROSTRAIN | {"leg.knee.gyroz": f"{_IMU}.gyro_y"},
        "gyroscope turned 0",
    ),
    "The load cell's sign of the library's example": (
        {"-leg.loadcell.fz": "leg.loadcell.fz"},
        "sign in read_cell",
    ),
    "The cell's sideways x taken for forward": ({"-leg.loadcell.fy": "leg.loadcell.fx"}, "first value"),
    "The cell's moment reversed": ({"leg.loadcell.mx": "-leg.loadcell.mx"}, "read_cell's moment"),
    "The knee's motor reversed": (
        {'MOTOR_SIGNS = {"knee": 1': 'MOTOR_SIGNS = {"knee": -1'},
        "sign in MOTOR_SIGNS",
    ),
    "The ankle's encoder reversed": ({'"ankle": 1}\nCELL': '"ankle": -1}\nCELL'}, "sign in ENCODER_SIGNS"),
    "The drives' ports swapped": (
        {'tag="knee", port': 'tag="ANKLE", port', 'tag="ankle", port': 'tag="knee", port'},
        "swapped",
    ),
    "The belt left out of the gear": ({"9 * 83 / 18": "9"}, "its gear_ratio"),
    "The ankle's zero at its stop, 30° off": ({"(-30, 30)": "(0, 60)"}, "from level"),
    "The IMU facing backward": ({"leg.knee.accelx": "-leg.knee.accelx"}, "mend read_imu's axes"),
    "The gyroscope in degrees a second": ({"leg.knee.gyroz": "57.3 * leg.knee.gyroz"}, "gyroscope turned"),
}
"""Each is planted by editing hardware.py, and has words that the right diagnosis holds."""

# The drive's own thermal model raises this from `update`. It comes in mid-stance, 3.05 s after the first current.
OVERHEATS = {
    "def make_leg": """class DephyActuator(DephyActuator):
    ticks = 0

    def update(self):
        super().update()
        self.ticks += self.mode.name == "CURRENT"
        if self.ticks > 1525:
            self._thermal_model.winding_temperature = 200


def make_leg"""
}


class Outcome(NamedTuple):
    """What one program did."""

    walk: legrig.OfflineWalk
    printed: str
    log: Path


def run_program(script: Path, *arguments: str, scenario: Any = "osl", strides: int = STRIDES) -> Outcome:
    """Run it in a folder of its own beside the script, since opensourceleg writes a file where it runs."""
    folder = Path(tempfile.mkdtemp(dir=script.parent))
    python = os.environ["OPENSOURCELEG_PYTHON"]
    with chdir(folder), (folder / "printed.txt").open("w") as output:
        walk = legrig.offline(
            script, arguments, scenario=scenario, python=python, strides=strides, output=output
        )
    return Outcome(walk, (folder / "printed.txt").read_text(), folder / "walk.csv")


def run_leg(export: Path, edits: Edits | None = None, **options: Any) -> Outcome:
    """Run a copy of a built export, with these replacements in its hardware.py."""
    folder = Path(tempfile.mkdtemp(dir=export))
    for path in (*export.glob("*.py"), export / "liblegrig.so"):
        shutil.copy(path, folder)
    hardware = (folder / "hardware.py").read_text()
    for old, new in (edits or {}).items():
        assert hardware.count(old) == 1, old
        hardware = hardware.replace(old, new)
    (folder / "hardware.py").write_text(hardware)
    return run_program(folder / "run_leg.py", "--mass", "78", "--log", "walk.csv", **options)


def walk_row(outcome: Outcome) -> dict[str, Any]:
    """How far the leg got, and what the program said of it."""
    walk = outcome.walk
    bridged = sum(map(int, re.findall(r"Bridged for (\d+)", outcome.printed)))
    return {
        "Check": "passed" if "check has passed" in outcome.printed else "–",
        "Strides": walk.strides,
        "Stood again": "yes" if walk.is_whole else "no",
        "Status": walk.status,
        "Bridged ticks": bridged if outcome.log.exists() else "–",
        "Exit status": walk.exit_status,
    }


def wiring_row(export: Path, name: str) -> dict[str, Any]:
    """A fault is caught if the program ends before its homing, with the right diagnosis."""
    edits, words = WIRING_FAULTS[name]
    walk, printed, _ = run_leg(export, edits, strides=1)
    said = printed.partition("will not walk.\n")[2].splitlines()
    is_caught = walk.exit_status == 2 and "Homing" not in printed and any(words in line for line in said)
    first_sentence = next((line for line in said if words in line), "").partition(". ")[0]
    return {"Planted fault": name, "Caught": "yes" if is_caught else "NO", "The check says": first_sentence}


def stop_row(outcome: Outcome) -> dict[str, Any]:
    """Why the program stopped, and how far the knee sank in the first half second on the brake."""
    traces = outcome.walk.traces
    braked = traces.loc[traces.index[traces["knee_command_nm"] != 0][-1] :].iloc[1:]
    knee = braked["knee_rad"].loc[: braked.index[0] + 0.5]
    said = re.search(r"^(FAULT\. .*|Stopped)", outcome.printed, re.M)
    return {
        "The program says": said[1].partition(": [")[0] if said else "",
        "Load then (N)": round(braked["fz_n"].iloc[0]),
        "Knee sinks in 0.5 s (°)": round(np.degrees(knee.max() - knee.iloc[0]), 1),
        "Exit status": outcome.walk.exit_status,
    }
