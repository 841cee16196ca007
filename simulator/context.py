"""What a part is told of its runs: their nominal values, and nothing of the real plant or the gait."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from legrig.core.arrays import Floats
from legrig.core.sensors import POSITIONS, SENSORS
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.dynamics import geometry_of, parameters_of
from legrig.simulator.model.plant import nominal_drives, nominal_transmissions, sensed_drives
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.protocols import Context
from legrig.simulator.run import Run, for_any_seed
from legrig.simulator.settings import SAMPLE_PERIOD_S, RigSettings


def context_of(runs: Sequence[Run], reading_std: Floats, period_s: float | None = None) -> Context:
    """Return an estimator's `Context`, or a controller's with this `period_s`. `reading_std` is (runs, `CHANNELS`)."""
    rigs = [run.settings for run in runs]

    def of_rigs(function: Callable[[RigSettings], ArrayLike]) -> Floats:
        return np.array(for_any_seed(lambda run: np.asarray(function(run.settings)), runs))

    drives = of_rigs(nominal_drives if period_s else sensed_drives)
    transmissions = of_rigs(nominal_transmissions)
    tick_s = 1 / rigs[0].controller.rate_hz
    return Context(
        runs=len(runs),
        period_s=period_s or SAMPLE_PERIOD_S,
        model_parameters=of_rigs(lambda rig: parameters_of(rig.robot)),
        geometry=of_rigs(lambda rig: geometry_of(rig.robot)),
        wearer_mass_kg=np.array([rig.robot.wearer_mass_kg for rig in rigs]),
        noise_std=dict(zip(SENSORS, reading_std.T.copy(), strict=False)),
        drives=dict(zip(Drive._fields, drives.transpose(2, 0, 1), strict=True)),
        differenced_over_s=tick_s if rigs[0].sensors.velocity == "differenced" else 0.0,
        resolution={
            name: np.array([rig.sensors.resolution.get(name, 0.0) for rig in rigs]) for name in POSITIONS
        },
        tick_s=tick_s,
        from_motor=rigs[0].sensors.from_motor,
        transmissions=dict(zip(Transmission._fields, transmissions.transpose(2, 0, 1), strict=True)),
    )
