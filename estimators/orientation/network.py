"""The NARX network of Tham et al. (2023): one plane's angle from its angular velocity alone.

    paper's form:       θ(k) = N(k)
    integrating form:   θ(k) = θ(k-1) + T [(ω(k) + ω(k-1)) / 2 + N(k)]

    N(k) = w₂ tanh(W₁ [ω(k), ω(k-1), ω(k-4), ω(k-8), ω(k-16), θ(k-1)] + b₁) + b₂

Angles are in rad and rates in rad/s, at 100 Hz. Series are (samples, runs).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.networks.narx import NarxNetwork
from legrig.estimators.networks.recurrence import Weights
from legrig.estimators.orientation.complementary import turns_per_sample
from legrig.estimators.training.levenberg_marquardt import LmSchedule, levenberg_marquardt
from legrig.estimators.training.windows import Windows

RATE_HZ = 100.0
DELAYS = np.array([0, 1, 4, 8, 16])
PAPER_SCHEDULE = LmSchedule(damping=0.005, decrease=0.4, increase=10, weight_decay=1e-3, bayesian=True)
SCORED_EVERY = 4  # free-running errors of neighbouring samples are nearly the same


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
