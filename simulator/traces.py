"""A run's time series: the one list of their fields, and their names as the columns of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.simulator.model.kinematics import leg_points

_LIGHT_TOUCH_N = 1.0


def _joint_columns(suffix: str, per: str = "") -> list[str]:
    return [f"hip{suffix}_m{per}", *(f"{joint}{suffix}_rad{per}" for joint in ("thigh", "knee", "ankle"))]


def _wrench_columns(suffix: str) -> list[str]:
    return [f"fx{suffix}_n", f"fz{suffix}_n", f"moment{suffix}_nm"]


TRACE_COLUMNS = {
    "time_s": ["time_s"],
    "phase": ["phase"],
    "q": _joint_columns(""),
    "q_ref": _joint_columns("_ref"),
    "v": _joint_columns("_velocity", per="_s"),
    "v_ref": _joint_columns("_velocity_ref", per="_s"),
    "wrench": _wrench_columns(""),
    "wrench_estimate": _wrench_columns("_estimate"),
    "wrench_ref": _wrench_columns("_ref"),
    "wrench_human": _wrench_columns("_human"),
    "effort": ["hip_effort_n", "thigh_effort_nm", "knee_effort_nm", "ankle_effort_nm"],
    "command": ["hip_command_n", "thigh_command_nm", "knee_command_nm", "ankle_command_nm"],
    "belt_height_m": ["belt_height_m"],
    "belt_speed_m_s": ["belt_speed_m_s"],
}
# Exported files spell two columns differently from `Simulation.traces`, and programs rely on both.
_EXPORTED_AS = {"hip_m": "hip_height_m", "hip_ref_m": "hip_height_ref_m"}
_OPTIONAL_FIELDS = ("v", "command")


_index_of = lru_cache(maxsize=64)(pd.Index)


def labels(names: tuple[str, ...]) -> pd.Index:
    """Return these names as an index. pandas takes longer to make one anew than the rest of a run's table."""
    return _index_of(names).copy()


def trace_table(
    traces: Mapping[str, Floats], sensors: Sequence[str] = (), *, by_time: bool = False
) -> pd.DataFrame:
    """One row a sample, and a column for each component of the fields given. Names end in their unit.

    `sensors` names the columns of the field `readings`. With no fields, the table has every column and no row.
    `by_time` makes `time_s` the index.
    """
    columns_of = TRACE_COLUMNS | {"readings": [f"read_{name}" for name in sensors]}
    fields = [name for name in columns_of if name in traces or not traces]
    index = pd.Index(traces.get(fields.pop(0), ()), name="time_s") if by_time else None
    values = np.column_stack([traces[name] for name in fields]) if traces else None
    columns = labels(tuple(column for name in fields for column in columns_of[name]))
    return pd.DataFrame(values, index, columns, copy=False)


@dataclass(frozen=True)
class Trace:
    """The fields of one run that a result folder keeps, in SI units, with one row a sample.

    `phase` counts strides, and the scored part starts at 0. `TRACE_COLUMNS` names each field's columns.
    """

    time_s: Floats
    phase: Floats
    q: Floats
    q_ref: Floats
    wrench: Floats
    wrench_estimate: Floats
    wrench_human: Floats
    effort: Floats
    belt_height_m: Floats
    belt_speed_m_s: Floats
    geometry: Floats
    """(5,): thigh and shank length, and where heel, toe and sole are."""
    v: Floats | None = None
    command: Floats | None = None
    """What the controller asked for, where `effort` is what was applied. A folder may lack this and `v`."""

    def table(self) -> pd.DataFrame:
        """The columns of an exported file. Those that a folder may lack come last, so the others keep their places."""
        fields = {name: values for name, values in vars(self).items() if values is not None}
        optional = {name: fields.pop(name) for name in _OPTIONAL_FIELDS if name in fields}
        tables = [trace_table(part) for part in (fields, optional) if part]
        return pd.concat(tables, axis="columns").rename(columns=_EXPORTED_AS)

    def centre_of_pressure(self) -> Floats:
        """(samples, 2): where the true force meets the belt. It moves to under the ankle as the load vanishes."""
        ankle_x, ankle_z = leg_points(self.q, self.geometry)[:, 2].T
        fx, fz, moment = self.wrench.T
        moment_on_belt = moment + (self.belt_height_m - ankle_z) * fx
        arm = moment_on_belt * fz / np.maximum(fz, _LIGHT_TOUCH_N) ** 2
        return np.column_stack([ankle_x + arm, self.belt_height_m])
