"""A trained network as a torch module whose whole state is one row, passed in and out: the form that ONNX needs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from legrig.estimators.models.family import OpenedModel
from legrig.estimators.models.model_file import Scaled, TrainedModel
from legrig.estimators.networks.recurrence import FedBack, RecurrentNetwork
from legrig.estimators.own_network.calling import Memory, outputs_of, recurrent_layers, run_whole
from legrig.estimators.own_network.family import OwnNetwork


def _mapped(change: Callable[..., Any], state: Any, *others: Any) -> Any:
    """`change` on each tensor of a nested state, with the tensors in the same place in `others`."""
    if isinstance(state, Tensor):
        return change(state, *others)
    if isinstance(state, dict):
        return {key: _mapped(change, state[key], *(other[key] for other in others)) for key in state}
    if isinstance(state, list | tuple):
        parts = [_mapped(change, *same_place) for same_place in zip(state, *others, strict=True)]
        return parts if isinstance(state, list) else tuple(parts)
    return state


def _tensors(state: Any) -> Iterator[Tensor]:
    if isinstance(state, Tensor):
        yield state
    elif isinstance(state, dict | list | tuple):
        for part in state.values() if isinstance(state, dict) else state:
            yield from _tensors(part)


def _as_row(state: Any) -> Tensor:
    return torch.cat([tensor.reshape(1, -1).float() for tensor in _tensors(state)], dim=1)


def _shaped_like(state: Any, row: Tensor) -> Any:
    """The inverse of `_as_row`."""
    pieces = iter(row.split([tensor.numel() for tensor in _tensors(state)], dim=1))
    return _mapped(lambda tensor: next(pieces).reshape(tensor.shape).to(tensor.dtype), state)


class _OwnModule(nn.Module):
    """A user's module as a `RecurrentNetwork` in scaled units, for one run. It holds its own weights."""

    def __init__(self, family: OwnNetwork, model: TrainedModel) -> None:
        super().__init__()
        self.module = family.trained_module(model).eval()
        self._form = family.form
        self._columns = [family.outputs.index(name) for name in model.metadata.outputs]
        self._zero_memory: Any = []
        self._starts_from_zero = True
        if self._form.memory in (Memory.RETURNED, Memory.LAYERS):
            self._probe_memory()

    @torch.no_grad()
    def _probe_memory(self) -> None:
        """Its state's shapes, and whether a zero state is the same to it as none."""
        sample = torch.linspace(-1, 1, self._form.inputs)[None]
        from_none = self._call([], sample)
        self._zero_memory = _mapped(torch.zeros_like, from_none[0])
        self._starts_from_zero = torch.allclose(
            _as_row(from_none), _as_row(self._call(self._zero_memory, sample))
        )

    def _call(self, memory: list[Any], sample: Tensor) -> tuple[list[Any], Tensor]:
        """An empty `memory` leaves the module to make its own first one."""
        arranged = self._form.layout.arrange(sample[:, None])
        if self._form.memory is Memory.RETURNED:
            result = self.module(arranged, *memory)
            next_memory = list(result[1:])
        else:
            result, next_memory = self._through_layers(memory, arranged)
        return next_memory, outputs_of(result, self._form.layout)[:, -1]

    def _through_layers(self, memory: list[Any], arranged: Tensor) -> tuple[Any, list[Any]]:
        """Hands each recurrent layer its state, and takes the next one from it."""
        layers = recurrent_layers(self.module) if self._form.memory is Memory.LAYERS else []
        states = dict(enumerate(memory))

        def resume(place: int, layer: nn.Module, arguments: Any, keywords: Any) -> Any:
            return ((arguments[0], states[place]), {}) if place in states else None

        def remember(place: int, layer: nn.Module, arguments: Any, result: Any) -> None:
            states[place] = result[1]

        hooks = []
        for place, layer in enumerate(layers):
            hooks.append(layer.register_forward_pre_hook(partial(resume, place), with_kwargs=True))
            hooks.append(layer.register_forward_hook(partial(remember, place)))
        result = self.module(arranged)
        for hook in hooks:
            hook.remove()
        return result, [states.get(place) for place in range(len(layers))]

    def initial_state(self, xp: Any, first_inputs: Tensor) -> Any:
        """A window full of the first sample; or else a flag that nothing has been seen, and the memory."""
        if self._form.memory is Memory.WINDOW:
            return first_inputs[:, None].repeat(1, self._form.window, 1)
        return torch.zeros(1), self._zero_memory

    def step(self, xp: Any, weights: Any, state: Any, inputs: Tensor) -> tuple[Any, Tensor]:
        """(1, inputs) to the next state and (1, outputs)."""
        if self._form.memory is Memory.WINDOW:
            recent = torch.cat([state[:, 1:], inputs[:, None]], dim=1)
            return recent, run_whole(self.module, self._form.layout, recent.clone())[:, -1, self._columns]
        has_memory, memory = state
        result = self._call(memory, inputs)
        if not self._starts_from_zero:
            result = _mapped(partial(torch.where, has_memory[0] > 0), result, self._call([], inputs))
        memory, outputs = result
        return (torch.ones(1), memory), outputs[:, self._columns]


class ExplicitState(nn.Module):
    """`forward(inputs, state)` gives (outputs, next state), each one row in single precision.

    Inputs and outputs are in the model's own units. The state starts as `state_size` zeros.
    """

    def __init__(self, opened: OpenedModel) -> None:
        super().__init__()
        model = opened.model
        metadata = model.metadata
        self.weights = nn.ParameterDict()
        self.network: RecurrentNetwork | None
        if isinstance(opened.family, OwnNetwork):
            self.own = _OwnModule(opened.family, model)
            self.network = FedBack(Scaled(self.own, metadata), len(opened.family.fed_back))
        else:
            self.network = opened.family.recurrence(model)
            self.weights.update({name: torch.tensor(array).float() for name, array in model.arrays.items()})
        self.state_size = _as_row(self._first_state(torch.zeros(1, len(metadata.sensed)))).numel()

    def _first_state(self, inputs: Tensor) -> Any:
        assert self.network
        return torch.ones(1), self.network.initial_state(torch, inputs)

    def forward(self, inputs: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """The state's first entry tells whether there has been a sample yet."""
        assert self.network
        first = self._first_state(inputs)
        row = torch.where(state[:, :1] > 0, state, _as_row(first))
        has_started, memory = _shaped_like(first, row)
        memory, outputs = self.network.step(torch, dict(self.weights), memory, inputs)
        return outputs, _as_row((has_started, memory))
