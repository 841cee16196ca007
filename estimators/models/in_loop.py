"""A trained force model as an estimator in the loop: compiled where it can be, and otherwise stepped in Python."""

import json
from collections.abc import Callable
from functools import lru_cache, partial

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.cache import MemoryCache, digest
from legrig.core.errors import InputError
from legrig.core.sensors import SENSORS
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, body_weight_n
from legrig.estimators.networks.recurrence import RecurrentNetwork, Step
from legrig.estimators.networks.tracing import TracedNetwork
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, SteppedEstimator, StepPlan

# A model that is opened again is not traced again.
_STEPS = MemoryCache[RowStep](32)


def _check_rate(model: TrainedModel, context: Context) -> None:
    own_hz, loop_hz = model.metadata.rate_hz, 1 / context.period_s
    if not np.isclose(own_hz / loop_hz, 1):
        raise InputError(f"this model runs at {own_hz:g} Hz, and the loop calls it at {loop_hz:g} Hz.")


def _wrench_columns(model: TrainedModel) -> list[int]:
    """Where the model's outputs have the whole wrench, or else Fz alone."""
    outputs = model.metadata.outputs
    wanted = WRENCH_OUTPUTS if set(WRENCH_OUTPUTS) <= set(outputs) else ("fz_bw",)
    return [outputs.index(name) for name in wanted]


def _checked_sensors(model: TrainedModel) -> tuple[str, ...]:
    """The channels that the model reads. A model that the rig cannot run is refused."""
    metadata = model.metadata
    if "fz_bw" not in metadata.outputs:
        raise InputError(
            f"this model gives {', '.join(metadata.outputs)}, and the loop needs vertical force."
        )
    if unknown := [name for name in metadata.sensed if name not in SENSORS]:
        raise InputError(f"this model reads '{unknown[0]}', which the rig does not sense.")
    return metadata.sensed


@lru_cache
def _readings_as_features(sensors: int) -> RowStep:
    return RowStep(Layout({}), Layout({}), Layout({"features": sensors}), _pass_on)


def _pass_on(state: Symbols, known: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
    return state, now


class ModelEstimator(SteppedEstimator):
    """Runs a model as one compiled step: `physics`, then the network, then `wrench`.

    By default the network reads the rig's channels and gives body weights. A subclass that puts physics in
    front of the network sets `sensors`, and overrides `physics` and `wrench`.
    """

    sensors: tuple[str, ...] = ()
    model_for_rig: Callable[[Context], TrainedModel] | None = None
    """If this is set, it chooses the model at each `reset`. Shipped weights follow the rig in this way."""

    def __init__(
        self, model: TrainedModel, recurrence: Callable[[TrainedModel], RecurrentNetwork | None]
    ) -> None:
        self.model = model
        self.sensors = self.sensors or _checked_sensors(model)
        self._recurrence = recurrence

    def physics(self, context: Context) -> StepPlan:
        """The step whose output `features` the network reads. By default these are the readings themselves."""
        return _readings_as_features(len(self.sensors)).plan(context.runs, {})

    def wrench(self, physics: Symbols, outputs: ca.SX, weight_n: ca.SX) -> ca.SX:
        """The estimate in N and N m, from the outputs of the physics and of the network."""
        return outputs[_wrench_columns(self.model)] * weight_n

    def plan(self, context: Context) -> StepPlan:
        """The whole step for this rig, and what it knows of each run."""
        if self.model_for_rig:
            self.model = self.model_for_rig(context)
        _check_rate(self.model, context)
        physics = self.physics(context)
        identity = type(self), physics.step, self._content()
        step = _STEPS.get(identity, partial(self._step_behind, physics.step))
        known = {"physics": physics.known, "weight_n": body_weight_n(context.wearer_mass_kg)[:, None]}
        return step.plan(context.runs, known)

    def _content(self) -> str:
        arrays = {name: digest(array.tobytes()) for name, array in self.model.arrays.items()}
        return json.dumps(arrays) + self.model.metadata.model_dump_json(exclude={"trained_on"})

    def _step_behind(self, physics: RowStep) -> RowStep:
        features = physics.outputs.slices["features"]
        recurrence = self._recurrence(self.model)
        assert recurrence is not None
        network = TracedNetwork(recurrence, self.model.arrays, features.stop - features.start)
        state = Layout({"physics": physics.state.size, "network": network.size})
        known = Layout({"physics": physics.known.size, "weight_n": 1})
        return RowStep(state, known, physics.readings, partial(self._equations, physics, network))

    def _equations(
        self, physics: RowStep, network: TracedNetwork, state: Symbols, known: Symbols, now: Symbols
    ) -> tuple[Symbols, Symbols]:
        physics_state, found = physics(state["physics"], known["physics"], physics.readings.join(now))
        network_state, outputs = network(state["network"], found["features"])
        wrench = self.wrench(found, outputs, known["weight_n"])
        return {"physics": physics_state, "network": network_state}, {"wrench": wrench}


class PythonModelEstimator:
    """Runs a model that cannot be compiled, such as a user's torch module, and scales it to each wearer."""

    def __init__(self, model: TrainedModel, start: Callable[[TrainedModel, int], Step]) -> None:
        self.model = model
        self.sensors = _checked_sensors(model)
        self._start = start
        self._columns = _wrench_columns(model)

    def reset(self, context: Context) -> None:
        """Start the model afresh for a batch of runs."""
        _check_rate(self.model, context)
        self._step = self._start(self.model, context.runs)
        self._weight_n = body_weight_n(context.wearer_mass_kg)[:, None]

    def step(self, readings: Floats) -> Floats:
        """Turn (runs, `sensors`) readings into the (runs, 3) wrench in N and N m, or into (runs, 1) of Fz."""
        return self._step(readings).take(self._columns, axis=1) * self._weight_n
