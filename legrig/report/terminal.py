"""Findings in the terminal. A table too wide for it is cut into several, so that no figure is clipped."""

from itertools import takewhile

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from legrig.report.cells import format_rows, numeric_columns, one_line
from legrig.report.findings import Findings, ReportTable

MAX_ROWS = 80
_GAP = 2
_WRAPPED_WIDTH = 24
_LABEL_SHARE = 0.7
_ASCII = str.maketrans({"±": "+-", "–": "-", "−": "-", "²": "^2", "°": " deg", "×": "x"})


def _printable(text: str, console: Console) -> str:
    text = one_line(text)
    if console.encoding.startswith("utf"):
        return text
    return text.translate(_ASCII).encode(console.encoding, "replace").decode(console.encoding)


def _narrowest(column: tuple[str, ...], is_number: bool) -> int:
    """A header may wrap, and so may long text, but never a number."""
    header, *cells = column
    width = max(map(cell_len, [*header.split(), *cells, " "]))
    return width if is_number else min(width, _WRAPPED_WIDTH)


def _column_groups(widths: list[int], numeric: list[bool], room: int) -> list[list[int]]:
    """Groups of columns that fit the room. Each repeats the first column and the text that follows it."""
    labels = [0, *takewhile(lambda index: not numeric[index], range(1, len(widths)))]
    while len(labels) > 1 and sum(widths[index] + _GAP for index in labels) > _LABEL_SHARE * room:
        labels.pop()
    groups = [list(labels)]
    for index in range(len(labels), len(widths)):
        if groups[-1] != labels and sum(widths[each] + _GAP for each in (*groups[-1], index)) > room:
            groups.append(list(labels))
        groups[-1].append(index)
    return groups


def _fitted_rows(table: ReportTable, console: Console) -> list[list[str]]:
    """Header and rows, without as many of the `dispensable` columns as make the table too wide."""
    for count in range(len(table.dispensable) + 1):
        frame = table.frame.head(MAX_ROWS).drop(columns=list(table.dispensable[:count]))
        rows = [[_printable(cell, console) for cell in row] for row in format_rows(frame, table.correlations)]
        widths = map(_narrowest, zip(*rows, strict=True), numeric_columns(rows))
        if sum(width + _GAP for width in widths) <= console.width + _GAP:
            break
    return rows


def _print_table(table: ReportTable, console: Console) -> None:
    console.print(Text(f"\n{_printable(table.caption, console)}", style="bold"))
    rows = _fitted_rows(table, console)
    numeric = numeric_columns(rows)
    widths = list(map(_narrowest, zip(*rows, strict=True), numeric))
    room = console.width + _GAP  # the last column has no gap after it
    if table.frame.empty:
        console.print("(no rows)")
        return
    for group in _column_groups(widths, numeric, room):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        spare = max(0, room - sum(widths[index] + _GAP for index in group))
        for index in group:
            width = min(widths[index] + spare, max(cell_len(row[index]) for row in rows))
            spare -= width - widths[index]
            side: JustifyMethod = "right" if numeric[index] else "left"
            grid.add_column(Text(rows[0][index]), justify=side, max_width=width, overflow="fold")
        for row in rows[1:]:
            grid.add_row(*(Text(row[index]) for index in group))
        console.print(grid)
    if len(table.frame) > MAX_ROWS:
        console.print(f"... and {len(table.frame) - MAX_ROWS} more rows in the report.", highlight=False)


def print_findings(findings: Findings, console: Console | None = None, *, one_table: bool = False) -> None:
    """Print the tables marked `in_terminal`, then the answer and the warnings, which so stay on the screen.

    `one_table` prints only the first of those tables, for a command whose report has the rest.
    """
    console = console or Console()
    console.print(Text(_printable(findings.title, console), style="bold underline"))
    tables = [item for item in findings.items if isinstance(item, ReportTable) and item.in_terminal]
    for table in tables[:1] if one_table else tables:
        _print_table(table, console)
    console.print()
    for sentence in findings.answer:
        console.print(Text(_printable(sentence, console)))
    for warning in findings.warnings:
        console.print(Text.assemble(("Warning: ", "bold yellow"), _printable(warning, console)))
