"""What every format reader returns, and the limits on its size."""

from dataclasses import dataclass, field
from pathlib import Path

from legrig.core.arrays import Floats
from legrig.core.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_VALUES = 150_000_000  # samples times columns, once on the recording's clock: 1.2 GB
MAX_COLUMNS = 5000


def check_size(where: object, rows: int, columns: int) -> None:
    """Refuse a table that is over `MAX_COLUMNS` or `MAX_VALUES`, before it is built."""
    if columns > MAX_COLUMNS or rows * columns > MAX_VALUES:
        limits = f"{MAX_COLUMNS:,} columns or {MAX_VALUES:,} values"
        raise InputError(f"{where}: {rows:,} rows of {columns:,} columns is over the limit of {limits}.")


@dataclass
class RawTable:
    """Columns of one length from one file. Time is a column, or else `start_s` and `rate_hz`."""

    path: Path
    columns: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    usual_rate_hz: float | None = None  # for a format that states none: the last resort
    start_s: float = 0.0
    holds_markers: bool = False  # the format says so; in other tables the names decide
    mass_kg: float | None = None  # the walker's, where the file states it
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, values: Floats, unit: str | None = None) -> None:
        """Add a column. A repeated name gets a number, so that nothing is lost."""
        unique = name
        repeat = 1
        while unique in self.columns:
            repeat += 1
            unique = f"{name} (repeat {repeat})"
        self.columns[unique] = values
        if unit:
            self.units[unique] = unit

    def add_vectors(self, name: str, vectors: Floats, unit: str | None = None) -> None:
        """Add (samples, 3) vectors as the columns 'NAME x', 'NAME y' and 'NAME z'."""
        for axis, values in zip("xyz", vectors.T, strict=True):
            self.add(f"{name} {axis}", values, unit)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))
