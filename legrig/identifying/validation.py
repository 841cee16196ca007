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
    """Efforts within the fit's band, (rows, 4) each, in the log's own units; NaN for a joint at rest or with none."""

    name: str
    time_s: Floats
    logged: Floats
    fitted: Floats
    start: Floats
    """By the scenario that the fit started from."""


def predict(equations: Equations, fitted: Values, start: Values) -> Prediction:
    """From the track's motion and load alone, with those two sets of values."""
    logged, by_fit = equations.shown_rows(fitted)
    logged_then, by_start = equations.shown_rows(start)
    # The two differ a little in when they take the logged effort, so each keeps its own error.
    return Prediction(equations.track.name, equations.time_s, logged, by_fit, by_start + logged - logged_then)


def error_shares(predictions: Sequence[Prediction], model: str = "fitted") -> dict[str, float]:
    """For each joint, the RMS error of `fitted` or `start` over the standard deviation of the logged effort."""
    shares = {}
    for index, joint in enumerate(JOINTS):
        error = swing = 0.0
        for each in predictions:
            rows = ~np.isnan(each.logged[:, index])
            if rows.sum() > 1:
                error += np.sum((getattr(each, model) - each.logged)[rows, index] ** 2)
                swing += rows.sum() * each.logged[rows, index].var()
        if swing > 0:
            shares[joint] = float(np.sqrt(error / swing))
    return shares
