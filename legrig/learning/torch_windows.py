"""A dataset's runs as causal windows, for a torch `DataLoader`."""

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from legrig.core.arrays import Floats
from legrig.core.errors import InputError

FZ = 1  # its column in a wrench


class CausalWindows(Dataset[tuple[Tensor, Tensor]]):
    """Item i is float32 (length, sensors) readings, and the (3,) wrench at the last of them."""

    def __init__(self, readings: Floats, wrench: Floats, length: int, step: int) -> None:
        self._readings = readings
        self._wrench = wrench
        self._length = length
        samples = np.arange(readings.shape[1])
        last_gap = np.maximum.accumulate(np.where(np.isnan(readings).any(axis=2), samples, -1), axis=1)
        is_whole = samples - last_gap >= length
        is_on_step = (samples - (length - 1)) % step == 0
        self.ends = np.argwhere(is_whole & is_on_step & ~np.isnan(wrench[..., FZ]))
        """(windows, 2): each one's run, and its last sample."""
        if not len(self.ends):
            raise InputError(f"no run has {length} unbroken samples that end on a known force. Take fewer.")

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        run, last = self.ends[index]
        readings = self._readings[run, last + 1 - self._length : last + 1]
        wrench = self._wrench[run, last]
        return torch.tensor(readings, dtype=torch.float32), torch.tensor(wrench, dtype=torch.float32)
