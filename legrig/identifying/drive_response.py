"""How a drive's effort follows its command: the delay, the lag and the gain between them.

    reading(s) = g exp(-s d + s² σ / 2) / (1 + s T) command(s)

σ stands for the smearing that sampling and the sensor add, which would otherwise be taken for lag.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from legrig.core.arrays import Flags, Floats
from legrig.identifying import regression
from legrig.identifying.regression import Fit, Linearised, Unknown, Values
from legrig.identifying.sampling import widened

LONGEST_DELAY_S = 0.1
SHORTEST_LAG_S = 1e-5
MOST_MISFIT = 0.5
"""A reading that the command explains worse than this is not that command's."""

_BAND = 0.12  # of the rate; well below it, sampling has not yet bent the lag's phase
_REPEATING_ERROR = 4e-5
_EVERY = 2


@dataclass(frozen=True)
class DriveSignals:
    """One log's evenly spaced command and reading, (samples,) each."""

    command: Floats
    reading: Floats
    period_s: float
    command_lead_s: float
    """How far the middle of a command's sample lies after its time: half a period for one that is held."""
    is_unusable: Flags


class _Spectra:
    """The model above for one `DriveSignals`, worked out by frequency and compared in time."""

    def __init__(self, signals: DriveSignals) -> None:
        self._size = fft.next_fast_len(len(signals.command), real=True)
        hertz = fft.rfftfreq(self._size, signals.period_s)
        self._s = 2j * np.pi * hertz
        band = np.exp(-((hertz * signals.period_s / _BAND) ** 4))
        self._command = self._spectrum(signals.command) * band * np.exp(-self._s * signals.command_lead_s)
        self._reading = self._spectrum(signals.reading) * band
        margin_s = LONGEST_DELAY_S / 2 + 2 * signals.period_s / _BAND
        self.rows = np.flatnonzero(~widened(signals.is_unusable, margin_s, signals.period_s))[::_EVERY]

    def _spectrum(self, values: Floats) -> Floats:
        return fft.rfft(values - values.mean(), self._size)

    def _in_time(self, spectrum: Floats) -> Floats:
        values = fft.irfft(spectrum, self._size)[self.rows, None]
        return values - values.mean()

    def linearised(self, values: Values) -> Linearised:
        s = self._s
        lag = 1 + s * values["lag"]
        # To first order in σ, so that a negative one cannot overflow.
        sharp = self._command * np.exp(-s * values["delay"]) / lag
        answer = sharp * (1 + s**2 * values["smear"] / 2)
        gain = values["gain"]
        slopes = {
            "gain": answer,
            "delay": -s * gain * answer,
            "lag": -s * gain * answer / lag,
            "smear": s**2 / 2 * gain * sharp,
        }
        in_time = {name: self._in_time(slope) for name, slope in slopes.items()}
        error = _REPEATING_ERROR * gain * in_time["gain"].std(axis=0)
        return Linearised(self._in_time(self._reading - gain * answer), in_time, error)


def _first_delay_s(signals: DriveSignals) -> float:
    """Where the changes of command and reading are most alike."""
    command, reading = (
        np.diff(values) * ~signals.is_unusable[1:] for values in (signals.command, signals.reading)
    )
    lags_s = signal.correlation_lags(len(reading), len(command)) * signals.period_s - signals.command_lead_s
    is_possible = np.abs(lags_s) < LONGEST_DELAY_S  # a negative one shows commands that were logged late
    return float(lags_s[is_possible][signal.correlate(reading, command)[is_possible].argmax()])


def fit_response(drives: Sequence[DriveSignals], lag_s: float) -> Fit | None:
    """`gain`, `delay` and, unless its start `lag_s` is zero, `lag`. None if the reading does not follow the command."""
    spectra = [each for each in map(_Spectra, drives) if len(each.rows)]
    period_s = drives[0].period_s
    blocks = regression.time_blocks(sum(len(each.rows) for each in spectra), _EVERY * period_s)
    if not blocks or not all(np.ptp(each.command) and np.ptp(each.reading) for each in drives):
        return None
    unknowns = {
        "gain": Unknown(1.0, longest_step=0.5, is_nuisance=True),
        "delay": Unknown(_first_delay_s(drives[0]), 0.02, longest_step=period_s, is_nuisance=True),
        "smear": Unknown(0.0, period_s**2, is_nuisance=True),
    }
    if lag_s:
        unknowns["lag"] = Unknown(lag_s, lowest=SHORTEST_LAG_S, longest_step=max(lag_s / 2, period_s / 2))

    def problem(values: Values) -> Linearised:
        return regression.stacked([each.linearised({"lag": 0.0} | values) for each in spectra], values)

    fit = regression.fit(problem, unknowns, blocks)
    residual, slopes, *_ = problem(fit.values)
    return fit if residual.std() < MOST_MISFIT * fit.values["gain"] * slopes["gain"].std() else None
