"""Backpropagation through time, on a warm-up and cosine schedule."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import cos, inf, pi

import torch

from legrig.core.errors import InputError
from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights, unroll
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
MUON_MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
NEWTON_SCHULZ_STEPS = 5
STEP_RMS = 0.2  # that of a typical step of Adam, so that both take the same learning rate
THINNEST = 4  # a matrix with fewer rows or columns is left to Adam
MOST_SKIPPED_IN_A_ROW = 20
_BAD_LOSS = "the loss was NaN or infinite. Lower `learning_rate`, and look for exp(), log() or a division."
_BAD_GRADIENTS = (
    "the gradients were NaN or infinite, though the outputs were finite. Look for sqrt(), log() or a division at "
    "zero: torch.where does not hide the branch that it leaves out from the gradient."
)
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

    def within(self, span: tuple[float, float] | None) -> "BpttSchedule":
        """Return the schedule for that part of one long training by Muon, or this one if there is no `span`."""
        return replace(self, optimiser=MUON, span=span, by_window=True) if span else self

    def rate_at(self, update: int) -> float:
        """The learning rate of an update, counted from 1."""
        first, last = self.span
        done = first + (last - first) * update / self.updates
        shape = min(done / WARM_UP_SHARE, 0.505 + 0.495 * cos(pi * done))
        return self.learning_rate * shape * (min(update / RESTART_UPDATES, 1) if first else 1)


def _is_matrix(parameter: torch.Tensor) -> bool:
    """Whether Muon suits it."""
    return parameter.ndim == 2 and min(parameter.shape) >= THINNEST


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Return the matrix with its singular vectors kept and each singular value brought near 1."""
    if len(matrix) > len(matrix.T):
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix


class Muon(torch.optim.Optimizer):
    """Muon (Jordan et al. 2024) makes a matrix's momentum orthogonal, so that it learns in all directions alike.

    Torch has it only from 2.9, and there in half precision, which most processors emulate slowly.
    """

    def __init__(self, matrices: Sequence[torch.Tensor], weight_decay: float) -> None:
        super().__init__([{"params": matrices}], {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Move each matrix against its gradient."""
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - MUON_MOMENTUM)
            direction = orthogonalised(matrix.grad.lerp(momentum, MUON_MOMENTUM))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(direction, alpha=group["lr"] * STEP_RMS * max(matrix.shape) ** 0.5)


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
    matrices = [parameter for parameter in parameters if _is_matrix(parameter)]
    others = [parameter for parameter in parameters if not _is_matrix(parameter)]
    return [
        Muon(matrices, schedule.weight_decay),
        OPTIMISERS["adam"](others, weight_decay=schedule.weight_decay),
    ]


def unrolled(network: RecurrentNetwork) -> Callable[[Weights, torch.Tensor], torch.Tensor]:
    """The network as `fit_by_bptt` runs it: freely, a `step` at a time."""
    return lambda weights, inputs: unroll(torch, network, weights, inputs)


class _GradientLog:
    """Computes and clips each update's gradient, and keeps count of the updates that could teach nothing."""

    def __init__(self, weights: dict[str, torch.Tensor], max_norm: float) -> None:
        self._weights = weights
        self._max_norm = max_norm
        self._updates = self._skipped = self._skipped_in_a_row = 0
        self._has_moved = False
        self._cause = ""

    def admits(self, loss: torch.Tensor) -> bool:
        """Backpropagate `loss`, and return whether the gradient is fit for a step."""
        self._updates += 1
        if loss.requires_grad:
            loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(self._weights.values(), self._max_norm)
        if norm.isfinite():
            self._has_moved |= bool(norm > 0)
            self._skipped_in_a_row = 0
            return True
        self._skipped += 1
        self._skipped_in_a_row += 1
        self._cause = _BAD_GRADIENTS if loss.isfinite() else _BAD_LOSS
        if self._skipped_in_a_row >= MOST_SKIPPED_IN_A_ROW:
            raise self._skipped_error()
        return False

    def check(self) -> None:
        """Refuse a finished training in which most updates were skipped, or none had a gradient."""
        if 2 * self._skipped > self._updates:
            raise self._skipped_error()
        if not self._has_moved:
            raise InputError(
                "the training learned nothing: every gradient was zero, so the error never reached the weights. In "
                "`forward`, look for detach(), no_grad(), round(), argmax() or a detour through numpy."
            )

    def _skipped_error(self) -> InputError:
        return InputError(
            f"the training failed: {self._skipped} of {self._updates} updates were skipped, because {self._cause}"
        )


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
    checkpoint that scored lowest on it. An update whose gradient is not finite is skipped, and a training is
    refused if most are, or if no gradient reaches the weights.
    """
    tensors = {name: _single(array).requires_grad_() for name, array in weights.items()}
    optimisers = _optimisers(list(tensors.values()), schedule)
    error = mean_of_roots if schedule.by_window else masked_mean_square
    check_every = max(schedule.updates // VALIDATIONS, 1)

    def loss(windows: Windows) -> torch.Tensor:
        return error(run(tensors, _single(windows.inputs)), _single(windows.targets))

    log = _GradientLog(tensors, schedule.max_gradient_norm)
    best, best_score = tensors, inf
    with _repeatable():
        for update in range(1, schedule.updates + 1):
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate_at(update)
                optimiser.zero_grad()
            if log.admits(loss(draw())):
                for optimiser in optimisers:
                    optimiser.step()
            progress(update / schedule.updates)
            if validation and (schedule.updates - update) % check_every == 0:
                with torch.no_grad():
                    score = float(loss(validation))
                if score < best_score:
                    best = {name: tensor.detach().clone() for name, tensor in tensors.items()}
                    best_score = score
    log.check()
    return {name: tensor.detach().double().numpy() for name, tensor in best.items()}
