"""What a batch's estimator and controllers are told before it starts."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.channels import POSITIONS, SENSORS
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.protocols import Context
from legrig.simulator.run import Run


def make_context(runs: Sequence[Run], engine: Engine, reading_std: Floats, period_s: float) -> Context:
    """A fresh one, of nominal values only. `reading_std` is (runs, channels), with `SENSORS` first."""
    parameters = engine.parameters
    drives = np.array([nominal_drives(run.settings) for run in runs])
    tick_s = float(parameters["tick_s"][0, 0])
    return Context(
        runs=len(runs),
        period_s=period_s,
        model_parameters=parameters["theta"].copy(),
        geometry=parameters["geometry"].copy(),
        wearer_mass_kg=np.array([run.settings.robot.wearer_mass_kg for run in runs]),
        noise_std=dict(zip(SENSORS, reading_std.T.copy(), strict=False)),
        drives=dict(zip(Drive._fields, np.moveaxis(drives, -1, 0), strict=True)),
        differenced_over_s=tick_s if engine.kernel.form.differences_velocity else 0.0,
        resolution=dict(zip(POSITIONS, parameters["resolution"].T.copy(), strict=False)),
    )
