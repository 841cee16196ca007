"""Backpropagation through time, on a warm-up and cosine schedule."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import cos, inf, pi

import torch

from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights, unroll
from legrig.estimators.training.windows import Windows

VALIDATIONS = 20
WARM_UP_SHARE = 0.03
OPTIMISERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adam": partial(torch.optim.AdamW, betas=(0.9, 0.98), fused=True),
    "sgd": torch.optim.SGD,
    "adagrad": torch.optim.Adagrad,
    "rmsprop": torch.optim.RMSprop,
}


@dataclass(frozen=True)
class BpttSchedule:
    updates: int = 1000
    learning_rate: float = 0.01
    weight_decay: float = 0.0
    max_gradient_norm: float = 1.0
    optimiser: str = "adam"


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed torch and use one thread (the fastest, for networks this small), then put both back."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def masked_mean_square(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Mean squared error over the targets that are not NaN."""
    known = ~targets.isnan()
    return ((outputs - targets.nan_to_num()) * known).square().sum() / known.sum().clamp(min=1)


def minimise(
    parameters: Sequence[torch.Tensor],
    batch_loss: Callable[[], torch.Tensor],
    schedule: BpttSchedule,
    validate: Callable[[], float] | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> None:
    """Train `parameters` in place. `batch_loss` unrolls the network over a fresh batch on each call.

    With `validate`, they end as the checkpoint that scored lowest on it.
    """
    optimiser = OPTIMISERS[schedule.optimiser](parameters, weight_decay=schedule.weight_decay)
    best, best_score = None, inf
    for update in range(1, schedule.updates + 1):
        done = update / schedule.updates
        shape = min(done / WARM_UP_SHARE, 0.505 + 0.495 * cos(pi * done))
        optimiser.param_groups[0]["lr"] = schedule.learning_rate * shape
        optimiser.zero_grad()
        batch_loss().backward()
        if torch.nn.utils.clip_grad_norm_(parameters, schedule.max_gradient_norm).isfinite():
            optimiser.step()
        progress(done)
        if validate and (schedule.updates - update) % max(schedule.updates // VALIDATIONS, 1) == 0:
            with torch.no_grad():
                score = validate()
            if score < best_score:
                best, best_score = [parameter.detach().clone() for parameter in parameters], score
    if best:
        for parameter, value in zip(parameters, best, strict=True):
            parameter.detach().copy_(value)


def unrolled(network: RecurrentNetwork) -> Callable[[Weights, torch.Tensor], torch.Tensor]:
    return lambda weights, inputs: unroll(torch, network, weights, inputs)


def fit_by_bptt(
    run: Callable[[Weights, torch.Tensor], torch.Tensor],
    weights: Weights,
    draw: Callable[[], Windows],
    schedule: BpttSchedule,
    validation: Windows | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Weights:
    """Numpy weights in and out. `run` maps (windows, samples, inputs) to outputs, running freely."""
    tensors = {
        name: torch.tensor(array, dtype=torch.float32, requires_grad=True) for name, array in weights.items()
    }

    def loss(windows: Windows) -> torch.Tensor:
        inputs, targets = (
            torch.tensor(array, dtype=torch.float32) for array in (windows.inputs, windows.targets)
        )
        return masked_mean_square(run(tensors, inputs), targets)

    with repeatable(0):
        validate = (lambda: float(loss(validation))) if validation else None
        minimise(list(tensors.values()), lambda: loss(draw()), schedule, validate, progress)
    return {name: tensor.detach().double().numpy() for name, tensor in tensors.items()}
