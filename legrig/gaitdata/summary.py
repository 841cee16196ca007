"""What `legrig inspect` says about a recording."""

from typing import Any

import numpy as np

from legrig.gaitdata.recording import KINEMATICS, KINETICS, LEGS, Recording
from legrig.gaitdata.strides import Strides, find_strides
from legrig.gaitdata.table import some_names

MOST_NAMES_SHOWN = 12
# Quantity: its label, and the factor to the unit in the label.
SHOWN = {
    "hip_height_m": ("hip height (m)", 1.0),
    "thigh_rad": ("thigh (°)", np.degrees(1)),
    "knee_rad": ("knee flexion (°)", np.degrees(1)),
    "ankle_rad": ("dorsiflexion (°)", np.degrees(1)),
    "fz_n": ("vertical force (N)", 1.0),
    "fx_n": ("forward force (N)", 1.0),
    "moment_nm": ("ankle moment (N m)", 1.0),
}


def _extremes(recording: Recording, leg: str, quantity: str) -> tuple[float, float] | None:
    values = recording.get(leg, quantity)
    if values is None or np.isnan(values).all():
        return None
    factor = SHOWN[quantity][1]
    return float(factor * np.nanmin(values)), float(factor * np.nanmax(values))


def _leg_summary(recording: Recording, leg: str, strides: Strides) -> dict[str, Any]:
    clean = strides.clean
    knee, vertical = (_extremes(recording, leg, quantity) for quantity in ("knee_rad", "fz_n"))
    samples = sum(stride.samples for stride in clean)
    return {
        "strides": len(clean),
        "rejected": strides.rejected,
        "stride_time_s": samples / len(clean) / recording.rate_hz if clean else None,
        "stance_share": float(np.mean([one.stance_share for one in clean])) if clean else None,
        "peak_vertical_n": vertical[1] if vertical else None,
        "knee_max_deg": knee[1] if knee else None,
    }


def summarise(recording: Recording) -> dict[str, Any]:
    """Plain values, fit for JSON. docs/recordings.md describes the keys."""
    legs = {leg: _leg_summary(recording, leg, find_strides(recording, leg)) for leg in LEGS}
    knees = (own["knee_max_deg"] for own in legs.values() if own["knee_max_deg"] is not None)
    return {
        "files": list(map(str, recording.files)),
        "rate_hz": recording.rate_hz,
        "duration_s": recording.duration_s,
        "strides": legs["right"]["strides"],
        "mass_kg": recording.mass_from_force_kg,
        "peak_vertical_n": recording.peak_vertical_n,
        "knee_max_deg": next(knees, None),
        "legs": legs,
        "notes": list(recording.notes),
        "channels": list(recording.channels),
        "markers": list(recording.markers),
    }


def _listed(names: list[str]) -> str:
    hint = " (--json lists all)" if len(names) > MOST_NAMES_SHOWN else ""
    return some_names(names, MOST_NAMES_SHOWN) + hint


def describe(recording: Recording) -> str:
    """The summary as text for a terminal."""
    facts = [f"{recording.duration_s:.2f} s at {recording.rate_hz:g} Hz"]
    if recording.mass_from_force_kg:
        facts.append(f"{recording.mass_from_force_kg:.1f} kg by the force")
    if recording.peak_vertical_n:
        facts.append(f"peak vertical force {recording.peak_vertical_n:.0f} N")
    lines = [recording.name, ", ".join(facts), ""]
    ranges = []
    for quantity, (label, _) in SHOWN.items():
        digits = 3 if quantity == "hip_height_m" else 0
        found = [_extremes(recording, leg, quantity) for leg in LEGS]
        if any(found):
            cells = [f"{one[0]:z.{digits}f} to {one[1]:z.{digits}f}" if one else "-" for one in found]
            ranges.append(f"{label:<20}{cells[0]:>18}{cells[1]:>18}")
    if ranges:
        lines += [f"{'':<20}{LEGS[0]:>18}{LEGS[1]:>18}", *ranges, ""]
    for leg in (leg for leg in LEGS if recording.get(leg, "fz_n") is not None):
        strides = find_strides(recording, leg)
        own = _leg_summary(recording, leg, strides)
        timing = f" ({own['stride_time_s']:.3f} s, stance {own['stance_share']:.0%})" if strides.clean else ""
        lines.append(f"{leg.capitalize()} strides{timing}: {strides.describe()}")
    canonical = {f"{leg}_{quantity}" for leg in LEGS for quantity in KINEMATICS + KINETICS}
    own_columns = [name for name in recording.channels if name not in canonical]
    listed = {"Markers": list(recording.markers), "Columns": own_columns}
    lines += [f"{title}: {_listed(names)}" for title, names in listed.items() if names]
    if recording.notes:
        lines += ["", "Inferred or corrected (a flag in brackets overrides it):"]
        lines += [f"- {note}" for note in recording.notes]
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)
