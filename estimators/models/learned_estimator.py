"""A trained model as one `RowStep` in the loop."""

import json
from abc import abstractmethod
from collections.abc import Hashable
from functools import lru_cache, partial

import casadi as ca

from legrig.core.cache import digest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.wrench_estimator import body_weight_n, check_loop_rate, wrench_columns
from legrig.estimators.networks.recurrence import RecurrentNetwork
from legrig.estimators.networks.tracing import TracedNetwork
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, SteppedEstimator, StepPlan

_KEPT_STEPS = 32


@lru_cache(_KEPT_STEPS)
def _shelf(identity: Hashable) -> list[RowStep]:
    """A place for the step of that identity, so that a model that is opened again is not traced again."""
    return []


class LearnedEstimator(SteppedEstimator):
    """A model whose step is `network`, in the model's own units, behind whatever physics a subclass adds."""

    def __init__(self, model: TrainedModel, network: RecurrentNetwork) -> None:
        self.model = model
        self.network = network

    @abstractmethod
    def physics(self, context: Context) -> StepPlan:
        """What makes the network's inputs, which are its output `features`."""

    @abstractmethod
    def wrench(self, physics: Symbols, outputs: ca.SX, weight_n: ca.SX) -> ca.SX:
        """The answer in N and N m, from the outputs of the physics and of the network."""

    def plan(self, context: Context) -> StepPlan:
        """The physics and the network in a row."""
        check_loop_rate(self.model, context)
        physics = self.physics(context)
        shelf = _shelf((type(self), physics.step, self._content()))
        if not shelf:
            shelf.append(self._step_behind(physics.step))
        known = {"physics": physics.known, "weight_n": body_weight_n(context.wearer_mass_kg)[:, None]}
        return shelf[0].plan(context.runs, known)

    def _content(self) -> str:
        arrays = {name: digest(array.tobytes()) for name, array in self.model.arrays.items()}
        return json.dumps(arrays) + self.model.metadata.model_dump_json(exclude={"trained_on"})

    def _step_behind(self, physics: RowStep) -> RowStep:
        features = physics.outputs.slices["features"]
        network = TracedNetwork(self.network, self.model.arrays, features.stop - features.start)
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


def _pass_on(state: Symbols, known: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
    return state, now


@lru_cache
def _no_physics(sensors: int) -> RowStep:
    return RowStep(Layout({}), Layout({}), Layout({"features": sensors}), _pass_on)


class NetworkEstimator(LearnedEstimator):
    """A network from the rig's channels to body weights. A model without the whole wrench gives Fz alone."""

    def __init__(self, model: TrainedModel, network: RecurrentNetwork) -> None:
        super().__init__(model, network)
        self.sensors = model.metadata.sensed
        self._columns = wrench_columns(model)

    def physics(self, context: Context) -> StepPlan:
        """The readings themselves are the features."""
        return _no_physics(len(self.sensors)).plan(context.runs, {})

    def wrench(self, physics: Symbols, outputs: ca.SX, weight_n: ca.SX) -> ca.SX:
        """Scaled to the run's wearer."""
        return outputs[self._columns] * weight_n
