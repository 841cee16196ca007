"""report.json: what a folder's report says, from which its page can be remade."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, field_validator

from legrig.core.outputs import keeping_inputs
from legrig.core.versioned import FileFormat

MANIFEST = "report.json"
MANIFEST_FORMAT = FileFormat()
TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf", "svg")


class ReportItem(BaseModel):
    """A table or a figure. `name` is its files' stem, and `section` a heading that starts at it."""

    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")
    caption: str
    section: str = ""


class TableEntry(ReportItem):
    """A table with its cells as text, from which its Markdown and LaTeX are remade."""

    kind: Literal["table"] = "table"
    rows: list[list[str]] = Field(min_length=1)
    """As shown, header first."""

    @field_validator("rows")
    @classmethod
    def _is_rectangular(cls, rows: list[list[str]]) -> list[list[str]]:
        if len(set(map(len, rows))) > 1:
            raise ValueError("rows differ in length")
        return rows

    def files(self) -> dict[str, str]:
        """The path inside the folder, for each suffix."""
        return {suffix: f"tables/{self.name}.{suffix}" for suffix in TABLE_FORMATS}


class FigureEntry(ReportItem):
    """A figure, whose picture lives in its files alone."""

    kind: Literal["figure"] = "figure"

    def files(self) -> dict[str, str]:
        """The path inside the folder, for each suffix."""
        return {suffix: f"figures/{self.name}.{suffix}" for suffix in FIGURE_FORMATS}


class Manifest(BaseModel):
    """`Findings` as they are stored. The text fields mean the same there."""

    format_version: int = MANIFEST_FORMAT.version
    from_runs: bool = False
    """Whether the report is that of the runs.csv beside it."""
    title: str
    answer: list[str]
    warnings: list[str]
    notes: list[str]
    command: str
    items: list[Annotated[TableEntry | FigureEntry, Field(discriminator="kind")]]


def read_manifest(folder: Path) -> Manifest:
    """The folder's report.json, of any version. A missing or damaged one is an InputError."""
    with keeping_inputs():  # the block forgets this read, so that a new report may replace the file
        return MANIFEST_FORMAT.read(folder / MANIFEST, Manifest)
