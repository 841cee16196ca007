"""The NARX network of Tham et al. (2023), which gives an angle from its angular velocity alone, and its training.

    paper's form:       θ(k) = N(k)
    integrating form:   θ(k) = θ(k-1) + T [(ω(k) + ω(k-1)) / 2 + N(k)]

    N(k) = w₂ tanh(W₁ [ω(k), ω(k-1), ω(k-4), ω(k-8), ω(k-16), θ(k-1)] + b₁) + b₂

Angles are in rad and rates in rad/s, at 100 Hz. Series are (samples, runs).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.networks.narx import NarxNetwork
from legrig.estimators.networks.recurrence import Weights
from legrig.estimators.orientation.complementary import turns_per_sample
from legrig.estimators.training.levenberg_marquardt import LmSchedule, levenberg_marquardt
from legrig.estimators.training.windows import Windows

RATE_HZ = 100.0
DELAYS = np.array([0, 1, 4, 8, 16])
PAPER_SCHEDULE = LmSchedule(damping=0.005, decrease=0.4, increase=10, weight_decay=1e-3, bayesian=True)
SCORED_EVERY = 4  # free-running errors of neighbouring samples are nearly the same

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


def layers(neurons: int) -> NarxNetwork:
    """N as a static map. The delays and the feedback are wired here."""
    return NarxNetwork(inputs=len(DELAYS) + 1, outputs=1, hidden=neurons, input_delays=1, output_delays=0)


def _delayed(rates: Floats) -> Floats:
    return np.moveaxis(rates[np.maximum(np.arange(len(rates))[:, None] - DELAYS, 0)], 1, 2)


@dataclass(frozen=True)
class AngleNetwork:
    """The weights of N, in the integrating form or the paper's."""

    weights: Weights
    integrating: bool

    def _drive(self, delayed: Floats) -> Floats:
        return delayed @ self.weights["hidden_weight"][:-1] + self.weights["hidden_bias"]

    def _advance(self, drive: Floats, turn: Floats, angle: Floats) -> Floats:
        hidden = np.tanh(drive + angle[..., None] * self.weights["hidden_weight"][-1])
        output = hidden @ self.weights["output_weight"][:, 0] + self.weights["output_bias"]
        return angle + turn + output / RATE_HZ if self.integrating else output

    def run(self, rates: Floats, start: Floats | float = 0.0) -> Floats:
        """Free-running: the angle fed back is its own."""
        angles = np.empty_like(rates)
        angle = np.broadcast_to(start, rates.shape[1:])
        turns = turns_per_sample(rates, RATE_HZ)
        for now, drive in enumerate(self._drive(_delayed(rates))):
            angle = angles[now] = self._advance(drive, turns[now], angle)
        return angles

    def one_step(self, rates: Floats, previous: Floats) -> Floats:
        """Given the angle one sample earlier, which a gyroscope alone cannot supply."""
        return self._advance(self._drive(_delayed(rates)), turns_per_sample(rates, RATE_HZ), previous)

    def stepper(self, start: Floats) -> Callable[[Floats], Floats]:
        """`run`, one sample of rates at a time."""
        angle, history = start, np.empty((0, *start.shape))

        def step(rates: Floats) -> Floats:
            nonlocal angle, history
            past = history[:-1] if len(history) else np.broadcast_to(rates, (DELAYS[-1], *rates.shape))
            history = np.concatenate([rates[None], past])
            drive = self._drive(np.moveaxis(history[DELAYS], 0, -1))
            angle = self._advance(drive, turns_per_sample(history[1::-1], RATE_HZ)[1], angle)
            return angle

        return step

    def jacobian(self, rates: Floats, previous: Floats, *, free_running: bool) -> np.ndarray:
        """Of the angles with respect to the flattened weights: (samples, runs, weights)."""
        regressors = np.concatenate([_delayed(rates), previous[..., None]], axis=-1)
        static = layers(len(self.weights["hidden_bias"]))
        scale = 1 / RATE_HZ if self.integrating else 1.0
        direct = static.jacobian(self.weights, regressors, free_running=False)
        jacobian = scale * direct[:, :, 0].astype(float)
        if free_running:
            by_drive = jacobian[..., self.weights["hidden_weight"].size :][..., : static.hidden]
            carried = self.integrating + by_drive @ self.weights["hidden_weight"][-1]
            for now in range(1, len(rates)):
                jacobian[now] += carried[now, :, None] * jacobian[now - 1]
        return jacobian


def fit_network(network: AngleNetwork, windows: Windows, iterations: int) -> AngleNetwork:
    """Levenberg-Marquardt with Bayesian regularisation, on the schedule of the paper's Table 2.

    The windows' inputs are the rate and the angle one sample earlier, and their target is the angle. The
    integrating form runs freely, from each window's first earlier angle. The paper's form is given them all.
    """
    rates, true_previous = windows.inputs.T
    (true_angles,) = windows.targets.T
    free_running = network.integrating
    static = layers(len(network.weights["hidden_bias"]))
    scored = slice(None, None, SCORED_EVERY if free_running else 1)

    def with_weights(parameters: Floats) -> AngleNetwork:
        return replace(network, weights=static.unflatten(parameters))

    def outputs(parameters: Floats) -> Floats:
        if free_running:
            return with_weights(parameters).run(rates, true_previous[0])
        return with_weights(parameters).one_step(rates, true_previous)

    def errors(angles: Floats) -> Floats:
        return (angles - true_angles)[scored].ravel()

    def linearise(parameters: Floats) -> Iterator[tuple[Floats, np.ndarray]]:
        angles = outputs(parameters)
        previous = np.concatenate([true_previous[:1], angles[:-1]]) if free_running else true_previous
        jacobian = with_weights(parameters).jacobian(rates, previous, free_running=free_running)
        yield errors(angles), jacobian[scored].reshape(-1, len(parameters))

    first = static.flatten(network.weights)
    schedule = replace(PAPER_SCHEDULE, iterations=iterations)
    solution = levenberg_marquardt(first, lambda parameters: errors(outputs(parameters)), linearise, schedule)
    return with_weights(solution.parameters)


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
