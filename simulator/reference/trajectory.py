"""What a run is asked to do over time: the reference stride after stride, and the belt under it."""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.gaitdata.fourier import evaluate_series
from legrig.simulator.model.contact import contact_of, ground_wrench, nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.model.treadmill import Mishaps, Treadmill
from legrig.simulator.randomness import Wander
from legrig.simulator.reference.fit import Reference
from legrig.simulator.reference.grid import Grid, first_speed_m_s, reference_at, speed_grid
from legrig.simulator.reference.knots import MARGIN, SIGNALS, knots_from_values, knots_of_each
from legrig.simulator.reference.standing import (
    RESTING_PHASE,
    SLOWING_STRIDES,
    STANDING_LOAD_WEIGHTS,
    StandingStart,
    WalkingClock,
    upright_pose,
)
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S, RigSettings
from legrig.simulator.settings.disturbances import Stop

# Below half the cadence, a signal takes one independent value a stride.
VARIATION_CUTOFF_HZ = 0.45
_JOINTS = SIGNALS.slices["q"]


def motion_identity(run: Run) -> Hashable:
    """Equal for runs that can share one `Motion`, if their seeds are equal too or the gait does not vary."""
    rig = run.settings
    return (
        rig.gait,
        rig.robot,
        nominal_drives(rig),
        rig.treadmill,
        rig.strides,
        rig.warmup_strides,
        run.template,
        run.stride,
    )


@lru_cache(maxsize=32)
def _along_stride(stride: Reference, phase: bytes, order: int) -> Floats:
    """Runs that differ only in their belts and legs ask for the same phases, one after the other."""
    return evaluate_series(stride.series, np.frombuffer(phase), order)


def _speeds_to_fit(speeds: set[float], grid: Grid) -> list[float]:
    """These speeds and the grid's between them, in rising order."""
    low, high = min(speeds), max(speeds)
    return sorted(speeds | {node for node in grid.enclosing(low, high) if low < node < high})


def _check_events_follow_start(rig: RigSettings) -> None:
    """Without a warm-up, stride 1 is the standing start, which skips the stride's first part."""
    walking_from = RESTING_PHASE["loaded"] + SLOWING_STRIDES
    for name in ("bumps", "drops", "slips", "stops"):
        for event in getattr(rig.treadmill, name):
            is_early = isinstance(event, Stop) or event.phase < walking_from
            if is_early and event.stride == 1 and not rig.warmup_strides:
                raise InputError(
                    f"treadmill.{name}: with gait.start: standing and no warm-up, the wearer is still setting off "
                    f"until phase {walking_from:g} of stride 1. Choose a later stride, or raise warmup_strides."
                )


