"""The equations of motion over one track, as rows for `regression`.

    W [k u(t + s) + offset] = W [Y(q, q', q'') θ + A r'' + F(τ, r') - Jᵀ w]

u is the logged effort, k its torque gain, and s its delay behind the positions. Y θ is the links' part, A the
rotors' inertia, F the drives' friction under the motors' efforts τ, and w the logged wrench; all are the
simulator's. `wind_up` gives the links' angles q and the rotors' r. `projection` gives W, and passes both sides
through the same low-pass filter. That cannot bias an equation that holds at every instant.

Most unknowns act linearly, and each has a regressor: the effort that one unit of it adds. k, s and the load
friction do not, so their slopes are worked out again at each step of the fit. The unknowns of `wind_up` move the
other regressors, so the equations are linear in them only near the values about which they were made.
"""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.identifying.links import BASE
from legrig.identifying.projection import Projection, is_in_air, without_unknown_loads
from legrig.identifying.regression import Linearised, Values
from legrig.identifying.sampling import smoothed
from legrig.identifying.track import Track
from legrig.identifying.wind_up import COMPLIANCES, links_and_rotors, shifts, through_rotors
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.actuators import IDEAL, drive_friction
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, geometry_of, model
from legrig.simulator.settings import RigSettings

LINK_TERMS = BASE | {"slide_friction": "slide_friction", "thigh_damping": "thigh_damping"}
FRICTIONS = ("viscous_friction", "coulomb_friction", "load_friction")
ROWS_A_CYCLE = 2  # of the band: more would add nothing to a fit

# Sampling and smoothing leave errors that repeat with the motion, which no amount of data averages away. These
# shares are what it takes for the intervals to cover the truth in simulated logs.
EFFORT_ERROR = 4e-5  # of each effort
LOAD_ERROR = 3.5e-4  # of the load's efforts
SLIDE_FRICTION_ERROR = 3e-4  # of the slide's friction
REVERSAL_HZ = 1.1  # smoothing the hip's speed at f blurs its reversals, which adds (this / f)² to the last
NOISE_ERROR = 0.5  # of the share of noise in the accelerations
NOISE_LEFT = 0.4  # of an effort's noise stays in τ where one equation has to serve four joints
WIND_UP_ERROR = 0.01  # of the effort that the wind-up adds

_NUDGE = 0.02  # of the size of an unknown of `wind_up`, to find its slope
_LEAST_PASSED = 0.4  # of the effort reaches the joint, whatever load friction a step of the fit tries
_MOTION = Layout({"q": 4, "v": 4, "a": 4, "sliding_speed": 4, "geometry": len(GEOMETRY)})
_DRIVE = Layout({"speed": 1, "friction_speed": 1})


@cache
def _leg_terms() -> RowFunction:
    """A function from a row of `_MOTION` to the columns of Y for `LINK_TERMS`, then those of Jᵀ."""
    row, motion = _MOTION.symbols()
    q, v, a, sliding_speed, geometry = motion.values()
    regressor = model().regressor(q, v, v, a, geometry)
    slide = PARAMETERS.index("slide_friction")
    regressor[:, slide] = model().regressor(q, v, sliding_speed, a, geometry)[:, slide]
    places = [PARAMETERS.index(name) for name in LINK_TERMS.values()]
    return RowFunction(row, ca.horzcat(regressor[:, places], model().jacobian(q, geometry).T))


@cache
def _friction_terms() -> RowFunction:
    """A function from a row of `_DRIVE` to the slope of the friction in each of `FRICTIONS`, at a motor effort of 1."""
    row, known = _DRIVE.symbols()
    drive = IDEAL._replace(friction_speed=known["friction_speed"])
    terms = [drive_friction(drive._replace(**{name: 1}), 1, known["speed"]) for name in FRICTIONS]
    return RowFunction(row, ca.vertcat(*terms))


def delay_name(joint: str, kind: str) -> str:
    """The name of the unknown s for a joint's effort, whose `kind` is `reading` or `command`."""
    return f"{joint}_{kind}_delay"


class _Leg(NamedTuple):
    """The part of the equations that couples the joints. A bench has none of it."""

    regressors: dict[str, Floats]
    """The (samples, 4) regressor of each of `LINK_TERMS` and, if a load acts and is logged, of its gain and delay."""
    air_share: float = 1.0
    """The share of the track in which the foot is clear of the belt."""
    load_free: Floats | None = None
    """The projection that removes the parts of the load that act and are not logged."""


