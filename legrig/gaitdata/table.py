"""What every format reader returns, and the limits on its size."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_VALUES = 150_000_000  # samples times columns, once on the recording's clock: 1.2 GB
MAX_COLUMNS = 5000
SHORTEST_SIGNAL = 100  # beside longer ones, a shorter column holds events or the like
NORMALISED = (
    "these rows are gait cycles, cut out or normalised to percent, and a recording needs samples in time."
)


def some_names(names: Iterable[str], most: int = 6) -> str:
    """For a message: the first few different names, and how many more there are."""
    different = list(dict.fromkeys(names))
    rest = len(different) - most
    return ", ".join(different[:most]) + (f" and {rest} more" if rest > 0 else "")


def without_repeat(name: str) -> str:
    """A column's name as its file has it, without the number that `RawTable.add` gives a repeated one."""
    return re.sub(r" \(repeat \d+\)$", "", name)


def filled_length(values: Floats) -> int:
    """The number of rows up to a column's last value."""
    return int(np.flatnonzero(~np.isnan(values)).max(initial=-1)) + 1


def check_size(where: object, rows: int, columns: int) -> None:
    """Refuse a table that is over `MAX_COLUMNS` or `MAX_VALUES`, before it is built."""
    if columns > MAX_COLUMNS or rows * columns > MAX_VALUES:
        limits = f"{MAX_COLUMNS:,} columns or {MAX_VALUES:,} values"
        raise InputError(f"{where}: {rows:,} rows of {columns:,} columns is over the limit of {limits}.")


@dataclass(eq=False)
class RawTable:
    """Columns of one length from one file. Time is a column, or else `start_s` and `rate_hz`."""

    path: Path
    columns: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    usual_rate_hz: float | None = None  # for a format that states none: the last resort
    start_s: float = 0.0
    holds_markers: bool = False  # the format says so; in other tables the names decide
    mass_kg: float | None = None  # the subject's, where the file states it
    notes: list[str] = field(default_factory=list)
    sheet: str = ""  # in a workbook
    trials: tuple[str, ...] = ()  # the names of the file's trials, where its format can hold several
    trial_index: int = 0  # which of them this table is from
    texts: dict[str, str] = field(default_factory=dict)  # the columns that hold one text throughout
    # Where the format says more than a column's name: a name that says it, or '' for a signal not to interpret.
    read_as: dict[str, str] = field(default_factory=dict)
    superseded: set[str] = field(default_factory=set)  # columns that the reader has added in another form
    plate_corners: dict[str, Floats] = field(default_factory=dict)  # by force column: (4, 3), in m in the lab

    @property
    def where(self) -> str:
        """The file and any sheet, for messages."""
        return f"{self.path}, sheet '{self.sheet}'" if self.sheet else str(self.path)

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

    def drop_empty_tail(self) -> None:
        """Remove the last rows that are empty in every column, as they are beside another table's longer ones."""
        length = max(map(filled_length, self.columns.values()), default=0)
        self.columns = {name: values[:length] for name, values in self.columns.items()}

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))
