"""Walking the rig to collect what a model reads and what it should have answered."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import lfilter

from legrig.core.arrays import Floats
from legrig.estimators.models.series import RigRuns, body_weight_n
from legrig.scenarios.assembly import assemble, lock_step_groups, scenario_of
from legrig.simulator.kernel.estimate import completion
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Context, Estimator
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ

# The speeds of Abdelhady et al. (2023). Each stands for the band of speeds nearest to it.
SPEED_CLASSES_M_S = np.array([0.75, 0.8, 1.25, 1.3, 1.44, 1.63, 1.9])
INJECTED_WRENCH = np.array([0.3, 1.0, 0.08])  # Fx, Fz and moment, for each newton of injected Fz
FULL_INJECTION_N = 400  # the estimated load from which noise is injected at its full size
LOST_BODY_WEIGHTS = 4.0  # a foot that bears more is out of control
SETTLING_S = 1.0
LARGEST_BATCH = 128  # bounds the memory
FZ = 1  # its column in a wrench


class _LoggingEstimator:
    """Stands where the estimator does, and logs each call's readings, true wrench and last applied wrench.

    It applies the wrench of `driver`, or the true one if there is none, plus the (runs, samples, 3) `injected` noise.
    The driver sees only its own sensors.
    """

    loop: Loop

    def __init__(self, logged: tuple[str, ...], driver: Estimator | None, injected: Floats) -> None:
        own_sensors = tuple(driver.sensors) if driver else ()
        self.sensors = tuple(dict.fromkeys((*logged, *own_sensors)))
        self._driver = driver
        self._driver_columns = [self.sensors.index(name) for name in own_sensors]
        self._injected = injected
        runs, samples, _ = injected.shape
        self.calls = 0
        self.readings = np.zeros((runs, samples, len(logged)))
        self.wrench = np.full((runs, samples, 3), np.nan)
        self.applied = np.zeros((runs, samples, 3))

    def reset(self, context: Context) -> None:
        self.context = context
        self._applied = np.zeros((context.runs, 3))
        self._completion = completion(context.runs)
        if self._driver:
            self._driver.reset(context)

    def step(self, readings: Floats) -> Floats:
        truth = self.loop.truth()
        self.readings[:, self.calls] = readings[:, : self.readings.shape[2]]
        self.wrench[:, self.calls] = np.where(self.loop.engine.active[:, None], truth.wrench, np.nan)
        self.applied[:, self.calls] = self._applied
        estimate = (
            self._driver.step(readings.take(self._driver_columns, axis=1)) if self._driver else truth.wrench
        )
        if estimate.shape[1] == 1:
            estimate = self._completion(np.hstack([estimate, truth.wrench_ref]))
        # Estimates err most in stance, and a free foot is thrown about by an error that a loaded one absorbs.
        share = np.clip(estimate[:, FZ, None] / FULL_INJECTION_N, 0.25, 1)
        self._applied = estimate + share * self._injected[:, self.calls]
        self.calls += 1
        return self._applied


def collect(
    runs: Sequence[Run],
    sensors: tuple[str, ...],
    seconds: float,
    estimator: Estimator | None = None,
    injected_noise_n: Sequence[float] | float = 0.0,
    controller: Any = None,
) -> list[RigRuns]:
    """Walk the runs for `seconds`, and return the readings of `sensors` as one `RigRuns` for each batch.

    `estimator` drives the controller, or else the true wrench does. Either gets coloured noise whose RMS in Fz is drawn
    up to `injected_noise_n`. `controller` is the user's object, in place of `controller.law`.

    A run that collapses or saturates walks on, and what it reads is still true. The wrench is NaN only from where a
    run went out of control.
    """
    samples = round(seconds * SAMPLE_RATE_HZ)
    largest_n = np.broadcast_to(injected_noise_n, len(runs))
    batches = []
    for members in batches_of(runs):
        batch = [runs[index] for index in members]
        injected = np.array(
            [_coloured_noise(runs[index].seed, samples, largest_n[index]) for index in members]
        )
        log = _LoggingEstimator(sensors, estimator, injected)
        log.loop = loop = Loop(batch, assemble(scenario_of(batch[0]), log, controller))
        while log.calls < samples and loop.engine.active.any():
            loop.step()
        limit_n = LOST_BODY_WEIGHTS * body_weight_n(log.context.wearer_mass_kg)[:, None]
        lost = np.logical_or.accumulate(~(log.wrench[..., FZ] < limit_n), axis=1)[..., None]
        batches.append(
            RigRuns(
                readings=np.where(lost, log.readings[:, :1], log.readings),
                wrench=np.where(lost, np.nan, log.wrench),
                applied=np.where(lost, 0, log.applied),
                speed_m_s=np.array([speed_class_m_s(run) for run in batch]),
                context=log.context,
                failed=loop.failed() | lost[:, -1, 0],
            )
        )
    return batches


def batches_of(runs: Sequence[Run]) -> list[list[int]]:
    """Return the indices of the runs in each batch of `collect`."""
    return [
        members[first : first + LARGEST_BATCH]
        for _, members in lock_step_groups(runs, range(len(runs)))
        for first in range(0, len(members), LARGEST_BATCH)
    ]


def _coloured_noise(seed: int, samples: int, largest_n: float) -> Floats:
    """(samples, 3) errors of a wrench, of random size and bandwidth."""
    generator = np.random.default_rng([seed, 1])
    memory = np.exp(-1 / generator.uniform(1, 30))
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], generator.normal(size=(samples, 3)), axis=0)
    return noise * INJECTED_WRENCH * generator.uniform(0, largest_n)


def speed_class_m_s(run: Run) -> float:
    """Return the one of the paper's seven speeds that is nearest to the run's first speed."""
    return float(SPEED_CLASSES_M_S[np.argmin(np.abs(SPEED_CLASSES_M_S - first_speed_m_s(run)))])


def vertical_forces_n(batches: Sequence[RigRuns]) -> list[tuple[Floats, Floats]]:
    """Return each run's applied and true Fz after `SETTLING_S`, sample by sample."""
    first = round(SETTLING_S * SAMPLE_RATE_HZ)
    return [
        (applied[first + 1 :, FZ], wrench[first:-1, FZ])
        for runs in batches
        for applied, wrench in zip(runs.applied, runs.wrench, strict=True)
    ]


def vertical_errors_n(batches: Sequence[RigRuns]) -> Floats:
    """Return each run's RMS estimation error of Fz, or NaN for a run that failed."""
    rms_n = [np.sqrt(np.mean((applied - true) ** 2)) for applied, true in vertical_forces_n(batches)]
    return np.where(np.concatenate([runs.failed for runs in batches]), np.nan, rms_n)
