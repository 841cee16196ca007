"""CSV, TSV and other separated text, Motek D-Flow's included."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import (
    MISSING,
    PROBE_LINES,
    SPACES,
    TextRows,
    find_separator,
    is_blank,
    is_number,
    split_cells,
    stated_rate,
    trimmed,
)
from legrig.gaitdata.formats.conventions import kind_of
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import parse_unit

_RATE = re.compile(
    r"(?:\b(?:sampl\w*|frame|data|update)[ _]?(?:rate|freq\w*)|^\W*(?:frequency|rate|fs))\W{1,9}(?:hz\W+)?"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d{1,3})?)\s*(khz)?",
    re.IGNORECASE | re.MULTILINE,
)
_MASS = re.compile(
    r"^\W*(?:(?:body|subject|wearer)[ _]?)?mass(?:\W+kg)?\W+(\d{2,3}(?:[.,]\d+)?) *(?:kg)?[\t ,;\"]*$",
    re.I | re.M,
)
_RATE_IN_NAME = re.compile(
    r"(.+?) *[(\[] *(\d+[.,]\d+(?= *[)\]])|[\d.,]+(?= *hz))(?: *hz)? *[)\]](.*)", re.IGNORECASE
)
_EVENTS = re.compile(r"(event|note|comment|label)s?", re.IGNORECASE)
_WHOLE_DECIMAL = re.compile(r"[.,]\d+([eE][-+]?\d+)?$")


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row with numbers, and no words, in the columns where most rows have numbers."""
    last_rows = [row for row in rows if any(row)][-60:]
    counts = Counter(index for row in last_rows for index, cell in enumerate(row) if is_number(cell))
    numeric = [index for index, count in counts.items() if count > max(counts.values()) / 2]
    below_names = False
    for position, row in enumerate(rows):
        cells = [row[index] for index in numeric if index < len(row)]
        numbers = sum(map(is_number, cells))
        words = sum(cell.lower() not in MISSING for cell in cells) - numbers
        if numbers >= max(1, min(2, len(numeric))) and words <= (len(numeric) - 1) // 5:
            return position
        # Right below the names, a row with a bad cell is still data, and must be reported, not skipped.
        if below_names and numbers >= max(words, 1) and len(cells) == len(numeric):
            return position
        below_names = words == len(numeric) if any(row) else below_names
    return None


def _is_units_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip("-[]() ")]
    return bool(filled) and sum(parse_unit(cell) is not None for cell in filled) > len(filled) / 2


def join_header(upper: list[str], lower: list[str]) -> list[str]:
    """Names from two rows, where the upper one names a group once, above its first column."""
    names = []
    group = ""
    for above, cell in zip(upper + [""] * len(lower), lower, strict=False):
        group = above or group
        names.append(f"{group} {cell}".strip() if above or cell else "")
    return names


def _header(rows: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Names and units from the rows above the numbers. Title rows are too short to be either."""
    rows = [row for row in rows if any(cell.strip("-=[]() ") for cell in row)]  # nor is a row of dashes
    units = rows.pop() if len(rows) > 1 and _is_units_row(rows[-1]) else []
    while rows and len(trimmed(rows[-1])) < min(2, width):
        rows.pop()
    if not rows:
        return [], []
    names = rows[-1]
    filled = [name.lower() for name in names if name]
    only_axes = len(filled) > 2 and all(re.fullmatch(r"[xyz]\d*", name) for name in filled[2:])
    in_groups = only_axes or len(set(filled)) < len(filled)
    # Of the rows above X, Y, Z, the one that varies most holds the names; others give a type or a file.
    uppers = [row for row in rows[-6:-1] if any(row[1:]) and len(row) >= width - 2]
    if in_groups and uppers:
        names = join_header(max(uppers, key=lambda row: len(set(row[2:]))), names)
    return names, units


def fill_table(table: RawTable, block: TextRows, units: list[str]) -> RawTable:
    """Add a block's columns of numbers to `table`."""
    units = units + [""] * len(block.names)
    for index, (name, values) in enumerate(zip(block.names, block.read(), strict=True)):
        if values is None:
            table.notes.append(f"Column '{name}' holds text, and is left out.")
        elif name or (values == values).any():
            table.add(name or f"column {index + 1}", values, parse_unit(units[index]))
    table.texts |= block.texts
    return table


def read_delimited(path: Path, lines: list[str], first_line: int = 1) -> RawTable:
    """A table with any title rows, one or two rows of names, and perhaps a row of units."""
    blanks = next((number for number, line in enumerate(lines) if not is_blank(line)), 0)
    lines = lines[blanks:]
    first_line += blanks
    separator = find_separator(lines)
    rows = [split_cells(line, separator) for line in lines[:PROBE_LINES]]
    start = _first_data_row(rows)
    if start is None:
        raise InputError(f"{path}: no table of numbers starts in the first {PROBE_LINES} lines. Is it whole?")
    table = RawTable(path)
    above = [split_cells(re.sub(r"^\s*(#|//|%)+ *", "", line), separator) for line in lines[:start]]
    width = max(len(trimmed(row)) for row in rows[start : start + 20])
    names, units = _header(above, width)
    if separator == SPACES:
        names = _attach_units(names)
    if not names:
        names = [""] * len(rows[start])
        table.notes.append("There is no header row, so the columns are 'column 1', 'column 2' and so on.")
    names = trimmed(names) + [""] * (min(len(names), width) - len(trimmed(names)))
    _read_titles(table, "\n".join(lines[:start]))
    # A logger may write the last cell only when it has an event.
    if _EVENTS.fullmatch(names[-1]) and separator != SPACES:
        lines = [line + separator * (line.count(separator) == len(names) - 2) for line in lines]
    block = TextRows(path, lines[start:], start + first_line, separator, names)
    _drop_tail(block, table.notes)
    return fill_table(table, block, units)


def _read_titles(table: RawTable, titles: str) -> None:
    if rate := _RATE.search(titles):
        table.rate_hz = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) or None
    if mass := _MASS.search(titles):
        table.mass_kg = float(mass[1].replace(",", "."))


