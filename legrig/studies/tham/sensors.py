"""The study's recordings: each IMU in its segment's frame, with an independent measure of its angles."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.text import read_text
from legrig.estimators.orientation.complementary import coupled_filter
from legrig.estimators.orientation.family import calibrated
from legrig.estimators.orientation.network import RATE_HZ
from legrig.gaitdata.gaps import bridge_gaps
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.imu_columns import find_imu
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.segment_frame import plane_angles, plane_rates

GAITMAP_RATE_HZ = 204.8
STANDING_SAMPLES = 30
STRIDE_S = 1.1
TURN_PER_STRIDE_RAD = np.radians(30)
MAX_SPECIFICATION_BYTES = 10_000


@dataclass(frozen=True)
class Sensor:
    name: str
    group: str
    """The data set and the segment."""
    imu: Imu
    independent: Floats
    """(samples, planes), by `source`; NaN where that has ended."""
    source: str

    @property
    def rates(self) -> Floats:
        return plane_rates(self.imu)

    @cached_property
    def filtered(self) -> Floats:
        return coupled_filter(self.imu)

    @property
    def turning(self) -> Flags:
        """Where the heading changes much over the stride centred on the sample."""
        half = round(STRIDE_S * RATE_HZ / 2)
        heading = np.pad(bridge_gaps(self.independent[:, 2]), half, mode="edge")
        return np.abs(heading[2 * half :] - heading[: -2 * half]) > TURN_PER_STRIDE_RAD


def marker_angles(heel: Floats, toe: Floats) -> Floats:
    """A foot's pitch and heading from standing, with z up. Markers on a bending shoe give no frontal angle."""
    x, y, z = (toe - heel).T
    angles = np.column_stack(
        [np.arctan2(z, np.hypot(x, y)), np.full_like(x, np.nan), np.unwrap(np.arctan2(y, x))]
    )
    return angles - angles[:STANDING_SAMPLES].mean(axis=0)


def healthy_feet(folder: Path) -> list[Sensor]:
    """Left, then right."""
    inertial = read_recording(folder / "imu_sample.csv", rate_hz=GAITMAP_RATE_HZ, with_force=False)
    markers = read_recording(folder / "mocap_sample.csv", rate_hz=RATE_HZ, up="z", forward="x").markers
    sensors = []
    for side in ("left", "right"):
        imu = calibrated(find_imu(inertial, side))
        optical = marker_angles(*(markers[f"{side[0].upper()}_{name}"] for name in ("FCC", "TOE")))
        angles = np.full((len(imu.time_s), 3), np.nan)
        angles[: len(optical)] = optical[: len(angles)]
        sensors.append(Sensor(f"healthy {side} foot", "gaitmap foot", imu, angles, "markers"))
    return sensors


def stroke_survivors(folder: Path) -> list[Sensor]:
    sensors = []
    for specification in sorted(folder.glob("*/sensorspec*")):
        try:
            endings = dict(json.loads(read_text(specification, MAX_SPECIFICATION_BYTES)))
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{specification}: should map each segment to its file's ending ({error})."
            ) from None
        for side, segment in ((side, segment) for segment in ("foot", "shank") for side in ("left", "right")):
            for file in specification.parent.glob(f"*{endings.get(side + segment, '.absent')}"):
                imu = calibrated(find_imu(read_recording(file, with_force=False)))
                if imu.orientation is None:
                    raise InputError(f"{file}: the study needs Xsens' quaternions. Export them too.")
                name = f"{file.parent.name} {side} {segment}"
                sensors.append(
                    Sensor(name, f"ensink2024 {segment}", imu, plane_angles(imu.orientation), "Xsens")
                )
    if not sensors:
        raise InputError(
            f"{folder}: no folder here holds Xsens exports and the sensorspec file that names them."
        )
    return sensors
