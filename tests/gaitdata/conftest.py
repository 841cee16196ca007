"""A simulated walker whose every signal is known, and ways to save it as labs do."""

import re
from dataclasses import dataclass

import numpy as np
import pytest

from legrig.core.errors import InputError
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.speeds import template_at

GAIT = template_at(1.25)


@dataclass
class Walker:
    """Walks on a treadmill along +x with z up. Right heel strikes fall at 0.3 s and every `period_s` after."""

    rate_hz: float = 100.0
    seconds: float = 8.0
    mass_kg: float = 70.0
    period_s = GAIT.period_s

    def __post_init__(self):
        self.time = np.arange(round(self.seconds * self.rate_hz)) / self.rate_hz
        self.truth, self.points = {}, {}
        for leg, lag, left_m in (("right", 0.0, -0.1), ("left", 0.5, 0.1)):
            phase = (self.time - 0.3) / self.period_s + lag
            height, thigh, knee, ankle = evaluate_series(GAIT.joints, phase).T
            wrench = evaluate_series(GAIT.wrench_per_weight, phase) * 9.81 * self.mass_kg
            fx, fz, moment = np.where(wrench[:, 1:2] > 5, wrench, 0.0).T
            named = {"hip_height_m": height, "thigh_rad": thigh, "knee_rad": knee, "ankle_rad": ankle}
            named |= {"fx_n": fx, "fy_n": -0.5 * left_m * fz, "fz_n": fz, "moment_nm": moment}
            self.truth |= {f"{leg}_{name}": values for name, values in named.items()}

            def down(angle, length):
                return length * np.column_stack([np.sin(angle), 0 * angle, -np.cos(angle)])

            along_foot = thigh - knee + ankle + np.pi / 2
            hip = np.column_stack([0 * height + 0.5, 0 * height + left_m, height])
            at_knee = hip + down(thigh, 0.4)
            at_ankle = at_knee + down(thigh - knee, 0.4)
            heel = at_ankle + down(along_foot - np.pi / 2, 0.04) - down(along_foot, 0.06)
            centre_x = at_ankle[:, 0] + (moment - at_ankle[:, 2] * fx) / np.maximum(fz, 1)
            parts = {
                "hip": hip,
                "knee": at_knee,
                "ankle": at_ankle,
                "heel": heel,
                "toe": heel + down(along_foot, 0.2),
            }
            parts["centre"] = np.column_stack([centre_x, hip[:, 1], 0 * height])
            parts["force"] = np.column_stack([fx, named["fy_n"], fz])
            self.points |= {f"{leg}_{name}": values for name, values in parts.items()}

    def degrees(self, joint, leg="right"):
        return np.degrees(self.truth[f"{leg}_{joint}_rad"])

    def simple(self):
        """The columns of an everyday CSV."""
        angles = {f"{joint}_angle": self.degrees(joint) for joint in ("thigh", "knee", "ankle")}
        return {"time": self.time, **angles, "Fz": self.truth["right_fz_n"]}

    def vectors(self, names, frame=None, scale=1.0, pattern="{}_{}"):
        """Three columns for each of {column name: point}. The rows of `frame` are forward, left and up."""
        return {
            pattern.format(name, axis): values
            for name, point in names.items()
            for axis, values in zip(
                "xyz", (scale * self.points[point] @ (np.eye(3) if frame is None else frame)).T, strict=True
            )
        }

    def markers(self, **keywords):
        labels = {"GTR": "hip", "KNE": "knee", "ANK": "ankle", "HEE": "heel", "TOE": "toe"}
        names = {
            f"{leg[0].upper()}{label}": f"{leg}_{part}"
            for leg in ("right", "left")
            for label, part in labels.items()
        }
        return self.vectors(names, **keywords)


def as_text(columns, separator=","):
    rows = (
        separator.join("" if np.isnan(cell) else f"{cell:.6f}" for cell in row)
        for row in np.column_stack(list(columns.values())).tolist()
    )
    return "\n".join([separator.join(columns), *rows]) + "\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path_factory, monkeypatch):
    """A question writes its mapping file in the current folder."""
    monkeypatch.chdir(tmp_path_factory.mktemp("current"))


@pytest.fixture(scope="session")
def walker():
    return Walker()


@pytest.fixture(scope="session")
def make_walker():
    return Walker


@pytest.fixture(scope="session")
def text_of():
    return as_text


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write columns, text or bytes to a new file. A name that ends in .mot gets OpenSim's header."""

    def write(content, name="trial.csv", in_degrees="yes"):
        if isinstance(content, dict) and name.endswith(".mot"):
            header = f"trial\nversion=1\nnRows={len(content['time'])}\ninDegrees={in_degrees}\nendheader\n"
            content = header + as_text(content, "\t")
        elif isinstance(content, dict):
            content = as_text(content)
        path = tmp_path_factory.mktemp("trial") / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def confirmed():
    """Read files that must raise a question about `cause`, and then again with the mapping file that it wrote."""

    def read(cause, *files, **settings):
        with pytest.raises(InputError, match=cause) as refusal:
            read_recording(*files, **settings)
        return read_recording(*files, mapping=re.search(r"mapping='(.+)'", str(refusal.value))[1])

    return read
