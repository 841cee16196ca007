"""Until its importers have moved to `legrig.core.sensors`."""

from legrig.core.sensors import *  # noqa: F403
from legrig.core.sensors import IMU_AXES as _AXES

IMU_AXES = tuple(_AXES)  # type: ignore[assignment]
