"""The stiffness and damping of what gives way, from the logged vertical force and the depth of heel and toe.

That is the belt under a foot of points. A rolling foot is far softer than a belt, so its heel and keel are fitted.

The force is the simulator's `ground_wrench`. A belt's height is seldom logged and a hip's zero seldom exact, so the
height is fitted too, as a smooth curve. Each landing and lift-off pins that curve, and the stance
between them gives the stiffness.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.identifying import regression
from legrig.identifying.regression import Fit, Linearised, Unknown, Values
from legrig.identifying.sampling import widened
from legrig.identifying.track import Track
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.contact import contact_of, ground_wrench, nominal_surface, scaled_surface, sole_of
from legrig.simulator.model.dynamics import GEOMETRY, geometry_of
from legrig.simulator.settings import SAMPLE_PERIOD_S, RigSettings

STIFFNESS_N_M = (5e3, 1e6)
MOST_DAMPING_S_M = 10.0
LONGEST_S = 60.0
"""No more of a log than this is used, since each second adds unknowns."""
MOST_MISFIT = 0.2
"""Of the force's standard deviation. Past it, the foot is not the model's heel and toe."""

_KNOTS_A_CYCLE = 6  # of the fastest wander
_SHORTEST_KNOT_S = 0.15
_DEGREE = 4
_HEIGHT_PRIOR_M = 0.05
_LONGEST_HEIGHT_STEP_M = 0.005
_LOADED_N = 50.0
_REPEATING_ERROR = 3e-4
_BELT_KEYS = {"belt_stiffness": "treadmill.stiffness_n_m", "belt_damping": "treadmill.damping_s_m"}
_SOLE_KEYS = {
    f"{part}_{name}": f"robot.sole.{part}_{name}_{unit}"
    for part in ("heel", "keel")
    for name, unit in (("stiffness", "n_m"), ("damping", "s_m"))
}
# Factors on a rolling foot's shape, with their priors. They are fitted only so as not to spoil the stiffness.
_SHAPE_PRIORS = {"radius_m": 0.2, "foot_length_m": 0.05, "foot_height_m": 0.05}
_ANKLE = JOINTS.index("ankle")


def contact_keys(rig: RigSettings) -> dict[str, str]:
    """Return the scenario's key for each parameter that is fitted here."""
    return _SOLE_KEYS if rig.robot.foot == "rolling" else _BELT_KEYS


def contact_values(surface: Sequence[float]) -> dict[str, float]:
    """Return the entries of a surface that are fitted here, by name."""
    if len(surface) == 4:
        return dict(zip(_BELT_KEYS, surface, strict=False))
    heel, keel = sole_of(surface)[1]
    return dict(zip(_SOLE_KEYS, (heel.stiffness, heel.damping, keel.stiffness, keel.damping), strict=True))


def _row(surface_size: int) -> Layout:
    return Layout({"q": 4, "v": 4, "belt": 2, "surface": surface_size, "geometry": len(GEOMETRY)})


@cache
def _force(surface_size: int) -> RowFunction:
    """A `_row` to Fz, and its slopes in the ankle's angle, the belt's height and rise, and the surface."""
    row, known = _row(surface_size).symbols()
    belt = ca.vertcat(known["belt"], 0)
    fz = ground_wrench(known["q"], known["v"], belt, known["surface"], known["geometry"])[1]
    causes = ca.vertcat(known["q"][_ANKLE], known["belt"], known["surface"])
    return RowFunction(row, ca.vertcat(fz, ca.gradient(fz, causes)))


def _height_curves(time_s: Floats, knot_s: float) -> tuple[Floats, Floats]:
    """(rows, curves): the B-splines that touch these times, and their slopes."""
    spans = int(np.ptp(time_s) / knot_s) + 1
    knots_s = time_s[0] + knot_s * np.arange(-_DEGREE, spans + _DEGREE + 1)
    curves = BSpline(knots_s, np.eye(spans + _DEGREE), _DEGREE)
    heights = curves(time_s)
    is_used = heights.any(axis=0)
    return heights[:, is_used], curves.derivative()(time_s)[:, is_used]


def _loaded_samples(track: Track) -> NDArray[np.int_]:
    """Those in stance and just outside it, 10 ms apart. Depth needs all four positions, read at the joints."""
    if not track.load or track.joints != JOINTS or track.reads_rotor.any():
        return np.empty(0, dtype=int)
    is_loaded = track.load.wrench[:, 1] > _LOADED_N
    is_used = widened(is_loaded, 2 * SAMPLE_PERIOD_S, track.period_s) & ~track.is_unusable
    is_used &= track.time_s < track.time_s[is_used.argmax()] + LONGEST_S
    return np.flatnonzero(is_used)[:: max(1, round(SAMPLE_PERIOD_S / track.period_s))]


