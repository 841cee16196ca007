"""The study's recordings: each IMU in its segment's frame, with an independent measure of its angles."""

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.text import read_text
from legrig.estimators.orientation.complementary import coupled_filter
from legrig.estimators.orientation.family import calibrated
from legrig.estimators.orientation.network import RATE_HZ
from legrig.estimators.orientation.segment_frame import PLANES, plane_angles, plane_rates
from legrig.gaitdata.gaps import bridge_gaps
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.imu_columns import find_imu
from legrig.gaitdata.read import read_recording

GAITMAP_RATE_HZ = 204.8
STANDING_SAMPLES = 30
STRIDE_S = 1.1
TURN_PER_STRIDE_RAD = np.radians(30)
MAX_SPECIFICATION_BYTES = 10_000


@dataclass(frozen=True)
class WornImu:
    """One IMU on a foot or shank, at `RATE_HZ`. Angles are (samples, planes) in radians, as in `PLANES`."""

    name: str
    data_set: str
    segment: str
    imu: Imu
    independent: Floats
    """(samples, planes), by `source`; NaN where that has ended."""
    source: str

    @property
    def group(self) -> str:
        """The tables' label for the sensors that are averaged together."""
        return f"{self.data_set} {self.segment}"

    @property
    def rates(self) -> Floats:
        """(samples, planes) in rad/s: all that the network reads."""
        return plane_rates(self.imu)

    @cached_property
    def filtered(self) -> Floats:
        """The coupled filter's angles, which the network learns and is scored against."""
        return coupled_filter(self.imu)

    @cached_property
    def activities(self) -> dict[str, Flags]:
        """The `straight` and the `turning` samples, each if it lasts a second or more.

        In a turn the heading changes much over the stride centred on the sample.
        """
        half = round(STRIDE_S * RATE_HZ / 2)
        heading = np.pad(bridge_gaps(self.independent[:, PLANES.index("transverse")]), half, mode="edge")
        turning = np.abs(heading[2 * half :] - heading[: -2 * half]) > TURN_PER_STRIDE_RAD
        samples = {"straight": ~turning, "turning": turning}
        return {name: inside for name, inside in samples.items() if inside.sum() >= RATE_HZ}


def marker_angles(heel: Floats, toe: Floats) -> Floats:
    """A foot's pitch and heading from standing, with z up. Markers on a bending shoe give no frontal angle."""
    x, y, z = (toe - heel).T
    pitch = np.arctan2(z, np.hypot(x, y))
    heading = np.unwrap(np.arctan2(y, x))
    angles = np.column_stack([pitch, np.full_like(x, np.nan), heading])
    return angles - angles[:STANDING_SAMPLES].mean(axis=0)


def healthy_feet(folder: Path) -> list[WornImu]:
    """Left, then right."""
    inertial = read_recording(folder / "imu_sample.csv", rate_hz=GAITMAP_RATE_HZ, with_force=False)
    markers = read_recording(folder / "mocap_sample.csv", rate_hz=RATE_HZ, up="z", forward="x").markers
    sensors = []
    for side in ("left", "right"):
        imu = calibrated(find_imu(inertial, side))
        optical = marker_angles(*(markers[f"{side[0].upper()}_{name}"] for name in ("FCC", "TOE")))
        angles = np.full((len(imu.time_s), 3), np.nan)
        angles[: len(optical)] = optical[: len(angles)]
        sensors.append(WornImu(f"healthy {side} foot", "gaitmap", "foot", imu, angles, "markers"))
    return sensors


def stroke_survivors(folder: Path) -> list[WornImu]:
    """Each person's feet, then shanks, with Xsens' own fusion as the independent measure."""
    sensors = []
    for specification in sorted(folder.glob("*/sensorspec*")):
        try:
            endings = dict(json.loads(read_text(specification, MAX_SPECIFICATION_BYTES)))
        except (ValueError, TypeError) as error:
            problem = f"should map each segment to its file's ending ({error})"
            raise InputError(f"{specification}: {problem}.") from None
        for segment, side in product(("foot", "shank"), ("left", "right")):
            for file in specification.parent.glob(f"*{endings.get(side + segment, '.absent')}"):
                imu = calibrated(find_imu(read_recording(file, with_force=False)))
                if imu.orientation is None:
                    raise InputError(f"{file}: the study needs Xsens' quaternions. Export them too.")
                name = f"{file.parent.name} {side} {segment}"
                angles = plane_angles(imu.orientation)
                sensors.append(WornImu(name, "ensink2024", segment, imu, angles, "Xsens"))
    if not sensors:
        raise InputError(
            f"{folder}: no folder here holds Xsens exports and the sensorspec file that names them."
        )
    return sensors
