"""Time and memory to read a simulated recording with 1 kHz force, as its length doubles."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import ezc3d
import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.speeds import template_at
from legrig.report.findings import ReportTable

MINUTES = (2.5, 5, 10)
MARKERS = 39
READER = """
import re, sys, time
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.strides import find_strides
strides = len(find_strides(read_recording(sys.argv[1:])).clean)
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print([time.process_time(), int(peak_kb) / 1000, strides])
"""


def walk(minutes: float, rate_hz: int) -> tuple[Floats, list[Floats], list[Floats]]:
    """Time, then each leg's joints and its plate's (x forward, y up) force, centre of pressure and torque."""
    gait, noise = template_at(1.25), np.random.default_rng(0)
    time_s = np.arange(round(60 * minutes * rate_hz)) / rate_hz
    grid = np.linspace(0, 1, 1001)
    stride = evaluate_series(np.hstack([gait.joints, 700 * gait.wrench_per_weight]), grid)
    joints, plates = [], []
    for lag in (0, 0.5):
        phase = (time_s / gait.period_s + lag) % 1
        signals = np.column_stack([np.interp(phase, grid, column) for column in stride.T])
        plate = noise.normal(0, [2, 2, 2, 0.1, 0.1, 0.1, 1, 1, 1], (len(time_s), 9))
        plate[:, :2] += signals[:, 4:6]
        plate[:, 2] += (0.05 if lag else -0.05) * signals[:, 5]
        joints.append(signals[:, :4])
        plates.append(plate)
    return time_s, joints, plates


def write_table(path: Path, names: list[str], columns: list[Floats]) -> Path:
    """The columns as a CSV, or as an OpenSim file if the name ends in .mot."""
    separator, header = ("\t", "endheader\n") if path.suffix == ".mot" else (",", "")
    np.savetxt(
        path, np.column_stack(columns), "%.6f", separator, header=header + separator.join(names), comments=""
    )
    return path


def write_c3d(path: Path, minutes: float, plates: list[Floats]) -> Path:
    """The two plates of `walk` as type 2, with `MARKERS` random markers."""
    c3d = ezc3d.c3d()
    settings = {
        "POINT": {"RATE": [100], "LABELS": [f"M{index}" for index in range(MARKERS)]},
        "ANALOG": {"RATE": [1000], "LABELS": [f"A{index}" for index in range(12)]},
        "FORCE_PLATFORM": {
            "USED": [2],
            "TYPE": [2, 2],
            "CHANNEL": list(range(1, 13)),
            "ORIGIN": [0.0] * 6,
            "CORNERS": [500.0, 300, 0, -500, 300, 0, -500, -300, 0, 500, -300, 0] * 2,
        },
    }
    for group, values in settings.items():
        for name, value in values.items():
            c3d.add_parameter(group, name, value)
    c3d["data"]["points"] = np.random.default_rng(0).uniform(0, 1000, (3, MARKERS, round(6000 * minutes)))
    c3d["data"]["analogs"] = np.hstack([plate[:, [0, 2, 1, 6, 7, 8]] for plate in plates]).T[None]
    c3d.write(str(path))
    return path


def write_trials(folder: Path, minutes: float) -> dict[str, list[Path]]:
    """The files of one simulated trial in each format, by the format's description."""
    time_s, joints, plates = walk(minutes, 1000)
    angles = [np.degrees(leg[:, 1:]) for leg in joints]
    angle_names = [f"{joint}_{leg}" for leg in "rl" for joint in ("hip_flexion", "knee_angle", "ankle_angle")]
    kinds = ("force_v", "force_p", "torque_")
    force_names = [f"{leg}_ground_{kind}{axis}" for leg in "rl" for kind in kinds for axis in "xyz"]
    forces = [plate[:, :3] for plate in plates]
    return {
        "OpenSim: 18 plate columns, angles at 100 Hz": [
            write_table(folder / "ik.mot", ["time", *angle_names], [one[::10] for one in (time_s, *angles)]),
            write_table(folder / "grf.mot", ["time", *force_names], [time_s, *plates]),
        ],
        "CSV: 6 forces and 6 angles, all at 1 kHz": [
            write_table(
                folder / "all.csv",
                ["time", *angle_names, *force_names[:3], *force_names[9:12]],
                [time_s, *angles, *forces],
            )
        ],
        f"C3D: 2 plates, {MARKERS} markers at 100 Hz": [write_c3d(folder / "walk.c3d", minutes, plates)],
    }


def measure() -> ReportTable:
    """One row for each format and length, each read in a process of its own."""
    rows = []
    for minutes in MINUTES:
        with tempfile.TemporaryDirectory() as folder:
            for name, files in write_trials(Path(folder), minutes).items():
                printed = subprocess.check_output([sys.executable, "-c", READER, *map(str, files)])
                rows.append(
                    (name, minutes, sum(path.stat().st_size for path in files) / 1e6, *json.loads(printed))
                )
    columns = ["Files", "Minutes", "On disk (MB)", "CPU time (s)", "Peak memory (MB)", "Clean strides"]
    caption = "Reading a simulated trial with 1 kHz force and finding its strides, in a new process, imports included."
    return ReportTable("reading", caption, pd.DataFrame(sorted(rows), columns=columns))
