"""A model's efforts beside the logged ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats
from legrig.identifying.equations import Equations
from legrig.identifying.regression import Values
from legrig.simulator.channels import JOINTS


@dataclass(frozen=True)
class Prediction:
    """Efforts within the fit's band, (rows, 4) each, in the log's own units; zero for a joint that has none."""

    name: str
    time_s: Floats
    logged: Floats
    fitted: Floats
    start: Floats
    """By the scenario that the fit started from."""


def predict(equations: Equations, fitted: Values, start: Values) -> Prediction:
    """From the track's motion and load alone, with those two sets of values."""
    logged, by_fit = equations.compare(fitted)
    logged_then, by_start = equations.compare(start)
    # The two differ a little in when they take the logged effort, so each keeps its own error.
    return Prediction(equations.track.name, equations.time_s, logged, by_fit, by_start + logged - logged_then)


def error_shares(predictions: Sequence[Prediction], model: str = "fitted") -> dict[str, float]:
    """For each joint, the RMS error of `fitted` or `start` over the standard deviation of the logged effort."""
    error = np.zeros(len(JOINTS))
    swing = np.zeros(len(JOINTS))
    for each in predictions:
        if len(each.time_s) > 1:
            error += np.sum((getattr(each, model) - each.logged) ** 2, axis=0)
            swing += len(each.time_s) * each.logged.var(axis=0)
    return {joint: float(np.sqrt(error[j] / swing[j])) for j, joint in enumerate(JOINTS) if swing[j] > 0}
