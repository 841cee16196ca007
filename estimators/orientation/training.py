"""Teaching the network from one sagittal recording, the paper's way or free-running."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.orientation.network import RATE_HZ, AngleNetwork, fit_network, layers
from legrig.estimators.training.windows import Windows

Stretch = tuple[Floats, Floats]
"""Angular velocity and the filter's angle, with no gap."""

# Replaying a movement slower or smaller gives another exact pair of rate and angle, so one subject stands
# for many. The added bias and the wrong start are what the network must learn to forget.
TEMPO = (0.6, 1.3)
AMPLITUDE = (0.25, 1.4)
BIAS_RAD_S = np.radians(1.0)
START_ERROR_RAD = np.radians(3.0)
WINDOWS, WINDOW_S = 64, 6.0
SELECTION_WINDOW_S = 20.0
MIN_STRETCH_S = 2.0
LEAST_SWING_RAD = np.radians(1.0)  # the standard deviation of an angle that can be learned from


def _varied(stretches: Sequence[Stretch], seconds: float, generator: np.random.Generator) -> Windows:
    lengths = np.array([len(rates) for rates, _ in stretches])
    samples = min(round(seconds * RATE_HZ), int((lengths.max() - 2) / TEMPO[1]))
    room = np.maximum(lengths - 1 - samples * TEMPO[1], 0)
    splines = [CubicSpline(np.arange(len(one[0])), np.column_stack(one)) for one in stretches]
    windows = []
    for index in generator.choice(len(stretches), WINDOWS, p=room / room.sum()):
        tempo, amplitude = generator.uniform(*TEMPO), np.exp(generator.uniform(*np.log(AMPLITUDE)))
        first = generator.uniform(0, lengths[index] - 1 - samples * tempo)
        replayed = splines[index](first + tempo * np.arange(samples + 1))
        windows.append(replayed * (amplitude * tempo, amplitude))
    rates, angles = np.moveaxis(np.array(windows), -1, 0)
    biased_rates = rates[:, 1:] + generator.normal(0, BIAS_RAD_S, (WINDOWS, 1))
    wrong_previous = angles[:, :-1] + generator.normal(0, START_ERROR_RAD, (WINDOWS, 1))
    return Windows(np.dstack([biased_rates, wrong_previous]), angles[:, 1:, None])


def _as_recorded(stretches: Sequence[Stretch]) -> Windows:
    """The stretches end to end, as one window."""
    inputs = np.concatenate([np.column_stack([rates[1:], angles[:-1]]) for rates, angles in stretches])
    targets = np.concatenate([angles[1:] for _, angles in stretches])
    return Windows(inputs[None], targets[None, :, None])


def _free_running_error(network: AngleNetwork, windows: Windows) -> float:
    rates, previous = windows.inputs.T
    return windows.score(lambda _: network.run(rates, previous[0]).T[..., None])


def train_network(
    stretches: Sequence[Stretch],
    *,
    integrating: bool,
    neurons: int,
    iterations: int,
    restarts: int,
    seed: int,
    progress: Callable[[float], None] = lambda fraction: None,
) -> AngleNetwork:
    """The restart that runs freely with the least error on long stretches of the training data."""
    stretches = [one for one in stretches if len(one[0]) >= MIN_STRETCH_S * RATE_HZ]
    if not stretches:
        raise InputError(f"training needs at least {MIN_STRETCH_S:g} s of unbroken walking.")
    if max(angles.std() for _, angles in stretches) < LEAST_SWING_RAD:
        raise InputError("the IMU hardly turns, so there is nothing to learn. Give a recording of walking.")
    generator = np.random.default_rng(seed)
    if integrating:
        training = _varied(stretches, WINDOW_S, generator)
        check = _varied(stretches, SELECTION_WINDOW_S, generator)
    else:
        training = _as_recorded(stretches)
        check = _as_recorded([max(stretches, key=lambda one: len(one[0]))])
    networks = []
    for restart in range(restarts):
        weights = layers(neurons).random_weights(generator)
        weights["output_weight"] *= 0.01
        weights["output_bias"] *= 0.01
        networks.append(fit_network(AngleNetwork(weights, integrating), training, iterations))
        progress((restart + 1) / restarts)
    return min(networks, key=lambda network: _free_running_error(network, check))
