"""Backpropagation through time, on a warm-up and cosine schedule."""

from collections.abc import Callable, Iterator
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
_single = partial(torch.tensor, dtype=torch.float32)


@dataclass(frozen=True)
class BpttSchedule:
    """The rate rises to `learning_rate` over the first 3 % of the updates, then falls to 1 % of it."""

    updates: int = 1000
    learning_rate: float = 0.01
    weight_decay: float = 0.0
    max_gradient_norm: float = 1.0
    optimiser: str = "adam"


@contextmanager
def _repeatable() -> Iterator[None]:
    """Seed torch's dropout and use one thread (the fastest, for networks this small), then put both back."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            yield
    finally:
        torch.set_num_threads(threads)


def masked_mean_square(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Mean squared error over the targets that are not NaN."""
    known = ~targets.isnan()
    return ((outputs - targets.nan_to_num()) * known).square().sum() / known.sum().clamp(min=1)


def unrolled(network: RecurrentNetwork) -> Callable[[Weights, torch.Tensor], torch.Tensor]:
    """The network as `fit_by_bptt` runs it: freely, a `step` at a time."""
    return lambda weights, inputs: unroll(torch, network, weights, inputs)


def fit_by_bptt(
    run: Callable[[Weights, torch.Tensor], torch.Tensor],
    weights: Weights,
    draw: Callable[[], Windows],
    schedule: BpttSchedule,
    validation: Windows | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Weights:
    """Minimise the mean squared error of `run(weights, inputs)`, with a fresh `draw` for each update.

    Weights are numpy arrays in and out, and `run` gets tensors. With `validation`, the result is the
    checkpoint that scored lowest on it.
    """
    tensors = {name: _single(array).requires_grad_() for name, array in weights.items()}
    parameters = list(tensors.values())
    optimiser = OPTIMISERS[schedule.optimiser](parameters, weight_decay=schedule.weight_decay)
    check_every = max(schedule.updates // VALIDATIONS, 1)

    def loss(windows: Windows) -> torch.Tensor:
        return masked_mean_square(run(tensors, _single(windows.inputs)), _single(windows.targets))

    best, best_score = tensors, inf
    with _repeatable():
        for update in range(1, schedule.updates + 1):
            done = update / schedule.updates
            shape = min(done / WARM_UP_SHARE, 0.505 + 0.495 * cos(pi * done))
            optimiser.param_groups[0]["lr"] = schedule.learning_rate * shape
            optimiser.zero_grad()
            loss(draw()).backward()
            if torch.nn.utils.clip_grad_norm_(parameters, schedule.max_gradient_norm).isfinite():
                optimiser.step()
            progress(done)
            if validation and (schedule.updates - update) % check_every == 0:
                with torch.no_grad():
                    score = float(loss(validation))
                if score < best_score:
                    best = {name: tensor.detach().clone() for name, tensor in tensors.items()}
                    best_score = score
    return {name: tensor.detach().double().numpy() for name, tensor in best.items()}
