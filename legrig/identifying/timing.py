"""The loop's delay, from a command to the first reading of the motion that it causes, and each drive's lag.

Only that sum shows in a log: sensors that are 1 ms later look just like commands that are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from legrig.core.sensors import JOINTS
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.drive_response import LONGEST_DELAY_S, DriveSignals, fit_response
from legrig.identifying.equations import delay_name
from legrig.identifying.motion_fit import MotionFit
from legrig.identifying.regression import CONTRADICTED, Estimate, Fit
from legrig.identifying.sampling import EvenClock
from legrig.identifying.track import Track, effort_from_current, is_saturated, logged_command
from legrig.report.cells import counted, listed
from legrig.simulator.settings import RigSettings

LAG_UNCERTAINTY = 0.5
"""How far a lag that the log does not show may be from the scenario's, as a share of it."""
# Where in its tick a sample was taken is not known better than these shares of the tick.
DELAY_FLOOR = 0.01
LAG_FLOOR = 0.01
_SLOWEST_LOG = 1.15  # ticks a row
_EARLIEST_ROWS = 0.25  # a delay this far below zero is only a matter of when in its tick a row is stamped
_SAME_DELAY_S = 5e-4


@dataclass
class Timing:
    """All in seconds, by joint. A joint is missing where the logs lack what it takes."""

    delays: dict[str, Estimate] = field(default_factory=dict)
    lags: dict[str, Estimate] = field(default_factory=dict)
    sensed_gains: dict[str, Estimate] = field(default_factory=dict)
    """Torque gains from a torque sensor, and not from the motion."""
    unfollowed: list[str] = field(default_factory=list)
    """Joints whose reading does not follow their command."""
    skipping: dict[str, float] = field(default_factory=dict)
    """The rate of each log that has commands, but fewer rows than the controller has ticks."""

    @property
    def joints_agree(self) -> bool:
        """Whether one delay suits them all."""
        lows = [each.value - CONTRADICTED * each.half_width for each in self.delays.values()]
        highs = [each.value + CONTRADICTED * each.half_width for each in self.delays.values()]
        return not lows or max(lows) - min(highs) < _SAME_DELAY_S

    def fault(self, row_s: float) -> str | None:
        """A sentence on a delay that no rig has, in a log whose rows are `row_s` apart. None if all are possible."""
        if early := {
            joint: each for joint, each in self.delays.items() if each.high < -_EARLIEST_ROWS * row_s
        }:
            early_s = -np.median([each.value for each in early.values()])
            return (
                f"The drive acts {1000 * early_s:.1f} ms before its command at the {listed(list(early))}, so the "
                f"commands are logged at least {counted(max(1, round(early_s / row_s)), 'row')} late. Log each "
                "command in the row of the readings that it was computed from, or leave the commands out."
            )
        if slow := [joint for joint, each in self.delays.items() if each.low > LONGEST_DELAY_S]:
            return (
                f"The drive acts over {1000 * LONGEST_DELAY_S:g} ms after its command at the {listed(slow)}, which is "
                "more than a scenario can hold. Check that the commands and the readings share one clock."
            )
        return None

    def delay(self) -> Estimate | None:
        """The joints' weighted mean. If they disagree it is the longest, for which gains must be safe."""
        if not self.delays:
            return None
        values, lows, highs = np.array(list(self.delays.values())).T
        if not self.joints_agree:
            return Estimate(values[lows.argmax()], highs.min(), highs[lows.argmax()])
        weights = 1 / (highs - lows) ** 2
        # The joints share one clock, so their errors are not taken to cancel.
        return Estimate(*(float(np.average(each, weights=weights)) for each in (values, lows, highs)))


def _around(value: float, *half_widths: float) -> Estimate:
    half_width = float(np.linalg.norm(half_widths))
    return Estimate(value, value - half_width, value + half_width)


