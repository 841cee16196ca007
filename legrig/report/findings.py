"""What a command found, in the form that `report.publish` writes out."""

from __future__ import annotations

import base64
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from legrig.core.errors import InputError, suggest

if TYPE_CHECKING:  # these are slow to import, and the command line needs this module to start
    import pandas as pd
    from matplotlib.figure import Figure

MAX_NOTEBOOK_ROWS = 60


@dataclass(frozen=True)
class ReportTable:
    """A table of a report. `name` is the file stem. Column names carry units; the index is not written."""

    name: str
    caption: str
    frame: pd.DataFrame
    section: str = ""
    """A heading that starts at this item."""
    in_terminal: bool = True
    numbers: pd.DataFrame | None = None
    """What the CSV holds, where `frame` is laid out for reading (cells such as "3.1 ± 0.2")."""
    correlations: Collection[str] = ()
    """The columns that hold correlations, which get a fourth decimal near ±1."""
    dispensable: Sequence[str] = ()
    """Columns that the terminal leaves out, in this order, rather than cut the table in two."""


@dataclass(frozen=True)
class Plot:
    """A figure of a report. `name` is the file stem."""

    name: str
    caption: str
    figure: Figure
    section: str = ""
    """A heading that starts at this item."""


@dataclass
class Findings:
    """A command's whole report. All text is plain text, escaped by each writer."""

    title: str
    answer: list[str]
    """The result in a few sentences, shown first."""
    items: list[ReportTable | Plot]
    """In reading order."""
    command: str = ""
    """How to reproduce it."""
    warnings: list[str] = field(default_factory=list)
    """Failures, saturation and stand-ins, shown beside the answer."""
    notes: list[str] = field(default_factory=list)
    """Method and credits, shown last."""
    animation: dict[str, Any] | None = None
    """Clips for the page's player, from `report.clips`."""

    def plot(self, name: str | None = None) -> Figure:
        """The matplotlib figure of that name, or the first. It is the report's own, so change it as you like."""
        figures = {item.name: item.figure for item in self.items if isinstance(item, Plot)}
        if not figures:
            raise InputError(f"{self.title}: there is no figure.")
        if name is not None and name not in figures:
            raise InputError(f"there is no figure '{name}'. {suggest(name, figures)}")
        return figures[name or next(iter(figures))]

    def table(self, name: str) -> pd.DataFrame:
        """The numbers of the table of that name, as its CSV file has them."""
        tables = {item.name: item for item in self.items if isinstance(item, ReportTable)}
        if name not in tables:
            raise InputError(f"there is no table '{name}'. {suggest(name, tables)}")
        numbers = tables[name].numbers
        return tables[name].frame if numbers is None else numbers

    def _repr_html_(self) -> str:
        """Show the answer, the warnings, the first table and the first figure in a notebook."""
        tables = [item for item in self.items if isinstance(item, ReportTable) and item.in_terminal]
        plots = [item for item in self.items if isinstance(item, Plot)]
        parts = [
            f"<h4>{escape(self.title)}</h4>",
            *map(_paragraph, self.answer),
            *(_paragraph(f"Warning: {warning}") for warning in self.warnings),
            *map(_table_html, tables[:1]),
            *map(_plot_html, plots[:1]),
        ]
        if len(plots) > 1:
            parts.append(_paragraph(f"plot(name) gives: {', '.join(plot.name for plot in plots)}."))
        # These classes keep a notebook from reading dollar signs in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table_html(table: ReportTable) -> str:
    import pandas as pd

    from legrig.report.cells import format_rows

    header, *body = format_rows(table.frame, table.correlations)
    cells = pd.DataFrame(body, columns=header).to_html(index=False, border=0, max_rows=MAX_NOTEBOOK_ROWS)
    return _paragraph(table.caption) + cells


def _plot_html(plot: Plot) -> str:
    from legrig.report.style import render

    png = base64.b64encode(render(plot.figure)["png"]).decode()
    image = f'<img alt="{escape(plot.caption)}" style="max-width:100%" src="data:image/png;base64,{png}">'
    return _paragraph(plot.caption) + image


class ShowsFindings(ABC):
    """A result that shows itself in a notebook, and hands out its figures."""

    @abstractmethod
    def findings(self) -> Findings:
        """Its answer, tables and figures, made afresh."""

    def plot(self, name: str | None = None) -> Figure:
        """The matplotlib figure of that name, or the first."""
        return self.findings().plot(name)

    def _repr_html_(self) -> str:
        return self.findings()._repr_html_()
