"""Fitting a NARX network to windows by Levenberg-Marquardt."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.networks.narx import NarxNetwork
from legrig.estimators.networks.recurrence import Weights, unroll
from legrig.estimators.training.levenberg_marquardt import LmSchedule, levenberg_marquardt
from legrig.estimators.training.windows import Windows

BLOCK_ELEMENTS = 2**21  # of the Jacobian at a time, so that memory does not grow with the data


def fit_by_levenberg_marquardt(
    network: NarxNetwork,
    weights: Weights,
    training: Windows,
    schedule: LmSchedule,
    *,
    fed_back: Floats | None = None,
    validation: Windows | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Weights:
    """Minimise the free-running error or, given past outputs in `fed_back`, the teacher-forced one."""

    def run(parameters: Floats, inputs: Floats, truth: Floats | None = None) -> Floats:
        current = network.unflatten(parameters)
        if truth is None:
            return unroll(np, network, current, inputs)
        return network.teacher_forced(current, inputs, truth)

    def linearise(parameters: Floats) -> Iterator[tuple[Floats, np.ndarray]]:
        outputs = run(parameters, training.inputs, fed_back)
        current = network.unflatten(parameters)
        past = outputs if fed_back is None else fed_back
        block = max(BLOCK_ELEMENTS // (outputs[0].size * len(parameters)), 8)
        for first in range(0, len(outputs), block):
            rows = slice(first, first + block)
            regressors = network.regressors(training.inputs[rows], past[rows])
            jacobian = network.jacobian(current, regressors, free_running=fed_back is None)
            known = ~np.isnan(training.targets[rows])
            yield (outputs[rows] - training.targets[rows])[known], jacobian[known]

    def errors(parameters: Floats) -> Floats:
        return training.errors(run(parameters, training.inputs, fed_back))

    validate = (lambda parameters: validation.score(partial(run, parameters))) if validation else None
    solution = levenberg_marquardt(network.flatten(weights), errors, linearise, schedule, validate, progress)
    return network.unflatten(solution.parameters)
