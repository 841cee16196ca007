"""Opening the logs for `identify`, and keeping a part of them aside."""

from collections.abc import Sequence
from os import PathLike

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.rig_logs import BENCH_JOINT, RigLog, read_log
from legrig.identifying.sampling import moving_joints
from legrig.identifying.track import effort_channel
from legrig.learning.gate.checks import checked_log
from legrig.simulator.settings import RigSettings

HELD_OUT_SHARE = 0.25
MOST_SAMPLES = 600_000
SLOWEST_RATE_HZ = 40
FEWEST_ROWS = 100

LogLike = RigLog | str | PathLike[str]


def _check_length(log: RigLog) -> None:
    if len(log) < FEWEST_ROWS:
        raise InputError(
            f"{log.name}: it has {len(log)} rows, and a fit needs {FEWEST_ROWS} or more. Record more."
        )
    if log.period_s > 1 / SLOWEST_RATE_HZ:
        raise InputError(
            f"{log.name}: its rate is {1 / log.period_s:.3g} Hz, and accelerations need {SLOWEST_RATE_HZ} Hz or more. "
            "Log every control tick, and check the unit of time."
        )


def _check_motion(log: RigLog, rig: RigSettings) -> None:
    if not log.joints:
        raise InputError(f"{log.name}: it has no joint's position. Name the columns in a --mapping file.")
    moving = moving_joints(log)
    if not moving:
        raise InputError(
            f"{log.name}: no joint moves. Record the motion that `legrig identify --excite` writes."
        )
    channels = [effort_channel(log, joint, rig) for joint in moving]
    if not any(channels):
        raise InputError(
            f"{log.name}: it has no effort, current or command for {' or '.join(moving)}. "
            "Name the columns in a --mapping file."
        )


def open_logs(
    logs: LogLike | Sequence[LogLike], rig: RigSettings, joint: str, reading: ReadOptions | None
) -> list[RigLog]:
    """Read each log, pass it through the gate, and check that it can be fitted. A bench's joint becomes `joint`."""
    opened = []
    for each in [logs] if isinstance(logs, RigLog | str | PathLike) else logs:
        log = each if isinstance(each, RigLog) else read_log(each, reading)
        if BENCH_JOINT in log.joints and joint == "hip":
            raise InputError(f"{log.name}: its joint turns, and the hip slides. Give another --joint.")
        _check_length(log)
        log = checked_log(log, rig, for_fitting=True, bench_joint=joint)
        if BENCH_JOINT in log.joints:
            log = log.as_joint(joint)
        _check_motion(log, rig)
        opened.append(log)
    samples = sum(np.minimum(np.diff(log.time_s), 0.5).sum() / log.period_s for log in opened)
    if samples > MOST_SAMPLES:
        raise InputError(
            f"{opened[-1].name}: the logs span {samples:,.0f} samples, and identify takes {MOST_SAMPLES:,} at most. "
            "Give fewer or shorter logs: a minute of good motion is enough."
        )
    return opened


def split_in_time(logs: Sequence[RigLog]) -> tuple[list[RigLog], list[RigLog]]:
    """The first part of each log, to fit, and its last `HELD_OUT_SHARE`, to test on."""
    cuts = [round(len(log) * (1 - HELD_OUT_SHARE)) for log in logs]
    first = [log.rows(slice(cut)) for log, cut in zip(logs, cuts, strict=True)]
    return first, [log.rows(slice(cut, None)) for log, cut in zip(logs, cuts, strict=True)]
