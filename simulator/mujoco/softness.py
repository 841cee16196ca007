"""From stiffness, loss and creep in SI units to the `solref` and `solimp` of MuJoCo's soft constraints.

With `solref` = (-K, -B), a constraint that is violated by r pushes with

    f = m(r) (K r d(r) / dw² + B r' / dw + r'')        m(r) = d(r) / ((1 - d(r)) w)

where w is its inverse inertia, which MuJoCo's compiler works out, and the impedance d(r) goes from d0 to dw as `solimp`
says. A tiny d makes m negligible, which leaves a spring and a viscous damper that only push. A large m with no
spring is friction that sticks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from legrig.core.arrays import Floats

_LEAST_IMPEDANCE = 1e-4  # MuJoCo's own limits, on the midpoint too
_MOST_IMPEDANCE = 0.9999
_SOFT_IMPEDANCE = 2e-4
_POWERS = np.linspace(1, 5, 17)
_WIDTH_OVER_DEPTH = 1.5  # so that a spring goes on stiffening past the largest load that is fitted
_POINTS = 32


class Spring(NamedTuple):
    """A spring that only pushes, as the scenario describes it, in N and m or in N m and rad."""

    force: Callable[[float], float]
    """The static force at a deflection."""
    damping: Callable[[float], float]
    """The force for each unit of speed, at a static force."""
    usual_load: float

    def deflections(self, load: float) -> Floats:
        """Return the middles of equal steps of deflection, from none up to that under `load`."""
        deepest = brentq(lambda depth: self.force(depth) - load, 0, 1e6)
        return deepest * (np.arange(_POINTS) + 0.5) / _POINTS


class Softness(NamedTuple):
    """The two attributes of a constraint."""

    solref: tuple[float, float]
    solimp: tuple[float, ...]


def _rise(depths: Floats, width: float, power: float) -> Floats:
    """The share of the way from d0 to dw, with the midpoint at zero."""
    return 1 - (1 - depths / width) ** power


def softness_of(spring: Spring, inverse_inertia: float) -> Softness:
    """Return the constraint that follows the spring's static curve up to twice its usual load.

    MuJoCo's damper does not grow with the load as Hunt and Crossley's does. It gets the size at which both lose
    the same energy when they are pressed to the usual load and released, at a steady speed.
    """
    depths = spring.deflections(2 * spring.usual_load)
    width = _WIDTH_OVER_DEPTH * depths[-1]
    # The static force goes as r d(r)², so the root of the secant stiffness is linear in the rise.
    roots = np.sqrt([spring.force(depth) / depth for depth in depths])
    fits = {power: np.polyfit(_rise(depths, width, power), roots, 1, full=True) for power in _POWERS}
    power = min(fits, key=lambda power: fits[power][1].sum())
    gain, first_root = fits[power][0]
    first, last = _SOFT_IMPEDANCE, _SOFT_IMPEDANCE * (1 + gain / first_root)
    stiffness = first_root**2 * inverse_inertia * (last / first) ** 2

    depths = spring.deflections(spring.usual_load)
    impedances = first + (last - first) * _rise(depths, width, power)
    wanted = np.mean([spring.damping(spring.force(depth)) for depth in depths])
    damping = wanted * inverse_inertia * last / impedances.mean()
    return Softness((-stiffness, -damping), (first, last, width, _LEAST_IMPEDANCE, power))


def settling_rate(step_s: float) -> float:
    """Return the rate, in 1/s, at which friction stops a slip: the fastest that MuJoCo advises for this step."""
    return 1 / (2 * step_s)


def creeping(viscosity: float, inverse_inertia: float, step_s: float) -> float:
    """Return the d0 at which a joint's friction gives way with this force for each unit of speed, until it slides."""
    weight = viscosity * inverse_inertia / settling_rate(step_s)
    return min(max(weight / (1 + weight), _LEAST_IMPEDANCE), _MOST_IMPEDANCE)


def joint_friction(viscosity: float, inverse_inertia: float, step_s: float) -> Softness:
    """Return the constraint of a joint's `frictionloss`. Only its d0 depends on the viscosity."""
    first = creeping(viscosity, inverse_inertia, step_s)
    return Softness((0, -settling_rate(step_s) * _MOST_IMPEDANCE), (first, _MOST_IMPEDANCE, 1, 0.5, 1))


def impedance_ratio(viscosity: float, inverse_inertia: float, step_s: float) -> float:
    """Return the `impratio` at which a contact of `softness_of` creeps with this force for each m/s.

    It comes out very large, which also keeps MuJoCo's contacts from pushing a sliding foot away.
    """
    return max(1, viscosity * inverse_inertia / (settling_rate(step_s) * _SOFT_IMPEDANCE))
