"""CSV, TSV and other separated text, Motek D-Flow's included."""

import re
from collections import Counter
from pathlib import Path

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
    trimmed,
)
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import parse_unit

_RATE = re.compile(
    r"(?:\b(?:sampl\w*|frame|data|update)[ _]?(?:rate|freq\w*)|^\W*(?:frequency|rate|fs))\W{1,9}(?:hz\W+)?"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d{1,3})?)\s*(khz)?",
    re.IGNORECASE | re.MULTILINE,
)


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
    if rate := _RATE.search("\n".join(lines[:start])):
        table.rate_hz = float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) or None
    stop = len(lines)
    while stop > start + 1 and (is_blank(lines[stop - 1]) or _is_footer(lines[stop - 1], separator)):
        stop -= 1
        if not is_blank(lines[stop]):
            table.notes.append(f"Line {stop + first_line} is a footer, and is left out.")
    return fill_table(table, TextRows(path, lines[start:stop], start + first_line, separator, names), units)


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
