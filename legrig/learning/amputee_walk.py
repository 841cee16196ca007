"""The one public walk of a powered leg with its force. It holds poses of bodies, and no angles."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.spatial.transform import Rotation

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.walks import RATE_HZ

FRAME_RATE_HZ = 24  # the files have no time, and the belt's speed of 0.7 m/s implies this
WALKING_FRAMES = slice(280, 1850)
_TO_OUR_AXES = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])  # the files have y forward and z up

Pose = tuple[Floats, Floats]


def _columns(path: Path, *names: str) -> Floats:
    try:
        return pd.read_csv(path, usecols=names)[list(names)].to_numpy(float)[WALKING_FRAMES]
    except ValueError as error:
        raise InputError(f"{path}: this is not the file that docs/data.md names ({error}).") from None


def _pose(path: Path, body: str) -> Pose:
    """Return a body's (frames, 3) origin and (frames, 3, 3) rotation."""
    values = _columns(path, *(f"{body}_{turn}{axis}" for turn in ("", "rot") for axis in "xyz"))
    return values[:, :3], Rotation.from_euler("xyz", values[:, 3:], degrees=True).as_matrix()


def _hinge(upper: Pose, lower: Pose) -> Floats:
    """Return the path of the point that is fixed in both bodies, and nearest to their origins along the axis."""
    turns = np.concatenate([upper[1], -lower[1]], axis=2).reshape(-1, 6)
    in_upper = np.linalg.lstsq(turns, (lower[0] - upper[0]).ravel(), rcond=1e-3)[0][:3]
    return upper[0] + upper[1] @ in_upper


def read_amputee(motion: Path, plates: Path) -> Recording:
    """Return the prosthetic left leg at 100 Hz, with its hinges as landmarks. The mass comes from the force."""
    femur, knee_unit, ankle_unit, foot = (
        _pose(motion, body) for body in ("femur_l", "KneeAssembly", "AnkleAssembly", "Foot")
    )
    ankle = _hinge(ankle_unit, foot)
    points = {"hip": femur[0], "knee": _hinge(femur, knee_unit), "ankle": ankle}
    points |= {"heel": ankle, "toe": ankle + 0.15 * foot[1][:, :, 0]}  # only their direction counts
    fx, fz, centre, sound = _columns(
        plates, "Prosthesis_vy", "Prosthesis_vz", "Prosthesis_py", "Healthy_vz"
    ).T
    wrench = np.column_stack([fx, fz, (centre - ankle[:, 1]) * fz + ankle[:, 2] * fx])
    frame_s = np.arange(len(wrench)) / FRAME_RATE_HZ
    time_s = np.arange(0, frame_s[-1], 1 / RATE_HZ)
    names = ("left_fx_n", "left_fz_n", "left_moment_nm")
    return Recording(
        time_s,
        RATE_HZ,
        dict(zip(names, PchipInterpolator(frame_s, wrench)(time_s).T, strict=True)),
        files=(motion, plates),
        mass_kg=float(np.mean(fz + sound)) / GRAVITY_M_S2,
        landmarks={
            f"left_{name}": CubicSpline(frame_s, point @ _TO_OUR_AXES)(time_s)
            for name, point in points.items()
        },
    )
