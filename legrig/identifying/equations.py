"""The equations of motion over one track, as rows for `regression`.

    W [k u(t + s) + offset] = W [Y(q, q', q'') θ + A q'' + F(τ, q') - Jᵀ w]

u is the logged effort, k its torque gain and s its lateness behind the positions. Y, A and F are the simulator's.
W, from `keeping`, drops what an unmeasured load or static friction could reach. Both sides then pass the same
low-pass filter, which cannot bias an equation that holds at every instant.
"""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline

from legrig.core.arrays import Floats
from legrig.identifying.keeping import beyond_the_load, is_in_air, while_sliding
from legrig.identifying.links import BASE
from legrig.identifying.regression import Linearised, Values
from legrig.identifying.sampling import band_windows, smoothed
from legrig.identifying.track import Track
from legrig.simulator.channels import JOINTS
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.actuators import IDEAL, drive_friction
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, geometry_of, model
from legrig.simulator.settings import RigSettings

LINK_TERMS = BASE | {"slide_friction": "slide_friction", "thigh_damping": "thigh_damping"}
FRICTIONS = ("viscous_friction", "coulomb_friction", "load_friction")
ROWS_A_CYCLE = 2  # of the band: more would add nothing to a fit

# Sampling and smoothing leave errors that repeat with the motion. These shares of the efforts, the load, the slide's
# friction and the encoders' noise are what it takes for the intervals to cover the truth in simulated logs.
EFFORT_ERROR = 4e-5
LOAD_ERROR = 3.5e-4
SLIDE_FRICTION_ERROR = 3e-4
REVERSAL_HZ = 1.1  # smoothing the hip's speed at f blurs its reversals, which adds (this / f)²
NOISE_ERROR = 0.5
NOISE_LEFT = 0.4  # of an effort's noise stays in τ where one equation has to serve four joints

_LEAST_WEIGHT = 0.05  # of a row that is kept
_SEEN_WEIGHT = 0.5  # of one that is shown and scored
_LEAST_PASSED = 0.4  # of the effort, whatever load friction a step of the fit tries
_MOTION = Layout({"q": 4, "v": 4, "a": 4, "sliding_speed": 4, "geometry": len(GEOMETRY)})
_DRIVE = Layout({"speed": 1, "friction_speed": 1})


@cache
def _leg_terms() -> RowFunction:
    """A row of `_MOTION` to the columns of Y for `LINK_TERMS`, then those of Jᵀ."""
    row, motion = _MOTION.symbols()
    q, v, a, sliding_speed, geometry = motion.values()
    regressor = model().regressor(q, v, v, a, geometry)
    slide = PARAMETERS.index("slide_friction")
    regressor[:, slide] = model().regressor(q, v, sliding_speed, a, geometry)[:, slide]
    places = [PARAMETERS.index(name) for name in LINK_TERMS.values()]
    return RowFunction(row, ca.horzcat(regressor[:, places], model().jacobian(q, geometry).T))


@cache
def _friction_terms() -> RowFunction:
    """A row of `_DRIVE` to the slope of the friction in each of `FRICTIONS`, at a motor effort of 1."""
    row, known = _DRIVE.symbols()
    drive = IDEAL._replace(friction_speed=known["friction_speed"])
    terms = [drive_friction(drive._replace(**{name: 1}), 1, known["speed"]) for name in FRICTIONS]
    return RowFunction(row, ca.vertcat(*terms))


def lateness_name(joint: str, kind: str) -> str:
    """Of the unknown s, for a reading or for a command."""
    return f"{joint}_{kind}_lateness"


class _Explained(NamedTuple):
    """(samples, 4) each, in real efforts."""

    logged: Floats
    motor: Floats
    """τ: the logged effort without its misfit."""
    predicted: Floats
    """The right side of the equation."""
    misfit: Floats


