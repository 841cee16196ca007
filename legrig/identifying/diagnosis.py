"""Naming the sign, zero, unit or timing fault that spoils a fit.

Each suspected fault is undone in a copy of the logs, and the copy gets a rough fit. The best of them then get the
whole fit. A fault is named only if undoing it gives a fit that passes on held-out data, and is far better.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from legrig.core.errors import InputError
from legrig.core.sensors import JOINT_SIGNS, JOINTS, LOAD_CELL, PROSTHESIS
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.motion_fit import rough_values
from legrig.identifying.sampling import choose_bands
from legrig.identifying.validation import Fitter, JudgedFit, error_shares, predict
from legrig.report.cells import listed

_ERROR_LEFT = 0.7  # undoing a fault must leave less than this share of the error
_SCREENED_S = 12.0  # of each log
_SCREENED_ROW_S = 0.006  # a faster log is thinned to about this for the rough fits
_CONFIRMED = 2  # of each group of suspects get the whole fit
_ZEROS_DEG = (-30, -15, -6, 6, 15, 30)
_LEAST_ZERO_DEG = 4  # a link whose centre of mass lies off its axis looks like a zero that is this far off
_DELAYS_MS = (-30, -12, -4, 4, 12, 30)
_UNIT_FACTORS = (1e-3, 1e3)
_REFINING_STEPS = 9
_USUAL_ZERO_SDS = 4
_WRONG_ZERO = "The zero of {name} seems to be off: it reads {{size:+.0f}}° where it should read 0."


@dataclass(frozen=True)
class Suspect:
    """A fault that the logs may have. `size` is in the unit that `undo` and `sentence` take."""

    undo: Callable[[RigLog, float], RigLog]
    sentence: str
    """It names the fault and the fix, with `{size}` for the size."""
    size: float = -1.0
    least_size: float | None = None
    """If this is given, the size is searched for, and a smaller one is no fault."""

    def undone(self, logs: Sequence[RigLog]) -> list[RigLog]:
        """The logs as they would be without this fault."""
        return [self.undo(log, self.size) for log in logs]


def _multiplied(names: Iterable[str], log: RigLog, factor: float) -> RigLog:
    changed = {name: factor * log.channels[name] for name in names if name in log.channels}
    return replace(log, channels={**log.channels, **changed})


def _rezeroed(name: str, log: RigLog, too_high_deg: float) -> RigLog:
    """A thigh that is not logged was taken to hang at zero."""
    angle = log.channels.get(name, np.zeros(len(log))) - math.radians(too_high_deg)
    return replace(log, channels={**log.channels, name: angle}) if len(log.joints) > 1 else log


def _advanced(name: str, log: RigLog, late_ms: float) -> RigLog:
    if name not in log.channels:
        return log
    earlier = np.interp(log.time_s + late_ms / 1000, log.time_s, log.channels[name], np.nan, np.nan)
    return replace(log, channels={**log.channels, name: earlier})


def _efforts_of(*joints: str) -> list[str]:
    return [f"{joint}_{kind}" for joint in joints for kind in ("effort", "current", "command")]


def _signs_and_units(joints: Sequence[str], channels: set[str]) -> Iterator[Suspect]:
    def reversed_(names: Sequence[str], sentence: str) -> Iterator[Suspect]:
        if logged := [name for name in names if name in channels]:
            fix = f"Reverse {listed(logged)} in a --mapping file."
            yield Suspect(partial(_multiplied, logged), f"{sentence} {fix}")

    if len(joints) == 1:  # on a bench, either sign may be the wrong one
        yield from reversed_(_efforts_of(*joints), "The effort and the position seem to have opposite signs.")
        return
    for joint in joints:
        motion = [JOINT_SIGNS[joint].position_name, f"{joint}_velocity"]
        way = f"positive is {JOINT_SIGNS[joint].positive}"
        yield from reversed_(
            [*motion, *_efforts_of(joint)], f"The {joint}'s sign seems to be reversed: {way}."
        )
        yield from reversed_(motion, f"The sign of the {joint}'s position seems to be reversed: {way}.")
        yield from reversed_(
            _efforts_of(joint), f"The sign of the {joint}'s effort seems to be reversed: {way}."
        )
        unit = f"The {joint}'s effort seems to be in another unit: it fits when multiplied by {{size:g}}."
        yield from (Suspect(partial(_multiplied, _efforts_of(joint)), unit, size) for size in _UNIT_FACTORS)
    motion = [f"{joint}_{kind}" for joint in JOINTS[PROSTHESIS] for kind in ("angle", "velocity")]
    efforts = _efforts_of(*JOINTS[PROSTHESIS])
    yield from reversed_(motion + efforts, "The signs of both knee and ankle seem to be reversed.")
    yield from reversed_(efforts, "The signs of the knee's and the ankle's efforts seem to be reversed.")
    for names in (*([name] for name in LOAD_CELL), LOAD_CELL):
        yield from reversed_(
            names, "A sign of the load seems to be reversed: it is the ground's force on the foot."
        )


def _zeros_and_delays(joints: Sequence[str], channels: set[str]) -> Iterator[Suspect]:
    """The ankle's zero is not among them, since it only turns the foot's centre of mass, and fits as well."""
    if len(joints) == 1:
        return
    for joint in joints:
        position = JOINT_SIGNS[joint].position_name
        late = f"{position} seems to be logged {{size:.0f}} ms after the other channels. Check its stamps and filter."
        yield from (Suspect(partial(_advanced, position), late, size, least_size=1) for size in _DELAYS_MS)
    for name in ("thigh_angle", "knee_angle"):
        zero = _WRONG_ZERO.format(name=name)
        if name not in channels:
            zero = f"{name} is not logged and was taken as 0, which seems to be {{size:+.0f}}° off. Add that column."
        yield from (Suspect(partial(_rezeroed, name), zero, size, _LEAST_ZERO_DEG) for size in _ZEROS_DEG)


def _mean_error(shares: dict[str, float]) -> float:
    """The joints' geometric mean, so that a joint with quiet sensors counts although its errors are small."""
    mean = math.exp(np.mean(np.log(np.add(list(shares.values()), 1e-6)))) if shares else math.inf
    return mean if math.isfinite(mean) else math.inf


