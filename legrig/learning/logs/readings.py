"""The readings that the rig's loop would have given an estimator, made from what a log holds.

`LoggedSensors` makes velocities from positions, and efforts from currents or commands. `period_means` then turns
samples at uneven times into one mean for each period. A period's samples give a mean m, which belongs to their mean
instant c. With jitter or lost rows, c is not the instant C that the estimator assumes, so the mean is carried there
along the line through the mean before:

    reading = m + (m - m_before) (C - c) / (c - c_before)

On evenly spaced ticks c is C, and the reading is the simulator's own.
"""

from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.sensors import CHANNELS, EFFORTS, IMUS, JOINTS, VELOCITIES
from legrig.gaitdata.gaps import hold_gaps
from legrig.gaitdata.rig_channels import BENCH_JOINT, position_channel
from legrig.gaitdata.rig_logs import RigLog
from legrig.gaitdata.table import some_names
from legrig.simulator.model.actuators import within_speed_limit
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.settings import RigSettings

LONGEST_TICK_STEPS = 2  # a longer step than this many usual ones has lost rows, and is not one late tick
STAMP_ROUNDING_S = 2e-5  # a stamp this near a period's end is on it
FRESH_PERIODS = 1.5  # a sample's age up to which the line is followed forward


@dataclass(frozen=True)
class Samples:
    """One channel's samples, as (samples,) arrays with no NaN."""

    stamp_s: Floats
    """The time at which each sample became known."""
    values: Floats
    instant_s: Floats
    """The instant that each describes: its stamp, or the middle of the step of which it is the mean."""
    weight_s: Floats
    """The time that each stands for."""
    lead_s: float = 0.0
    """C, counted from the middle of the period."""


@dataclass(frozen=True)
class PeriodMeans:
    """One channel's reading for each period, as (periods,) arrays."""

    values: Floats
    age_s: Floats
    """The age of the latest sample at the period's end, which is infinite before the first."""
    is_fresh: Flags
    """False where `values` had to wait for the sample after a gap, and so was not known at the period's end."""


def period_ends(time_s: Floats, period_s: float) -> Floats:
    """Return the end of each period of a log with these stamps.

    They are in step with its ticks: on round times if an early stamp is on one, and else counted from the first.
    """
    early_s = time_s[time_s < time_s[0] + period_s]
    round_s = period_s * np.round(early_s / period_s)
    is_round = np.abs(early_s - round_s) < STAMP_ROUNDING_S
    start_s = round_s[is_round][0] if is_round.any() else time_s[0]
    periods = int((time_s[-1] - start_s + STAMP_ROUNDING_S) / period_s)
    ends_s = start_s + period_s * np.arange(periods + 1)
    return ends_s[ends_s > time_s[0] + STAMP_ROUNDING_S]


def period_means(samples: Samples, ends_s: Floats, period_s: float) -> PeriodMeans:
    """Return the readings of the periods that end at `ends_s`, by the equation at the top of this file."""
    edges_s = np.concatenate([[ends_s[0] - period_s], ends_s]) + STAMP_ROUNDING_S
    # Bin 0 is the time up to the first period, and the last is the time after the last one.
    bins = np.searchsorted(edges_s, samples.stamp_s)
    filled, member_of = np.unique(bins, return_inverse=True)
    if not len(filled):
        never = np.full(len(ends_s), np.inf)
        return PeriodMeans(np.full(len(ends_s), np.nan), never, np.isfinite(never))
    weights_s = np.bincount(member_of, samples.weight_s)
    means = np.bincount(member_of, samples.weight_s * samples.values) / weights_s
    instants_s = np.bincount(member_of, samples.weight_s * samples.instant_s) / weights_s

    known = np.searchsorted(samples.stamp_s, edges_s[1:], side="right")
    age_s = np.where(known > 0, ends_s - samples.stamp_s[known - 1], np.inf)
    is_fresh = age_s < FRESH_PERIODS * period_s
    latest = np.searchsorted(filled, np.arange(1, len(edges_s)), side="right") - 1
    used = np.clip(np.where(is_fresh, latest, latest + 1), 0, len(filled) - 1)
    before = np.maximum(used - 1, 0)

    wanted_s = ends_s - period_s / 2 + samples.lead_s
    # Two means that lie close together give a poor slope, so they count as half a period apart.
    apart_s = np.maximum(instants_s[used] - instants_s[before], period_s / 2)
    slope = (means[used] - means[before]) / apart_s
    return PeriodMeans(means[used] + slope * (wanted_s - instants_s[used]), age_s, is_fresh)


