"""Fitting the motion to one part of the logs, and judging that fit on the part that was held out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.equations import ROWS_A_CYCLE, Equations
from legrig.identifying.links import BASE, base_parameters, link_keys
from legrig.identifying.motion_fit import GAINS, MotionFit, fit_motion, rough_values, sensor_values
from legrig.identifying.parameters import LABELS, nominal_values
from legrig.identifying.regression import Values
from legrig.identifying.sampling import Bands, choose_bands
from legrig.identifying.track import make_track
from legrig.report.cells import listed
from legrig.simulator.settings import RigSettings

MOST_ERROR = 0.2
"""A fit fails if a joint's held-out effort is off by more than this share of its standard deviation."""
POOR_ERROR = 0.05
"""Above this share, a fit gets a warning, and fails unless it is better than the start."""

_JUDGED_ROWS_A_CYCLE = 8
_MOST_ROUGH_FITS = 5
_SETTLED_SHIFT = 0.1  # of a compliance, or of a zero's standard deviation
_SUSPECT_ERROR = 0.01
_CHANCE_DEVIATIONS = 3
_WORSE_THAN_START = 1.1
_LINK_TOLERANCE = 0.02  # of a base parameter, by which the nearest real links may miss it


@dataclass(frozen=True)
class Prediction:
    """Efforts within the fit's band, (rows, 4) each, in the log's own units; NaN for a joint at rest or with none."""

    name: str
    time_s: Floats
    logged: Floats
    fitted: Floats
    start: Floats
    """The efforts that the starting scenario predicts."""


def predict(equations: Equations, fitted: Values, start: Values) -> Prediction:
    """The efforts that those two sets of values predict from the track's motion and load alone."""
    logged, by_fit = equations.shown_rows(fitted)
    logged_then, by_start = equations.shown_rows(start)
    # The two differ a little in when they take the logged effort, so each keeps its own error.
    return Prediction(equations.track.name, equations.time_s, logged, by_fit, by_start + logged - logged_then)


def error_shares(predictions: Sequence[Prediction], model: str = "fitted") -> dict[str, float]:
    """For each joint, the RMS error of `fitted` or `start` over the standard deviation of the logged effort."""
    shares = {}
    for index, joint in enumerate(JOINTS):
        error = swing = 0.0
        for each in predictions:
            rows = ~np.isnan(each.logged[:, index])
            if rows.sum() > 1:
                error += np.sum((getattr(each, model) - each.logged)[rows, index] ** 2)
                swing += rows.sum() * each.logged[rows, index].var()
        if swing > 0:
            shares[joint] = float(np.sqrt(error / swing))
    return shares


def _systematic_error_share(equations: Equations, values: Values) -> float:
    """Like the worst of `error_shares`, but only for the error that lasts a whole cycle of the band, unlike noise."""
    shares = [0.0]
    logged_rows, predicted_rows = equations.shown_rows(values)
    for logged, error in zip(logged_rows.T, (predicted_rows - logged_rows).T, strict=True):
        products = error[ROWS_A_CYCLE:] * error[:-ROWS_A_CYCLE]
        if (rows := np.isfinite(products).sum()) and np.nanvar(logged) > 0:
            by_chance = _CHANCE_DEVIATIONS * np.nanvar(error) / np.sqrt(rows)
            shares.append(np.sqrt(max(abs(np.nanmean(products)) - by_chance, 0) / np.nanvar(logged)))
    return float(max(shares))


@dataclass(frozen=True)
class JudgedFit:
    """The fit of the motion, with its predictions for the held-out logs."""

    equations: list[Equations]
    """Those of the logs that were fitted."""
    motion: MotionFit
    held_out: list[Prediction]
    failures: list[str]
    """Why this fit may not be handed on, in sentences. It is empty for a good fit."""

    def is_suspect(self) -> bool:
        """Whether it fails, or leaves more error than noise explains, so that the logs may have a fault."""
        if self.failures or max(error_shares(self.held_out).values()) > POOR_ERROR:
            return True
        return any(
            _systematic_error_share(each, self.motion.values) > _SUSPECT_ERROR for each in self.equations
        )


