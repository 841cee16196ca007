"""One inertial sensor's recording."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.gaps import bridge_gaps, longest_gap

LONGEST_GAP_S = 0.1


@dataclass(frozen=True)
class Imu:
    """Vectors are (samples, 3), on the sensor's own axes. NaN marks a missing sample."""

    name: str
    rate_hz: float
    acceleration: Floats
    """Specific force in m/s²: g upward at rest."""
    gyroscope: Floats | None = None
    """rad/s."""
    magnetometer: Floats | None = None
    """Any unit."""
    orientation: Floats | None = None
    """(samples, 4) quaternions, scalar first, from the sensor to a frame with z up: the maker's estimate."""
    notes: tuple[str, ...] = ()
    """Each thing inferred or corrected."""

    @property
    def time_s(self) -> Floats:
        """(samples,) in seconds from the first sample."""
        return np.arange(len(self.acceleration)) / self.rate_hz

    def require_gyroscope(self) -> Floats:
        """`gyroscope`, or an InputError that names the columns it needs."""
        if self.gyroscope is None:
            raise InputError(f"{self.name}: no gyroscope. Angles need columns such as gyr_x, gyr_y, gyr_z.")
        return self.gyroscope

    def _changed(self, change: Callable[[Floats], Floats]) -> dict[str, Any]:
        """`change` applied to each vector that the sensor has."""
        vectors = {name: getattr(self, name) for name in ("acceleration", "gyroscope", "magnetometer")}
        return {name: change(values) for name, values in vectors.items() if values is not None}

    def steady(self, rate_hz: float) -> Imu:
        """At that rate, with short gaps bridged. Both look a little ahead."""
        from scipy.signal import resample_poly  # slow to import, and every reader needs `Imu`

        missing = self.acceleration.sum(axis=1) + self.require_gyroscope().sum(axis=1)
        if (gap_s := longest_gap(missing) / self.rate_hz) > LONGEST_GAP_S:
            raise InputError(
                f"{self.name}: {gap_s:.3g} s are missing in a row, and an angle cannot be carried across more "
                f"than {LONGEST_GAP_S:g} s. Split the file at the gap."
            )
        up, down = Fraction(rate_hz / self.rate_hz).limit_denominator(1000).as_integer_ratio()

        def resampled(values: Floats) -> Floats:
            return resample_poly(np.apply_along_axis(bridge_gaps, 0, values), up, down, padtype="edge")

        vectors = self._changed(resampled)
        orientation = self.orientation
        if orientation is not None:
            known = np.flatnonzero(np.linalg.norm(orientation, axis=1) > 0)
            rows = np.searchsorted(known, np.arange(len(vectors["acceleration"])) * down / up - 0.5)
            orientation = orientation[known[rows.clip(max=len(known) - 1)]] if len(known) else None
        return replace(self, rate_hz=rate_hz, orientation=orientation, **vectors)

    def turned(self, axes: Floats) -> Imu:
        """As a sensor would read whose axes are the rows of `axes`."""
        from scipy.spatial.transform import Rotation

        orientation = self.orientation
        if orientation is not None:
            turned = Rotation.from_quat(orientation, scalar_first=True) * Rotation.from_matrix(axes.T)
            orientation = turned.as_quat(scalar_first=True)
        return replace(self, orientation=orientation, **self._changed(lambda values: values @ axes.T))
