"""A trained force model as an `Estimator` in the loop."""

from collections.abc import Callable

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.networks.recurrence import Step
from legrig.simulator.channels import SENSORS
from legrig.simulator.protocols import Context

WRENCH_OUTPUTS = ("fx_bw", "fz_bw", "moment_bwm")


def body_weight_n(mass_kg: Floats | float) -> Floats:
    """m g, the unit of every output whose name ends in `_bw`."""
    return GRAVITY_M_S2 * np.asarray(mass_kg)


def check_loop_rate(model: TrainedModel, context: Context) -> None:
    """Refuse a loop that calls the model at another rate than it learned at."""
    own_hz, loop_hz = model.metadata.rate_hz, 1 / context.period_s
    if not np.isclose(own_hz / loop_hz, 1):
        raise InputError(f"this model runs at {own_hz:g} Hz, and the loop calls it at {loop_hz:g} Hz.")


def wrench_columns(model: TrainedModel) -> list[int]:
    """Where its outputs have the whole wrench, or else Fz. Refuses a model that the rig cannot run."""
    outputs = model.metadata.outputs
    if "fz_bw" not in outputs:
        raise InputError(f"this model gives {', '.join(outputs)}, and the loop needs vertical force.")
    if unknown := [name for name in model.metadata.sensed if name not in SENSORS]:
        raise InputError(f"this model reads '{unknown[0]}', which the rig does not sense.")
    wanted = WRENCH_OUTPUTS if set(WRENCH_OUTPUTS) <= set(outputs) else ("fz_bw",)
    return [outputs.index(name) for name in wanted]


class WrenchEstimator:
    """A model that steps in Python, such as a user's torch module, scaled from body weights to each wearer."""

    def __init__(self, model: TrainedModel, start: Callable[[TrainedModel, int], Step]) -> None:
        self.model, self._start = model, start
        self.sensors = model.metadata.sensed
        self._columns = wrench_columns(model)

    def reset(self, context: Context) -> None:
        """Start the model afresh for a batch of runs."""
        check_loop_rate(self.model, context)
        self._step = self._start(self.model, context.runs)
        self._weight_n = body_weight_n(context.wearer_mass_kg)[:, None]

    def step(self, readings: Floats) -> Floats:
        """(runs, `sensors`) to the (runs, 3) wrench in N and N m, or to (runs, 1) of Fz."""
        return self._step(readings).take(self._columns, axis=1) * self._weight_n
