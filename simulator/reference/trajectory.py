"""What a run is asked to do over time: the reference stride after stride, and the belt under it."""

from collections.abc import Hashable

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.model.treadmill import Treadmill
from legrig.simulator.randomness import Wander
from legrig.simulator.reference.grid import Grid, first_speed_m_s, reference_at, speed_grid
from legrig.simulator.reference.knots import MARGIN, SIGNALS, knots_from_values
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

# Below half the cadence, a signal takes one independent value a stride.
VARIATION_CUTOFF_HZ = 0.45


def motion_identity(run: Run) -> Hashable:
    """Equal for runs that can share one `Motion`."""
    rig = run.settings
    is_random = rig.treadmill.wander_rms_m or rig.gait.timing_variation or rig.gait.shape_variation_deg
    seed = run.seed if is_random else None
    return (
        rig.gait,
        rig.robot,
        nominal_drives(rig),
        rig.treadmill,
        rig.strides,
        rig.warmup_strides,
        run.template,
        seed,
    )


def _speeds_to_fit(speeds: set[float], grid: Grid) -> list[float]:
    """These speeds and the grid's between them, in rising order."""
    low, high = min(speeds), max(speeds)
    return sorted(speeds | {node for node in grid.enclosing(low, high) if low < node < high})


class Motion:
    """One run's reference and belt as functions of time. Phase counts strides, and is 0 where the warm-up ends."""

    def __init__(self, run: Run) -> None:
        rig = run.settings
        speed_m_s = first_speed_m_s(run)
        self._gait = rig.gait
        self._treadmill = Treadmill(rig.treadmill, speed_m_s, run.seed)
        self._shape = (
            Wander(run.seed, "shape", VARIATION_CUTOFF_HZ, 3) if rig.gait.shape_variation_deg else None
        )
        self.first_stride = reference_at(run, speed_m_s)
        self._speeds = _speeds_to_fit(
            {speed_m_s, *(change.speed_m_s for change in rig.treadmill.speed_changes)},
            speed_grid(rig.gait.person),
        )
        self._strides = [reference_at(run, speed) for speed in self._speeds]
        self._phase = self._phase_at_samples(run)
        self.samples = int(np.searchsorted(self._phase[MARGIN:], rig.strides))
        """Sample periods until the last stride ends."""

    def _phase_at_samples(self, run: Run) -> Floats:
        """The integral of the cadence, from `MARGIN` samples before the start to past the latest possible end."""
        rig = run.settings
        periods_s = [stride.period_s for stride in self._strides]
        slowest_share = 1 - np.sqrt(2 * Wander.TONES) * rig.gait.timing_variation
        longest_s = (rig.strides + rig.warmup_strides) * max(periods_s) / slowest_share
        time_s = np.arange(-MARGIN, longest_s / SAMPLE_PERIOD_S + 2 * MARGIN) * SAMPLE_PERIOD_S
        cadence_hz = 1 / np.interp(self._gait_speed_m_s(time_s), self._speeds, periods_s)
        if rig.gait.timing_variation:
            wander = Wander(run.seed, "timing", VARIATION_CUTOFF_HZ)
            cadence_hz *= 1 + rig.gait.timing_variation * wander.at(time_s)[:, 0]
        phase = np.cumsum(cadence_hz) * SAMPLE_PERIOD_S
        return phase - phase[MARGIN] - rig.warmup_strides

    def _gait_speed_m_s(self, time_s: Floats) -> Floats:
        return self._treadmill.speed_m_s(time_s - self._gait.follow_delay_s)

    def _follow_gait(self, time_s: Floats, phase: Floats) -> Floats:
        if len(self._strides) == 1:
            return evaluate_series(self.first_stride.series, phase)
        speed_m_s = self._gait_speed_m_s(time_s)
        values = np.zeros((len(phase), self.first_stride.series.shape[1]))
        for stride, only_this in zip(self._strides, np.eye(len(self._strides)), strict=True):
            share = np.interp(speed_m_s, self._speeds, only_this)
            if share.any():
                values += share[:, None] * evaluate_series(stride.series, phase)
        return values

    def knots(self, first_sample: int, count: int) -> Floats:
        """(count, 3, signals). Past the run's end, the pose is held."""
        index = np.arange(first_sample - MARGIN, first_sample + count + MARGIN)
        time_s = index * SAMPLE_PERIOD_S
        phase = self._phase.take(index + MARGIN, mode="clip")
        values, signals = SIGNALS.zeros(len(index))
        values[:, : SIGNALS.slices["wrench_human"].stop] = self._follow_gait(time_s, phase)
        if self._shape:
            signals["q"][:, 1:] += np.radians(self._gait.shape_variation_deg) * self._shape.at(time_s)
        signals["belt_height"][:, 0] = self._treadmill.height_m(time_s)
        signals["belt_speed"][:, 0] = self._treadmill.speed_m_s(time_s)
        signals["phase"][:, 0] = phase
        return knots_from_values(values)