class Equations:
    """Rows for one track. `linearised` gives them for any values; a term whose name is not among those is left out."""

    def __init__(
        self, track: Track, rig: RigSettings, *, in_air: bool = False, rows_a_cycle: int = ROWS_A_CYCLE
    ) -> None:
        self.track = track
        self._filter, middles = band_windows(
            track.is_unusable, track.bands.fit_hz, track.period_s, rows_a_cycle
        )
        self.time_s = track.time_s[middles]
        self._keep: Floats | None = None
        """W, (samples, 4, 4), or None where that is the identity throughout."""
        self.is_loaded = False
        self.air_share = 1.0
        self._blind_share = 0.0
        self._terms: dict[str, Floats] = {}
        """(samples, 4): the effort for each unit of a linear unknown."""
        if not track.bench_joint:
            self._add_leg(rig, in_air)
        self._joint_terms: dict[str, tuple[int, Floats]] = {}
        """The same, for those that act on one joint."""
        self._load_friction: dict[str, Floats] = {}
        for joint in track.channels:
            self._add_drive(joint, rig)
        self._beyond_the_load = self._keep
        self._sliding = while_sliding(track, rig)
        self._leave_out_rests()
        self._slopes = {name: self._rows(term) for name, term in self._terms.items()}
        self._slopes |= {name: self._joint_rows(*term) for name, term in self._joint_terms.items()}
        self._effort_at = CubicSpline(np.arange(len(track.q)), track.effort)

    @property
    def term_names(self) -> list[str]:
        """The linear unknowns that act on this track."""
        return [*self._slopes, *(f"{joint}_load_friction" for joint in self._load_friction)]

    def _add_leg(self, rig: RigSettings, in_air: bool) -> None:
        track = self.track
        geometry = np.tile(geometry_of(rig.robot), (len(track.q), 1))
        columns = _leg_terms()(np.hstack([track.q, track.v, track.a, track.sliding_speed, geometry]))
        columns = columns.reshape(len(track.q), -1, len(JOINTS))
        self._terms = {name: columns[:, place] for place, name in enumerate(LINK_TERMS)}
        load_efforts = columns[:, len(LINK_TERMS) :]
        is_clear = is_in_air(track, rig) | in_air
        self.air_share = float(is_clear.mean())
        if is_clear[~track.is_unusable].all():
            return
        is_logged = track.load.is_logged if track.load else np.zeros(3, dtype=bool)
        if track.load:
            self.is_loaded = True
            wrench_rate = np.gradient(track.load.wrench, track.period_s, axis=0)
            self._terms["load_gain"] = -np.einsum("nlj,nl->nj", load_efforts, track.load.wrench)
            self._terms["load_lateness"] = -np.einsum("nlj,nl->nj", load_efforts, wrench_rate)
        if not is_logged.all():
            self._keep = beyond_the_load(track, is_clear, load_efforts[:, ~is_logged])
            self._blind_share = 1 - self.air_share

    def _add_drive(self, joint: str, rig: RigSettings) -> None:
        track = self.track
        index = JOINTS.index(joint)
        speed = track.sliding_speed[:, index]
        friction_speed = np.full_like(speed, getattr(rig.actuators, joint).friction_speed)
        _, coulomb, self._load_friction[joint] = _friction_terms()(np.c_[speed, friction_speed]).T
        terms = {
            "armature": track.a[:, index],
            "viscous_friction": track.v[:, index],
            "coulomb_friction": coulomb,
            "offset": -np.ones_like(speed),
        }
        if track.bench_joint:
            angle = track.q[:, index]
            terms |= {
                "lever_inertia": track.a[:, index],
                "lever_sin": np.sin(angle),
                "lever_cos": np.cos(angle),
            }
        self._joint_terms |= {f"{joint}_{name}": (index, term) for name, term in terms.items()}

    def _leave_out_rests(self) -> None:
        track = self.track
        weights = self._sliding
        if track.channels and np.allclose(weights[~track.is_unusable], track.has_effort):
            return
        self._keep = weights[..., None] * (np.eye(len(JOINTS)) if self._keep is None else self._keep)
        rows = np.flatnonzero(self._filter @ weights.max(axis=1) > _LEAST_WEIGHT)
        self._filter = self._filter[rows]
        self.time_s = self.time_s[rows]

    def _kept(self, efforts: Floats) -> Floats:
        if self._keep is None:
            return efforts * self.track.has_effort
        return np.einsum("nij,nj->ni", self._keep, efforts)

    def _rows(self, efforts: Floats) -> Floats:
        return self._filter @ self._kept(efforts)

    def _joint_rows(self, index: int, effort: Floats) -> Floats:
        if self._keep is None:
            return np.outer(self._filter @ effort, np.eye(len(JOINTS))[index])
        return self._filter @ (self._keep[:, :, index] * effort[:, None])

    def _gain(self, joint: str, values: Values) -> float:
        return values.get(f"{joint}_torque_gain", 1.0) if self.track.channels[joint].has_gain else 1.0

    def _logged(self, values: Values) -> Floats:
        """(samples, 4): k u(t + s)."""
        track = self.track
        logged = np.zeros_like(track.q)
        samples = np.arange(len(logged))
        for joint, channel in track.channels.items():
            index = JOINTS.index(joint)
            shift = values[lateness_name(joint, channel.kind)] / track.period_s
            # A command's samples are means over the period that follows them.
            shift -= 0.5 * (channel.kind == "command")
            curve = CubicSpline.construct_fast(self._effort_at.c[..., index].copy(), self._effort_at.x)
            logged[:, index] = self._gain(joint, values) * curve(np.clip(samples + shift, 0, samples[-1]))
        return logged

    def _explain(self, values: Values) -> _Explained:
        """The model's τ stands in for the logged effort in every slope, and gives the sign of the load friction.

        The logged effort's own noise would bias both, and would let that friction explain the effort by itself.
        """
        logged = self._logged(values)
        needed = sum((values[name] * term for name, term in self._terms.items()), np.zeros_like(logged))
        for name, (index, term) in self._joint_terms.items():
            needed[:, index] += values.get(name, 0.0) * term
        friction_share = np.zeros_like(logged)
        for joint, term in self._load_friction.items():
            friction_share[:, JOINTS.index(joint)] = values[f"{joint}_load_friction"] * term
        passed_share = 1 - friction_share * np.sign(logged)
        excess = self._kept(passed_share * logged - needed) / np.maximum(passed_share, _LEAST_PASSED)
        # Far above the band, the encoders' noise makes the model's effort worse than the logged one.
        motor = logged - smoothed(excess, 2 * self.track.bands.fit_hz, self.track.period_s)
        misfit = (1 - friction_share * np.sign(motor)) * logged - needed
        return _Explained(logged, motor, needed + friction_share * np.abs(motor), misfit)

    def linearised(self, values: Values) -> Linearised:
        """Four signals, one a joint."""
        _, motor, _, misfit = self._explain(values)
        motor_rate = np.gradient(motor, self.track.period_s, axis=0)
        slopes = dict(self._slopes)
        noisy_slopes = {}
        for joint, channel in self.track.channels.items():
            index = JOINTS.index(joint)
            load_friction = self._load_friction[joint] * np.abs(motor[:, index])
            slopes[f"{joint}_load_friction"] = self._joint_rows(index, load_friction)
            slopes[lateness_name(joint, channel.kind)] = -self._joint_rows(index, motor_rate[:, index])
            if channel.has_gain:
                in_own_units = motor[:, index] / self._gain(joint, values)
                slopes[f"{joint}_torque_gain"] = -self._joint_rows(index, in_own_units)
                noisy_slopes[f"{joint}_torque_gain"] = (
                    NOISE_LEFT * self._blind_share / self._gain(joint, values)
                )
        repeating_error = self._repeating_error(values, self._rows(motor))
        return Linearised(self._rows(misfit), slopes, repeating_error, noisy_slopes)

    def _repeating_error(self, values: Values, efforts: Floats) -> Floats:
        bands = self.track.bands
        shares = EFFORT_ERROR + NOISE_ERROR * bands.noise_share + self.track.lag_errors
        errors = [shares * efforts.std(axis=0)]
        sliding_error = SLIDE_FRICTION_ERROR + (REVERSAL_HZ / bands.smoothing_hz.get("hip", np.inf)) ** 2
        for name, share in (("load_gain", LOAD_ERROR), ("slide_friction", sliding_error)):
            if name in self._slopes:
                errors.append(share * values[name] * self._slopes[name].std(axis=0))
        return np.linalg.norm(errors, axis=0)

    def _in_own_units(self, rows: Floats, values: Values) -> Floats:
        return rows / [self._gain(joint, values) if joint in self.track.channels else 1 for joint in JOINTS]

    def compare(self, values: Values) -> tuple[Floats, Floats]:
        """The rows of the logged and of the predicted efforts, (rows, 4) each, in the log's own units."""
        logged, _, predicted, _ = self._explain(values)
        return self._in_own_units(self._rows(logged), values), self._in_own_units(
            self._rows(predicted), values
        )

    def as_seen(self, values: Values) -> tuple[Floats, Floats]:
        """`compare` for a reader: a joint's effort is NaN while it rests, and does not fade to zero."""
        logged, predicted = self.compare(values)
        whole = self._logged(values)
        if self._beyond_the_load is not None:
            whole = np.einsum("nij,nj->ni", self._beyond_the_load, whole)
        seen = self._in_own_units(self._filter @ whole, values)
        weight = self._filter @ self._sliding
        weight[weight < _SEEN_WEIGHT] = np.nan
        error = (predicted - logged) / weight
        return np.where(np.isnan(error), np.nan, seen), seen + error
