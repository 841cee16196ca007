"""Directions in a lab's coordinates."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column


def axis_vector(name: str) -> Floats:
    """'-y' gives (0, -1, 0)."""
    return np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1)


def nearest_axis(vector: Floats) -> Floats:
    """The unit vector along plus or minus x, y or z that is closest to `vector`."""
    index = int(np.argmax(np.abs(vector)))
    return np.eye(3)[index] * (-1 if vector[index] < 0 else 1)


def axis_name(vector: Floats) -> str:
    """A unit vector in words, such as '-y' or '15° off +x'."""
    index = int(np.argmax(np.abs(vector)))
    off_deg = np.degrees(np.arccos(min(1.0, abs(vector[index]))))
    name = f"{'-' if vector[index] < 0 else '+'}{'xyz'[index]}"
    return name if off_deg < 1 else f"{off_deg:.0f}° off {name}"


def walking_frame(forward: Floats, up: Floats) -> Floats:
    """Rows forward, left and up: `vectors @ frame.T` is in legrig's axes."""
    return np.array([forward, np.cross(up, forward), up])


def stack_axes(axes: dict[str, Column], clock: Clock, *, causal: bool) -> Floats:
    """(samples, 3) from the columns for x, y and z, with 0 along an axis that has none."""
    absent = np.zeros(clock.samples)
    components = [axes[axis].on(clock, causal=causal) if axis in axes else absent for axis in "xyz"]
    return np.column_stack(components)
