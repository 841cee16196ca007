"""The proxy measurement of Guo et al. (2017): split the readings between the feet, then apply a polynomial.

The split needs gait events. `force` takes them from the measured force, as the paper does. `sensor` finds
them with a first polynomial that looks both ways in time. `causal` has a first polynomial of past readings
give the membership itself, since a ramp through double support needs the toe-off that is still to come.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.section import AnyCase, Count, Number, Section, key
from legrig.estimators.models.series import Series
from legrig.estimators.narmax.membership import (
    contact_from_force,
    contact_from_score,
    contact_score,
    membership,
    split,
)
from legrig.estimators.narmax.polynomial import DelayLine, Polynomial, fit_polynomials

ACCELERATIONS: tuple[str, ...] = ("acc_x", "acc_y", "acc_z")
CONTACTS = ("contact", "other_contact")
VERTICALS = ("fz_bw", "other_fz_bw")
EVENT_WINDOW_S = 0.4
EVENT_LAGS = 31
PAST_WINDOW_S = 0.6
PAST_LAGS = 16
EVENT_RIDGE = 1e-5
CLIPPED_PERCENT = 0.2  # of the training readings at each end: impacts, which a square would magnify


class ProxySettings(Section):
    timing: Annotated[Literal["sensor", "force", "causal"], AnyCase] = "sensor"
    lags: Count = key(18, 0, 200, "Longest delay, in samples.")
    lag_step: Count = key(1, 1, 50, "Use every nth delay.")
    terms: Count = key(64, 1, 500, "Terms in each polynomial.")
    iterations: Count = key(1, 0, 20, "Rounds of restarts; 0 is plain forward regression.")
    ridge: Number = key(1e-6, 0, 1, "Penalty on each term's energy; the paper has none.")


def _events_window(rate_hz: float) -> list[int]:
    return np.unique(np.round(np.linspace(-1, 1, EVENT_LAGS) * EVENT_WINDOW_S * rate_hz).astype(int)).tolist()


def _past_window(rate_hz: float) -> list[int]:
    """Long enough to tell one step from the next, and densest in the recent past."""
    return np.unique(
        np.round(np.linspace(0, 1, PAST_LAGS) ** 1.6 * PAST_WINDOW_S * rate_hz).astype(int)
    ).tolist()


def _measured_contact(series: Series) -> tuple[Flags, Flags]:
    """Contact by the force that is being learned, and where that is known."""
    vertical = series.targets[
        :, [series.output_names.index(name) for name in VERTICALS if name in series.output_names]
    ]
    contact = contact_from_force(np.nan_to_num(vertical), series.rate_hz)
    # Between separately recorded steps the readings are held, and no foot is down.
    between_steps = ~np.diff(series.inputs, axis=0, prepend=np.nan).any(axis=1) & ~contact.any(axis=1)
    return contact, ~np.isnan(vertical) | np.reshape(between_steps, (-1, 1))


@dataclass(frozen=True)
class ProxyModel:
    """With `force` timing, the inputs end with one or both of `CONTACTS`."""

    timing: str
    inputs: tuple[str, ...]
    rate_hz: float
    timers: tuple[Polynomial, ...] = ()
    forces: tuple[Polynomial, ...] = ()
    input_range: Floats | None = None
    output_range: Floats | None = None
    """Each (2, channels). A causal model keeps within what it has seen, since it may drive a controller."""

    @property
    def channels(self) -> list[str]:
        return [name for name in self.inputs if name not in CONTACTS]

    @property
    def split_channels(self) -> list[str]:
        return [f"{name}_{foot}" for foot in ("own", "other") for name in self.channels]

    def readings(self, inputs: Floats) -> Floats:
        return _within(inputs[:, : len(self.channels)], self.input_range)

    def contact(self, inputs: Floats) -> Flags:
        """(samples, feet), with `force` or `sensor` timing."""
        if self.timing == "force":
            return inputs[:, len(self.channels) :] > 0.5
        return contact_from_score(np.column_stack([timer(inputs) for timer in self.timers]), self.rate_hz)

    def split_readings(self, inputs: Floats) -> Floats:
        readings = self.readings(inputs)
        causal = self.timing == "causal"
        return split(
            readings, self.timers[0](readings).clip(0, 1) if causal else membership(self.contact(inputs))
        )

    def __call__(self, inputs: Floats) -> Floats:
        """(samples, inputs) to (samples, outputs)."""
        signals = self.split_readings(inputs)
        return _within(np.column_stack([force(signals) for force in self.forces]), self.output_range)

    def stepper(self) -> Callable[[Floats], Floats]:
        """A causal model, one sample of (runs, inputs) at a time."""
        past_readings, past_parts = DelayLine(self.timers), DelayLine(self.forces)

        def step(inputs: Floats) -> Floats:
            readings = self.readings(inputs)
            share = past_readings.push(readings)[:, 0].clip(0, 1)
            return _within(past_parts.push(split(readings, share)), self.output_range)

        return step


def _within(values: Floats, limits: Floats | None) -> Floats:
    return values if limits is None else values.clip(*limits)


def fit_proxy(
    training: Sequence[Series],
    settings: ProxySettings,
    progress: Callable[[float], None] = lambda fraction: None,
) -> ProxyModel:
    """The force polynomials learn from the timing that they will get in use, errors included."""
    first, lags = training[0], range(0, settings.lags + 1, settings.lag_step)
    inputs, targets = [one.inputs for one in training], [one.targets for one in training]
    model = ProxyModel(settings.timing, first.input_names, first.rate_hz)
    timers: list[Polynomial] = []
    if settings.timing == "sensor":
        scores = [contact_score(*_measured_contact(one), first.rate_hz) for one in training]
        timers = fit_polynomials(
            inputs, scores, _events_window(first.rate_hz), settings.terms, ridge=EVENT_RIDGE
        )
    elif settings.timing == "causal":
        model = replace(
            model,
            input_range=np.percentile(
                np.concatenate(inputs), [CLIPPED_PERCENT, 100 - CLIPPED_PERCENT], axis=0
            ),
            output_range=np.nanpercentile(np.concatenate(targets), [0, 100 - CLIPPED_PERCENT], axis=0),
        )
        shares = [
            np.where(known.all(axis=1), membership(contact), np.nan)[:, None]
            for contact, known in map(_measured_contact, training)
        ]
        readings = list(map(model.readings, inputs))
        timers = fit_polynomials(
            readings, shares, _past_window(first.rate_hz), settings.terms, ridge=settings.ridge
        )
    model = replace(model, timers=tuple(timers))
    progress(0.3)
    signals = list(map(model.split_readings, inputs))
    forces = fit_polynomials(
        signals, targets, lags, settings.terms, iterations=settings.iterations, ridge=settings.ridge
    )
    progress(1.0)
    return replace(model, forces=tuple(forces))
