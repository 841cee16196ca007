"""A lab's conventions, and a simulated walk saved under them in each format."""

from dataclasses import dataclass, field
from itertools import zip_longest

import ezc3d
import hdf5storage
import numpy as np
import openpyxl
from gaitdata.walks import LEGS, UP
from scipy.io import savemat

PARTS = ("hip", "knee", "ankle", "heel", "toe", "asis")
# The sacrum, then a pattern and the names of `PARTS`.
MARKER_SETS = {
    "plug-in gait": ("SACR", "{S}{}", "GTR KNE ANK HEE TOE ASI"),
    "helen hayes": ("V_Sacral", "{S}_{}", "Trochanter Knee Ankle Heel Toe ASIS"),
    "cast": ("SACRUM", "{S}_{}", "FTC FLE FAL FCC FM2 IAS"),
    "epicondyles": ("VSAC", "{S}{}", "GTR LEP LML CAL 5TH ASI"),
    "words": ("sacrum", "{}_{side}", "trochanter lateral_knee lateral_malleolus heel toe asis"),
    "with a person": ("Ann_SACR", "Ann_{S}{}", "GTRO LEK LM HEE MT2 ASIS"),
}
# Hip, knee and ankle. The first three name a convention, so that the lab's own signs do not apply.
ANGLE_NAMES = {
    "opensim": ("hip_flexion_{s}", "knee_angle_{s}", "ankle_angle_{s}"),
    "plug-in gait": ("{S}HipAngles_X", "{S}KneeAngles_X", "{S}AnkleAngles_X"),
    "directions": ("{side}_hip_flexion", "{side}_knee_flexion", "{side}_ankle_dorsiflexion"),
    "plain": ("{side}_hip_angle", "{side}_knee_angle", "{side}_ankle_angle"),
    "theta": ("thigh_theta_{s}", "knee_theta_{s}", "ankle_theta_{s}"),
    "robot": ("{side}_thigh_pos", "{side}_knee_output_position", "{side}_ankle_output_position"),
}
# A plate's force and its centre of pressure.
FORCE_NAMES = {
    "opensim": ("ground_force_{n}_v{axis}", "ground_force_{n}_p{axis}"),
    "motek": ("FP{n}_For{AXIS}", "FP{n}_Cop{AXIS}"),
    "short": ("F{axis}{n}", "COP{axis}{n}"),
}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}


def _sided(pattern, leg, *names):
    return pattern.format(*names, s=leg[0], S=leg[0].upper(), side=leg)


@dataclass(frozen=True)
class Lab:
    """The rows of `axes` are forward, left and up. `signs` are those of hip, knee and ankle."""

    axes: np.ndarray = field(default_factory=lambda: np.eye(3))
    rate_hz: int = 100
    force_samples: int = 1  # for each frame of motion, in formats that allow two rates
    length_unit: str = "mm"
    in_degrees: bool = True
    signs: tuple = (1, 1, 1)
    force_sign: int = 1
    offset_n: float = 0.0
    marker_set: str = "plug-in gait"
    angle_names: str | None = None  # None gives markers in place of angles
    force_names: str = "opensim"