class _Screening:
    """Rough fits to the start of each log."""

    def __init__(self, fitter: Fitter, logs: Sequence[RigLog]) -> None:
        self._fitter = fitter
        self._logs = [
            log.rows(slice(0, round(_SCREENED_S / log.period_s), max(1, int(_SCREENED_ROW_S / log.period_s))))
            for log in logs
        ]
        self._bands = choose_bands(self._logs, fitter.rig)

    def _error(self, suspect: Suspect) -> float:
        try:
            logs = suspect.undone(self._logs)
            equations = self._fitter.equations(logs, self._bands, self._fitter.start, seeks_shifts=False)
            values = rough_values(equations, self._fitter.rig, self._fitter.start)
        except (
            InputError,
            np.linalg.LinAlgError,
        ):  # such as an angle that is now beyond its stops throughout
            return math.inf
        return _mean_error(error_shares([predict(each, values, values) for each in equations]))

    def _with_best_size(self, suspect: Suspect) -> Suspect:
        if suspect.least_size is None:
            return suspect
        search = minimize_scalar(
            lambda size: min(self._error(replace(suspect, size=size)), 1e3),
            bounds=sorted((0.3 * suspect.size, 1.8 * suspect.size)),
            options={"maxiter": _REFINING_STEPS},
        )
        return replace(suspect, size=search.x)

    def likeliest(self, suspects: Iterable[Suspect]) -> list[Suspect]:
        """The few different faults whose undoing leaves the least error, each at its best size."""
        best: dict[str, Suspect] = {}
        for suspect in sorted(suspects, key=self._error):
            best.setdefault(suspect.sentence, suspect)
        sized = map(self._with_best_size, list(best.values())[:_CONFIRMED])
        return [suspect for suspect in sized if abs(suspect.size) >= (suspect.least_size or 0)]


def find_fault(
    fitter: Fitter, fitted: Sequence[RigLog], tested: Sequence[RigLog], fit: JudgedFit
) -> str | None:
    """The sentence of the one fault that explains why `fit` is poor on these logs, or None if no suspect does."""
    joints = [joint for joint in JOINTS if any(joint in log.joints for log in fitted)]
    channels = {name for log in fitted for name in log.channels}
    screening = _Screening(fitter, fitted)
    for group in (_signs_and_units, _zeros_and_delays):
        least_error = _ERROR_LEFT * _mean_error(error_shares(fit.held_out))
        sentence = None
        for suspect in screening.likeliest(group(joints, channels)):
            with suppress(InputError):
                mended = fitter.fit(suspect.undone(fitted), suspect.undone(tested))
                errors = error_shares(mended.held_out)
                if not mended.failures and _mean_error(errors) < least_error:
                    least_error = _mean_error(errors)
                    proof = f"With that undone, the held-out error is {max(errors.values()):.1%}."
                    sentence = f"{suspect.sentence.format(size=suspect.size)} {proof}"
        if sentence:
            return sentence
    return None


def fitted_zero_fault(fit: JudgedFit, zero_sd_deg: float) -> str | None:
    """The sentence on a zero of the knee that the fit has made up for, but that is far beyond the scenario's spread."""
    size = math.degrees(fit.motion.values["knee_zero"])
    is_wrong = abs(size) > max(_USUAL_ZERO_SDS * zero_sd_deg, _LEAST_ZERO_DEG)
    return _WRONG_ZERO.format(name="knee_angle").format(size=size) if is_wrong else None


def possible_causes(logs: Sequence[RigLog], fit: JudgedFit) -> str:
    """What to check after a failed fit in which `find_fault` found nothing."""
    for log, equations in zip(logs, fit.equations, strict=True):
        missing = [joint for joint in JOINTS if joint not in log.joints]
        if missing and not equations.track.bench_joint:
            return (
                f"{log.name} has no position for the {listed(missing)}, so the fit took that part of the leg to be "
                "clamped. If it moved, log its position too, or clamp it and record again."
            )
    return (
        "No single sign, zero, unit or delay explains it. Check the channels with `legrig inspect`, and the "
        "scenario's link lengths, gears and torque constants. The rig may also do something that the model lacks."
    )
