"""What `legrig inspect` says about a rig's log."""

from typing import Any

import numpy as np

from legrig.gaitdata.rig_channels import ANGLE, QUANTITY_OF
from legrig.gaitdata.rig_logs.log import RigLog


def _channel_summary(log: RigLog, channel: str) -> dict[str, Any]:
    values = log.channels[channel]
    present = values[~np.isnan(values)]
    return {
        "column": log.columns.get(channel),
        "unit": QUANTITY_OF[channel].si_unit,
        "min": float(present.min()) if len(present) else None,
        "max": float(present.max()) if len(present) else None,
        "missing": len(values) - len(present),
    }


def summarise_log(log: RigLog) -> dict[str, Any]:
    """Plain values in SI, fit for JSON. docs/logs.md describes the keys."""
    steps_s = np.diff(log.time_s)
    is_gap = steps_s > log.longest_step_s
    return {
        "file": log.name,
        "rows": len(log),
        "duration_s": log.duration_s,
        "rate_hz": 1 / log.period_s,
        "jitter_s": float(steps_s[~is_gap].std()),
        "gaps": int(is_gap.sum()),
        "joints": list(log.joints),
        "channels": {channel: _channel_summary(log, channel) for channel in log.channels},
        "notes": list(log.notes),
    }


def _channel_line(channel: str, own: dict[str, Any]) -> str:
    is_angle = QUANTITY_OF[channel] is ANGLE
    factor = np.degrees(1) if is_angle else 1
    unit = "°" if is_angle else own["unit"]
    span = "empty" if own["min"] is None else f"{factor * own['min']:z.4g} to {factor * own['max']:z.4g}"
    return f"{channel:<16}{span:>22} {unit:<7}{own['column'] or ''}".rstrip()


def describe_log(log: RigLog) -> str:
    """The summary as text for a terminal."""
    summary = summarise_log(log)
    timing = f"{summary['rate_hz']:.4g} Hz, and steps that vary by {1000 * summary['jitter_s']:.2f} ms (SD)"
    lines = [log.name, f"A rig's log of {log.duration_s:.2f} s, with {len(log):,} rows at {timing}", ""]
    lines.append(f"{'channel':<16}{'range':>22} {'':<7}column")
    lines += [_channel_line(channel, own) for channel, own in summary["channels"].items()]
    if log.notes:
        lines += ["", "Inferred or left out (the flag in brackets overrides it):"]
        lines += [f"- {note}" for note in log.notes]
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)
