"""Where a drawn figure can be cut, so that the page can stack its panels on a narrow screen."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from legrig.report.style import PNG_DPI

_RIGHT_MARGIN_IN = 0.16  # half of the last tick's label
_TOP_MARGIN_IN = 0.07
_LABELS_IN = 0.6


def _inches(figure: Figure, pixels: Bbox) -> Bbox:
    return pixels.transformed(figure.dpi_scale_trans.inverted())


def _titles(figure: Figure, panel: Axes) -> list[Bbox]:
    written = {panel.get_title(side) for side in ("left", "center", "right")} - {""}
    texts = [
        child for child in panel.get_children() if isinstance(child, Text) and child.get_text() in written
    ]
    # As wide as its panel at least, so that it gets a line of its own.
    frame = _inches(figure, panel.bbox)
    boxes = [_inches(figure, text.get_window_extent()).padded(0.01) for text in texts]
    return [
        Bbox.from_extents(min(box.x0, frame.x0 - _LABELS_IN), box.y0, max(box.x1, frame.x1), box.y1)
        for box in boxes
    ]


def _legend_entries(figure: Figure) -> Iterator[Bbox]:
    for legend in figure.legends:
        legend.draw(RendererAgg(1, 1, figure.dpi))  # places its entries for this resolution
        for text in legend.get_texts():
            label = _inches(figure, text.get_window_extent())
            handle_in = (
                (legend.handlelength + legend.handletextpad) * text.get_fontproperties().get_size() / 72
            )
            yield Bbox.from_extents(label.x0 - handle_in, label.y0, label.x1, label.y1).padded(0.025)


def _with_its_labels(frame: Bbox, frames: list[Bbox], ceilings_in: list[float], floor_in: float) -> Bbox:
    """A panel's labels fill the room as far as the panel on its left, and the row below."""
    left_in = max((other.x1 + _RIGHT_MARGIN_IN for other in frames if other.x1 < frame.x0), default=0)
    bottom_in = max((ceiling for ceiling in ceilings_in if ceiling < frame.y0), default=floor_in)
    return Bbox.from_extents(left_in, bottom_in, frame.x1 + _RIGHT_MARGIN_IN, frame.y1 + _TOP_MARGIN_IN)


def _can_be_cut(figure: Figure) -> bool:
    """Only panels side by side, each with a vertical axis of its own, and no colour bar or inset."""
    cells = [panel.get_subplotspec() for panel in figure.axes]
    if None in cells or len(set(cells)) < len(cells):
        return False
    grids = {cell.get_gridspec() for cell in cells if cell}
    shares_y = any(len(panel.get_shared_y_axes().get_siblings(panel)) > 1 for panel in figure.axes)
    return len(grids) == 1 and grids.pop().ncols > 1 and not shares_y


def pieces_of(figure: Figure) -> list[str]:
    """Legend entries, titles and panels in reading order, each as "left top width height" in the PNG's pixels.

    Call it after `style.render`, which fixes the layout. A figure that cannot be cut has none.
    """
    if not _can_be_cut(figure):
        return []
    figure.set_dpi(PNG_DPI)  # text is not quite the same width at another resolution
    frames = [_inches(figure, panel.bbox) for panel in figure.axes]
    titles = [_titles(figure, panel) for panel in figure.axes]
    ceilings_in = [frame.y1 + _TOP_MARGIN_IN for frame in frames] + [box.y1 for own in titles for box in own]
    footers = [text for text in figure.texts if text.get_text() == figure.get_supxlabel()]
    floor_in = max((_inches(figure, text.get_window_extent()).y1 for text in footers), default=0)
    boxes = list(_legend_entries(figure))
    for frame, own_titles in zip(frames, titles, strict=True):
        boxes += [*own_titles, _with_its_labels(frame, frames, ceilings_in, floor_in)]
    from_top = [(box.x0, figure.get_figheight() - box.y1, box.width, box.height) for box in boxes]
    return [" ".join(str(round(PNG_DPI * inches)) for inches in box) for box in from_top]
