"""A sweep's traces as CSV, MATLAB and OpenSim files."""

import io
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from legrig.core.arrays import Floats
from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError, suggest
from legrig.report.csv_files import csv_text, write_csv
from legrig.report.publish import file_stem
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.traces import Trace
from legrig.sweeping.results import read_sweep
from legrig.sweeping.trace_archive import TRACES, read_traces

EXPORTS = "traces"
_LONGEST_NAME = 30
_DIGITS = 7  # all that float32 holds
_MAT_BANNER = b"MATLAB 5.0 MAT-file, written by legrig".ljust(116)  # in place of SciPy's, which is dated


def _csv(trace: Trace) -> dict[str, str | bytes]:
    return {".csv": csv_text(trace.table(), digits=_DIGITS)}


def _mat(trace: Trace) -> dict[str, str | bytes]:
    stream = io.BytesIO()
    savemat(stream, {name: column.to_numpy() for name, column in trace.table().items()}, oned_as="column")
    return {".mat": _MAT_BANNER + stream.getvalue()[len(_MAT_BANNER) :]}


def _motion_file(title: str, columns: dict[str, Floats]) -> str:
    frame = pd.DataFrame(columns) + 0.0  # no negative zeros
    header = f"{title}\nversion=1\nnRows={len(frame)}\nnColumns={len(columns)}\ninDegrees=yes\nendheader\n"
    return header + frame.to_csv(
        sep="\t", index=False, lineterminator="\n", float_format=f"%.{_DIGITS}g", na_rep="NaN"
    )


def _mot(trace: Trace) -> dict[str, str | bytes]:
    """A right leg in the conventions of OpenSim's gait2392: y up, and knee flexion negative."""
    zero, (thigh, knee, ankle) = np.zeros_like(trace.time_s), np.degrees(trace.q[:, 1:]).T
    coordinates = {
        "pelvis_tilt": zero,
        "pelvis_tx": zero,
        "pelvis_ty": trace.q[:, 0],
        "hip_flexion_r": thigh,
        "knee_angle_r": -knee,
        "ankle_angle_r": ankle,
    }
    (fx, fz, moment), point = trace.wrench.T, trace.centre_of_pressure()
    arm_x, arm_z = (point - leg_points(trace.q, trace.geometry)[:, 2]).T
    vectors = {
        "ground_force_v": (fx, fz, zero),
        "ground_force_p": (*point.T, zero),
        "ground_torque_": (zero, zero, moment - (arm_x * fz - arm_z * fx)),
    }
    loads = {
        name + axis: part for name, parts in vectors.items() for axis, part in zip("xyz", parts, strict=True)
    }
    return {
        "_ik.mot": _motion_file("Simulated coordinates", {"time": trace.time_s} | coordinates),
        "_grf.mot": _motion_file("Simulated ground reaction", {"time": trace.time_s} | loads),
    }


FORMATS: dict[str, Callable[[Trace], dict[str, str | bytes]]] = {"csv": _csv, "mat": _mat, "mot": _mot}


def export_traces(folder: Path | str, formats: Iterable[str] = tuple(FORMATS)) -> list[Path]:
    """Write each traced run into the folder's traces/, beside an index.csv that says which run is which."""
    folder = Path(folder)
    names = [name.lower().lstrip(".") for name in ([formats] if isinstance(formats, str) else formats)]
    for name in names:
        if name not in FORMATS:
            raise InputError(f"there is no export format '{name}'. {suggest(name, FORMATS)}")
    sweep = read_sweep(folder)
    runs = sweep.require_traces().sort_index()
    stems = []
    written = []
    for (row, run), trace in zip(runs.iterrows(), read_traces(folder / TRACES, runs.index), strict=True):
        words = [text[-_LONGEST_NAME:] for text in (run["estimator"], sweep.describe(run))]
        stems.append(file_stem(f"{row}-{'-'.join(words)}-seed{run['seed']}"))
        for name in dict.fromkeys(names):
            for ending, content in FORMATS[name](trace).items():
                written.append(folder / EXPORTS / f"{stems[-1]}{ending}")
                write_atomically(written[-1], content)
    keys = [*sweep.condition_keys, *(key for key in sweep.info.drawn_keys if key in runs)]
    index = runs[["estimator", *dict.fromkeys(keys), "seed", "status"]].reset_index(names="row")
    write_csv(index.assign(file=stems), folder / EXPORTS / "index.csv")
    return written