class LoggedSensors:
    """Gives each sensor's `Samples` as the loop of the rig in `settings` would take them.

    `notes` gathers a sentence for each one that the log does not hold as such.
    """

    def __init__(self, log: RigLog, settings: RigSettings) -> None:
        self._log = log
        self._settings = settings
        self._tick_s = 1 / settings.controller.rate_hz
        usual_step_s = self._tick_s * max(1, round(log.period_s / self._tick_s))
        steps_s = np.diff(log.time_s, prepend=log.time_s[0] - usual_step_s)
        self._step_s = np.where(steps_s > LONGEST_TICK_STEPS * usual_step_s, usual_step_s, steps_s)
        # In a log that keeps only some ticks, a row still describes its own tick, and not the whole step.
        self._own_tick_s = self._step_s if usual_step_s == self._tick_s else np.full(len(log), self._tick_s)
        self.notes: list[str] = []

    def _sources(self, sensor: str) -> list[str]:
        """Return the channels that can give a sensor, the best first."""
        joint = sensor.partition("_")[0]
        if sensor in VELOCITIES:
            return [sensor, position_channel(joint)]
        if sensor not in EFFORTS or joint in self._settings.spring_sensed_joints:
            return [sensor]
        has_constant = getattr(self._settings.actuators, joint).torque_constant_nm_a
        return [*([f"{joint}_current"] if has_constant else []), sensor, f"{joint}_command"]

    def source(self, sensor: str) -> str | None:
        """Return the channel of the log from which a sensor is made, or None if it has none."""
        return next((name for name in self._sources(sensor) if name in self._log.channels), None)

    def require(self, sensors: tuple[str, ...], reader: str) -> None:
        """Raise an InputError that names what `reader` needs and the log cannot give."""
        missing = [sensor for sensor in sensors if not self.source(sensor)]
        if not missing:
            return
        log = self._log
        currents = [
            joint for joint in JOINTS if f"{joint}_effort" in missing and log.current(joint) is not None
        ]
        fix = "Name the columns in a --mapping file, or choose an estimator that reads less (`legrig list`)."
        is_worn = all(CHANNELS[name].is_worn for name in log.channels if name in CHANNELS)
        if BENCH_JOINT in log.joints:
            fix = "It is a log of one unnamed joint, and the ground's force needs a leg."
        elif is_worn and not all(CHANNELS[sensor].is_worn for sensor in missing):
            fix = "Only a rig has all of those. For a worn leg's log, use `onboard`."
        elif len(currents) == len(missing):
            fix = f"To use its currents, set actuators.{currents[0]}.torque_constant_nm_a and its gear."
        raise InputError(f"{log.name}: {reader} reads {some_names(missing, 12)}, which this log lacks. {fix}")

    def samples(self, sensor: str) -> Samples:
        """Return the samples of a sensor that `require` has passed."""
        if sensor in VELOCITIES:
            return self._velocity(sensor.partition("_")[0])
        if sensor in EFFORTS:
            effort = self._effort(sensor.partition("_")[0])
            return self._over_spans(effort, self._step_s if self._log.efforts_are_means else self._own_tick_s)
        values = self._log.channels[sensor]
        if sensor in IMUS:
            return self._over_spans(values, self._own_tick_s)
        return self._at_stamps(values)

    def _at_stamps(self, values: Floats) -> Samples:
        """The loop reads these as each tick ends, so their mean is half a tick past the period's middle."""
        present = ~np.isnan(values)
        stamp_s = self._log.time_s[present]
        return Samples(stamp_s, values[present], stamp_s, self._step_s[present], lead_s=self._tick_s / 2)

    def _over_spans(self, values: Floats, span_s: Floats) -> Samples:
        """Return the samples of values that are each the mean over `span_s` before their stamp."""
        present = ~np.isnan(values)
        stamp_s = self._log.time_s[present]
        return Samples(stamp_s, values[present], stamp_s - span_s[present] / 2, self._step_s[present])

    def _velocity(self, joint: str) -> Samples:
        logged = self._log.velocity(joint)
        if logged is None:
            self.notes.append(f"{joint}_velocity is the change of {position_channel(joint)} between stamps.")
            return self._differenced(self._log.channels[position_channel(joint)])
        if self._settings.sensors.velocity == "sensor":
            return self._at_stamps(logged)
        return self._over_spans(logged, self._own_tick_s)

    def _differenced(self, position: Floats) -> Samples:
        present = ~np.isnan(position)
        stamp_s = self._log.time_s[present]
        step_s = np.diff(stamp_s)
        velocity = np.diff(position[present]) / step_s
        kept = step_s <= self._log.longest_step_s
        stamp_s = stamp_s[1:][kept]
        return Samples(stamp_s, velocity[kept], stamp_s - step_s[kept] / 2, step_s[kept])

    def _effort(self, joint: str) -> Floats:
        drive = getattr(self._settings.actuators, joint)
        source = self.source(f"{joint}_effort")
        assert source is not None
        values = self._log.channels[source]
        if source.endswith("_current"):
            per_amp = drive.gear * drive.torque_constant_nm_a
            self.notes.append(
                f"{joint}_effort is {source} times {per_amp:.4g}, the gear and torque constant."
            )
            return per_amp * values
        if source.endswith("_command"):
            self.notes.append(f"{joint}_effort is not logged, so it is {source}, delayed and limited.")
            return self._delivered(joint, values * drive.logged_effort_scale)
        if self._settings.reads_current:
            return values * drive.logged_effort_scale
        return values

    def _delivered(self, joint: str, command: Floats) -> Floats:
        """Return the mean effort over the tick before each stamp, as a current sensor would read it.

        Each command is held until the next. The drive's lag counts as more delay, of its time constant.
        """
        settings = self._settings
        place = JOINTS.index(joint)
        drive = nominal_drives(settings)[place]
        time_s = self._log.time_s
        limit = getattr(settings.robot.effort_limit, joint)
        held = np.clip(np.nan_to_num(hold_gaps(command)), -limit, limit)
        impulse = np.concatenate([[0], np.cumsum(held[:-1] * np.diff(time_s))])
        delay_s = settings.controller.command_delay_s + 1 / drive.lag_rate + settings.sensors.delay_s
        at_end = np.interp(time_s - delay_s, time_s, impulse)
        at_start = np.interp(time_s - delay_s - self._own_tick_s, time_s, impulse)
        effort = (at_end - at_start) / self._own_tick_s
        if drive.back_emf:
            effort = within_speed_limit(drive, effort, self._latest_speed(joint)).full().ravel()
        return np.where(np.isnan(command), np.nan, effort)

    def _latest_speed(self, joint: str) -> Floats:
        speed = self._log.velocity(joint)
        position = self._log.position(joint)
        if speed is None and position is not None:
            speed = np.concatenate([[0], np.diff(position) / np.diff(self._log.time_s)])
        return np.zeros(len(self._log)) if speed is None else np.nan_to_num(hold_gaps(speed))