class Session:
    """One walk over some plates, as a lab records it. Each `write_` method returns the files and their flags."""

    def __init__(self, walk, plates, lab=None):
        self.walk, self.plates, self.lab = walk, plates, lab or Lab()
        frames = round(walk.seconds * self.lab.rate_hz)
        self.time_s = np.arange(frames) / self.lab.rate_hz
        self.force_rate_hz = self.lab.rate_hz * self.lab.force_samples
        self.force_time_s = np.arange(frames * self.lab.force_samples) / self.force_rate_hz

    def markers(self, unit=None):
        sacrum, pattern, names = MARKER_SETS[self.lab.marker_set]
        labels = {"sacrum": sacrum}
        for leg in LEGS:
            labels |= {
                f"{leg}_{part}": _sided(pattern, leg, name)
                for part, name in zip(PARTS, names.split(), strict=True)
            }
        size_m = METRES[unit or self.lab.length_unit]
        return {
            labels[name]: one @ self.lab.axes / size_m for name, one in self.walk.points(self.time_s).items()
        }

    def angles(self, names=None):
        names = names or self.lab.angle_names
        stated = {"opensim": (1, self.lab.signs[1], 1), "plug-in gait": (1, 1, 1), "directions": (1, 1, 1)}
        scales = np.multiply(stated.get(names, self.lab.signs), np.degrees(1) if self.lab.in_degrees else 1)
        return {
            _sided(pattern, leg): scale * angle
            for leg in LEGS
            for pattern, scale, angle in zip(
                ANGLE_NAMES[names], scales, self.walk.angles(leg, self.time_s).values(), strict=True
            )
        }

    def motion(self):
        if self.lab.angle_names:
            return self.angles()
        return {
            f"{name}_{axis}": one[:, index]
            for name, one in self.markers().items()
            for index, axis in enumerate("xyz")
        }

    def loads(self, time_s):
        """Each plate's force as the lab records it, and its centre of pressure in metres, on the lab's axes."""
        for plate in self.plates:
            force, centre = plate.force_and_centre(self.walk, time_s)
            yield (
                self.lab.force_sign * (force + self.lab.offset_n * UP) @ self.lab.axes,
                centre @ self.lab.axes,
            )

    def forces(self, time_s):
        return {
            pattern.format(n=number, axis=axis, AXIS=axis.upper()): values
            for number, vectors in enumerate(self.loads(time_s), 1)
            for pattern, vector in zip(FORCE_NAMES[self.lab.force_names], vectors, strict=True)
            for axis, values in zip("xyz", vector.T, strict=True)
        }

    def table(self):
        return {"time": self.time_s} | self.motion() | self.forces(self.time_s)

    def write_csv(self, folder):
        return [write_table(folder / "walk.csv", self.table(), ",")], {}

    def write_tsv(self, folder):
        motion = write_table(folder / "motion.tsv", {"time": self.time_s} | self.motion())
        force = write_table(
            folder / "force.tsv", {"time": self.force_time_s} | self.forces(self.force_time_s)
        )
        return [force, motion], {}

    def _storage(self, path, columns):
        header = f"walk\nversion=1\nnRows={len(columns['time'])}\ninDegrees={'yes' if self.lab.in_degrees else 'no'}\n"
        return write_table(path, columns, header=header + "endheader\n")

    def _external_loads(self, folder):
        return self._storage(folder / "grf.mot", {"time": self.force_time_s} | self.forces(self.force_time_s))

    def write_mot(self, folder):
        angles = {"time": self.time_s} | self.angles(self.lab.angle_names or "opensim")
        return [self._storage(folder / "ik.mot", angles), self._external_loads(folder)], {}

    def write_trc(self, folder):
        markers = self.markers()
        header = (
            "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tNumFrames\tNumMarkers\tUnits\n"
            f"{self.lab.rate_hz}\t{len(self.time_s)}\t{len(markers)}\t{self.lab.length_unit}\n"
            "Frame#\tTime\t"
            + "\t\t\t".join(markers)
            + "\n\t\t"
            + "\t".join(["X", "Y", "Z"] * len(markers))
            + "\n\n"
        )
        columns = [np.arange(len(self.time_s)) + 1, self.time_s, *np.hstack(list(markers.values())).T]
        (folder / "walk.trc").write_text(header + _rows(columns))
        return [folder / "walk.trc", self._external_loads(folder)], {}

    def write_c3d(self, folder):
        unit = self.lab.length_unit
        markers = self.markers()
        signals = []
        for plate in self.plates:
            force, moment = plate.wrench(self.walk, self.force_time_s)
            moment = (moment - np.cross(plate.corners.mean(axis=0), force)) / METRES[unit]
            signals += [(force + self.lab.offset_n * UP) * [1, -1, -1], moment * [1, -1, -1]]
        count = len(self.plates)
        c3d = ezc3d.c3d()
        for group, name, value in (
            ("POINT", "LABELS", list(markers)),
            ("POINT", "UNITS", [unit]),
            ("POINT", "RATE", [self.lab.rate_hz]),
            ("ANALOG", "LABELS", [f"channel{index}" for index in range(6 * count)]),
            ("ANALOG", "RATE", [self.force_rate_hz]),
            ("FORCE_PLATFORM", "USED", [count]),
            ("FORCE_PLATFORM", "TYPE", [2] * count),
            ("FORCE_PLATFORM", "CHANNEL", np.arange(1, 6 * count + 1).reshape(count, 6).T),
        ):
            c3d["parameters"][group][name]["value"] = value
        corners = np.array([plate.corners @ self.lab.axes / METRES[unit] for plate in self.plates])
        c3d.add_parameter("FORCE_PLATFORM", "CORNERS", corners.T)
        c3d.add_parameter("FORCE_PLATFORM", "ORIGIN", np.zeros((3, count)))
        c3d["data"]["points"] = np.transpose(list(markers.values()), (2, 0, 1))
        c3d["data"]["analogs"] = self.lab.force_sign * np.hstack(signals).T[None]
        c3d.write(str(folder / "walk.c3d"))
        return [folder / "walk.c3d"], {}

    def write_nexus(self, folder):
        def section(title, samples, signals):
            rows = np.arange(len(self.time_s) * samples)
            heads = [
                (name * (axis == "X"), letter + axis, unit)
                for name, letter, unit in signals
                for axis in "XYZ"
            ]
            lines = zip(("", "Frame", ""), ("", "Sub Frame", ""), *heads, strict=True)
            columns = [rows // samples + 1, rows % samples, *np.hstack(list(signals.values())).T]
            header = "".join(",".join(line) + "\n" for line in lines)
            return f"{title}\n{self.lab.rate_hz * samples}\n{header}{_rows(columns, ',')}\n"

        devices = {}
        for number, (force, centre) in enumerate(self.loads(self.force_time_s), 1):
            devices[f"AMTI #{number} - Force", "F", "N"] = force
            devices[f"AMTI #{number} - CoP", "C", "mm"] = 1000 * centre
        text = section("Devices", self.lab.force_samples, devices)
        if self.lab.angle_names:
            unit = "deg" if self.lab.in_degrees else "rad"
            angles = self.angles("plug-in gait").items()
            outputs = {(f"Ann:{name[:-2]}", "", unit): np.outer(one, [1, 0.1, -0.2]) for name, one in angles}
            outputs["Ann:LWaistForce", "", "N"] = self.walk.force("left", self.time_s) / self.walk.mass_kg
            text += section("Model Outputs", 1, outputs)
        markers = {(f"Ann:{name}", "", "mm"): one for name, one in self.markers("mm").items()}
        (folder / "walk.csv").write_text(text + section("Trajectories", 1, markers))
        return [folder / "walk.csv"], {}

    def _structs(self):
        forces = {"time": self.force_time_s} | self.forces(self.force_time_s)
        return {"motion": {"time": self.time_s} | self.motion(), "analog": forces}

    def write_mat4(self, folder):
        savemat(folder / "walk.mat", self.table(), format="4")
        return [folder / "walk.mat"], {}

    def write_mat5(self, folder):
        savemat(folder / "walk.mat", self._structs(), long_field_names=True)
        return [folder / "walk.mat"], {}

    def write_mat73(self, folder):
        hdf5storage.savemat(str(folder / "walk.mat"), self._structs(), store_python_metadata=False)
        return [folder / "walk.mat"], {}

    def write_excel(self, folder):
        book, table = openpyxl.Workbook(write_only=True), self.table()
        sheet = book.create_sheet("walk")
        for row in [list(table), *np.column_stack(list(table.values())).tolist()]:
            sheet.append(row)
        book.save(folder / "walk.xlsx")
        return [folder / "walk.xlsx"], {}

    def write_visual3d(self, folder):
        signals = {(name, "TARGET"): one for name, one in self.markers("m").items()}
        if self.lab.angle_names:
            signals = {
                (name, "LINK_MODEL_BASED"): np.outer(one, [1, 0.1, -0.2])
                for name, one in self.angles("plain").items()
            }
        for number, (force, centre) in enumerate(self.loads(self.force_time_s), 1):
            signals |= {(f"FP{number}", "FORCE"): force, (f"FP{number}", "COFP"): centre}
        heads = [("walk.c3d", *key, "ORIGINAL", axis) for key in signals for axis in "XYZ"]
        header = "".join(
            "\t".join(line) + "\n" for line in zip(("", "", "", "", "ITEM"), *heads, strict=True)
        )
        columns = [
            np.arange(len(self.force_time_s)) + 1,
            *(one for vector in signals.values() for one in vector.T),
        ]
        (folder / "walk.txt").write_text(header + _rows(columns))
        return [folder / "walk.txt"], {"rate_hz": self.lab.rate_hz}

    def write_qualisys(self, folder):
        markers = self.markers("mm")
        header = (
            f"NO_OF_FRAMES\t{len(self.time_s)}\nFREQUENCY\t{self.lab.rate_hz}\nMARKER_NAMES\t"
            + "\t".join(markers)
        )
        files = [folder / "walk.tsv"]
        files[0].write_text(f"{header}\n{_rows(np.hstack(list(markers.values())).T)}")
        for plate, (force, centre) in zip(self.plates, self.loads(self.force_time_s), strict=True):
            header = f"NO_OF_SAMPLES\t{len(force)}\nFREQUENCY\t{self.force_rate_hz}\n"
            header += "DESCRIPTION\tForce data in world (lab) coordinates\n"
            names = ("POSX_POSY", "NEGX_POSY", "NEGX_NEGY", "POSX_NEGY")
            for name, corner in zip(names, 1000 * plate.corners @ self.lab.axes, strict=True):
                header += "".join(
                    f"FORCE_PLATE_CORNER_{name}_{'XYZ'[axis]}\t{corner[axis]:.1f}\n" for axis in range(3)
                )
            columns = {"SAMPLE": np.arange(len(force)) + 1, "TIME": self.force_time_s}
            for name, vector in {"Force": force, "Moment": 0 * force, "COP": 1000 * centre}.items():
                columns |= {f"{name}_{axis}": values for axis, values in zip("XYZ", vector.T, strict=True)}
            files.append(write_table(folder / f"walk_f_{len(files)}.tsv", columns, header=header + "\n"))
        return files, {}


FORMATS = [name.removeprefix("write_") for name in vars(Session) if name.startswith("write_")]


def _rows(columns, separator="\t"):
    cells = [[f"{value:.8g}" for value in column.tolist()] for column in columns]
    return "".join(separator.join(row) + "\n" for row in zip_longest(*cells, fillvalue=""))


def write_table(path, columns, separator="\t", header=""):
    path.write_text(header + separator.join(columns) + "\n" + _rows(columns.values(), separator))
    return path
