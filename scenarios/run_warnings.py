"""The warnings about finished runs, which the command, `sweep`, `simulate` and `Rig` all give."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.handovers import FAULT, HANDED_OVER, describe_handover
from legrig.simulator.run import FAILURES, OK, RUNNING

SNR_TOLERANCE_DB = 2.0  # the noise of a short run is off its level by some tenths of a decibel
NOISE_FIX = "Keep noise.rate_hz at 100, the default, to give them the stated SNR."
SOON_OVERHEATED_S = 120.0  # too short for a trial on a treadmill
_DRIVE_LIMITS = {"stop_share": "at a joint stop", "speed_limit_share": "at its speed limit"}
# Shares of the time, in that order. A knee may rest on its extension stop, and a swing often runs at the speed limit.
_REMARKED_SHARES, _WARNED_SHARES = (0.001, 0.05), (0.15, 0.25)


def cause_of(status: str) -> str:
    """Return the kind of failure that a failed run's status names first, or "stopped" for an error in a part."""
    return next(filter(status.strip().lower().startswith, FAILURES), "stopped")


def count_causes(statuses: Iterable[str]) -> str:
    """Count the kinds of failure among failed runs, commonest first, as in "8 collapsed, 2 ringing"."""
    return ", ".join(f"{count} {cause}" for cause, count in Counter(map(cause_of, statuses)).most_common())


@dataclass(frozen=True)
class _Walks:
    """The metrics of a batch of runs, of which only those that have not failed are looked at."""

    metrics: Mapping[str, Floats]
    walked: Flags
    describe: Callable[[int], str]

    def column(self, name: str) -> Floats:
        return np.where(self.walked, self.metrics.get(name, np.nan), np.nan)

    def worst(self, severity: Floats, least: float) -> Iterator[tuple[int, str]]:
        """Yield the row of the severest run if it is over `least`, and a sentence on how many runs are."""
        is_over = severity > least
        if is_over.any():
            row = int(np.nanargmax(severity))
            affected = f"Runs affected: {is_over.sum()} of {len(is_over)}."
            extent = f" That is the worst case ({self.describe(row)}). {affected}"
            yield row, extent if len(is_over) > 1 else ""


def _failures(
    statuses: Sequence[str], failed: Flags, describe: Callable[[int], str], estimators: Sequence[str]
) -> Iterator[str]:
    rows = np.flatnonzero(failed).tolist()
    if not rows:
        return
    if len(statuses) == 1:
        yield f'The run failed, with the status "{statuses[0]}".'
        return
    text = f"{len(rows)} of {len(statuses)} runs failed ({count_causes(statuses[row] for row in rows)})"
    if estimators:
        sizes = Counter(estimators)
        counts = Counter(estimators[row] for row in rows)
        text += ": " + ", ".join(f"{name} {count} of {sizes[name]}" for name, count in counts.most_common())
    yield f'{text}. The first ({describe(rows[0])}) has the status "{statuses[rows[0]]}".'


def _heat(walks: _Walks, within_s: float) -> Iterator[str]:
    for joint in JOINTS:
        after_s = walks.column(f"{joint}_overheats_after_s")
        for row, extent in walks.worst(-after_s, -within_s):
            yield f"The {joint} motor would overheat after {after_s[row]:.0f} s of such walking.{extent}"


def _drive_limits(walks: _Walks, least_shares: Sequence[float]) -> Iterator[str]:
    for joint in JOINTS:
        for (name, where), least_share in zip(_DRIVE_LIMITS.items(), least_shares, strict=True):
            share = walks.column(f"{joint}_{name}")
            for row, extent in walks.worst(share, least_share):
                yield f"The {joint} was {where} for {100 * share[row]:.1f} % of the time.{extent}"


def _scuffs(walks: _Walks) -> Iterator[str]:
    scuffs = walks.column("scuffs")
    for row, extent in walks.worst(scuffs, 0):
        yield f"The foot scuffed in {scuffs[row]:.0f} of the run's strides.{extent}"


def _handovers(walks: _Walks) -> Iterator[str]:
    faults, times_s = walks.column(FAULT), walks.column(HANDED_OVER)
    for row, extent in walks.worst(np.where(faults > 0, -times_s, np.nan), -np.inf):
        yield describe_handover(faults[row], times_s[row]) + extent.replace("worst case", "earliest")


def _wrong_snr(walks: _Walks, stated_db: Floats, amount: str, ending: str) -> Iterator[str]:
    """`amount` is "less" or "more"."""
    measured_db = walks.column("snr_seen_db")
    excess_db = measured_db - np.where(np.isfinite(stated_db), stated_db, np.nan)
    for row, extent in walks.worst(excess_db if amount == "less" else -excess_db, SNR_TOLERANCE_DB):
        levels = f"{stated_db[row]:.3g} dB measured {measured_db[row]:.0f} dB"
        yield f"Estimators got {amount} noise than is stated: {levels}.{extent} {ending}"


def _walks(statuses: Sequence[str], metrics: Mapping[str, Floats], describe: Callable[[int], str]) -> _Walks:
    return _Walks(metrics, np.array([status in (OK, RUNNING) for status in statuses]), describe)


def run_warnings(
    statuses: Sequence[str],
    metrics: Mapping[str, Floats],
    snr_db: Floats,
    describe: Callable[[int], str],
    estimators: Sequence[str] = (),
) -> list[str]:
    """Warn of failed runs, and in the others of scuffs, too little noise, and drives that are far past their means.

    `metrics` has (runs,) columns of runs.csv, any of which may be missing. `snr_db` is each run's stated level, and
    is infinite or NaN without noise. `describe` names a run by its row, as in "seed 3". With each run's label in
    `estimators`, the failures are counted for each estimator.
    """
    walks = _walks(statuses, metrics, describe)
    return [
        *_failures(statuses, ~walks.walked, describe, estimators),
        *_handovers(walks),
        *_heat(walks, SOON_OVERHEATED_S),
        *_drive_limits(walks, _WARNED_SHARES),
        *_scuffs(walks),
        *_wrong_snr(walks, snr_db, "less", NOISE_FIX),
    ]


def run_remarks(
    statuses: Sequence[str], metrics: Mapping[str, Floats], snr_db: Floats, describe: Callable[[int], str]
) -> list[str]:
    """Return the lines of a report on what any real leg does: heat, stops, speed limits and its sensors' own noise."""
    walks = _walks(statuses, metrics, describe)
    return [
        *_heat(walks, np.inf),
        *_drive_limits(walks, _REMARKED_SHARES),
        *_wrong_snr(walks, snr_db, "more", "The sensors' own errors add the rest."),
    ]
