"""A clip as an animated GIF: the leg on the belt, beside the vertical force and the applied torques."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from PIL import Image

from legrig.core.arrays import Floats
from legrig.core.sensors import PROSTHESIS
from legrig.report.clips import ARROW_M_PER_N, BELT_MARK_SPACING_M, VIEW_X_M, VIEW_Z_M, Clip
from legrig.report.style import add_legend, keep_text_literal, new_figure, shortened

FRAME_RATE_HZ = 25
_SIZE_IN = (7.6, 3.9)
_COLOURS = 64
_LEG = "#6f879f"
_GHOST = "#dcdfe3"
_BELT = "#8a9097"
_GAP = (np.nan, np.nan)

Shape = Callable[[int], Floats]
"""The (n, 2) points of a line at a sample."""


def _arrow(start: Floats, force_n: Floats) -> Floats:
    shaft = force_n * ARROW_M_PER_N
    if (length := np.hypot(*shaft)) < 0.004:
        return np.array([_GAP])
    tip = start + shaft
    back = shaft * min(0.05 / length, 0.5)
    side = np.array([back[1], -back[0]]) / 2
    return np.array([start, tip, _GAP, tip - back + side, tip, tip - back - side])


def _belt(clip: Clip, sample: int) -> Floats:
    left, right = clip.view_scale * np.array(VIEW_X_M)
    _, height = clip.contact[sample]
    marks = np.arange(right - clip.belt_travel_m[sample] % BELT_MARK_SPACING_M, left, -BELT_MARK_SPACING_M)
    strokes = [point for x in marks for point in (_GAP, (x, height), (x - 0.03, height - 0.04))]
    return np.array([(left, height), (right, height), *strokes])


def _moving(panel: Axes, colour: str, width: float, **style: Any) -> Line2D:
    return panel.plot([], [], color=colour, lw=width, solid_capstyle="round", animated=True, **style)[0]


def _scene(panel: Axes, clip: Clip, colour: str) -> dict[Line2D, Shape]:
    left, right, bottom, top = clip.view_scale * np.array([*VIEW_X_M, *VIEW_Z_M])
    panel.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    panel.set_axis_off()
    panel.plot([0, 0], [0.7 * top, top], color=_GHOST, lw=1.5)
    return {
        _moving(panel, _BELT, 1.2): lambda at: _belt(clip, at),
        _moving(panel, _GHOST, 7, label="reference"): lambda at: clip.ghost[at],
        _moving(panel, _LEG, 2.5, marker="o", markevery=[0, 1, 2]): lambda at: clip.leg[at],
        _moving(panel, "black", 2.6): lambda at: _arrow(clip.contact[at], clip.force_n[at]),
        _moving(panel, colour, 1.6): lambda at: _arrow(clip.contact[at], clip.estimate_n[at]),
    }


def _cursor(chart: Axes, clip: Clip) -> dict[Line2D, Shape]:
    chart.set(xlim=clip.time_s[[0, -1]], ylim=chart.get_ylim())
    return {_moving(chart, _BELT, 1): lambda at: np.column_stack([[clip.time_s[at]] * 2, chart.get_ylim()])}


def _frames(
    clip: Clip, estimator: str, colour: str, title: str, width_px: int, speed: float
) -> Iterator[Image.Image]:
    figure, axes = new_figure(2, 2, size_in=_SIZE_IN, height_ratios=(2, 1))
    (scene, forces), (unused, torques) = axes
    unused.remove()
    scene.set_subplotspec(scene.get_gridspec()[:, 0])
    label = f"{shortened(estimator)} estimate"
    forces.plot(clip.time_s, clip.human_n, color=_GHOST, lw=4)
    forces.plot(clip.time_s, clip.force_n[:, 1], color="black", lw=1.6, label="true force")
    forces.plot(clip.time_s, clip.estimate_n[:, 1], color=colour, lw=1.3, label=label)
    forces.set(ylabel="Vertical force (N)")
    forces.tick_params(labelbottom=False)
    figure.supxlabel(shortened(title, 100), fontsize=9)
    knee_nm, ankle_nm = clip.effort[:, PROSTHESIS].T
    torques.plot(clip.time_s, knee_nm, color=_LEG, lw=1.2, label="knee")
    torques.plot(clip.time_s, ankle_nm, color="black", lw=1, linestyle="dotted", label="ankle")
    torques.set(xlabel="Time (s)", ylabel="Applied (N·m)")
    shapes = _scene(scene, clip, colour) | _cursor(forces, clip) | _cursor(torques, clip)
    add_legend(figure)
    keep_text_literal(figure)
    for handle in figure.legends[0].get_lines():
        handle.set_animated(False)

    figure.set_dpi(width_px / _SIZE_IN[0])
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    times_s = np.arange(clip.time_s[0], clip.time_s[-1], speed / FRAME_RATE_HZ)
    for sample in np.rint(np.interp(times_s, clip.time_s, np.arange(len(clip.time_s)))).astype(int):
        canvas.restore_region(background)
        for line, shape in shapes.items():
            line.set_data(*shape(sample).T)
            figure.draw_artist(line)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def render_gif(clip: Clip, estimator: str, colour: str, title: str, width_px: int, speed: float) -> bytes:
    """The GIF file, which loops. The estimate is drawn in `colour`, and `speed` is 1 for real time."""
    images = _frames(clip, estimator, colour, title, width_px, speed)
    first = next(images)
    # One palette and no dithering, so that only what moves is stored from frame to frame.
    palette = first.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    stream = io.BytesIO()
    first.quantize(palette=palette, dither=Image.Dither.NONE).save(
        stream, "GIF", save_all=True, append_images=rest, duration=1000 // FRAME_RATE_HZ, loop=0
    )
    return stream.getvalue()
