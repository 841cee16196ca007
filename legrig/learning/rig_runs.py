"""Walking the rig to collect what a model reads and what it should have answered."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from legrig.core.arrays import Floats
from legrig.estimators.models.series import RigRuns
from legrig.estimators.models.wrench_estimator import body_weight_n
from legrig.learning.rig_conditions import speed_class_m_s
from legrig.scenarios.assembly import assemble, lock_step_groups
from legrig.scenarios.rig import Rig
from legrig.simulator.kernel.estimate import complete_wrenches
from legrig.simulator.protocols import Context, Estimator
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ

PROBING_SHAPE = np.array([0.3, 1.0, 0.08])  # Fx, Fz and moment, for each newton of Fz
LOST_BODY_WEIGHTS = 4.0
FULL_PROBING_N = 400
MAX_BATCH = 128
FZ = 1  # its column in a wrench


class LoggingEstimator:
    """Stands where the estimator does, and logs each call's readings, truth and last applied wrench.

    It applies `estimator`'s wrench, or the truth if there is none, plus the (runs, samples, 3) `probing` error.
    The estimator itself sees only the readings.
    """

    rig: Rig

    def __init__(self, sensors: tuple[str, ...], estimator: Estimator | None, probing: Floats) -> None:
        self.sensors = sensors
        self._estimator = estimator
        self._probing = probing
        runs, samples, _ = probing.shape
        self.calls = 0
        self.readings = np.zeros((runs, samples, len(sensors)))
        self.wrench = np.full((runs, samples, 3), np.nan)
        self.applied = np.zeros((runs, samples, 3))

    def reset(self, context: Context) -> None:
        """Keep the context, which the data need, and pass it on."""
        self.context = context
        self._applied = np.zeros((context.runs, 3))
        if self._estimator:
            self._estimator.reset(context)

    def step(self, readings: Floats) -> Floats:
        """Log the call, and give the (runs, 3) wrench that drives the controller."""
        truth = self.rig.truth
        self.readings[:, self.calls] = readings
        self.wrench[:, self.calls] = np.where(self.rig.running[:, None], truth.wrench, np.nan)
        self.applied[:, self.calls] = self._applied
        estimate = self._estimator.step(readings) if self._estimator else truth.wrench
        if estimate.shape[1] == 1:
            estimate = complete_wrenches(estimate, truth.wrench_ref)
        # Estimates err most in stance, and a free foot is thrown about by an error that a loaded one absorbs.
        share = np.clip(estimate[:, FZ, None] / FULL_PROBING_N, 0.25, 1)
        self._applied = estimate + share * self._probing[:, self.calls]
        self.calls += 1
        return self._applied


def _probing(seed: int, samples: int, largest_n: float) -> Floats:
    """Coloured noise of random size and bandwidth."""
    generator = np.random.default_rng([seed, 1])
    memory = np.exp(-1 / generator.uniform(1, 30))
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], generator.normal(size=(samples, 3)), axis=0)
    return noise * PROBING_SHAPE * generator.uniform(0, largest_n)


def collect(
    runs: Sequence[Run],
    sensors: tuple[str, ...],
    seconds: float,
    estimator: Estimator | None = None,
    probing_n: Sequence[float] | float = 0.0,
    controller: Any = None,
) -> list[RigRuns]:
    """One `RigRuns` a lock-step batch. The wrench is NaN from where a run went out of control.

    `controller` is the user's object, in place of `controller.law`.
    """
    samples = round(seconds * SAMPLE_RATE_HZ)
    sizes = np.broadcast_to(probing_n, len(runs))
    chunks = (range(len(runs))[first : first + MAX_BATCH] for first in range(0, len(runs), MAX_BATCH))
    groups = [group for chunk in chunks for group in lock_step_groups(runs, chunk)]
    batches = []
    for scenario, members in groups:
        probing = np.array([_probing(runs[i].seed, samples, sizes[i]) for i in members])
        log = LoggingEstimator(sensors, estimator, probing)
        log.rig = Rig.of_runs([runs[i] for i in members], assemble(scenario, log, controller))
        while log.calls < samples and not log.rig.done:
            log.rig.step_sample()
        speeds = np.array([speed_class_m_s(runs[i]) for i in members])
        batches.append(
            _without_lost_parts(RigRuns(log.readings, log.wrench, log.applied, speeds, log.context))
        )
    return batches


def _without_lost_parts(runs: RigRuns) -> RigRuns:
    limit_n = LOST_BODY_WEIGHTS * body_weight_n(runs.context.wearer_mass_kg)[:, None]
    lost = np.logical_or.accumulate(~(runs.wrench[..., FZ] < limit_n), axis=1)[..., None]
    return replace(
        runs,
        readings=np.where(lost, runs.readings[:, :1], runs.readings),
        wrench=np.where(lost, np.nan, runs.wrench),
        applied=np.where(lost, 0, runs.applied),
    )


def vertical_errors_n(batches: Sequence[RigRuns], settling_s: float = 1.0) -> Floats:
    """Each run's RMS error of the applied Fz, or NaN for a run that went out of control."""
    first = round(settling_s * SAMPLE_RATE_HZ)
    errors_n = [runs.applied[:, first + 1 :, FZ] - runs.wrench[:, first:-1, FZ] for runs in batches]
    return np.sqrt(np.mean(np.concatenate(errors_n) ** 2, axis=1))