class Motion:
    """One run's reference and belt as functions of time. Phase counts strides, and is 0 where the warm-up ends.

    A standing start enters the run's first stride in mid-stance.
    """

    def __init__(self, run: Run) -> None:
        rig = run.settings
        speed_m_s = first_speed_m_s(run)
        self._rig = rig
        self._gait = rig.gait
        self._treadmill = Treadmill(rig.treadmill, speed_m_s)
        self._shape = (
            Wander([run.seed], "shape", VARIATION_CUTOFF_HZ, 3) if rig.gait.shape_variation_deg else None
        )
        self.first_stride = reference_at(run, speed_m_s)
        self._speeds = _speeds_to_fit(
            {speed_m_s, *(change.speed_m_s for change in rig.treadmill.speed_changes)},
            speed_grid(rig.gait.person),
        )
        self._strides = [reference_at(run, speed) for speed in self._speeds]
        self._start = StandingStart(self.first_stride.period_s) if rig.gait.start == "standing" else None
        self._phase = self._phase_at_samples(run)
        self._time_s = (np.arange(len(self._phase)) - MARGIN) * SAMPLE_PERIOD_S
        self._mishaps = Mishaps(rig.treadmill, self._time_in_stride, self._clearance_m)
        stops = [stop for stop in rig.treadmill.stops if stop.stride <= rig.strides]
        self._clock = WalkingClock(stops, self._time_in_stride, self._start)
        self._phase_at = self._smooth_phase() if stops or self._start else None
        if self._start:
            _check_events_follow_start(rig)
            self._straightening = self._straightening_at(self._start.resting_at_s)
        self.samples = self._samples_to_end()
        """Sample periods until the last stride ends."""

    def _phase_at_samples(self, run: Run) -> Floats:
        """The integral of the cadence, from `MARGIN` samples before the start to past the latest possible end."""
        rig = run.settings
        periods_s = [stride.period_s for stride in self._strides]
        slowest_share = 1 - np.sqrt(2 * Wander.TONES) * rig.gait.timing_variation
        longest_s = (rig.strides + rig.warmup_strides) * max(periods_s) / slowest_share
        longest_s += self._start.resting_at_s if self._start else 0.0
        time_s = np.arange(-MARGIN, longest_s / SAMPLE_PERIOD_S + 2 * MARGIN) * SAMPLE_PERIOD_S
        cadence_hz = 1 / np.interp(self._gait_speed_m_s(time_s), self._speeds, periods_s)
        if rig.gait.timing_variation:
            wander = Wander([run.seed], "timing", VARIATION_CUTOFF_HZ)
            cadence_hz *= 1 + rig.gait.timing_variation * wander.at(time_s)[:, 0]
        phase = np.cumsum(cadence_hz) * SAMPLE_PERIOD_S
        at_zero = phase[MARGIN]
        if self._start:
            at_zero = np.interp(self._start.resting_at_s, time_s, phase) - RESTING_PHASE["loaded"]
        return phase - at_zero - rig.warmup_strides

    def _straightening_at(self, walked_s: float) -> Floats:
        """(4,): from the stride's pose in mid-stance to standing upright, with the knee as straight as it gets."""
        rig = self._rig
        phase = RESTING_PHASE["loaded"] + np.arange(100) / 100
        q = self._follow_gait(np.full(len(phase), walked_s), phase)[:, _JOINTS]
        _, _, knee_rad, _ = q.min(axis=0)
        load_n = STANDING_LOAD_WEIGHTS * rig.robot.wearer_mass_kg * GRAVITY_M_S2
        return upright_pose(q[0], knee_rad, load_n, nominal_surface(rig), geometry_of(rig.robot)) - q[0]

    def _time_in_stride(self, stride: int, phase: float) -> float:
        """The walking time at which a scored stride, counted from 1, gets there. Past the end, the cadence holds."""
        strides = stride - 1 + phase
        beyond_s = max(strides - self._phase[-1], 0) * self.first_stride.period_s
        return float(np.interp(strides, self._phase, self._time_s) + beyond_s)

    def _clearance_m(self, stride: int, phase: float) -> float:
        time_s = np.array([self._time_in_stride(stride, phase)])
        q = self._follow_gait(time_s, np.array([phase]))[0, _JOINTS]
        surface = nominal_surface(self._rig)
        return float(contact_of(surface).heights(q, surface, geometry_of(self._rig.robot)).full().min())

    def _smooth_phase(self) -> Callable[[Floats], Floats]:
        """The phase at walking times between the samples, with no jump in its acceleration."""
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self._time_s, self._phase)
        return lambda walked_s: spline(np.minimum(walked_s, self._time_s[-1]))

    def _samples_to_end(self) -> int:
        phase = self._phase[MARGIN:]
        if self._phase_at:
            time_s = np.arange(0, self._time_s[-1] + self._clock.lost_s, SAMPLE_PERIOD_S)
            phase = self._phase_at(self._clock.walking_time_s(time_s))
        return int(np.searchsorted(phase, self._rig.strides))

    def _gait_speed_m_s(self, time_s: Floats) -> Floats:
        return self._treadmill.speed_m_s(time_s - self._gait.follow_delay_s)

    def _follow_gait(self, time_s: Floats, phase: Floats, order: int = 0) -> Floats:
        """The columns of a `Reference`'s series, or their derivatives of that order with respect to phase."""
        if len(self._strides) == 1:
            return _along_stride(self.first_stride, phase.tobytes(), order).copy()
        speed_m_s = self._gait_speed_m_s(time_s)
        values = np.zeros((len(phase), self.first_stride.series.shape[1]))
        for stride, only_this in zip(self._strides, np.eye(len(self._strides)), strict=True):
            share = np.interp(speed_m_s, self._speeds, only_this)
            if share.any():
                values += share[:, None] * evaluate_series(stride.series, phase, order)
        return values

    def _wrench_change_at(self, pace: Floats, walked_s: Floats, phase: Floats) -> Floats:
        """(times, 3): what a slower pace does to the stride's wrench, whose friction and damping need motion."""
        speed_m_s = self._gait_speed_m_s(walked_s)
        period_s = np.interp(speed_m_s, self._speeds, [stride.period_s for stride in self._strides])
        q = self._follow_gait(walked_s, phase)[:, _JOINTS].T
        rate = self._follow_gait(walked_s, phase, order=1)[:, _JOINTS].T / period_s
        level_belt = np.outer([0, 0, 1], speed_m_s)
        rig = nominal_surface(self._rig), geometry_of(self._rig.robot)
        slowed = ground_wrench(q, pace * rate, pace * level_belt, *rig)
        return (slowed - ground_wrench(q, rate, level_belt, *rig)).full().T

    def _stand_upright(self, signals: dict[str, Floats], time_s: Floats, start: StandingStart) -> None:
        """Straighten the leg and halve its load, at those times that come before the weight has shifted."""
        share = start.upright_share(time_s)[:, None]
        if not share.any():
            return
        signals["q"] += share * self._straightening
        rate = np.gradient(signals["q"], SAMPLE_PERIOD_S, axis=0)
        rig = nominal_surface(self._rig), geometry_of(self._rig.robot)
        standing = ground_wrench(signals["q"].T, rate.T, 0, *rig).full().T
        mid_stance = ground_wrench(signals["q"][0] - share[0] * self._straightening, 0, 0, *rig).full().T
        for name in ("wrench", "wrench_human"):
            # Each series differs a little from the contact's own force, and that difference grows in with the shift.
            shifted = standing + (1 - share) * (signals[name] - mid_stance)
            signals[name][:] = np.where(share > 0, shifted, signals[name])

    def friction_scale(self, time_s: Floats) -> Floats:
        """The factor that `treadmill.slips` put on the belt's friction at each time."""
        return self._mishaps.friction_scale(self._clock.walking_time_s(time_s))

    def wander_knots(self, wander: Wander, first_sample: int, count: int) -> Floats:
        """Return the (count, seeds, 3, 1) knots of the belt's wander. A standing start has the hip's beside them."""
        time_s = np.arange(first_sample - MARGIN, first_sample + count + MARGIN) * SAMPLE_PERIOD_S
        height_m = self._rig.treadmill.wander_rms_m * wander.at(self._clock.walking_time_s(time_s))
        heights_m = [height_m]
        if self._start:
            heights_m.append(self._start.resting_share(time_s)[:, None] * height_m)
        return np.stack(list(map(knots_of_each, heights_m)), axis=-1)

    def knots(self, first_sample: int, count: int) -> Floats:
        """(count, 3, signals), without the belt's wander. Past the run's end, the pose is held."""
        index = np.arange(first_sample - MARGIN, first_sample + count + MARGIN)
        time_s = index * SAMPLE_PERIOD_S
        walked_s = self._clock.walking_time_s(time_s)
        pace = self._clock.pace(time_s)
        phase = self._phase_at(walked_s) if self._phase_at else self._phase.take(index + MARGIN, mode="clip")
        values, signals = SIGNALS.zeros(len(index))
        values[:, : SIGNALS.slices["wrench_human"].stop] = self._follow_gait(walked_s, phase)
        if pace.min() < 1:
            change = self._wrench_change_at(pace, walked_s, phase)
            signals["wrench"] += change
            signals["wrench_human"] += change
        resting = np.zeros((len(index), 1))
        if self._start:
            self._stand_upright(signals, time_s, self._start)
            resting = self._start.resting_share(time_s)[:, None]
        if self._shape:
            variation = np.radians(self._gait.shape_variation_deg) * self._shape.at(walked_s)
            signals["q"][:, 1:] += (1 - resting) * variation
        walking_speed_m_s = self._treadmill.speed_m_s(walked_s) + self._mishaps.surge_m_s(walked_s)
        signals["belt_speed"][:, 0] = pace * walking_speed_m_s
        signals["belt_height"][:, 0] = self._treadmill.height_m(walked_s) + self._mishaps.height_m(walked_s)
        # A wearer who stands has found the belt, however high it is. One who walks knows nothing of its height.
        signals["q"][:, :1] += resting * signals["belt_height"]
        signals["phase"][:, 0] = phase
        return knots_from_values(values)
