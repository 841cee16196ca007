"""The links' base parameters, which are all that motion and efforts can show of them, and the way back to keys.

A link carries those beyond it as a mass at its far end. So moving mass from one link to the joint above it changes
no effort, and the masses of thigh, shank and foot are not identifiable: they must be weighed.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from legrig.core.arrays import Floats
from legrig.simulator.model.dynamics import PARAMETERS, parameters_of
from legrig.simulator.settings import RobotSettings

# Each base parameter, and the entry of `PARAMETERS` that it is if thigh, shank and foot have no mass.
BASE = {
    "moving_mass": "slide_mass",
    "thigh_first_moment": "thigh_first_moment",
    "thigh_inertia": "thigh_inertia",
    "shank_first_moment": "shank_first_moment",
    "shank_inertia": "shank_inertia",
    "foot_first_moment_x": "foot_first_moment_x",
    "foot_first_moment_z": "foot_first_moment_z",
    "foot_inertia": "foot_inertia",
}
MASS_KEYS = ("thigh_mass_kg", "shank_mass_kg", "foot_mass_kg")
INERTIA_KEYS = ("thigh_inertia_kg_m2", "shank_inertia_kg_m2", "foot_inertia_kg_m2")
CENTRE_KEYS = ("thigh_com_m", "shank_com_m", "foot_com_x_m", "foot_com_z_m")
LINK_KEYS = ("slide_mass_kg", *MASS_KEYS, *INERTIA_KEYS, *CENTRE_KEYS)

# No real link has all its mass nearer to its centre than this share of its length.
LEAST_GYRATION = 0.1
_CENTRE_PRIOR_M = 0.1  # moving a centre this far counts as much as a mass that is e times off
_EXACTNESS = 1e3  # a base parameter's error counts this many times a like change of a mass


def base_parameters(robot: RobotSettings) -> dict[str, float]:
    """By the names of `BASE`. A link's first moment and inertia are about its joint, with the links beyond it."""
    theta = dict(zip(PARAMETERS, parameters_of(robot), strict=True))
    base = {name: theta[entry] for name, entry in BASE.items()}
    base["moving_mass"] += robot.thigh_mass_kg + robot.shank_mass_kg + robot.foot_mass_kg
    for link, carried_kg, length_m in (
        ("thigh", robot.shank_mass_kg + robot.foot_mass_kg, robot.thigh_length_m),
        ("shank", robot.foot_mass_kg, robot.shank_length_m),
    ):
        base[f"{link}_first_moment"] += carried_kg * length_m
        base[f"{link}_inertia"] += carried_kg * length_m**2
    return base


def _with_masses_kept(start: RobotSettings, base: Mapping[str, float]) -> dict[str, float]:
    """The keys that give `base` exactly with the start's link masses, whether or not they are possible."""
    theta = dict(zip(PARAMETERS, parameters_of(start), strict=True))
    for name, value in base_parameters(start).items():
        theta[BASE[name]] += base[name] - value
    keys = {"slide_mass_kg": theta["slide_mass"]} | {name: getattr(start, name) for name in MASS_KEYS}
    for link, axes in (("thigh", [""]), ("shank", [""]), ("foot", ["_x", "_z"])):
        mass_kg = theta[f"{link}_mass"]
        centre = {f"{link}_com{axis}_m": theta[f"{link}_first_moment{axis}"] / mass_kg for axis in axes}
        inertia = theta[f"{link}_inertia"] - mass_kg * sum(offset**2 for offset in centre.values())
        keys |= centre | {f"{link}_inertia_kg_m2": inertia}
    return keys


def _bounds(start: RobotSettings) -> tuple[Floats, Floats]:
    """Of `LINK_KEYS`: those of the scenario format, and an inertia that a real link could have."""
    schema = RobotSettings.model_json_schema()["properties"]
    lowest = {name: schema[name].get("minimum", schema[name].get("ge")) for name in LINK_KEYS}
    highest = [schema[name].get("maximum", schema[name].get("le")) for name in LINK_KEYS]
    lengths_m = start.thigh_length_m, start.shank_length_m, start.toe_x_m - start.heel_x_m
    for mass, inertia, length_m in zip(MASS_KEYS, INERTIA_KEYS, lengths_m, strict=True):
        plausible = min(getattr(start, mass) * (LEAST_GYRATION * length_m) ** 2, getattr(start, inertia))
        lowest[inertia] = max(lowest[inertia], plausible)
    return np.array(list(lowest.values())), np.array(highest)


def link_keys(start: RobotSettings, base: Mapping[str, float]) -> dict[str, float]:
    """`LINK_KEYS` of physically possible links with those base parameters, or as near to them as is possible.

    The start's link masses are kept, unless that needs an inertia that no link has. Then the links are those
    nearest to the start's in mass, centre and inertia.
    """
    lowest, highest = _bounds(start)
    exact = _with_masses_kept(start, base)
    first = np.array([exact[name] for name in LINK_KEYS])
    if ((first >= lowest - 1e-12) & (first <= highest)).all():
        return dict(zip(LINK_KEYS, np.maximum(first, lowest).tolist(), strict=True))
    wanted = np.array([base[name] for name in BASE])
    size = np.maximum(np.abs(wanted), np.abs(list(base_parameters(start).values()))) + 1e-3

    def errors(values: Floats) -> Floats:
        robot = start.model_copy(update=dict(zip(LINK_KEYS, values, strict=True)))
        base_error = (np.array(list(base_parameters(robot).values())) - wanted) / size
        sizes = [np.log(getattr(robot, name) / getattr(start, name)) for name in (*MASS_KEYS, *INERTIA_KEYS)]
        centres = [(getattr(robot, name) - getattr(start, name)) / _CENTRE_PRIOR_M for name in CENTRE_KEYS]
        return np.concatenate([_EXACTNESS * base_error, sizes, centres])

    nearest = least_squares(errors, np.clip(first, lowest, highest), bounds=(lowest, highest), x_scale="jac")
    return dict(zip(LINK_KEYS, nearest.x.tolist(), strict=True))
