"""Lines of separated text into cells, and cells into numbers."""

import csv
import io
import re
import unicodedata
import warnings
from dataclasses import dataclass, field
from itertools import compress, count, filterfalse, islice, repeat
from operator import not_
from pathlib import Path

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.table import MAX_VALUES, check_size

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
COMMENT_MARKS = ("#", "//", "%")
MISSING = frozenset(
    ("", "nan", "-nan", "-nan(ind)", "na", "n/a", "#n/a", "null", "none", "error", "-", "--", "?", ".")
)
PROBE_LINES = 400
NOT_ONE_TABLE = (
    "The file is not one table: another block starts there. Save the signals side by side, in columns."
)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eEdD][-+]?\d+)?|[-+]?inf", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r" *-?\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d+:\d\d(:\d\d)?([.,]\d+)?(Z|[-+]\d\d:?\d\d)?")
_DECIMAL = {mark: re.compile(rf"[-+]?(\d*[{mark}]\d+|\d+[{mark}]?)([eE][-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'’ \u00a0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, without their quotation marks and the spaces around them."""
    line = line[:100_000]  # the csv module refuses longer cells
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number or a time of day, in any country's spelling."""
    return bool(_NUMBER.fullmatch(cell.strip("()")) or _CLOCK.fullmatch(cell))


def is_blank(line: str) -> bool:
    """Whether a line has nothing but separators, as a spreadsheet's empty row does."""
    return not line.strip(' \t,;|"\u00a0')


def trimmed(cells: list[str]) -> list[str]:
    """The cells up to the last one that is not empty."""
    last = max((index for index, cell in enumerate(cells) if cell), default=-1)
    return cells[: last + 1]


def stated_rate(text: str) -> float | None:
    """The positive number in a header's cell, with either decimal mark, or None."""
    if not re.fullmatch(r"\d+([.,]\d*)?", text):
        return None
    return float(text.replace(",", ".")) or None


def _has_mark(cell: str, decimal: str) -> bool:
    """Whether a cell is a number if `decimal` is the decimal mark."""
    return bool(_DECIMAL[decimal].fullmatch(cell) or _GROUPED[decimal].fullmatch(cell))


def _plain_number(cell: str) -> bool:
    return _has_mark(cell, ".") or _has_mark(cell, ",") or bool(_CLOCK.fullmatch(cell))


def find_separator(lines: list[str]) -> str:
    """The separator that turns most of the text into numbers; the earlier of `SEPARATORS` in a tie."""
    probe = list(islice(filterfalse(is_blank, lines), PROBE_LINES))[-30:]

    def score(separator: str) -> tuple[float, bool]:
        rows = [split_cells(line, separator) for line in probe]
        several = [row for row in rows if len(row) > 1]
        filled = [[cell for cell in row if cell.lower() not in MISSING] for row in several]
        shares = [sum(map(_plain_number, row)) / len(row) for row in filled if row]
        if len(shares) < len(rows) / 3 or not any(shares):
            return 0.0, False
        # Decimal commas split "0,5;1,5" into numbers too, but leave the true separator inside the cells.
        stray = any(mark in cell for cell in several[-1] for mark in ";\t" if mark != separator)
        return (0.01 if stray else round(float(np.median(shares)), 1)), True

    return max(SEPARATORS, key=score)


@dataclass
class TextRows:
    """The rows of numbers in a file. `first_line` counts from 1, for messages."""

    path: Path
    lines: list[str]
    first_line: int
    separator: str
    names: list[str]
    ragged: bool = False  # the format leaves out empty cells at the end of a row
    texts: dict[str, str] = field(
        default_factory=dict
    )  # `read` adds the columns that hold one text throughout

    def read(self) -> list[Floats | None]:
        """One array a name; None for a column of text."""
        # Only a line with no digit near its start needs a closer look, which keeps long files quick.
        doubtful = compress(count(), map(not_, map(_STARTS_WITH_NUMBER.match, self.lines)))
        kept = np.ones(len(self.lines), dtype=bool)
        kept[[row for row in doubtful if is_blank(self.lines[row]) or _is_comment(self.lines[row])]] = False
        rows = list(compress(self.lines, kept.tolist()))
        line_numbers = np.flatnonzero(kept) + self.first_line
        if not rows:
            raise InputError(f"{self.path}: there are no rows of numbers. The file may be cut short.")
        check_size(self.path, len(rows), len(self.names))
        self._check_one_block(rows, line_numbers)
        content = "\n".join(rows).encode()
        width = self._check_widths(rows, line_numbers, quoted=b'"' in content)
        decimal = self._decimal_mark(rows)
        frame = self._parse(content, width, decimal)
        if len(frame) != len(rows):
            raise InputError(f"{self.path}: a quotation mark is not closed on its line.")
        return [self._numbers(frame[at], name, line_numbers, decimal) for at, name in enumerate(self.names)]

    def check_last_row(self, may_lack: int = 0) -> None:
        """Where rows may be short, a cut shows as a short last row with no line end.

        `may_lack` is the number of last columns that any row may be without.
        """
        if len(self.lines) > 1 and not is_blank(self.lines[-1]):
            previous, last = (len(split_cells(line.rstrip(), self.separator)) for line in self.lines[-2:])
            if last < min(previous, len(self.names) - may_lack):
                line = self.first_line + len(self.lines) - 1
                raise InputError(f"{self.path}: the file is cut short in line {line}.")

    def _check_one_block(self, rows: list[str], line_numbers: np.ndarray) -> None:
        """Refuse blocks of equal length that comments or empty lines part, unless the first column counts on."""
        starts = (np.flatnonzero(np.diff(line_numbers) > 1) + 1).tolist()
        if starts and starts[0] > 5 and len(set(np.diff([0, *starts, len(rows)]))) == 1:
            firsts = [split_cells(row, self.separator)[0] for row in rows[starts[0] - 2 : starts[0] + 1]]
            older, last, following = (_to_number(cell, self._decimal_mark(rows)) or 0 for cell in firsts)
            if not 0 <= following - last <= 3 * (last - older):
                raise InputError(
                    f"{self.path}: line {line_numbers[starts[0]]} follows a break. {NOT_ONE_TABLE}"
                )

    def _check_widths(self, rows: list[str], line_numbers: np.ndarray, *, quoted: bool) -> int:
        """The widest row's number of cells. Only empty ones may lie beyond the header."""
        wanted = len(self.names)
        if quoted:
            widths = np.array([len(split_cells(row, self.separator)) for row in rows])
        elif self.separator == SPACES:
            widths = np.fromiter(map(len, map(str.split, rows)), int)
        else:
            widths = np.fromiter(map(str.count, rows, repeat(self.separator)), int) + 1
        for row in np.flatnonzero(widths > wanted if self.ragged else widths != wanted).tolist():
            surplus = int(widths[row]) - wanted
            if surplus < 0:
                is_title = row + 1 < len(rows) and not _STARTS_WITH_NUMBER.match(rows[row])
                hint = NOT_ONE_TABLE if is_title else "The file may be cut short."
            elif self.separator != SPACES and rows[row].endswith(self.separator * surplus):
                continue
            elif any(split_cells(rows[row], self.separator)[wanted:]):
                only_digits = self.separator == "," and not re.search("[.a-zA-Z]", rows[row])
                hint = "Is the decimal mark also the separator?" if only_digits else "Name every column."
            else:
                continue
            where = f"{self.path}: line {line_numbers[row]}"
            raise InputError(f"{where} has {widths[row]} cells, and the header has {wanted}. {hint}")
        if widths.max() * len(rows) > MAX_VALUES:
            raise InputError(f"{self.path}: line {line_numbers[widths.argmax()]} has too many cells.")
        return max(wanted, int(widths.max()))

    def _decimal_mark(self, rows: list[str]) -> str:
        """A comma only if more cells need it than need a point: 1,234 could be either."""
        probe = rows[:: max(1, len(rows) // 40)]
        cells = [cell for row in probe for cell in split_cells(row, self.separator)[:200]]
        fits = {mark: sum(_has_mark(cell, mark) for cell in cells) for mark in ".,"}
        return "," if fits[","] > fits["."] else "."

    def _parse(self, content: bytes, width: int, decimal: str) -> pd.DataFrame:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                return pd.read_csv(
                    io.BytesIO(content),
                    sep=r"\s+" if self.separator == SPACES else self.separator,
                    header=None,
                    names=range(width),
                    index_col=False,
                    decimal="." if decimal == self.separator else decimal,
                    skipinitialspace=True,
                    na_values=["NaN ", "NAN"],
                )
        except ValueError as error:
            raise InputError(f"{self.path}: the rows cannot be read ({str(error).strip()}).") from None

    def _numbers(self, column: pd.Series, name: str, line_numbers: np.ndarray, decimal: str) -> Floats | None:
        # Where commas do both jobs the numbers are quoted, and a point that pandas read groups thousands.
        misread = decimal == self.separator == "," and column.dtype.kind == "f"
        if column.dtype.kind in "fiub" and not misread:
            values = column.to_numpy(dtype=float)
            return np.where(np.isinf(values), np.nan, values)
        cells = ["" if pd.isna(cell) else cell for cell in column.tolist()]
        parsed = [_to_number(cell, decimal) if isinstance(cell, str) else float(cell) for cell in cells]
        bad = [row for row, value in enumerate(parsed) if value is None]
        values = np.array(parsed, dtype=float)
        if bad and len(bad) >= np.count_nonzero(~np.isnan(values)):
            if len({cells[row] for row in bad}) == 1:
                self.texts[name] = cells[bad[0]].strip()
            return None
        if bad and cells[bad[0]].strip() == name:
            raise InputError(f"{self.path}: line {line_numbers[bad[0]]} repeats the header. {NOT_ONE_TABLE}")
        if bad:
            raise InputError(
                f"{self.path}: line {line_numbers[bad[0]]}, column '{name}': '{cells[bad[0]][:40]}' is not a number "
                f"with '{decimal}' as its decimal mark. Correct it, or leave the cell empty."
            )
        return values


def _is_comment(line: str) -> bool:
    return line.lstrip('" ').startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _to_number(cell: str, decimal: str) -> float | None:
    """The slow path, for what spreadsheets and people write: 1 234,5 or −3 or 12:00:01.25."""
    cell = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").lstrip("'")
    cell = re.sub(r"^(\d[^-]*)-$", r"-\1", cell)  # some business programs put the sign last
    if cell.startswith("(") and cell.endswith(")"):  # a spreadsheet's accounting format
        cell = f"-{cell[1:-1]}"
    if cell.lower() in MISSING:
        return np.nan
    if _DECIMAL[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(",", "."))
    if clock := _CLOCK.fullmatch(cell):
        cell = cell.replace(",", ".")
        try:
            if clock[1]:
                return pd.Timestamp(cell).timestamp()
            return sum(float(part) * 60**place for place, part in enumerate(reversed(cell.split(":"))))
        except ValueError:
            return None
    return None
