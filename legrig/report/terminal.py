"""Findings in the terminal. A table too wide for it is cut into several, so that no figure is clipped."""

import re

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from legrig.report.cells import format_rows, numeric_columns, one_line
from legrig.report.findings import Findings, ReportTable

MAX_ROWS = 80
_GAP = 2
_WRAPPED_WIDTH = 24
_ASCII = str.maketrans({"±": "+-", "–": "-", "−": "-", "²": "^2", "°": " deg", "×": "x"})


def _printable(text: str, console: Console) -> str:
    text = one_line(text)
    if console.encoding.startswith("utf"):
        return text
    return text.translate(_ASCII).encode(console.encoding, "replace").decode(console.encoding)


def _widths(rows: list[list[str]], numeric: list[bool], room: int) -> list[int]:
    """Each column's width. As room runs out, headers wrap first, and then long text."""
    columns = list(zip(*rows, strict=True))
    whole = [max(map(cell_len, column)) for column in columns]
    headers_wrapped = [max(map(cell_len, (*column[0].split(), *column[1:], " "))) for column in columns]
    text_wrapped = [
        width if is_number else min(width, _WRAPPED_WIDTH)
        for width, is_number in zip(headers_wrapped, numeric, strict=True)
    ]
    widths = next(
        (w for w in (headers_wrapped, text_wrapped) if sum(w) + _GAP * len(w) <= room), text_wrapped
    )
    for index in sorted(range(len(widths)), key=lambda index: whole[index] - widths[index]):
        spare = max(0, room - sum(widths) - _GAP * len(widths))
        widths[index] = min(whole[index], widths[index] + spare)
    return widths


def _column_groups(widths: list[int], numeric: list[bool], room: int) -> list[list[int]]:
    """Groups that fit the room, each starting with the columns before the longest run of numbers."""
    figures = max(re.finditer("1*", "".join(str(int(each)) for each in numeric)), key=lambda run: len(run[0]))
    labels = list(range(max(1, figures.start())))
    while len(labels) > 1 and sum(widths[index] + _GAP for index in labels) > 0.7 * room:
        labels.pop()
    groups = [list(labels)]
    for index in range(len(labels), len(widths)):
        if groups[-1] != labels and sum(widths[i] + _GAP for i in (*groups[-1], index)) > room:
            groups.append(list(labels))
        groups[-1].append(index)
    return groups


def _print_table(table: ReportTable, console: Console) -> None:
    console.print()
    console.print(Text(_printable(table.caption, console), style="bold"))
    if table.frame.empty:
        console.print("(no rows)")
        return
    rows = [[_printable(cell, console) for cell in row] for row in format_rows(table.frame.head(MAX_ROWS))]
    numeric, room = numeric_columns(rows), console.width + _GAP
    widths = _widths(rows, numeric, room)
    for number, group in enumerate(_column_groups(widths, numeric, room)):
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for index in group:
            header = Text(rows[0][index])
            justify = "right" if numeric[index] else "left"
            grid.add_column(header, justify=justify, max_width=widths[index], overflow="fold")  # type: ignore[arg-type]
        for row in rows[1:]:
            grid.add_row(*(Text(row[index]) for index in group))
        if number:
            console.print()
        console.print(grid)
    if len(table.frame) > MAX_ROWS:
        console.print(f"... and {len(table.frame) - MAX_ROWS} more rows in the report.", highlight=False)


def print_findings(findings: Findings, console: Console | None = None) -> None:
    """The tables first, so that the answer and the warnings are what stays on the screen."""
    console = console or Console()
    console.print(Text(_printable(findings.title, console), style="bold underline"))
    for item in findings.items:
        if isinstance(item, ReportTable) and item.in_terminal:
            _print_table(item, console)
    console.print()
    for sentence in findings.answer:
        console.print(Text(_printable(sentence, console)))
    for warning in findings.warnings:
        console.print(Text.assemble(("Warning: ", "bold yellow"), _printable(warning, console)))
