"""What the drives' range and speed mean for the reference, and the refusal of a gait that the leg cannot walk."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.simulator.model.actuators import UNLIMITED, Drive

Bounds = tuple[tuple[float, ...], tuple[float, ...]]

# The reference leaves the drives this much for feedback.
SPEED_SHARE = 0.9
STOP_MARGIN = np.array([0.005, *np.radians([2.0, 2.0, 2.0])])
# The fit may round off this much of the wearer's motion. Past it the gait would be another, and an easier one.
MOST_PAST_A_STOP = np.array([0.02, *np.radians([4.0, 4.0, 4.0])])
MOST_LAG = np.array([0.02, *np.radians([8.0, 8.0, 8.0])])

_FIX = "Choose another gait, or correct"


def motion_bounds(drives: Sequence[Drive]) -> Bounds | None:
    """Return the lowest and highest [q, q'] that a reference may ask for, or None if the drives set no limit."""
    if not any(drive.stop_stiffness or drive.back_emf for drive in drives):
        return None
    speeds = np.minimum([SPEED_SHARE * drive.no_load_speed for drive in drives], UNLIMITED)
    lowest = np.r_[[drive.lowest for drive in drives] + STOP_MARGIN, -speeds]
    highest = np.r_[[drive.highest for drive in drives] - STOP_MARGIN, speeds]
    return tuple(lowest.tolist()), tuple(highest.tolist())


def least_lag(position: Floats, period_s: float, top_speed: float) -> float:
    """Return how far from a periodic (samples,) motion any joint with this top speed v must get at some instant.

    That is the largest (q(t) - q(s) - v |t - s|) / 2.
    """
    shares = np.arange(len(position)) / len(position)
    apart = np.abs(shares[:, None] - shares)
    return float(
        np.max(position[:, None] - position - top_speed * period_s * np.minimum(apart, 1 - apart)) / 2
    )


def _span_text(joint: int, low: float, high: float) -> str:
    return f"{np.degrees(low):.3g} to {np.degrees(high):.3g}°" if joint else f"{low:.3g} to {high:.3g} m"


def check_walkable(q: Floats, period_s: float, speed_m_s: float, drives: Sequence[Drive]) -> None:
    """Raise InputError unless the drives can follow the (samples, 4) positions of one stride closely."""
    problem = f"This leg cannot walk that gait at {speed_m_s:.3g} m/s"
    for joint, (name, drive, position) in enumerate(zip(JOINTS, drives, q.T, strict=True)):
        low, high = position.min(), position.max()
        if max(drive.lowest - low, high - drive.highest) > MOST_PAST_A_STOP[joint]:
            raise InputError(
                f"{problem}: the {name} must move from {_span_text(joint, low, high)}, and its range is "
                f"{_span_text(joint, drive.lowest, drive.highest)}. "
                f"{_FIX} actuators.{name}.{'range_deg, which is in degrees' if joint else 'range_m'}."
            )
        if drive.back_emf and least_lag(position, period_s, drive.no_load_speed) > MOST_LAG[joint]:
            needed = np.abs(np.diff(position)).max() * len(position) / period_s
            raise InputError(
                f"{problem}: the {name} must reach {needed:.2g} {'rad/s' if joint else 'm/s'}, and its drive has no "
                f"effort left at {drive.no_load_speed:.2g}. {_FIX} no_load_speed, gear or supply_v of actuators.{name}."
            )