def lag_of(rig: RigSettings, joint: str) -> float:
    """The time constant of the drive's `bandwidth_hz`, in s; zero without one."""
    bandwidth_hz = getattr(rig.actuators, joint).bandwidth_hz
    return 1 / (2 * np.pi * bandwidth_hz) if bandwidth_hz else 0.0


def _commanded(log: RigLog, track: Track, joint: str, rig: RigSettings) -> DriveSignals | None:
    command = logged_command(log, joint, rig)
    if command is None:
        return None
    clock = EvenClock(log)
    held = clock.held(command)
    reading = clock.sampled(track.channels[joint].values)
    is_limited = is_saturated(held, track.v[:, JOINTS.index(joint)], joint, rig)
    return DriveSignals(held, reading, clock.period_s, clock.period_s / 2, clock.is_missing | is_limited)


def _powered(log: RigLog, track: Track, joint: str, rig: RigSettings) -> DriveSignals | None:
    """The current in place of a command, beside a torque sensor."""
    from_current = effort_from_current(log, joint, rig)
    if from_current is None or track.channels[joint].has_gain:
        return None
    clock = EvenClock(log)
    current_and_effort = clock.sampled(from_current), clock.sampled(track.channels[joint].values)
    return DriveSignals(*current_and_effort, clock.period_s, 0.0, clock.is_missing)


def _add_reading(
    timing: Timing, joint: str, pairs: Sequence[tuple[RigLog, Track]], motion: Fit, rig: RigSettings
) -> None:
    """From a joint's measured effort: command to reading, less the reading's own delay behind the positions."""
    period_s = pairs[0][1].period_s
    commanded = [signals for pair in pairs if (signals := _commanded(*pair, joint, rig))]
    response = fit_response(commanded, lag_of(rig, joint)) if commanded else None
    if response:
        delay = response.solution.estimate("delay")
        own_delay = motion.estimates[delay_name(joint, "reading")]
        half_widths = delay.half_width, own_delay.half_width, DELAY_FLOOR * period_s
        timing.delays[joint] = _around(delay.value - own_delay.value, *half_widths)
        if "lag" in response.solution.values:
            lag = response.solution.estimate("lag")
            timing.lags[joint] = _around(lag.value, lag.half_width, LAG_FLOOR * period_s)
        elif "lag" in response.impossible:
            timing.lags[joint] = response.estimates["lag"]
    elif commanded:
        timing.unfollowed.append(joint)
    if joint in rig.motor_joints and not pairs[0][1].channels[joint].has_gain:
        powered = [signals for pair in pairs if (signals := _powered(*pair, joint, rig))]
        if sensed := fit_response(powered, 0.0) if powered else response:
            timing.sensed_gains[joint] = sensed.estimates["gain"]


def fit_timing(
    logs: Sequence[RigLog], tracks: Sequence[Track], motion: MotionFit, rig: RigSettings
) -> Timing:
    """Each joint's delay, from its measured effort where the logs have that, and else from the motion alone."""
    timing = Timing()
    whole = []
    for log, track in zip(logs, tracks, strict=True):
        has_commands = any(log.command(joint) is not None for joint in track.channels)
        if has_commands and log.period_s * rig.controller.rate_hz > _SLOWEST_LOG:
            timing.skipping[log.name] = 1 / log.period_s
        else:
            whole.append((log, track))
    for joint in JOINTS:
        pairs = [(log, track) for log, track in whole if joint in track.channels]
        measured = [(log, track) for log, track in pairs if track.channels[joint].kind == "reading"]
        if measured:
            _add_reading(timing, joint, measured, motion.fit, rig)
        if len(measured) < len(pairs) and joint not in timing.delays:
            own_delay = motion.fit.estimates[delay_name(joint, "command")]
            half_widths = (
                own_delay.half_width,
                LAG_UNCERTAINTY * lag_of(rig, joint),
                DELAY_FLOOR * pairs[0][1].period_s,
            )
            timing.delays[joint] = _around(-own_delay.value, *half_widths)
    return timing
