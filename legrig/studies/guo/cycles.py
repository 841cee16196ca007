"""Fit on the first half of a walk, and score each gait cycle of the second (Guo et al. 2017, section 2.4)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from legrig.core.arrays import Flags, Floats
from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.series import Series
from legrig.estimators.narmax.family import NarmaxSettings
from legrig.estimators.narmax.membership import contact_from_force, other_contact
from legrig.estimators.narmax.model import ProxyModel, fit_proxy
from legrig.estimators.narmax.trials import Cycle, legs_with_force, proxy_trial, scored_force
from legrig.gaitdata import metrics
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.strides import resample_spans
from legrig.learning.trials import bridged
from legrig.studies.guo.walks import Walk

TRAINING_SHARE = 0.5
PARTS = ("Cycle", "Single support", "Double support", "First peak", "Trough", "Second peak")
EVENTS = ("Heel strike", "Toe-off")
CURVE_POINTS = 101


@dataclass(frozen=True)
class Prepared:
    """A recording as a model sees it, with each foot's cycles and measured contact."""

    series: Series
    cycles: list[list[Cycle]]
    contact: Flags

    @classmethod
    def of(cls, recording: Recording, settings: NarmaxSettings) -> "Prepared":
        legs = legs_with_force(recording, "right")
        vertical = np.column_stack([recording.require(leg, "fz_n") for leg in legs])
        series = bridged(proxy_trial(recording, ReadRequest(settings), recording.name).series)
        cycles = [
            [one for one in scored_force(recording, leg)[1] if not np.isnan(target[one[0] : one[2]]).any()]
            for leg, target in zip(legs, series.targets.T, strict=True)
        ]
        return cls(series, cycles, contact_from_force(vertical, recording.rate_hz))

    def cycles_of(self, foot: int, *, held_out: bool) -> list[Cycle]:
        boundary = round(TRAINING_SHARE * len(self.contact))
        return [one for one in self.cycles[foot] if (one[0] >= boundary if held_out else one[2] <= boundary)]


def _event_errors_ms(found: Flags, cycle: Cycle, rate_hz: float) -> dict[str, float]:
    events = np.reshape(runs(found), (-1, 2))
    errors = np.abs(events - cycle[:2]).min(axis=0, initial=len(found)) * 1000 / rate_hz
    return dict(zip(EVENTS, errors, strict=True))


def _rows(prepared: Prepared, estimates: Floats, found: Flags | None) -> Iterator[dict[str, object]]:
    """rRMSE in each part of each held-out cycle, always over that whole cycle's ranges."""
    for foot in range(len(prepared.cycles)):
        other = other_contact(np.roll(prepared.contact, -foot, axis=1))
        for cycle in prepared.cycles_of(foot, held_out=True):
            start, toe_off, stop = cycle
            pair = estimates[start:stop, foot], prepared.series.targets[start:stop, foot]
            stance, shared = np.arange(toe_off - start), other[start:toe_off]
            landmarks = [np.array([row]) for row in metrics.stance_landmarks(pair[1][stance])]
            parts = dict(zip(PARTS, (None, stance[~shared], stance[shared], *landmarks), strict=True))
            curves = [
                resample_spans(one, np.zeros(1), np.array([len(one) - 1]), CURVE_POINTS)[0] for one in pair
            ]
            yield {
                "foot": foot,
                **{name: metrics.rrmse_percent(*pair, within=rows) for name, rows in parts.items()},
                **({} if found is None else _event_errors_ms(found[:, foot], cycle, prepared.series.rate_hz)),
                **dict(zip(("estimate", "measured"), curves, strict=True)),
            }


def fit_walk(walk: Walk, settings: NarmaxSettings) -> ProxyModel:
    return fit_proxy(
        [Prepared.of(one, settings).series.part(0, TRAINING_SHARE) for one in walk.recordings], settings
    )


def score_model(walk: Walk, settings: NarmaxSettings, model: ProxyModel) -> pd.DataFrame:
    """One row a held-out cycle."""
    rows: list[dict[str, object]] = []
    for prepared in (Prepared.of(one, settings) for one in walk.recordings):
        inputs = prepared.series.inputs
        rows += _rows(prepared, model(inputs), model.contact(inputs) if model.timing == "sensor" else None)
    return pd.DataFrame(rows)


def score_mean_curve(walk: Walk, settings: NarmaxSettings) -> pd.DataFrame:
    """The baseline without a sensor: the first half's mean stance, stretched between the measured events."""
    recordings = [Prepared.of(one, settings) for one in walk.recordings]
    rows: list[dict[str, object]] = []
    for prepared in recordings:
        estimates = np.zeros(prepared.contact.shape)
        for foot in range(len(prepared.cycles)):
            stances = [
                resample_spans(
                    one.series.targets[:, foot], np.array([start]), np.array([toe_off - 1]), CURVE_POINTS
                )[0]
                for one in recordings
                for start, toe_off, _ in one.cycles_of(foot, held_out=False)
            ]
            for start, stop in runs(prepared.contact[:, foot]):
                ends = np.zeros(1), np.array([CURVE_POINTS - 1])
                estimates[start:stop, foot] = resample_spans(np.mean(stances, axis=0), *ends, stop - start)[0]
        rows += _rows(prepared, estimates, None)
    return pd.DataFrame(rows)
