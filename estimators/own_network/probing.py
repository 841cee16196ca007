"""Copies a user's module, and finds out on random input how it wants to be called, and whether it is causal."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import product
from typing import Any

import torch
from torch import Tensor, nn

from legrig.core.errors import InputError
from legrig.estimators.models.series import WRENCH_OUTPUTS
from legrig.estimators.own_network.calling import (
    Chain,
    Form,
    Layout,
    Memory,
    copy_of,
    recurrent_layers,
    run_whole,
    start_stepping,
)

USUAL_WINDOW = 32
OUTPUT_WIDTHS = (3, 1)
PROBED_RUNS = 5  # unlike either output width, so that axes are not mistaken for each other

_UNSTEADY = (
    "it answers the same input differently each time. Keep no state on `self` (return it, and take it as a "
    "second argument), and draw random numbers only while `self.training`."
)
_MIXES = (
    "it mixes the runs of a batch. Take no mean, norm or softmax over the runs, and give all recurrent and "
    "attention layers the `batch_first` that your indexing assumes."
)
_LOOKS_AHEAD = (
    "it looks ahead: an output depends on later samples, which a leg does not have yet. Use "
    "bidirectional=False, pad convolutions on the left only and mask attention, or return the last sample's "
    "output alone, as (runs, 3)."
)


class _RefusedError(Exception):
    """The module can be called in this way, but must not be."""


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Within this, torch draws from that seed. The user's own stream goes on afterwards as it would have."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def working_copy(network: Any, seed: int) -> tuple[str, nn.Module]:
    """The name and a single-precision copy of a module, or of what a class or function makes from `seed`."""
    name = getattr(network, "__name__", type(network).__name__)
    with seeded(seed):
        try:
            is_maker = callable(network) and not isinstance(network, nn.Module)
            module = network() if is_maker else network
            module = copy_of(module) if isinstance(module, nn.Module) else module
        except Exception as error:  # the user's code may raise anything
            raise InputError(
                f"{name} cannot be made or copied ({error}). Its class must take no arguments, and it must hold "
                "nothing that copy.deepcopy refuses, such as an open file."
            ) from None
        if not isinstance(module, nn.Module):
            raise InputError(
                f"{name} is no torch.nn.Module. Give one, its class, or a built-in model's name."
            )
        if not name.isidentifier():  # a lambda
            name = type(module).__name__
        return name, _callable_as_a_whole(module).float().cpu().eval()


def _callable_as_a_whole(module: nn.Module) -> nn.Module:
    """A bare recurrent layer gets a linear head, and a `Sequential` learns to drop such a layer's state."""
    forward = type(module).forward
    if isinstance(module, nn.RNNBase) and forward in (nn.GRU.forward, nn.LSTM.forward, nn.RNN.forward):
        width = (module.proj_size or module.hidden_size) * (1 + module.bidirectional)
        chain = Chain(module, nn.Linear(width, len(WRENCH_OUTPUTS)))
    elif forward is nn.Sequential.forward and recurrent_layers(module):
        chain = Chain()
        vars(chain).update(vars(module))
    else:
        return module
    if hasattr(module, "sensors"):
        chain.sensors = module.sensors
    return chain


def form_of(module: nn.Module, name: str, sensors: int, feedback: bool | None, window: int | None) -> Form:
    """The first way of calling the module that works, keeps runs apart and is causal.

    With `feedback` its last outputs follow the sensors as inputs. What is None is detected.
    """
    refusals, failures = [], []
    with seeded(0), torch.no_grad():
        for trial in _forms_to_try(module, sensors, feedback, window):
            try:
                return _checked(module, trial, sensors)
            except _RefusedError as refusal:
                refusals.append(str(refusal))
            except Exception as error:  # the user's code may raise anything
                failures.append((trial, error))
    if refusals:
        # In the wrong layout a module that looks ahead seems to mix runs.
        raise InputError(f"{name}: {_LOOKS_AHEAD if _LOOKS_AHEAD in refusals else refusals[0]}")
    trial, failure = next((pair for pair in failures if isinstance(pair[1], ValueError)), failures[0])
    raise InputError(
        f"{name}: `forward` failed on (runs, samples, inputs) = {(PROBED_RUNS, trial.window, trial.inputs)}: "
        f"{str(failure).rstrip('.')}. It must take {sensors} inputs, one for each of `sensors` (on the rig, its "
        "last outputs may follow), and return (runs, samples, 3) or (runs, 3), or 1 in place of 3 for Fz "
        "alone. If it needs a certain number of samples, give the setting `window`."
    )


