"""Where the links are. x is forward and z up; a pitch is positive when it swings the distal end forward.

The functions take NumPy arrays or CasADi symbols, with `maths` the matching module.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from legrig.core.arrays import Floats

Point = tuple[Any, Any]


def link_pitches(q: Any) -> tuple[Any, Any, Any]:
    """Thigh, shank and foot. Linear, so it turns joint rates into pitch rates too."""
    shank = q[1] - q[2]
    return q[1], shank, shank + q[3]


def joint_angles(pitches: Any) -> tuple[Any, Any, Any]:
    """Thigh, knee and ankle: the inverse of `link_pitches`."""
    return pitches[0], pitches[0] - pitches[1], pitches[2] - pitches[1]


def rotate(point: Point, pitch: Any, maths: Any = np) -> Point:
    """A vector in a link's frame, seen from the ground."""
    cos, sin = maths.cos(pitch), maths.sin(pitch)
    return point[0] * cos - point[1] * sin, point[0] * sin + point[1] * cos


def chain_points(q: Any, geometry: Sequence[Any], maths: Any = np) -> list[Point]:
    """Hip, knee, ankle, heel and toe. `geometry` starts as `dynamics.GEOMETRY` does."""
    thigh_length, shank_length, heel_x, toe_x, sole_z = (geometry[index] for index in range(5))
    thigh, shank, foot = link_pitches(q)

    def reach(origin: Point, offset: Point, pitch: Any) -> Point:
        x, z = rotate(offset, pitch, maths)
        return origin[0] + x, origin[1] + z

    hip = (0 * q[0], q[0])
    knee = reach(hip, (0, -thigh_length), thigh)
    ankle = reach(knee, (0, -shank_length), shank)
    return [hip, knee, ankle, reach(ankle, (heel_x, sole_z), foot), reach(ankle, (toe_x, sole_z), foot)]


def leg_points(q: Floats, geometry: Floats) -> Floats:
    """(..., 4) joints to the (..., 5, 2) positions of hip, knee, ankle, heel and toe."""
    points = chain_points(np.moveaxis(np.asarray(q), -1, 0), list(np.moveaxis(np.asarray(geometry), -1, 0)))
    return np.stack([np.stack(np.broadcast_arrays(*point), axis=-1) for point in points], axis=-2)
