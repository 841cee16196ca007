"""The text export of Xsens MT Manager: one sensor a file, `//` comments, and a packet counter for a clock."""

import re
from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.delimited import read_delimited
from legrig.gaitdata.table import RawTable

HEADER = re.compile(r"^(?=.*packet[\W_]?counter).*(acc|gyr)[\W_]?x", re.IGNORECASE)
COUNTER_WRAPS_AT = 2**16
FINE_TICKS_PER_S = 10_000
_UNITS = {"acc": "m/s2", "gyr": "rad/s", "roll": "deg", "pitch": "deg", "yaw": "deg"}


def _plain(name: str) -> str:
    """Its letters, without any unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())


def _steps(table: RawTable, name: str, wraps_at: int) -> np.ndarray | None:
    """From row to row of a counter, which is taken out of the table."""
    found = next((column for column in table.columns if _plain(column) == name), None)
    counts = table.columns.pop(found) if found else None
    return None if counts is None or np.isnan(counts).any() else np.diff(counts) % wraps_at


def _rate_from_velocity_steps(table: RawTable) -> float | None:
    """Each velocity increment is the acceleration times the sample period."""
    columns = {_plain(name): values for name, values in table.columns.items()}
    if not {"accz", "velincz"} <= columns.keys():
        return None
    with np.errstate(all="ignore"):
        ratios = columns["accz"] / columns["velincz"]
    ratios = ratios[np.isfinite(ratios)]
    return float(round(np.median(ratios))) if len(ratios) else None


def read_xsens(path: Path, lines: list[str], _names_line: int) -> RawTable:
    """Lost packets become gaps. Without any sign of the rate, `RawTable.rate_hz` stays None."""
    table = read_delimited(path, lines)
    packets = _steps(table, "packetcounter", COUNTER_WRAPS_AT)
    ticks = _steps(table, "sampletimefine", 2**32)
    if packets is None or not len(packets):
        raise InputError(f"{path}: PacketCounter is empty in some rows, or has one row. Export it again.")
    wrong = np.flatnonzero((packets == 0) | (packets > COUNTER_WRAPS_AT // 2))
    if len(wrong):
        raise InputError(f"{path}: PacketCounter repeats or falls at data row {wrong[0] + 2}. Export again.")
    if not table.rate_hz and ticks is not None and ticks.any():
        table.rate_hz = float(round(FINE_TICKS_PER_S * packets.sum() / ticks.sum()))
    if not table.rate_hz and (rate_hz := _rate_from_velocity_steps(table)):
        table.rate_hz = rate_hz
        table.notes.append(f"No rate is stated. Acc over VelInc gives {rate_hz:g} Hz.")
    for name in table.columns:
        if unit := _UNITS.get(_plain(name).rstrip("xyz")):
            table.units.setdefault(name, unit)
    table.add("frame", np.concatenate([[0], np.cumsum(packets)]))
    return table