def _drop_tail(block: TextRows, notes: list[str]) -> None:
    """Leave out any footer, and a last row that a power loss has cut short."""
    lines = block.lines
    if len(lines) > 2 and _is_unfinished([split_cells(line, block.separator) for line in lines[-20:]]):
        lines.pop()
        notes.append(f"The file is cut short in line {len(lines) + block.first_line}, which is left out.")
    while len(lines) > 1 and (is_blank(lines[-1]) or _is_footer(lines[-1], block.separator)):
        if not is_blank(lines.pop()):
            notes.append(f"Line {len(lines) + block.first_line} is a footer, and is left out.")


def _is_unfinished(last_rows: list[list[str]]) -> bool:
    """Tell whether a row of numbers with no line end lacks cells, or ends before its last number's decimals."""
    *earlier, last = last_rows
    earlier = [row for row in earlier if any(row)]
    if not earlier or not any(last) or re.match(r"\W*[^\W\d]{3}", last[0]):
        return False
    lacks_decimals = last[-1].lower() not in MISSING and not _WHOLE_DECIMAL.search(last[-1])
    is_cut_number = lacks_decimals and all(_WHOLE_DECIMAL.search(row[-1]) for row in earlier)
    return is_cut_number or len(last) < len(earlier[-1])


def _is_footer(line: str, separator: str) -> bool:
    cells = [cell for cell in split_cells(line, separator) if cell]
    if re.fullmatch(r"(totals?|sum|mean|average)\W*", cells[0] if cells else "", re.IGNORECASE):
        return True
    return (len(cells) == 1 or separator == SPACES) and bool(re.match(r"\W*[^\W\d]{3}|[`=*_-]{3}", line))


def _attach_units(names: list[str]) -> list[str]:
    """Undo the split of 'knee (deg)' at its space."""
    joined: list[str] = []
    for name in names:
        if joined and name.startswith(("(", "[")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def split_by_rate(table: RawTable) -> list[RawTable]:
    """Return one table for each rate, if every name states one, as in 'EMG 1 (2000.0)', and the lengths bear it out."""
    named = {name: match for name in table.columns if (match := _RATE_IN_NAME.fullmatch(name))}
    signals = {name for name in table.columns if named and kind_of(name) not in ("time", "frame")}
    if not named or signals - named.keys():
        return [table]
    rates = {name: stated_rate(match[2]) or 1 for name, match in named.items()}
    # Some programs fill a column that has ended with zeros.
    longest_s = max(
        len(np.trim_zeros(np.nan_to_num(table.columns[name]), "b")) / rates[name] for name in named
    )
    slowest_hz, fastest_hz = min(rates.values()), max(rates.values())
    is_cutoff = slowest_hz == fastest_hz and (
        len(signals) < len(table.columns) or fastest_hz < 50
    )  # a filter's
    if is_cutoff or longest_s * fastest_hz > 1.05 * len(table):
        return [table]
    tables: dict[float, RawTable] = {}
    for name, rate_hz in rates.items():
        own = tables.setdefault(rate_hz, replace(table, columns={}, units={}, rate_hz=rate_hz))
        values = table.columns[name][: round(longest_s * rate_hz)]
        own.add(named[name][1] + named[name][3], values, table.units.get(name))
    return list(tables.values())
