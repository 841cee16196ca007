"""Pieces of HTML for a notebook, which allows no script and has its own styles. All text stays text."""

import base64
from collections.abc import Iterable
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from legrig.report.cells import one_line
from legrig.report.style import render

MAX_ROWS = 60


def paragraph(text: str) -> str:
    """A sentence, on one line and escaped."""
    return f"<p>{escape(one_line(text))}</p>"


def table(caption: str, rows: list[list[str]]) -> str:
    """`rows` starts with the header. A long table loses its middle."""
    header, *body = rows
    cells = pd.DataFrame(body, columns=header).to_html(index=False, border=0, max_rows=MAX_ROWS)
    return paragraph(caption) + cells


def picture(caption: str, figure: Figure) -> str:
    """The figure as an embedded PNG."""
    png = base64.b64encode(render(figure)["png"]).decode()
    image = f'<img alt="{escape(caption)}" style="max-width:100%" src="data:image/png;base64,{png}">'
    return paragraph(caption) + image


def block(title: str, parts: Iterable[str]) -> str:
    """Its classes keep a notebook from reading dollar signs in a name as mathematics."""
    heading = f"<h4>{escape(one_line(title))}</h4>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(parts)}</div>'
