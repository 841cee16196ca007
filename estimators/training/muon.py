"""Muon (Jordan et al. 2024): momentum whose step is made orthogonal, so that a matrix learns in all directions alike.

Torch has it only from 2.9, and there in half precision, which most processors emulate slowly.
"""

from collections.abc import Sequence

import torch

MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
NEWTON_SCHULZ_STEPS = 5
STEP_RMS = 0.2  # that of a typical step of Adam, so that both take the same learning rate
THINNEST = 4  # a matrix with fewer rows or columns is left to Adam


def is_matrix(parameter: torch.Tensor) -> bool:
    """Whether Muon suits it."""
    return parameter.ndim == 2 and min(parameter.shape) >= THINNEST


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with its singular vectors kept and each singular value brought near 1."""
    if len(matrix) > len(matrix.T):
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix


class Muon(torch.optim.Optimizer):
    """For matrices alone, with Nesterov's momentum and decoupled weight decay."""

    def __init__(self, matrices: Sequence[torch.Tensor], weight_decay: float) -> None:
        super().__init__([{"params": matrices}], {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Move each matrix against its gradient."""
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - MOMENTUM)
            direction = orthogonalised(matrix.grad.lerp(momentum, MOMENTUM))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(direction, alpha=group["lr"] * STEP_RMS * max(matrix.shape) ** 0.5)
