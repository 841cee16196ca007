"""The look of every figure. Nothing here touches pyplot's state."""

import io
import math
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import Formatter, FuncFormatter, LogFormatter

from legrig.estimators.registry import BASELINES
from legrig.report.cells import one_line
from legrig.report.looks import DASHES, look

PNG_DPI = 130
WIDTH_IN = 9.0


# For series that are not estimators.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#888888")

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "pdf.fonttype": 42,  # journals refuse Type 3
    "savefig.bbox": "standard",
    "svg.fonttype": "none",
    "svg.hashsalt": "legrig",
    "text.parse_math": False,
    "text.usetex": False,
}
_LEGEND: dict[str, Any] = {
    "loc": "outside upper center",
    "frameon": False,
    "fontsize": 9,
    "handlelength": 2.6,
    "columnspacing": 1.2,
}
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 4}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}


def shortened(text: str, length: int = 32) -> str:
    """Cut a long name, such as a path, in the middle to fit a figure."""
    text = one_line(text)
    head = length // 3
    tail = length - head - 1
    return text if len(text) <= length else f"{text[:head]}…{text[-tail:]}"


def line_style(name: str, *, markers: bool = False, variant: int = 0, **changes: Any) -> dict[str, Any]:
    """Return keywords for `Axes.plot`. Variants 1 to 3 keep an estimator's colour and change its dashes."""
    found = look(name)
    dashes = DASHES[(DASHES.index(found.dashes) + variant) % len(DASHES)]
    style: dict[str, Any] = {"color": found.colour, "linestyle": dashes, "linewidth": 1.4, "label": name}
    style["zorder"] = 1.9 if name in BASELINES else 2  # baselines lie underneath
    if markers:
        style |= {"marker": found.marker, "markersize": 5}
    return style | changes


class _ShownFigure(Figure):
    """A figure that a notebook shows, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return render(self)["png"]


def new_figure(
    rows: int = 1, columns: int = 1, *, size_in: tuple[float, float] | None = None, **subplots: Any
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its (rows, columns) array of axes. Other keywords go to `Figure.subplots`."""
    size_in = size_in or (WIDTH_IN if columns > 1 else 7.5, 1.2 + 2.3 * rows)
    with matplotlib.rc_context(_SETTINGS):
        figure = _ShownFigure(figsize=size_in, layout=ConstrainedLayoutEngine(w_pad=0.1), facecolor="white")
        axes = figure.subplots(rows, columns, squeeze=False, **subplots)
    return figure, axes


def add_legend(figure: Figure, handles: Iterable[Artist] | None = None) -> int:
    """Add one legend above the panels, by default of every labelled line, and return its number of rows."""
    if handles is None:
        handles = [handle for panel in figure.axes for handle in panel.get_legend_handles_labels()[0]]
    by_label = {str(handle.get_label()): handle for handle in handles}
    if not by_label:
        return 0
    labels = [shortened(label, 60) for label in by_label]
    entry_in = 0.6 + 0.075 * max(map(len, labels))
    rows = math.ceil(len(labels) / max(1, figure.get_figwidth() // entry_in))
    figure.legend(by_label.values(), labels, ncols=math.ceil(len(labels) / rows), **_LEGEND)
    return rows


def fix_layout(
    figure: Figure,
    legend_rows: int = 0,
    *,
    left_in: float = 0.85,
    right_in: float = 0.2,
    titles: bool = False,
) -> None:
    """Set the margins outright, in inches, which halves the time to draw: the automatic layout draws twice."""
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    legend_in = 0.21 * legend_rows + 0.08 * bool(legend_rows)
    width = figure.get_figwidth()
    height = figure.get_figheight() + legend_in
    top = 0.12 + legend_in + 0.2 * titles
    bottom = 0.55
    row_gap = 0.8 if titles else 0.6
    column_gap = 0.9
    panel_width = (width - left_in - right_in - column_gap * (grid.ncols - 1)) / grid.ncols
    panel_height = (height - top - bottom - row_gap * (grid.nrows - 1)) / grid.nrows
    figure.set_layout_engine(None)
    figure.set_figheight(height)
    figure.subplots_adjust(
        left=left_in / width,
        right=1 - right_in / width,
        bottom=bottom / height,
        top=1 - top / height,
        wspace=column_gap / panel_width,
        hspace=row_gap / panel_height,
    )


def _plain(formatter: Formatter) -> Formatter:
    """A logarithmic axis labels the same ticks, without mathtext."""
    if not isinstance(formatter, LogFormatter):
        return formatter

    class Plain(FuncFormatter):
        def set_locs(self, locs: Any) -> None:
            formatter.set_locs(locs)

    return Plain(lambda value, position: f"{value:g}" if formatter(value, position) else "")


def keep_text_literal(figure: Figure) -> None:
    """A user's name with dollar signs in it must not be read as mathematics."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)


def render(figure: Figure, formats: Iterable[str] = ("png",), dpi: int = PNG_DPI) -> dict[str, bytes]:
    """Return the figure's files, with the same bytes every time. All text is literal: write symbols in Unicode."""
    files = {}
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still spell such a name
        for panel in figure.axes:
            for axis in (panel.xaxis, panel.yaxis):
                if axis.get_scale() != "linear":
                    axis.set_major_formatter(_plain(axis.get_major_formatter()))
                    axis.set_minor_formatter(_plain(axis.get_minor_formatter()))
        keep_text_literal(figure)
        for suffix in formats:
            stream = io.BytesIO()
            figure.savefig(stream, format=suffix, dpi=dpi, **_UNDATED[suffix])
            files[suffix] = stream.getvalue()
            figure.set_layout_engine(None)  # the first file's layout serves the rest
    return files
