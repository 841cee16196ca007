"""The reference and the belt reach the kernel as knots, one a sample, and are interpolated at each tick.

A knot is (3, `SIGNALS.size`): the value of each signal and its first two time derivatives.
"""

import casadi as ca
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.settings import SAMPLE_PERIOD_S

SIGNALS = Layout(
    {"q": len(JOINTS), "wrench": 3, "wrench_human": 3, "belt_height": 1, "belt_speed": 1, "phase": 1}
)
KNOT_SIZE = 3 * SIGNALS.size

# Sixth-order central differences. They make the derivatives agree with the values, however those were made.
MARGIN = 3
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / (60 * SAMPLE_PERIOD_S)
_CURVATURE = np.array([2, -27, 270, -490, 270, -27, 2]) / (180 * SAMPLE_PERIOD_S**2)
_STENCILS = np.array([np.eye(2 * MARGIN + 1)[MARGIN], _SLOPE, _CURVATURE])


def knots_from_values(values: Floats) -> Floats:
    """(samples + 2 MARGIN, signals) to (samples, 3, signals)."""
    values = np.ascontiguousarray(values)
    shape = len(values) - 2 * MARGIN, 2 * MARGIN + 1, values.shape[1]
    return _STENCILS @ np.ndarray(shape, float, values, strides=(values.strides[0], *values.strides))


def knots_of_each(values: Floats) -> Floats:
    """(samples + 2 MARGIN, runs) to (samples, runs, 3). No run's round-off depends on how many there are."""
    windows = sliding_window_view(np.ascontiguousarray(values.T), 2 * MARGIN + 1, axis=1)
    return (windows @ _STENCILS.T).swapaxes(0, 1)


def interpolate(start: ca.SX, end: ca.SX, share: ca.SX) -> list[dict[str, ca.SX]]:
    """Quintic Hermite value, slope and curvature of each signal, `share` of the way between two knots."""
    x = ca.SX.sym("x")

    def weights_of_near_end(x: ca.SX, period_s: float) -> list[ca.SX]:
        far = (1 - x) * (1 - x) * (1 - x)
        return [
            far * (1 + x * (3 + 6 * x)),
            far * x * (1 + 3 * x) * period_s,
            far * x * x * (period_s**2 / 2),
        ]

    weights = ca.vertcat(
        *weights_of_near_end(x, SAMPLE_PERIOD_S), *weights_of_near_end(1 - x, -SAMPLE_PERIOD_S)
    )
    table = ca.reshape(ca.vertcat(start, end), SIGNALS.size, 6)
    orders = []
    for _ in range(3):
        values = table @ ca.substitute(weights, x, share)
        orders.append({name: values[span] for name, span in SIGNALS.slices.items()})
        weights = ca.jacobian(weights, x) * (1 / SAMPLE_PERIOD_S)
    return orders
