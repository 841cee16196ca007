"""How far a predicted change of stride is from a measured one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.speeds import MeasuredGait, SpeedTrend, from_vector
from legrig.gaitdata.template import GaitTemplate

PHASE = np.arange(100) / 100
CURVES = ("Thigh (deg)", "Knee (deg)", "Ankle (deg)", "Fx (% BW)", "Fz (% BW)")


class Stride(NamedTuple):
    """A stride, or the change between two, in the units of the tables."""

    period_percent: float
    """100 times the logarithm of the period, so that a change is in per cent."""
    curves: Floats
    """(`PHASE`, `CURVES`)."""

    def minus(self, other: "Stride") -> "Stride":
        """The change from `other` to this."""
        return Stride(self.period_percent - other.period_percent, self.curves - other.curves)


def stride_of(template: GaitTemplate) -> Stride:
    """Its period, its three angles and its two forces."""
    _, *angles = np.degrees(evaluate_series(template.joints, PHASE)).T
    *forces, _ = 100 * evaluate_series(template.wrench_per_weight, PHASE).T
    return Stride(100 * np.log(template.period_s), np.column_stack([*angles, *forces]))


def carried(gait: MeasuredGait, trend: SpeedTrend, speed_m_s: float) -> Stride:
    """The stride at a speed that the trend predicts from the slower measured one alone."""
    slow, _ = gait.vectors
    (distance,) = np.diff(trend.scale(np.array([gait.slow.speed_m_s, speed_m_s])))
    return stride_of(from_vector(slow + distance * trend.change, speed_m_s, gait.slow.source))


def rms_row(gaps: Sequence[Stride]) -> dict[str, float]:
    """The RMS of each quantity over these gaps, under its heading."""
    period = np.sqrt(np.mean([gap.period_percent**2 for gap in gaps]))
    curves = np.sqrt(np.mean([gap.curves**2 for gap in gaps], axis=(0, 1)))
    return {"Period (%)": float(period), **dict(zip(CURVES, curves.tolist(), strict=True))}