def _forms_to_try(
    module: nn.Module, sensors: int, feedback: bool | None, window: int | None
) -> Iterator[Form]:
    fed_back = {None: (0, *OUTPUT_WIDTHS), False: (0,), True: OUTPUT_WIDTHS}[feedback]
    for extra in fed_back:
        inputs = sensors + extra
        windows = [window] if window else [USUAL_WINDOW, *_flattened_window(module, inputs)]
        for samples, layout in product(windows, Layout):
            yield Form(layout, Memory.WINDOW, inputs, outputs=0, window=samples, last_only=False)


def _flattened_window(module: nn.Module, inputs: int) -> list[int]:
    """The samples that would fill the first dense layer, if the module flattens its window."""
    first = next((layer for layer in module.modules() if isinstance(layer, nn.Linear)), None)
    if first is None or recurrent_layers(module) or first.in_features % inputs or first.in_features <= inputs:
        return []
    return [first.in_features // inputs]


def _checked(original: nn.Module, trial: Form, sensors: int) -> Form:
    """`trial` with its outputs and its memory filled in. Raises if the module cannot be called so."""
    inputs = torch.randn(PROBED_RUNS, trial.window, trial.inputs)
    module = copy_of(original).eval()
    run_whole(module, trial.layout, inputs.clone())  # a lazy layer makes its weights here
    for weight in module.parameters():
        weight.add_(0.05 * torch.randn_like(weight))  # a layer that starts at zero would hide all before it
    outputs = run_whole(module, trial.layout, inputs.clone())
    runs, samples, width = outputs.shape
    has_known_shape = runs == PROBED_RUNS and samples in (1, trial.window) and width in OUTPUT_WIDTHS
    if not has_known_shape or trial.inputs not in (sensors, sensors + width):
        raise ValueError(f"it returned {width} outputs for {samples} samples of {runs} runs")
    _check_independence(module, trial.layout, inputs, outputs)
    form = replace(trial, outputs=width, last_only=samples == 1)
    if form.last_only:
        return form
    return replace(form, memory=_memory_of(module, form, inputs, outputs))


def _same(first: Tensor, second: Tensor) -> bool:
    """To within single precision's rounding."""
    return first.shape == second.shape and bool((first - second).abs().max() <= 2e-5 * first.abs().max())


def _check_independence(module: nn.Module, layout: Layout, inputs: Tensor, outputs: Tensor) -> None:
    if not outputs.isfinite().all():
        raise _RefusedError(
            "it gives NaN or infinity for ordinary input. Its inputs are scaled, of either sign."
        )
    if not _same(outputs, run_whole(module, layout, inputs.clone())):
        raise _RefusedError(_UNSTEADY)
    kept = PROBED_RUNS // 2
    others_changed = 3 * torch.randn_like(inputs)
    others_changed[kept] = inputs[kept]
    if not _same(outputs[kept], run_whole(module, layout, others_changed)[kept]):
        raise _RefusedError(_MIXES)
    for now in range(1, outputs.shape[1], max(outputs.shape[1] // 5, 1)):
        future_changed = inputs.clone()
        future_changed[:, now:] = 3 * torch.randn_like(inputs[:, now:])
        if not _same(outputs[:, :now], run_whole(module, layout, future_changed)[:, :now]):
            raise _RefusedError(_LOOKS_AHEAD)


def _memory_of(module: nn.Module, form: Form, inputs: Tensor, outputs: Tensor) -> Memory:
    """The cheapest memory with which single steps give what one call on the whole stretch gives."""
    for memory in (Memory.NONE, Memory.RETURNED, Memory.LAYERS):
        with suppress(Exception):  # a module need not accept a state, or a single sample
            step = start_stepping(module, replace(form, memory=memory))
            if _same(outputs, torch.stack([step(sample) for sample in inputs.clone().unbind(1)], dim=1)):
                return memory
    return Memory.WINDOW