def _leg(track: Track, rig: RigSettings, in_air: bool) -> _Leg:
    geometry = np.tile(geometry_of(rig.robot), (len(track.q), 1))
    columns = _leg_terms()(np.hstack([track.q, track.v, track.a, track.sliding_speed, geometry]))
    columns = columns.reshape(len(track.q), -1, len(JOINTS))
    regressors = {name: columns[:, place] for place, name in enumerate(LINK_TERMS)}
    jacobian = columns[:, len(LINK_TERMS) :]
    is_clear = is_in_air(track, rig) | in_air
    air_share = float(is_clear.mean())
    if is_clear[~track.is_unusable].all():
        return _Leg(regressors, air_share)
    is_logged = np.zeros(3, dtype=bool)
    if track.load:
        is_logged = track.load.is_logged
        wrench_rate = np.gradient(track.load.wrench, track.period_s, axis=0)
        regressors["load_gain"] = -np.einsum("nlj,nl->nj", jacobian, track.load.wrench)
        regressors["load_delay"] = -np.einsum("nlj,nl->nj", jacobian, wrench_rate)
    load_free = None if is_logged.all() else without_unknown_loads(track, is_clear, jacobian[:, ~is_logged])
    return _Leg(regressors, air_share, load_free)


class _Drive(NamedTuple):
    """The part of the equations that acts on one joint alone."""

    place: int
    """The joint's place in `JOINTS`."""
    regressors: dict[str, Floats]
    """The (samples,) regressor of each linear unknown, by its full name."""
    load_friction: Floats
    """The (samples,) friction for one unit of load friction, at a motor effort of 1."""


def _drive(track: Track, joint: str, rig: RigSettings) -> _Drive:
    index = JOINTS.index(joint)
    speed = track.sliding_speed[:, index]
    friction_speed = np.full_like(speed, getattr(rig.actuators, joint).friction_speed)
    _, coulomb, load_friction = _friction_terms()(np.c_[speed, friction_speed]).T
    regressors = {
        "armature": track.a[:, index],
        "viscous_friction": track.v[:, index],
        "coulomb_friction": coulomb,
        "offset": -np.ones_like(speed),
    }
    if track.bench_joint:  # it may carry a lever, whose weight hangs at an unknown angle
        angle = track.q[:, index]
        regressors |= {
            "lever_inertia": track.a[:, index],
            "lever_sin": np.sin(angle),
            "lever_cos": np.cos(angle),
        }
    return _Drive(index, {f"{joint}_{name}": column for name, column in regressors.items()}, load_friction)


class _Terms(NamedTuple):
    """The regressors of one motion of links and rotors."""

    leg: _Leg
    drives: dict[str, _Drive]

    @classmethod
    def of(cls, links: Track, rotors: Track, rig: RigSettings, in_air: bool) -> "_Terms":
        leg = _Leg({}) if links.bench_joint else _leg(links, rig, in_air)
        return cls(leg, {joint: _drive(rotors, joint, rig) for joint in rotors.channels})

    def efforts(self, values: Values, like: Floats) -> tuple[Floats, Floats, Floats]:
        """What the links need, what the drives need, and the share of the motors' effort that load friction takes."""
        of_links, of_drives, friction_share = np.zeros((3, *like.shape))
        for name, regressor in self.leg.regressors.items():
            of_links += values[name] * regressor
        for joint, drive in self.drives.items():
            for name, regressor in drive.regressors.items():
                of_drives[:, drive.place] += values.get(name, 0.0) * regressor
            friction_share[:, drive.place] = values[f"{joint}_load_friction"] * drive.load_friction
        return of_links, of_drives, friction_share

    def sides(self, values: Values, motor: Floats) -> tuple[Floats, Floats]:
        """The torque in each transmission as the links need it, and as these motor efforts give it."""
        of_links, of_drives, friction_share = self.efforts(values, motor)
        return of_links, motor - of_drives - friction_share * np.abs(motor)

    def shortfall(self, values: Values, motor: Floats) -> Floats:
        """What the links need beyond what the motors give, in the directions that no unknown load reaches."""
        return self.load_free(np.subtract(*self.sides(values, motor)))

    def load_free(self, efforts: Floats) -> Floats:
        """The part of these efforts that no unknown load reaches."""
        return efforts if self.leg.load_free is None else np.einsum("nij,nj->ni", self.leg.load_free, efforts)