@dataclass(frozen=True)
class Fitter:
    """What a fit needs to know besides the logs. The fields are those of `identify`."""

    rig: RigSettings
    in_air: bool = False
    load_inertia_kg_m2: float | None = None

    @property
    def start(self) -> Values:
        """Every unknown, as the scenario has it."""
        return nominal_values(self.rig) | sensor_values(self.rig)

    def equations(
        self,
        logs: Sequence[RigLog],
        bands: Bands,
        about: Values,
        rows_a_cycle: int = ROWS_A_CYCLE,
        *,
        seeks_shifts: bool = True,
    ) -> list[Equations]:
        """The equations of motion over each log, with the wind-up and the zeros of the values `about`.

        It is quicker if those are held there, and are no unknowns.
        """
        tracks = [make_track(log, self.rig, bands) for log in logs]
        return [
            Equations(track, self.rig, about, self.in_air, rows_a_cycle, seeks_shifts) for track in tracks
        ]

    def _settled_equations(self, logs: Sequence[RigLog], bands: Bands) -> list[Equations]:
        """Rough fits move the values about which the equations are made, until the wind-up and the zeros stay."""
        about = self.start
        equations = self.equations(logs, bands, about)
        shifts = {name: unknown for each in equations for name, unknown in each.shifts.items()}
        for _ in range(_MOST_ROUGH_FITS if shifts else 0):
            before, about = about, rough_values(equations, self.rig, self.start)
            equations = self.equations(logs, bands, about)
            sizes = {name: max(each.prior_std, each.start, about[name]) for name, each in shifts.items()}
            if all(abs(about[name] - before[name]) < _SETTLED_SHIFT * size for name, size in sizes.items()):
                break
        return equations

    def fit(self, fitted: Sequence[RigLog], tested: Sequence[RigLog]) -> JudgedFit:
        """Fit the logs `fitted`, and judge the result on the logs `tested`."""
        bands = choose_bands(fitted, self.rig)
        equations = self._settled_equations(fitted, bands)
        motion = fit_motion(equations, self.rig, self.start, self.load_inertia_kg_m2)
        unseen = self.equations(tested, bands, motion.values, _JUDGED_ROWS_A_CYCLE)
        held_out = [predict(each, motion.values, motion.start) for each in unseen]
        failures = list(_held_out_failures(held_out)) or list(_impossible_values(motion, self.rig))
        return JudgedFit(equations, motion, held_out, failures)


def _held_out_failures(held_out: Sequence[Prediction]) -> Iterator[str]:
    errors, before = error_shares(held_out), error_shares(held_out, "start")
    if not errors:
        yield "No joint moves in the held-out part, so nothing can test the fit. Give another log with --test."
    elif poor := [f"{share:.0%} at the {joint}" for joint, share in errors.items() if not share < MOST_ERROR]:
        yield f"The held-out effort is off by {listed(poor)}, and the limit is {MOST_ERROR:.0%}."
    elif worse := [
        f"{share:.0%} against {before[joint]:.0%} at the {joint}"
        for joint, share in errors.items()
        if share > max(POOR_ERROR, _WORSE_THAN_START * before[joint])
    ]:
        yield f"The fit predicts the held-out effort worse than the starting scenario does: {listed(worse)}."


def _impossible_values(motion: MotionFit, rig: RigSettings) -> Iterator[str]:
    """Torque gains, masses and inertias that no rig has. Friction below zero is only held at zero, with a warning."""
    fit = motion.fit
    for joint in JOINTS:
        if not GAINS[0] < (gain := fit.solution.values.get(f"{joint}_torque_gain", 1)) < GAINS[1]:
            yield f"The {joint}'s motion needs {gain:.2g} times the logged effort."
            return
    if negative := [name for name in fit.impossible if name in BASE or name.endswith("_armature")]:
        text, unit = LABELS[negative[0]]
        yield f"The best fit of '{text}' is {fit.impossible[negative[0]]:.3g} {unit}, and it cannot be negative."
    elif fitted := [name for name in BASE if name in fit.estimates and name not in fit.left]:
        nearest = base_parameters(rig.robot.model_copy(update=link_keys(rig.robot, motion.values)))
        for name in fitted:
            value, (text, unit) = fit.estimates[name].value, LABELS[name]
            if abs(nearest[name] - value) > max(fit.estimates[name].half_width, _LINK_TOLERANCE * abs(value)):
                yield f"The best fit of '{text}' is {value:.3g} {unit}. With the other values, no real link has that."
                return
