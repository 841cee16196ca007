"""Calling a user's torch module in its own layout: on whole stretches, or a sample at a time."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import torch
from torch import Tensor, nn

TensorStep = Callable[[Tensor], Tensor]


class Layout(Enum):
    """The order in which `forward` wants the axes (runs, samples, inputs)."""

    RUNS_FIRST = (0, 1, 2)
    SAMPLES_FIRST = (1, 0, 2)
    SAMPLES_LAST = (0, 2, 1)

    def arrange(self, values: Tensor) -> Tensor:
        """Into this layout, or back out of it: each is its own inverse."""
        return values.permute(self.value).contiguous()


class Memory(Enum):
    """How the module knows the past when it is given one sample at a time. The values are for people."""

    RETURNED = "recurrent, with the state that it returns"
    LAYERS = "recurrent, with the state of its layers"
    NONE = "without memory"
    WINDOW = "on a sliding window"


@dataclass(frozen=True)
class Form:
    """What `probing.form_of` found out about a module."""

    layout: Layout
    memory: Memory
    inputs: int
    outputs: int
    window: int
    """Samples in one call, if its memory is a window."""
    last_only: bool
    """Whether it answers for the last sample alone."""


class Chain(nn.Sequential):
    """A `Sequential` in which a recurrent layer hands on its outputs without its state."""

    def forward(self, values: Tensor) -> Tensor:
        """Each layer in turn."""
        for layer in self:
            values = without_state(layer(values))
        return values


def copy_of(module: nn.Module) -> nn.Module:
    """Return a deep copy. Computed tensors, as of `weight_norm`, are detached, or torch would refuse them."""
    attributes = (value for layer in module.modules() for value in vars(layer).values())
    computed = {
        id(one): one.detach().clone() for one in attributes if isinstance(one, Tensor) and not one.is_leaf
    }
    return copy.deepcopy(module, computed)


def without_state(result: Any) -> Any:
    """The outputs, from either `outputs` or `(outputs, state)`."""
    return result[0] if isinstance(result, tuple | list) else result


def outputs_of(result: Any, layout: Layout) -> Tensor:
    """What `forward` returned, as (runs, samples, outputs). An answer for the last sample has one sample."""
    outputs = without_state(result)
    if not (isinstance(outputs, Tensor) and outputs.ndim in (2, 3)):
        found = tuple(outputs.shape) if isinstance(outputs, Tensor) else type(outputs).__name__
        raise ValueError(f"it returned {found}")
    if outputs.ndim == 2:
        return outputs[:, None]
    return layout.arrange(outputs)


def run_whole(
    module: nn.Module, layout: Layout, inputs: Tensor, weights: Mapping[str, Tensor] | None = None
) -> Tensor:
    """(runs, samples, inputs) to `outputs_of`, from no history. `weights` stand in for the module's own."""
    arranged = layout.arrange(inputs)
    if weights is None:
        return outputs_of(module(arranged), layout)
    return outputs_of(torch.func.functional_call(module, dict(weights), (arranged,)), layout)


def start_stepping(module: nn.Module, form: Form) -> TensorStep:
    """A fresh stateful function from (runs, inputs) to (runs, outputs). It works on a copy of the module."""
    module = copy_of(module).eval()
    if form.memory is Memory.WINDOW:
        return _sliding(module, form)
    if form.memory is Memory.LAYERS:
        for layer in recurrent_layers(module):
            _keep_state(layer)
    state: list[Any] = []

    @torch.no_grad()
    def step(sample: Tensor) -> Tensor:
        result = module(form.layout.arrange(sample[:, None]), *state)
        if form.memory is Memory.RETURNED:
            state[:] = result[1:]
        return outputs_of(result, form.layout)[:, -1]

    return step


def recurrent_layers(module: nn.Module) -> list[nn.RNNBase]:
    """Its GRU, LSTM and RNN layers."""
    return [layer for layer in module.modules() if isinstance(layer, nn.RNNBase)]


def _keep_state(layer: nn.RNNBase) -> None:
    """Make each call of the layer go on from where its last call ended. A copy of the layer has that state too."""

    def resume(called: nn.Module, arguments: Any, keywords: Any) -> Any:
        last = vars(called).get("_last_state")
        return ((arguments[0], *last), {}) if last else None

    def remember(called: nn.Module, arguments: Any, result: Any) -> None:
        vars(called)["_last_state"] = result[1:]

    layer.register_forward_pre_hook(resume, with_kwargs=True)
    layer.register_forward_hook(remember)


def _sliding(module: nn.Module, form: Form) -> TensorStep:
    """The first sample stands in for those before it, as it does in training."""
    recent: Tensor | None = None

    @torch.no_grad()
    def step(sample: Tensor) -> Tensor:
        nonlocal recent
        if recent is None:
            recent = sample[:, None].repeat(1, form.window, 1)
        recent = torch.cat([recent[:, 1:], sample[:, None]], dim=1)
        return run_whole(module, form.layout, recent.clone())[:, -1]

    return step