class _Efforts(NamedTuple):
    """The two sides of the equation for some values, as (samples, 4) efforts in N and N m, before the projection."""

    logged: Floats
    """k u(t + s)."""
    predicted: Floats
    """The right side, less the offset."""
    motor: Floats
    """τ, which is the logged effort without its noise and its misfit."""
    residual: Floats


class Equations:
    """The regression's rows for one track. A joint's term whose name is not among the given values counts as zero."""

    def __init__(
        self,
        track: Track,
        rig: RigSettings,
        about: Values,
        in_air: bool,
        rows_a_cycle: int,
        seeks_shifts: bool,
    ) -> None:
        self.track = rotors = track
        """The log's track, with the links' motion at the values `about`."""
        every_shift = shifts(track, rig)
        self.shifts = every_shift if seeks_shifts else {}
        self._effort_curve = CubicSpline(np.arange(len(track.q)), track.effort)
        self._terms = _Terms.of(track, track, rig, in_air)
        self._about = about | {
            name: float(np.clip(about[name], *COMPLIANCES)) for name in about if name.endswith("compliance")
        }
        self._shift_regressors: dict[str, Floats] = {}
        if every_shift or track.reads_rotor.any():
            rotors = self._shift(rig, in_air)
        self._leg, self._drives = self._terms
        self._projection = projection = Projection(rotors, rig, self._leg.load_free, rows_a_cycle)
        regressors = self._leg.regressors | self._shift_regressors
        self._linear_slopes = {name: projection.rows(each) for name, each in regressors.items()}
        for drive in self._drives.values():
            for name, regressor in drive.regressors.items():
                self._linear_slopes[name] = projection.joint_rows(drive.place, regressor)
        self.time_s = projection.time_s
        self.air_share = self._leg.air_share
        self.is_loaded = "load_gain" in self._leg.regressors

    def _shift(self, rig: RigSettings, in_air: bool) -> Track:
        """Move the track and the terms to `about`, find the shifts' regressors, and return the rotors' track.

        A transmission's torque is taken from the side whose angle is logged, and from the motor under an unknown load.
        """
        track, about = self.track, self._about
        motor = self._logged(about)
        needed, given = self._terms.sides(about, motor)
        if self._terms.leg.load_free is not None:
            given = through_rotors(track, rig, about, motor, given)
        carried = given + self._terms.load_free(needed - given) * ~track.reads_rotor
        self.track, rotors = links_and_rotors(track, rig, about, carried)
        self._terms = _Terms.of(self.track, rotors, rig, in_air)
        shortfall = self._terms.shortfall(about, motor)
        for name, unknown in self.shifts.items():
            step = _NUDGE * (unknown.prior_std or about[name])
            nudged = links_and_rotors(track, rig, about | {name: about[name] + step}, carried)
            change = _Terms.of(*nudged, rig, in_air).shortfall(about, motor) - shortfall
            self._shift_regressors[name] = change / step
        return rotors

    @property
    def term_names(self) -> list[str]:
        """The unknowns that act on this track, apart from torque gains and the efforts' delays."""
        return [*self._linear_slopes, *(f"{joint}_load_friction" for joint in self._drives)]

    def linearised(self, values: Values) -> Linearised:
        """The residual at these values, and its slope in each unknown. Each joint is one signal."""
        efforts = self._efforts(values)
        motor_rate = np.gradient(efforts.motor, self.track.period_s, axis=0)
        slopes = dict(self._linear_slopes)
        noisy_slopes = {}
        unknown_load_share = 0.0 if self._leg.load_free is None else 1 - self.air_share
        for joint, drive in self._drives.items():
            channel = self.track.channels[joint]
            motor = efforts.motor[:, drive.place]
            columns = {
                f"{joint}_load_friction": drive.load_friction * np.abs(motor),
                delay_name(joint, channel.kind): -motor_rate[:, drive.place],
            }
            if channel.has_gain:
                gain = self._gain(joint, values) or 1e-9  # a fit to a wrong sign steps through zero
                columns[f"{joint}_torque_gain"] = -motor / gain
                noisy_slopes[f"{joint}_torque_gain"] = NOISE_LEFT * unknown_load_share / gain
            slopes |= {name: self._projection.joint_rows(drive.place, each) for name, each in columns.items()}
        repeating_error = self._repeating_error(values, self._projection.rows(efforts.motor))
        return Linearised(self._projection.rows(efforts.residual), slopes, repeating_error, noisy_slopes)

    def fitted_rows(self, values: Values) -> tuple[Floats, Floats]:
        """The logged and the predicted efforts as the fit weighs them, (rows, 4) each, in the log's own units."""
        efforts, gains = self._efforts(values), self._gains(values)
        return self._projection.rows(efforts.logged) / gains, self._projection.rows(efforts.predicted) / gains

    def shown_rows(self, values: Values) -> tuple[Floats, Floats]:
        """Like `fitted_rows`, for plots and scores: an effort is NaN while its joint rests, and does not fade."""
        logged, predicted = self.fitted_rows(values)
        error = (predicted - logged) / self._projection.row_weights()
        shown = self._projection.unweighted_rows(self._logged(values)) / self._gains(values)
        return np.where(np.isnan(error), np.nan, shown), shown + error

    def _gain(self, joint: str, values: Values) -> float:
        """k, which is 1 for a calibrated effort and for a joint with none."""
        channel = self.track.channels.get(joint)
        return values.get(f"{joint}_torque_gain", 1.0) if channel and channel.has_gain else 1.0

    def _gains(self, values: Values) -> Floats:
        return np.array([self._gain(joint, values) for joint in JOINTS])

    def _logged(self, values: Values) -> Floats:
        """k u(t + s), as (samples, 4)."""
        track = self.track
        logged = np.zeros_like(track.q)
        samples = np.arange(len(logged))
        for joint, channel in track.channels.items():
            index = JOINTS.index(joint)
            shift = values[delay_name(joint, channel.kind)] / track.period_s
            # A command's samples are means over the period that follows them.
            shift -= 0.5 * (channel.kind == "command")
            curve = CubicSpline.construct_fast(self._effort_curve.c[..., index].copy(), self._effort_curve.x)
            logged[:, index] = self._gain(joint, values) * curve(np.clip(samples + shift, 0, samples[-1]))
        return logged

    def _efforts(self, values: Values) -> _Efforts:
        """Both sides of the equation.

        The load friction grows with the motor's effort τ, and the slopes of k and s are made from τ too. The logged
        effort cannot serve as τ: its noise would bias them, and would let that friction explain the effort by itself.
        So τ is the logged effort less the part of it that the model does not need.
        """
        logged = self._logged(values)
        of_links, of_drives, friction_share = self._terms.efforts(values, logged)
        needed = of_links + of_drives
        for name, regressor in self._shift_regressors.items():
            needed += (values[name] - self._about[name]) * regressor
        passed_share = 1 - friction_share * np.sign(logged)
        excess = self._projection.apply(passed_share * logged - needed) / np.maximum(
            passed_share, _LEAST_PASSED
        )
        # Far above the band, the encoders' noise makes the model's effort worse than the logged one.
        motor = logged - smoothed(excess, 2 * self.track.bands.fit_hz, self.track.period_s)
        residual = (1 - friction_share * np.sign(motor)) * logged - needed
        return _Efforts(logged, needed + friction_share * np.abs(motor), motor, residual)

    def _repeating_error(self, values: Values, effort_rows: Floats) -> Floats:
        """For each joint, the RMS of the error that repeats with the motion. See `EFFORT_ERROR`."""
        bands = self.track.bands
        shares = EFFORT_ERROR + NOISE_ERROR * bands.noise_share + self.track.lag_errors
        errors = [shares * effort_rows.std(axis=0)]
        sliding_error = SLIDE_FRICTION_ERROR + (REVERSAL_HZ / bands.smoothing_hz.get("hip", np.inf)) ** 2
        of_terms = {"load_gain": LOAD_ERROR, "slide_friction": sliding_error}
        for name, share in (of_terms | {f"{joint}_compliance": WIND_UP_ERROR for joint in JOINTS}).items():
            if name in self._linear_slopes:
                errors.append(share * values[name] * self._linear_slopes[name].std(axis=0))
        return np.linalg.norm(errors, axis=0)
