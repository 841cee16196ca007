"""What a log's own signals say about their units, signs and gaps."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.rig_channels import position_channel
from legrig.gaitdata.rig_logs.log import RigLog

COMPARED_OVER_S = 0.05  # long enough that an encoder's steps and a filter's lag matter little
LEAST_CORRELATION = 0.8
AGREEING_RATIOS = (0.7, 1.4)


def _velocity_ratio(log: RigLog, position: Floats, velocity: Floats) -> float | None:
    """The logged velocity over the position's own rate, or None if the joint moves too little to tell."""
    present = ~np.isnan(position) & ~np.isnan(velocity)
    time_s = log.time_s[present]
    rows = max(1, round(COMPARED_OVER_S / log.period_s))
    if len(time_s) < 10 * rows:
        return None
    mean_velocity = (velocity[present][1:] + velocity[present][:-1]) / 2
    travelled = np.concatenate([[0], np.cumsum(mean_velocity * np.diff(time_s))])
    has_no_gap = np.diff(time_s[::rows]) < 2 * rows * log.period_s
    by_velocity = np.diff(travelled[::rows])[has_no_gap]
    by_position = np.diff(position[present][::rows])[has_no_gap]
    product = by_velocity @ by_position
    if abs(product) <= LEAST_CORRELATION * np.linalg.norm(by_velocity) * np.linalg.norm(by_position):
        return None
    return float(product / (by_position @ by_position))


def _velocity_doubts(log: RigLog) -> list[str]:
    doubts = []
    for joint in log.joints:
        position = log.channels[position_channel(joint)]
        velocity = log.velocity(joint)
        ratio = None if velocity is None else _velocity_ratio(log, position, velocity)
        if ratio is not None and not AGREEING_RATIOS[0] < ratio < AGREEING_RATIOS[1]:
            doubts.append(
                f"Warning: {joint}_velocity is {ratio:.3g} times the rate of {position_channel(joint)}. "
                "Check the unit, sign and gear of each, and the unit of time (--mapping)."
            )
    return doubts


def _sign_doubts(log: RigLog) -> list[str]:
    doubts = []
    for channel, least, meaning in (("knee_angle", 0.3, "in flexion"), ("load_fz", 1.0, "under load")):
        values = log.channels.get(channel)
        if values is not None and not np.isnan(values).all():
            low, high = np.nanpercentile(values, [1, 99])
            if -low > max(least, 2 * high):
                doubts.append(
                    f"Warning: {channel} is mostly negative, and legrig's is positive {meaning}. "
                    "If yours is not, give it sign: -1 in a --mapping file."
                )
    return doubts


def _gap_notes(log: RigLog) -> list[str]:
    steps = np.diff(log.time_s)
    notes = []
    if gaps := int((steps > log.longest_step_s).sum()):
        longest = f"{steps.max():.3g} s, from {log.time_s[steps.argmax()]:.3f} s"
        notes.append(f"Gaps of over {1000 * log.longest_step_s:.3g} ms: {gaps:,}. The longest is {longest}.")
    alike: dict[int, list[str]] = {}
    for channel, values in log.channels.items():
        if missing := int(np.isnan(values).sum()):
            alike.setdefault(missing, []).append(channel)
    return notes + [f"Samples missing from {', '.join(names)}: {count:,}." for count, names in alike.items()]


def remarks_on(log: RigLog) -> list[str]:
    """Sentences on gaps, and warnings of signals that contradict each other or legrig's signs."""
    return _gap_notes(log) + _velocity_doubts(log) + _sign_doubts(log)
