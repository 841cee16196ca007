"""Says where the noise that estimators get is not the level that a table or plot states."""

import math
from collections.abc import Iterable

import pandas as pd

from legrig.report.cells import listed

TOLERANCE_DB = 1.0  # a short run's noise is off its level by some tenths
NOISELESS_DB = 100.0  # above this there is only round-off
_MAX_LEVELS = 6


def _span(lowest_db: float, highest_db: float) -> str:
    if highest_db - lowest_db < TOLERANCE_DB:
        return f"{round((lowest_db + highest_db) / 2)} dB"
    return f"{round(lowest_db)} to {round(highest_db)} dB"


def _level_phrase(stated_db: float, seen_db: pd.Series) -> str:
    stated = "noise-free runs" if stated_db == math.inf else f"{stated_db:.3g} dB"
    return f"{stated} as {_span(seen_db.min(), seen_db.max())}"


def seen_snr_note(stated_db: Iterable[float], seen_db: Iterable[float]) -> str:
    """As in "Estimators see 6 dB as 16 dB.", or nothing where each level is seen as it is stated.

    Give one pair for each condition: its `snr_db`, infinite for no noise, and its runs' mean `snr_seen_db`.
    Without any finite level nothing is set against SNR, so nothing is said.
    """
    pairs = pd.DataFrame({"stated": list(stated_db), "seen": list(seen_db)}, dtype=float)
    pairs = pairs[pairs["seen"].abs() < NOISELESS_DB]
    differs = (pairs["seen"] - pairs["stated"]).abs() > TOLERANCE_DB
    if not (pairs["stated"] < math.inf).any() or not differs.any():
        return ""
    differing = pairs[pairs["stated"].isin(pairs["stated"][differs])]
    phrases = [_level_phrase(stated, level["seen"]) for stated, level in differing.groupby("stated")][::-1]
    if len(phrases) > _MAX_LEVELS:
        return f"Estimators see every level from {phrases[0]} down to {phrases[-1]}."
    return f"Estimators see {listed(phrases)}."
