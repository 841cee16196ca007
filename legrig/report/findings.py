"""What a command found, in the form that `report.publish` writes out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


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
