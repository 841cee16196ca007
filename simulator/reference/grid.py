"""The fitted stride for any speed and wearer.

Fits are made on a grid and blended, so a speed ramp or a thousand drawn masses need only a few.
"""

import math
from functools import cache, lru_cache

from legrig.gaitdata.speeds import template_at
from legrig.gaitdata.template import GaitTemplate
from legrig.simulator.model.contact import nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.reference.fit import FittedRig, Reference, fit_reference, motion_bounds
from legrig.simulator.run import Run

SPEED_GRID_M_S = 0.05
MASS_GRID_KG = 6.0

_built_in_template = cache(template_at)


def grid_between(low: float, high: float, spacing: float) -> list[float]:
    """The fewest multiples of `spacing` that enclose the range."""
    first, last = math.floor(low / spacing + 1e-9), math.ceil(high / spacing - 1e-9)
    return [round(index * spacing, 9) for index in range(first, last + 1)]


def _neighbours(value: float, spacing: float) -> list[tuple[float, float]]:
    return [(node, 1 - abs(value - node) / spacing) for node in grid_between(value, value, spacing)]


def first_speed_m_s(run: Run) -> float:
    """The belt's speed at the start: the recording's, or `gait.speed`."""
    return run.template.speed_m_s if run.template else run.settings.gait.speed


@lru_cache(maxsize=512)
def _blend(own: GaitTemplate | None, speed_m_s: float, mass_kg: float, rig: FittedRig) -> Reference:
    if own:
        templates = [(own, 1.0)]
    else:
        speeds = _neighbours(speed_m_s, SPEED_GRID_M_S)
        templates = [(_built_in_template(node), share) for node, share in speeds]
    parts = [
        (fit_reference(template, mass_node, rig), speed_share * mass_share)
        for template, speed_share in templates
        for mass_node, mass_share in _neighbours(mass_kg, MASS_GRID_KG)
    ]
    # One recorded stride serves other speeds by its cadence alone, which keeps the foot from slipping.
    stretch = own.speed_m_s / speed_m_s if own else 1.0
    series = sum((fit.series * share for fit, share in parts), start=0 * parts[0][0].series)
    return Reference(stretch * sum(fit.period_s * share for fit, share in parts), series)


def reference_at(run: Run, speed_m_s: float, *, within_limits: bool = True) -> Reference:
    """The stride for this run's wearer, rig and nominal belt at any speed.

    `within_limits=False` ignores the drives' speed and range, which shows what they cost.
    """
    settings = run.settings
    bounds = motion_bounds(nominal_drives(settings)) if within_limits else None
    rig = FittedRig(tuple(geometry_of(settings.robot)), tuple(nominal_surface(settings.treadmill)), bounds)
    return _blend(run.template, speed_m_s, settings.robot.wearer_mass_kg, rig)
