"""The proxy measurement of Guo et al. (2017): split the readings between the feet, then apply a polynomial.

The split needs gait events. `force` takes them from the measured force, as the paper does. `sensor` finds
them with a first polynomial that looks both ways in time. `causal` has a first polynomial of past readings
give the membership itself, since a ramp through double support needs the toe-off that is still to come.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.section import AnyCase, Count, Number, Section, key
from legrig.estimators.models.series import Series
from legrig.estimators.narmax import membership as feet
from legrig.estimators.narmax.polynomial import DelayLine, Polynomial, fit_polynomials

ACCELERATIONS: tuple[str, ...] = ("acc_x", "acc_y", "acc_z")
CONTACTS = ("contact", "other_contact")
VERTICALS = ("fz_bw", "other_fz_bw")
EVENT_LAGS_S = np.linspace(-1, 1, 31) * 0.4
# Long enough to tell one step from the next, and densest in the recent past.
PAST_LAGS_S = np.linspace(0, 1, 16) ** 1.6 * 0.6
EVENT_RIDGE = 1e-5
CLIPPED_PERCENT = 0.2  # of the training readings at each end: impacts, which a square would magnify


class ProxySettings(Section):
    """How the gait events are found, and the size of each polynomial."""

    timing: Annotated[Literal["sensor", "force", "causal"], AnyCase] = "sensor"
    lags: Count = key(18, 0, 200, "Longest delay, in samples.")
    lag_step: Count = key(1, 1, 50, "Use every nth delay.")
    terms: Count = key(64, 1, 500, "Terms in each polynomial.")
    iterations: Count = key(1, 0, 20, "Rounds of restarts; 0 is plain forward regression.")
    ridge: Number = key(1e-6, 0, 1, "Penalty on each term's energy; the paper has none.")


def _lags(times_s: Floats, rate_hz: float) -> list[int]:
    return np.unique(np.round(times_s * rate_hz).astype(int)).tolist()


def _measured_contact(series: Series) -> tuple[Flags, Flags]:
    """Contact by the force that is being learned, and where that is known."""
    columns = [series.output_names.index(name) for name in VERTICALS if name in series.output_names]
    vertical = series.targets[:, columns]
    contact = feet.contact_from_force(np.nan_to_num(vertical), series.rate_hz)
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
        """The inputs that are readings, not contacts."""
        return [name for name in self.inputs if name not in CONTACTS]

    @property
    def split_channels(self) -> list[str]:
        """The names of the columns of `split_readings`."""
        return [f"{name}_{foot}" for foot in ("own", "other") for name in self.channels]

    def readings(self, inputs: Floats) -> Floats:
        """The (samples, `channels`) part of the inputs, kept within `input_range`."""
        return _within(inputs[:, : len(self.channels)], self.input_range)

    def contact(self, inputs: Floats) -> Flags:
        """Whether each foot is on the ground, as (samples, feet). It needs `force` or `sensor` timing."""
        if self.timing == "force":
            return inputs[:, len(self.channels) :] > 0.5
        return feet.contact_from_score(
            np.column_stack([timer(inputs) for timer in self.timers]), self.rate_hz
        )

    def split_readings(self, inputs: Floats) -> Floats:
        """(samples, 2 × `channels`): each reading's part for this foot, then for the other (eq. 8)."""
        readings = self.readings(inputs)
        if self.timing == "causal":
            return feet.split(readings, self.timers[0](readings).clip(0, 1))
        return feet.split(readings, feet.membership(self.contact(inputs)))

    def __call__(self, inputs: Floats) -> Floats:
        """Estimate the (samples, outputs) forces from the (samples, inputs) of one whole run."""
        signals = self.split_readings(inputs)
        return _within(np.column_stack([force(signals) for force in self.forces]), self.output_range)


class CausalProxy:
    """A `ProxyModel` with `causal` timing as a `RecurrentNetwork`. It holds its own coefficients."""

    def __init__(self, model: ProxyModel) -> None:
        self._model = model
        self._timer = DelayLine(model.timers)
        self._forces = DelayLine(model.forces)

    def _parts(self, xp: Any, past_readings: Any, inputs: Any) -> tuple[Any, Any]:
        readings = self._model.readings(inputs)
        past_readings, membership = self._timer.push(xp, past_readings, readings)
        return past_readings, feet.split(readings, membership[:, 0].clip(0, 1))

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The past readings and their past parts, as if the first inputs had always stood."""
        past_readings = self._timer.standing(xp, self._model.readings(first_inputs))
        _, parts = self._parts(xp, past_readings, first_inputs)
        return past_readings, self._forces.standing(xp, parts)

    def step(self, xp: Any, weights: Any, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next state and (runs, outputs)."""
        past_readings, past_parts = state
        past_readings, parts = self._parts(xp, past_readings, inputs)
        past_parts, forces = self._forces.push(xp, past_parts, parts)
        return (past_readings, past_parts), _within(forces, self._model.output_range)


def _within(values: Floats, limits: Floats | None) -> Floats:
    return values if limits is None else values.clip(*limits)


def fit_proxy(
    training: Sequence[Series],
    settings: ProxySettings,
    progress: Callable[[float], None] = lambda fraction: None,
) -> ProxyModel:
    """The force polynomials learn from the timing that they will get in use, errors included."""
    rate_hz = training[0].rate_hz
    inputs = [one.inputs for one in training]
    targets = [one.targets for one in training]
    fit = partial(fit_polynomials, terms=settings.terms, ridge=settings.ridge)
    model = ProxyModel(settings.timing, training[0].input_names, rate_hz)
    timers: list[Polynomial] = []
    if settings.timing == "sensor":
        scores = [feet.contact_score(*_measured_contact(one), rate_hz) for one in training]
        timers = fit(inputs, scores, _lags(EVENT_LAGS_S, rate_hz), ridge=EVENT_RIDGE)
    elif settings.timing == "causal":
        input_range = np.percentile(np.concatenate(inputs), [CLIPPED_PERCENT, 100 - CLIPPED_PERCENT], axis=0)
        output_range = np.nanpercentile(np.concatenate(targets), [0, 100 - CLIPPED_PERCENT], axis=0)
        model = replace(model, input_range=input_range, output_range=output_range)
        shares = [
            np.where(known.all(axis=1), feet.membership(contact), np.nan)[:, None]
            for contact, known in map(_measured_contact, training)
        ]
        timers = fit(list(map(model.readings, inputs)), shares, _lags(PAST_LAGS_S, rate_hz))
    model = replace(model, timers=tuple(timers))
    progress(0.3)
    lags = range(0, settings.lags + 1, settings.lag_step)
    forces = fit(list(map(model.split_readings, inputs)), targets, lags, iterations=settings.iterations)
    progress(1.0)
    return replace(model, forces=tuple(forces))
