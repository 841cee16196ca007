"""A few strides of a run, as the shapes that the page's player and the GIF both draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.traces import Trace

# Hip, knee, ankle, heel, toe and back to the ankle.
OUTLINE = (0, 1, 2, 3, 4, 2)
ARROW_M_PER_N = 0.0007
BELT_MARK_SPACING_M = 0.2
VIEW_X_M = (-0.8, 0.7)
VIEW_Z_M = (-0.1, 1.1)
PALE = "#d0d4d9"


@dataclass(frozen=True)
class Clip:
    """What is drawn of a run, with one row a sample. Points are (x, z) in metres; forces (fore-aft, vertical)."""

    time_s: Floats
    leg: Floats
    ghost: Floats
    """The leg at the reference."""
    contact: Floats
    """On the belt's surface: both arrows start here."""
    force_n: Floats
    estimate_n: Floats
    human_n: Floats
    """The vertical force of the human stride, which a yielding hip aims at."""
    effort: Floats
    """As applied: N at the hip, then N m."""
    belt_travel_m: Floats

    @property
    def view_scale(self) -> float:
        """1 for an adult's leg; larger where a longer one would leave the view."""
        hip_height_m = self.ghost[:, 0, 1]
        return max(1.0, float(np.median(hip_height_m)))


def cut_clip(trace: Trace, strides: float) -> Clip | None:
    """The last `strides` of the run, or None if it has no two finite samples.

    The end is what shows a drift or a fall.
    """
    signals = np.column_stack([trace.phase, trace.q, trace.wrench, trace.wrench_estimate])
    usable = int(np.logical_and.accumulate(np.isfinite(signals).all(axis=1)).sum())
    if usable < 2:
        return None
    last = usable - 1
    start = int(np.argmax(trace.phase >= trace.phase[last] - strides))
    kept = slice(min(start, last - 1), usable)
    period_s = (trace.time_s[last] - trace.time_s[0]) / last
    return Clip(
        time_s=trace.time_s[kept],
        leg=leg_points(trace.q[kept], trace.geometry)[:, OUTLINE],
        ghost=leg_points(trace.q_ref[kept], trace.geometry)[:, OUTLINE],
        contact=trace.centre_of_pressure()[kept],
        force_n=trace.wrench[kept, :2],
        estimate_n=trace.wrench_estimate[kept, :2],
        human_n=trace.wrench_human[kept, 1],
        effort=np.nan_to_num(trace.effort[kept]),
        belt_travel_m=np.cumsum(trace.belt_speed_m_s)[kept] * period_s,
    )


def _whole(values: Floats, scale: float) -> list[Any]:
    return np.rint(np.clip(values * scale, -1e9, 1e9)).astype(int).reshape(len(values), -1).tolist()


class Panel(NamedTuple):
    """One chart of the player, on the clip's time axis."""

    label: str
    series: Mapping[str, tuple[str, Floats]]
    """Each line's colour and values, by name. The first of several is drawn wide, under the others."""
    levels: Sequence[str] = ()
    """The names of the values 0, 1 and so on, if they are no quantity."""
    limit: float = 0.0
    """If it is set, a dashed line is drawn at this value and at its negative."""


def force_panel(human_n: Floats, true_n: Floats, estimate_n: Floats, colour: str) -> Panel:
    """Return the chart of the three vertical forces, with the estimate in `colour`."""
    series = {"human": (PALE, human_n), "true": ("#000", true_n), "estimated": (colour, estimate_n)}
    return Panel("Vertical force (N)", series)


def clip_data(title: str, colour: str, clip: Clip, panels: Sequence[Panel] = ()) -> dict[str, Any]:
    """Return one clip as templates/player.js reads it, in whole millimetres and newtons.

    The `panels` begin at the clip's first sample. By default there is the force alone.
    """
    charts = []
    for panel in panels or [force_panel(clip.human_n, clip.force_n[:, 1], clip.estimate_n[:, 1], colour)]:
        lines = [
            {
                "name": name,
                "colour": shade,
                "values": np.nan_to_num(values[: len(clip.time_s)]).round(1).tolist(),
            }
            for name, (shade, values) in panel.series.items()
        ]
        charts.append(panel._asdict() | {"series": lines})
    return {
        "title": title,
        "colour": colour,
        "time": np.round(clip.time_s, 3).tolist(),
        "leg": _whole(clip.leg, 1000),
        "ghost": _whole(clip.ghost, 1000),
        "contact": _whole(clip.contact, 1000),
        "force": _whole(clip.force_n, 1),
        "estimate": _whole(clip.estimate_n, 1),
        "travel": _whole(clip.belt_travel_m, 1000),
        "panels": charts,
        "events": [],
        "viewScale": clip.view_scale,
    }


def player_data(clips: Sequence[Mapping[str, Any]], *, leads: bool = False) -> dict[str, Any]:
    """Return all that the player needs, from each clip's `clip_data`. With `leads`, it opens the page."""
    scale = 1000 * max(clip["viewScale"] for clip in clips)
    return {
        "view": [round(scale * edge) for edge in (*VIEW_X_M, *VIEW_Z_M)],
        "arrowScale": 1000 * ARROW_M_PER_N,
        "markSpacing": 1000 * BELT_MARK_SPACING_M,
        "clips": clips,
        "leads": leads,
    }
