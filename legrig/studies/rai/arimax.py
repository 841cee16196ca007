"""The linear baseline: ARIMAX, fitted by extended least squares (regress, re-estimate e, repeat).

With w the angle differenced d times and x the other joints,
    w[t] = c + Σ a[i] w[t-i] + Σ b[j]·x[t-j] + Σ m[i] e[t-i] + e[t],    i from 1, j from the lead.
It sees the same window as the networks. Its orders and the ridge on b are chosen on validation data.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.signal import lfilter

from legrig.core.arrays import Floats
from legrig.estimators.joint_reference.family import hold_last_known
from legrig.estimators.models.series import Series
from legrig.gaitdata.metrics import rms_error

REFITS = 6
# Up to where the other joints hardly count, which can be best for a person unlike those in training.
RIDGES = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)


@dataclass(frozen=True)
class ArimaxOrders:
    """The number of terms in a, the differences d, the terms in m and in b, the ridge on b, and b's first lag."""

    autoregressive: int
    differences: int
    moving_average: int
    input_lags: int
    ridge: float
    lead: int = 0


def _lagged(values: Floats, lags: int, first: int = 1) -> Floats:
    """Row t holds `lags` rows from t - `first` backward, with the first row held before the start."""
    rows = np.arange(len(values))[:, None] - np.arange(first, first + lags)
    return values[rows.clip(0)].reshape(len(values), -1)


def _design(series: Series, orders: ArimaxOrders) -> tuple[Floats, Floats]:
    """w, and the columns: its lags, a constant, the inputs' lags."""
    angle = hold_last_known(series.targets)[:, 0]
    inputs = series.inputs
    if orders.differences:
        angle = np.diff(angle, prepend=angle[0])
        inputs = np.diff(inputs, axis=0, prepend=inputs[:1])
    own_past = _lagged(angle, orders.autoregressive)
    other_joints = _lagged(inputs, orders.input_lags, orders.lead)
    return angle, np.column_stack([own_past, np.ones(len(angle)), other_joints])


@dataclass(frozen=True)
class Arimax:
    """For series with one target. `coefficients` is a, c and b in that order, and `moving_average` is m."""

    orders: ArimaxOrders
    coefficients: Floats
    moving_average: Floats

    @classmethod
    def fit(cls, training: list[Series], orders: ArimaxOrders) -> "Arimax":
        """Least squares without m, then `REFITS` times with the last fit's innovations as further columns."""
        changes, designs = zip(*(_design(series, orders) for series in training), strict=True)
        known = ~np.isnan(np.concatenate([series.targets[:, 0] for series in training]))
        design, wanted = np.concatenate(designs)[known], np.concatenate(changes)[known]
        on_inputs = np.arange(design.shape[1]) > orders.autoregressive
        ridge = on_inputs * orders.ridge * len(design) * design.var(axis=0)
        gram = design.T @ design + np.diag(1e-12 + ridge)
        model = cls(orders, np.linalg.solve(gram, wanted @ design), np.zeros(0))
        for _ in range(REFITS if orders.moving_average else 0):
            errors = map(model._innovations, changes, designs)
            past = np.concatenate([_lagged(error, orders.moving_average) for error in errors])[known]
            cross = design.T @ past
            extended = np.block([[gram, cross], [cross.T, past.T @ past]])
            solution = np.linalg.solve(extended, np.r_[wanted @ design, wanted @ past])
            # Beyond ±1 the innovations of an MA(1) could not be recovered.
            model = cls(orders, solution[: len(gram)], solution[len(gram) :].clip(-0.95, 0.95))
        return model

    def _innovations(self, change: Floats, design: Floats) -> Floats:
        return lfilter([1], [1, *self.moving_average], change - design @ self.coefficients)

    def with_true_history(self, series: Series) -> Floats:
        """(frames, 1) in radians: each angle predicted from the true ones before it."""
        errors = self._innovations(*_design(series, self.orders))
        return hold_last_known(series.targets) - errors[:, None]

    def with_own_history(self, series: Series, first_angle: float) -> Floats:
        """(frames, 1) in radians: running freely from `first_angle`, with no innovations."""
        count = self.orders.autoregressive
        _, design = _design(series, self.orders)
        drive = design[:, count:] @ self.coefficients[count:]
        poles = [1, *-self.coefficients[:count]]
        if self.orders.differences:
            return first_angle + np.cumsum(lfilter([1], poles, drive))[:, None]
        return first_angle + lfilter([1], poles, drive - first_angle * sum(poles))[:, None]


def select(training: list[Series], validation: list[Series], frames: int, lead: int) -> tuple[Arimax, Arimax]:
    """The best on the validation data with the true history, and the best with its own."""
    grid = product({2, frames - 1}, (0, 1), (0, 1), {2, frames - 1}, RIDGES)
    models = [Arimax.fit(training, ArimaxOrders(*orders, lead)) for orders in grid]
    measured = np.concatenate([series.targets[frames:] for series in validation])
    mean = float(np.nanmean(np.concatenate([series.targets for series in training])))

    def error(angles: list[Floats]) -> float:
        predicted = np.concatenate([one[frames:] for one in angles])
        return float(np.nan_to_num(rms_error(predicted, measured), nan=np.inf))

    with np.errstate(over="ignore", invalid="ignore"):  # an unstable candidate just loses
        return (
            min(models, key=lambda model: error([model.with_true_history(one) for one in validation])),
            min(models, key=lambda model: error([model.with_own_history(one, mean) for one in validation])),
        )
