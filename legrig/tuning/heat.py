"""How long a set of gains can walk before a motor overheats."""

import math
from typing import NamedTuple, Self

import pandas as pd

from legrig.simulator.run import OK

_SUFFIX = "_overheats_after_s"


class Heat(NamedTuple):
    """The first motor to pass a heat limit, in the worst of some runs."""

    overheats_after_s: float
    """The time from a cold start. It is infinite if no motor overheats, and NaN if it is not known."""
    overheating_joint: str
    """That motor's joint, or `none`."""
    wearer_mass_kg: float
    """The wearer in that run, or the heaviest wearer if no motor overheats."""

    @classmethod
    def of(cls, runs: pd.DataFrame) -> Self:
        """Find the worst of `runs`, which have the columns of runs.csv and `wearer_mass_kg`."""
        times_s = runs.filter(like=_SUFFIX).astype(float)
        soonest_s = float(times_s.min(axis=1).min())
        if math.isinf(soonest_s) and (runs["status"] != OK).any():
            soonest_s = math.nan  # a leg that has collapsed stays cool
        if not math.isfinite(soonest_s):
            return cls(soonest_s, "none", float(runs["wearer_mass_kg"].max()))
        column = str(times_s.min().idxmin())
        mass_kg = runs["wearer_mass_kg"][times_s[column] == soonest_s].max()
        return cls(soonest_s, column.removesuffix(_SUFFIX), float(mass_kg))

    def sentence(self) -> str:
        """Say the same in words, for a report or a header."""
        wearer = f"a wearer of {self.wearer_mass_kg:.4g} kg"
        if math.isnan(self.overheats_after_s):
            return (
                f"The time until a motor overheats is not known for {wearer}. It needs runs that do not fail, "
                "and a drive with resistance_ohm and torque_constant_nm_a."
            )
        if math.isinf(self.overheats_after_s):
            return f"No motor overheats, however long {wearer} walks."
        return (
            f"The {self.overheating_joint} motor overheats after {self.overheats_after_s:.0f} s of walking from "
            f"cold, with {wearer}."
        )
