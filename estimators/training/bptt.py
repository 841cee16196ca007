"""Backpropagation through time, on a warm-up and cosine schedule."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import cos, inf, pi

import torch

from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights, unroll
from legrig.estimators.training.muon import Muon, is_matrix
from legrig.estimators.training.windows import Windows

VALIDATIONS = 20
WARM_UP_SHARE = 0.03
RESTART_UPDATES = 10  # for an optimiser that joins a training under way to find its scale
MUON = "muon"
SMALLEST_MEAN_SQUARE = 1e-3  # keeps the root's slope finite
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
    """One of `OPTIMISERS`, or `MUON` for the matrices with Adam for the rest."""
    span: tuple[float, float] = (0.0, 1.0)
    """The fractions of the schedule at which these updates begin and end."""
    by_window: bool = False
    """Minimise the mean of the windows' RMS errors, so that a few bad windows do not drown out the rest."""

    def rate_at(self, update: int) -> float:
        """The learning rate of an update, counted from 1."""
        first, last = self.span
        done = first + (last - first) * update / self.updates
        shape = min(done / WARM_UP_SHARE, 0.505 + 0.495 * cos(pi * done))
        return self.learning_rate * shape * (min(update / RESTART_UPDATES, 1) if first else 1)


@contextmanager
def _repeatable() -> Iterator[None]:
    """Seed torch's dropout and use one thread (the fastest, for networks this small), then put both back."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # gradients fade to subnormal numbers, which are very slow
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def masked_mean_square(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Mean squared error over the targets that are not NaN."""
    known = ~targets.isnan()
    return ((outputs - targets.nan_to_num()) * known).square().sum() / known.sum().clamp(min=1)


def mean_of_roots(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The mean over the windows of each one's RMS error."""
    return (torch.vmap(masked_mean_square)(outputs, targets) + SMALLEST_MEAN_SQUARE).sqrt().mean()


def _optimisers(parameters: list[torch.Tensor], schedule: BpttSchedule) -> list[torch.optim.Optimizer]:
    if schedule.optimiser != MUON:
        return [OPTIMISERS[schedule.optimiser](parameters, weight_decay=schedule.weight_decay)]
    matrices = [parameter for parameter in parameters if is_matrix(parameter)]
    others = [parameter for parameter in parameters if not is_matrix(parameter)]
    return [
        Muon(matrices, schedule.weight_decay),
        OPTIMISERS["adam"](others, weight_decay=schedule.weight_decay),
    ]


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
    """Minimise the error of `run(weights, inputs)`, with a fresh `draw` for each update.

    Weights are numpy arrays in and out, and `run` gets tensors. With `validation`, the result is the
    checkpoint that scored lowest on it.
    """
    tensors = {name: _single(array).requires_grad_() for name, array in weights.items()}
    parameters = list(tensors.values())
    optimisers = _optimisers(parameters, schedule)
    error = mean_of_roots if schedule.by_window else masked_mean_square
    check_every = max(schedule.updates // VALIDATIONS, 1)

    def loss(windows: Windows) -> torch.Tensor:
        return error(run(tensors, _single(windows.inputs)), _single(windows.targets))

    best, best_score = tensors, inf
    with _repeatable():
        for update in range(1, schedule.updates + 1):
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate_at(update)
                optimiser.zero_grad()
            loss(draw()).backward()
            if torch.nn.utils.clip_grad_norm_(parameters, schedule.max_gradient_norm).isfinite():
                for optimiser in optimisers:
                    optimiser.step()
            progress(update / schedule.updates)
            if validation and (schedule.updates - update) % check_every == 0:
                with torch.no_grad():
                    score = float(loss(validation))
                if score < best_score:
                    best = {name: tensor.detach().clone() for name, tensor in tensors.items()}
                    best_score = score
    return {name: tensor.detach().double().numpy() for name, tensor in best.items()}
