"""CSV that a spreadsheet opens without running anything in it."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.core.outputs import write_output
from legrig.core.text import read_text
from legrig.report.cells import one_line

MAX_BYTES = 1_000_000_000

# Text that already starts with apostrophes gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def _guard(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = one_line(cell)  # a plug-in's error may hold terminal escapes, which would make the file unreadable
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def _unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _map_text(frame: pd.DataFrame, change: Any) -> pd.DataFrame:
    frame = frame.rename(columns=change)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            frame.isetitem(position, frame.iloc[:, position].map(change))
    return frame


def csv_text(frame: pd.DataFrame, *, digits: int | None = None, header: bool = True) -> str:
    """Text that would start a formula gets a leading apostrophe. Full precision unless `digits` is given."""
    return _map_text(frame, _guard).to_csv(
        index=False, header=header, lineterminator="\n", float_format=f"%.{digits}g" if digits else None
    )


def write_csv(frame: pd.DataFrame, path: Path, *, digits: int | None = None) -> None:
    """Write `csv_text` with `write_output`, which replaces no file but legrig's own."""
    write_output(path, csv_text(frame, digits=digits))


def read_csv(path: Path, text_columns: Iterable[str] = ()) -> pd.DataFrame:
    """Read back `write_csv`, also after a spreadsheet has saved it with semicolons or tabs.

    Only an empty cell is missing, so names such as `none` and `NA` survive. `text_columns` stay text even
    where they look like numbers, in whatever letter case their header is.
    """
    text = read_text(path, MAX_BYTES).lstrip("\n")
    header = text.partition("\n")[0]
    separator = max(",;\t", key=header.count)
    wanted = {name.lower() for name in text_columns}
    decimal_comma = separator != "," and re.search(rf"\d,\d+(e.\d+)?({separator}|$)", text, re.I | re.M)
    try:
        names = next(csv.reader([header], delimiter=separator, skipinitialspace=True), [])
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            decimal="," if decimal_comma else ".",
            dtype={name: str for name in names if name.strip().lower() in wanted},
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{path}: not a readable table ({str(error).strip()}).") from None
    return _map_text(frame.dropna(how="all"), _unguard)
