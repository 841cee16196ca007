"""The fitted stride for any speed and wearer.

Fits are made on a grid and blended, so a speed ramp or a thousand drawn masses need only a few.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.speeds import TREND_SPEEDS_M_S, template_at
from legrig.gaitdata.template import GaitTemplate
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.contact import nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.reference.fit import PHASES, FittedRig, Reference, fit_reference, human_motion
from legrig.simulator.reference.limits import check_walkable, motion_bounds
from legrig.simulator.run import Run
from legrig.simulator.settings.common import FASTEST_M_S, SLOWEST_WALK_M_S

SPEED_GRID_M_S = 0.05
# Each person needs fits of their own, so their grid is coarser.
PERSON_SPEED_GRID_M_S = 0.2
MASS_GRID_KG = 6.0


class Grid(NamedTuple):
    """Nodes at `origin` and every `spacing` either side of it, and at `extra`. Those past a limit move onto it."""

    spacing: float
    origin: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf
    extra: tuple[float, ...] = ()

    def enclosing(self, low: float, high: float) -> list[float]:
        """The fewest nodes that enclose the range, in rising order."""
        first = math.floor((low - self.origin) / self.spacing + 1e-9)
        last = math.ceil((high - self.origin) / self.spacing - 1e-9)
        even = (round(self.origin + index * self.spacing, 9) for index in range(first, last + 1))
        nodes = [min(max(node, self.lowest), self.highest) for node in even]
        nodes = sorted({*nodes, *(node for node in self.extra if nodes[0] < node < nodes[-1])})
        below = max((node for node in nodes if node <= low), default=nodes[0])
        above = min((node for node in nodes if node >= high), default=nodes[-1])
        return [node for node in nodes if below <= node <= above]

    def shares(self, value: float) -> list[tuple[float, float]]:
        """The one or two nodes from which `value` is blended, each with its share."""
        nodes = self.enclosing(value, value)
        shares = [float(np.interp(value, nodes, only_this)) for only_this in np.eye(len(nodes))]
        return [(node, share) for node, share in zip(nodes, shares, strict=True) if share]


class _Gait(NamedTuple):
    """Whose gait a run follows: the user's own template, else a person's, else the built-in one."""

    own: GaitTemplate | None
    person: str | None
    speed_trend: str


def _gait_of(run: Run) -> _Gait:
    return _Gait(run.template, run.settings.gait.person, run.settings.gait.speed_trend)


@cache
def _shipped_template(person: str | None, speed_trend: str, speed_m_s: float) -> GaitTemplate:
    if person:
        return person_named(person).template_at(speed_m_s)
    return template_at(speed_m_s, square_root_trend() if speed_trend == "square-root" else None)


def template_of(run: Run, speed_m_s: float) -> GaitTemplate:
    """The human stride behind this run's reference at a speed. The user's own is the same at every speed."""
    gait = run.settings.gait
    return run.template or _shipped_template(gait.person, gait.speed_trend, speed_m_s)


def speed_grid(person: str | None) -> Grid:
    """The speeds at which a gait is fitted. A person's usual speed is one of them, so it needs a single fit."""
    if not person:
        return Grid(SPEED_GRID_M_S)
    usual_m_s = person_named(person).usual_speed_m_s
    # With a node where the trend ends, the slow stride has no share in any faster one.
    return Grid(PERSON_SPEED_GRID_M_S, usual_m_s, SLOWEST_WALK_M_S, FASTEST_M_S, extra=TREND_SPEEDS_M_S[:1])


def _mass_grid(person: str | None) -> Grid:
    return Grid(MASS_GRID_KG, person_named(person).mass_kg if person else 0.0)


def first_speed_m_s(run: Run) -> float:
    """The belt's speed at the start: the recording's, or `gait.speed`."""
    return run.template.speed_m_s if run.template else run.settings.gait.speed


@lru_cache(maxsize=512)
def _blend(gait: _Gait, speed_m_s: float, mass_kg: float, rig: FittedRig, foot_rolls: bool) -> Reference:
    own, person, speed_trend = gait
    if own:
        templates = [(own, 1.0)]
    else:
        speeds = speed_grid(person).shares(speed_m_s)
        templates = [(_shipped_template(person, speed_trend, node), share) for node, share in speeds]
    parts = [
        (fit_reference(template, mass_node, rig), speed_share * mass_share)
        for template, speed_share in templates
        for mass_node, mass_share in _mass_grid(person).shares(mass_kg)
    ]
    # One recorded stride serves other speeds by its cadence alone, which keeps the foot from slipping.
    stretch = own.speed_m_s / speed_m_s if own else 1.0
    series = sum((fit.series * share for fit, share in parts), start=0 * parts[0][0].series)
    period_s = stretch * sum(fit.period_s * share for fit, share in parts)
    # Blended angles cover the blended stride length, which is up to 2 % less than the blended period gives.
    # A foot of points slides that far with little force at ordinary speeds, and keeps its published periods there.
    if len(templates) > 1 and (foot_rolls or speed_m_s < TREND_SPEEDS_M_S[0]):
        period_s = sum(share * each.period_s * each.speed_m_s for each, share in templates) / speed_m_s
    return Reference(period_s, series)


@lru_cache(maxsize=512)
def _check_drives(
    template: GaitTemplate, speed_m_s: float, rig: FittedRig, drives: tuple[Drive, ...]
) -> None:
    q = evaluate_series(human_motion(template, rig), PHASES)
    check_walkable(q, template.period_s * template.speed_m_s / speed_m_s, speed_m_s, drives)


def reference_at(run: Run, speed_m_s: float, *, within_limits: bool = True) -> Reference:
    """Return the stride for this run's wearer, rig and nominal belt at any speed.

    A gait that is beyond the drives' range or speed is refused. `within_limits=False` ignores those limits.
    """
    if run.stride:
        return Reference(run.stride.period_s * first_speed_m_s(run) / speed_m_s, run.stride.series)
    settings = run.settings
    bounds = motion_bounds(nominal_drives(settings)) if within_limits else None
    rig = FittedRig(tuple(geometry_of(settings.robot)), tuple(nominal_surface(settings)), bounds)
    if bounds:
        _check_drives(template_of(run, speed_m_s), speed_m_s, rig, nominal_drives(settings))
    return _blend(
        _gait_of(run), speed_m_s, settings.robot.wearer_mass_kg, rig, settings.robot.foot == "rolling"
    )
