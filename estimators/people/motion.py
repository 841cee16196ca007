"""The inputs of `best-people`. All are made from velocities, so no angle's zero can reach them."""

import numpy as np
from scipy.signal import lfilter

from legrig.core.arrays import Floats
from legrig.simulator.settings import SAMPLE_PERIOD_S

JOINTS = ("thigh", "knee", "ankle")
THIGH, KNEE, ANKLE = range(len(JOINTS))
INPUTS = (*(f"{joint}_velocity" for joint in JOINTS), *(f"{joint}_from_mean" for joint in JOINTS))
VELOCITIES = slice(0, len(JOINTS))
MEAN_MEMORY_S = 1.0


def motion_inputs(velocities: Floats) -> Floats:
    """(..., samples, `JOINTS`) in rad/s at 100 Hz to (..., samples, `INPUTS`), from the past alone.

    Each velocity is joined by its integral θ less the running mean of that, in rad:
    θ[n] - Σ wᵏ θ[n - k] / Σ wᵏ over k = 0 … n, with w = exp(-period / `MEAN_MEMORY_S`).
    """
    angles = np.cumsum(np.nan_to_num(velocities), axis=-2) * SAMPLE_PERIOD_S
    fading = [1, -np.exp(-SAMPLE_PERIOD_S / MEAN_MEMORY_S)]
    total_weight = lfilter([1], fading, np.ones(angles.shape[-2]))
    means = lfilter([1], fading, angles, axis=-2) / total_weight[:, None]
    return np.concatenate([velocities, angles - means], axis=-1)
