"""One trial of one subject, on one clock and in legrig's conventions."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest

MASS_DISAGREES = "force disagrees with"
LEGS = ("right", "left")
ANGLES = ("thigh_rad", "knee_rad", "ankle_rad")
KINEMATICS = ("hip_height_m", *ANGLES, "hip_flexion_rad")
KINETICS = ("fx_n", "fy_n", "fz_n", "moment_nm")


def other_leg(leg: str) -> str:
    """'left' for 'right', and 'right' for 'left'."""
    return LEGS[1 - LEGS.index(leg)]


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording is one trial of one subject, on one clock. NaN marks a sample that was not measured.

    x is forward, y left and z up; flexion and dorsiflexion are positive. A kinematic sample depends neither on
    the force nor on later samples, apart from choices such as unit and sign, which `notes` lists.
    """

    time_s: Floats
    """The time of each sample in s, with shape (samples,) and evenly spaced."""
    rate_hz: float
    """The sample rate in Hz."""
    channels: dict[str, Floats]
    """Each is (samples,). A leg's are named `right_` or `left_`, then `hip_height_m`, `thigh_rad`, `knee_rad`,
    `ankle_rad`, `hip_flexion_rad`, `fx_n`, `fy_n`, `fz_n` or `moment_nm` (the ground's moment about the ankle).
    The files' own columns follow under their own names."""
    markers: dict[str, Floats] = field(default_factory=dict)
    """Each is (samples, 3) in metres, under its name in the file."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each of the files' own columns that states one."""
    files: tuple[Path, ...] = ()
    """The files that it was read from."""
    notes: tuple[str, ...] = ()
    """What was inferred, corrected or left out, in sentences."""
    mass_kg: float | None = None
    """The mass that the user gave, or else `mass_from_force_kg`, or else `mass_in_file_kg`."""
    mass_from_force_kg: float | None = None
    """The mean vertical force over whole steps, divided by g."""
    mass_in_file_kg: float | None = None
    """The mass that a file states."""
    peak_vertical_n: float | None = None
    """The highest vertical force on any plate, at the plate's own rate."""
    landmarks: dict[str, Floats] = field(default_factory=dict)
    """The markers that stand for `right_heel`, `left_hip`, `sacrum` and so on."""
    strikes_off_plates: dict[str, list[int]] = field(default_factory=dict)
    """Each leg's heel strikes beside the plates, as sample indices."""
    trial: int | None = None
    """The trial's number, counted from 1, if its file holds several."""
    centres_of_pressure_m: dict[str, Floats] = field(default_factory=dict)
    """For each leg that has no `moment_nm`, (samples, 3) on the files' own axes, where its plates give it."""

    @property
    def duration_s(self) -> float:
        """The time in s from the first sample to the last."""
        return (len(self.time_s) - 1) / self.rate_hz

    @property
    def name(self) -> str:
        """The names of its files and the number of its trial, as messages give them."""
        return (", ".join(map(str, self.files)) or "the recording") + (
            f" (trial {self.trial})" if self.trial else ""
        )

    def get(self, leg: str, quantity: str) -> Floats | None:
        """Return a leg's channel, such as `get('left', 'knee_rad')`, or None if the recording lacks it."""
        if leg not in LEGS:
            raise InputError(f"'{leg}' is not a leg. {suggest(leg, LEGS)}")
        return self.channels.get(f"{leg}_{quantity}")

    def require(self, leg: str, quantity: str) -> Floats:
        """Return a leg's channel, or raise an InputError that says how to supply it."""
        values = self.get(leg, quantity)
        if values is not None and np.isfinite(values).any():
            return values
        channel = f"{leg}_{quantity.rpartition('_')[0]}"
        fix = f"Add the file that holds it, or name its column in a --mapping file (columns: {channel}: NAME)"
        if values is not None:
            fix = "All its samples are missing, and the notes say why"
        elif self.get(other_leg(leg), quantity) is not None:
            fix = f"Only the {other_leg(leg)} leg has it: choose that with --leg, or gait.leg in a scenario"
        elif quantity == "fz_n" and self.peak_vertical_n is not None:
            fix = f"There is force, but not known to be this foot's: name its plate with --{leg}-plate"
        raise InputError(f"{self.name}: no {channel} channel. {fix}. `legrig inspect` shows what was found.")
