"""Whether a steady walk rings: the simulator's own test, and three signs that come sooner or that it can miss.

None of them counts the switches of a state machine or the steps of an estimator.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from legrig.controllers.registry import LAWS
from legrig.core.arrays import Floats
from legrig.execution.runner import LabelledRun, Runner
from legrig.execution.tasks import exclusively
from legrig.scenarios.assembly import scenario_of
from legrig.scenarios.rate_check import LEAST_GROWTH_PER_S, fastest_mode
from legrig.tuning.laws import has_prosthesis_law

WORST_RINGING = 100.0
# Chatter over effort. It is 2 for a command that flips at every tick, and about 0.1 for a state machine's.
_FLIPPING = 0.5
_FOR_RINGING_THROUGHOUT = 10.0
_GROWTH_SCALE_PER_S = 20.0


class Tolerance(NamedTuple):
    """How far a walk may go towards ringing."""

    chatter: float
    """The factor by which its chatter may pass that of the same gains with nothing added."""
    effort: float
    """The same for its effort."""
    growth_per_s: float
    """Of the fastest linear mode with the foot in the air."""


USUAL = Tolerance(chatter=2.0, effort=1.25, growth_per_s=LEAST_GROWTH_PER_S)
STRICT = Tolerance(chatter=1.7, effort=1.2, growth_per_s=LEAST_GROWTH_PER_S / 2)
"""For the search, which probes only a few delays."""


def _walked_signs(results: pd.DataFrame, length: int, tolerance: Tolerance) -> Floats:
    columns = ("ringing_share", "chatter_share", "effort_share")
    share, chatter, effort = (results[name].to_numpy().reshape(-1, length) for name in columns)
    chatter = chatter + 1e-12
    effort = effort + 1e-12
    signs = (
        (share > 0) + _FOR_RINGING_THROUGHOUT * share,
        chatter / chatter[:, :1] / tolerance.chatter,
        effort / effort[:, :1] / tolerance.effort,
        chatter / effort / _FLIPPING,
    )
    # A walk that stopped early has NaN. If it is a series' first, that says nothing about the others.
    return np.where(np.isnan(share), WORST_RINGING, np.fmax.reduce(signs))


def _linear_sign(run: LabelledRun, tolerance: Tolerance) -> float:
    """A walk with no noise can be too short, or too clean, for a growing mode to show in it."""
    steady = scenario_of(run.run)
    if steady.controller.law not in LAWS or has_prosthesis_law(steady):
        return 0.0
    excess_per_s = fastest_mode(steady).growth_per_s - tolerance.growth_per_s
    return float(np.exp(excess_per_s / _GROWTH_SCALE_PER_S))


def ringing(
    runner: Runner, series: Sequence[Sequence[LabelledRun]], results: pd.DataFrame, tolerance: Tolerance
) -> Floats:
    """(series, walks), from the `results` of equally long series of steady walks. Above 1, a walk rings.

    A series has one set of gains and begins with nothing added. The figure is the largest of several signs, each
    over its threshold, so that it also tells a search which way is better. It is `WORST_RINGING` at most.
    """
    signs = _walked_signs(results, len(series[0]), tolerance)
    if runner.controller is None:
        with exclusively():
            for row, place in np.argwhere(signs <= 1):
                signs[row, place] = max(signs[row, place], _linear_sign(series[row][place], tolerance))
    return signs.clip(max=WORST_RINGING)