def _surface_unknowns(rig: RigSettings) -> tuple[dict[str, Unknown], Floats]:
    """The unknowns of the surface, and its (surface, unknowns) slopes in them. It is linear in each."""
    nominal = nominal_surface(rig)
    unknowns, columns = {}, []
    for name, place in contact_values(list(range(len(nominal)))).items():
        start = nominal[int(place)]
        is_stiffness = name.endswith("stiffness")
        stiffness = Unknown(start, 0, *STIFFNESS_N_M, longest_step=start / 2)
        unknowns[name] = stiffness if is_stiffness else Unknown(start, 1.0, 0.0, MOST_DAMPING_S_M, 1.0)
        columns.append(np.eye(len(nominal))[int(place)])
    for name, prior in _SHAPE_PRIORS.items() if rig.robot.foot == "rolling" else ():
        unknowns[name] = Unknown(0.0, prior, longest_step=prior, is_nuisance=True)
        columns.append(np.subtract(scaled_surface(rig, {name: 2.0}), scaled_surface(rig, {})))
    return unknowns, np.column_stack(columns)


class _Stances:
    """The force in a track's loaded samples. The height starts where the scenario's stiffness puts it."""

    def __init__(self, track: Track, rig: RigSettings) -> None:
        assert track.load
        samples = _loaded_samples(track)
        self.fz = track.load.wrench[samples, 1]
        self._surface = np.array(nominal_surface(rig))
        self._rows, self._known = _row(len(self._surface)).zeros(len(samples))
        self._ankle = track.q[samples, _ANKLE]
        self.unknowns, self._columns = _surface_unknowns(rig)
        self._known["q"][:] = track.q[samples]
        self._known["v"][:] = track.v[samples]
        self._known["geometry"][:] = geometry_of(rig.robot)

        self._first_belt = np.zeros((len(samples), 2))
        if track.belt_height_m is None:
            knot_s = max(1 / (_KNOTS_A_CYCLE * rig.treadmill.wander_cutoff_hz), _SHORTEST_KNOT_S)
            self._heights, self._rises = _height_curves(track.time_s[samples], knot_s)
        else:
            self._first_belt[:, 0] = track.belt_height_m[samples]
            self._first_belt[:, 1] = np.gradient(track.belt_height_m, track.period_s)[samples]
            self._heights = np.ones((len(samples), 1))
            self._rises = np.zeros((len(samples), 1))
        heights = contact_of(self._surface).heights(track.q[samples].T, self._surface, geometry_of(rig.robot))
        stiffness, *_ = contact_values(nominal_surface(rig)).values()
        guess_m = heights.full().min(axis=0) + np.maximum(self.fz, 0) / stiffness - self._first_belt[:, 0]
        self._first_belt += self._belt(guess_m @ self._heights / self._heights.sum(axis=0))
        self.height_names = [f"height_{index}" for index in range(self._heights.shape[1])]

    def _belt(self, weights: Floats) -> Floats:
        return np.column_stack([self._heights @ weights, self._rises @ weights])

    def linearised(self, values: Values) -> Linearised:
        weights = np.array([values[name] for name in self.height_names])
        self._known["belt"][:] = self._first_belt + self._belt(weights)
        changes = [values[name] - unknown.start for name, unknown in self.unknowns.items()]
        self._known["surface"][:] = self._surface + self._columns @ changes
        self._known["q"][:, _ANKLE] = self._ankle + values.get("pitch", 0.0)
        found = _force(len(self._surface))(self._rows)
        fz, by_pitch, by_height, by_rise = found.T[:4, :, None]
        by_weight = by_height * self._heights + by_rise * self._rises
        slopes = dict(zip(self.height_names, by_weight.T[..., None], strict=True))
        slopes |= dict(zip(self.unknowns, (found[:, 4:] @ self._columns).T[..., None], strict=True))
        slopes["pitch"] = by_pitch
        return Linearised(self.fz[:, None] - fz, slopes, _REPEATING_ERROR * self.fz.std(keepdims=True))


class BeltFit(NamedTuple):
    """`fit` holds the parameters of `contact_keys`. `misfit` is a share of the force's standard deviation."""

    fit: Fit
    misfit: float


def fit_belt(tracks: Sequence[Track], rig: RigSettings) -> BeltFit | None:
    """From the track that is longest under load, or None if none is long enough."""
    track = max(tracks, key=lambda each: len(_loaded_samples(each)))
    blocks = regression.time_blocks(len(_loaded_samples(track)), SAMPLE_PERIOD_S)
    if not blocks:
        return None
    stances = _Stances(track, rig)
    unknowns = dict(stances.unknowns)
    if zero_sd := np.radians(rig.sensors.zero_sd_deg):
        unknowns["pitch"] = Unknown(0.0, zero_sd, longest_step=zero_sd, is_nuisance=True)
    height = Unknown(0.0, _HEIGHT_PRIOR_M, longest_step=_LONGEST_HEIGHT_STEP_M, is_nuisance=True)
    fit = regression.fit(stances.linearised, unknowns | dict.fromkeys(stances.height_names, height), blocks)
    return BeltFit(fit, float(stances.linearised(fit.values).residual.std() / stances.fz.std()))
