"""Recorded strides as closed loops, so that a single overground stride can be walked for any length of time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.series import Series
from legrig.estimators.people.motion import VELOCITIES
from legrig.gaitdata.events import contacts
from legrig.gaitdata.strides import Stride

POINTS = 256
TOE_OFF_PHASE = 0.625
LARGEST_MISMATCH_RAD = np.radians(15)  # between a stride's two ends: more, and a gap has cut it short
# A series counts as this power of its number of strides, so that one long walk does not drown many short ones.
COUNT_POWER = 0.5


def phase_at(elapsed_share: Floats, stance_share: Floats | float) -> Floats:
    """The share of a stride's time to a phase that is linear in stance and in swing, with `TOE_OFF_PHASE` between."""
    in_stance = np.minimum(elapsed_share / stance_share, 1)
    in_swing = np.maximum(elapsed_share - stance_share, 0) / (1 - stance_share)
    return TOE_OFF_PHASE * in_stance + (1 - TOE_OFF_PHASE) * in_swing


def whole_strides(vertical: Floats, rate_hz: float) -> Iterator[Stride]:
    """The strides in a target that is NaN outside clean ones. One that the series' end cuts is left out."""
    found = contacts(np.nan_to_num(vertical), rate_hz)
    ends = np.union1d([start for start, _ in found], np.flatnonzero(np.isnan(vertical))).astype(int)
    for start, toe_off in found:
        later = ends[ends >= toe_off]
        if len(later) and later[0] > toe_off:
            yield Stride(start, toe_off, int(later[0]))


def _rows_at_phases(stride: Stride) -> Floats:
    """(`POINTS`,): the fractional sample at each evenly spaced phase. It undoes `phase_at`."""
    return np.interp(np.arange(POINTS) / POINTS, [0, TOE_OFF_PHASE, 1], stride)


@dataclass(frozen=True)
class StrideBank:
    """Strides on one grid of `POINTS` phases from heel strike, with toe-off at `TOE_OFF_PHASE`."""

    angles: Floats
    """(strides, `POINTS`, joints) in rad, about their means. A thigh that was not recorded is zero."""
    force_bw: Floats
    """(strides, `POINTS`), vertical."""
    period_s: Floats
    stance_share: Floats
    chance: Floats
    """(strides,): how often each is to be drawn. They add up to 1."""

    @classmethod
    def of(cls, series: list[Series]) -> Self:
        """Every whole stride of series that hold `motion.INPUTS` and `fz_bw`."""
        rows = []
        for one in series:
            loops = list(_loops(one))
            rows += [(*loop, len(loops) ** (COUNT_POWER - 1)) for loop in loops]
        if not rows:
            raise InputError(
                "the training part holds no whole stride. Give longer trials, or a larger first share in --split."
            )
        angles, force_bw, period_s, stance_share, weight = map(np.array, zip(*rows, strict=True))
        return cls(angles, force_bw, period_s, stance_share, weight / weight.sum())


def _loops(series: Series) -> Iterator[tuple[Floats, Floats, float, float]]:
    """The angles, force, period and stance share of each stride. A ramp makes the angles' ends meet."""
    vertical = series.targets[:, series.output_names.index("fz_bw")]
    samples = np.arange(len(vertical))
    angles_at = CubicSpline(samples, np.cumsum(series.inputs[:, VELOCITIES], axis=0) / series.rate_hz)
    for stride in whole_strides(vertical, series.rate_hz):
        mismatch = angles_at(stride.stop) - angles_at(stride.start)
        if np.abs(mismatch).max() > LARGEST_MISMATCH_RAD:
            continue
        rows = _rows_at_phases(stride)
        angles = angles_at(rows) - np.outer((rows - stride.start) / stride.samples, mismatch)
        own = slice(stride.start, stride.stop)
        force_bw = np.interp(rows, samples[own], vertical[own], period=stride.samples)
        yield angles - angles.mean(axis=0), force_bw, stride.samples / series.rate_hz, stride.stance_share
