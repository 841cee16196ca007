"""The Kalman filter on `period_model`. `ekf` and `ukf` differ only in how they carry a covariance through it."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.series import body_weight_n
from legrig.estimators.observers.drive_identification import Observer, drive_step, learned_in, plan_drives
from legrig.estimators.observers.kalman_step import (
    ENCODERS,
    FILTER_KNOWN,
    FILTER_STATE,
    Spread,
    filter_period,
)
from legrig.estimators.observers.period_model import NOISE, STATE
from legrig.estimators.observers.readings import (
    EFFORT,
    MOTION,
    READINGS,
    RigForm,
    geometry_for_noise,
    never_pulling,
    noise_std,
)
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import PARAMETERS
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, StepPlan

UNCERTAIN = STATE.size + NOISE.size
WRENCH = STATE.slices["wrench"]


@dataclass(frozen=True)
class KalmanTuning:
    """Standard deviations for one period. Wrenches are in body weights (and metres), the rest in SI.

    A tuple of three is for Fx, Fz and the moment; one of four is for the hip slide, thigh, knee and ankle.
    The defaults are from benchmarks/tune_observers.py.
    """

    rate: tuple[float, ...] = (0.63, 1.2, 0.068)
    """Lasting change of the wrench's rate, a second."""
    slope: tuple[float, ...] = (0.16, 0.12, 0.051)
    """Rate that lasts for the period alone."""
    jitter: tuple[float, ...] = (0.94, 0.55, 0.14)
    """More of the same for each rad/s of noise in the knee's velocity, which makes the controller shake the foot."""
    lever_m: float = 0.0021
    """Moment that comes with a change of Fz."""
    rate_decay_s: float = 0.062
    """Time constant with which the wrench's rate fades."""
    effort_mean: tuple[float, ...] = (14.0, 0.19, 0.019, 0.26)
    """Model error, on top of the effort sensors' noise."""
    effort_tilt: tuple[float, ...] = (47.0, 3.4, 1.4, 1.2)
    """Unseen change of each effort from the middle of the period to its end."""
    position: tuple[float, ...] = (0.0059, 2e-05)
    """Error of the hip's encoder and of the others, on top of their noise."""
    velocity: tuple[float, ...] = (8.3e-05, 0.0033)
    """The same for their velocities."""
    friction_widening: float = 1.1
    """Slide friction is smoothed over this many standard deviations of the hip velocity's noise."""


def filter_known(context: Context, tuning: KalmanTuning) -> dict[str, Floats]:
    """The fields of `FILTER_KNOWN`, from the noise and the model that `context` gives."""
    noise = noise_std(context)
    weight_n = body_weight_n(context.wearer_mass_kg)[:, None]
    slope = np.hypot(tuning.slope, context.noise_std["knee_velocity"][:, None] * tuning.jitter)
    noise_rows, source_std = NOISE.zeros(context.runs)
    source_std["rate"][:] = weight_n * tuning.rate
    source_std["slope"][:] = weight_n * slope
    source_std["mean"][:] = np.hypot(tuning.effort_mean, noise[:, EFFORT])
    source_std["tilt"][:] = tuning.effort_tilt
    floor = np.repeat([*tuning.position, *tuning.velocity], [1, 3, 1, 3])
    return {
        "geometry": geometry_for_noise(context, tuning.friction_widening),
        "rate_memory": np.exp(-context.period_s / tuning.rate_decay_s),
        "source_std": noise_rows,
        "lever_m": np.array(tuning.lever_m),
        "reading_std": np.hypot(noise[:, MOTION], floor),
    }


def _equations(
    form: RigForm, spread: Spread, state: Symbols, known: Symbols, now: Symbols
) -> tuple[Symbols, Symbols]:
    drives_state, net = drive_step(form)(state["drives"], known["drives"], READINGS.join(now))
    filtered, innovation = filter_period(form, spread, state, known, net)
    outputs = {"wrench": never_pulling(filtered["mean"][WRENCH]), "innovation": innovation, **learned_in(net)}
    return {**filtered, "drives": drives_state}, outputs


@lru_cache
def _step(form: RigForm, spread: Spread) -> RowStep:
    drives = drive_step(form)
    state = Layout(FILTER_STATE | {"drives": drives.state.size})
    known = Layout(FILTER_KNOWN | {"theta": len(PARAMETERS), "drives": drives.known.size})
    return RowStep(state, known, READINGS, partial(_equations, form, spread))


class KalmanFilter(Observer):
    """After each step, `state` is the estimate of `period_model.STATE`, and `innovation` the whitened error of the
    predicted encoders: its entries are independent with unit variance when the model holds."""

    tuning = KalmanTuning()
    offsets: Floats
    """(points, `UNCERTAIN`): where the model is evaluated, in standard deviations from the estimate."""

    def __init__(self, tuning: KalmanTuning | None = None) -> None:
        self.tuning = tuning or self.tuning

    @abstractmethod
    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        """From the model's (runs, points, n) values at `offsets`: the mean, and D with covariance Dᵀ D.

        Both must be weighted sums of those values.
        """

    def spread(self) -> Spread:
        """`offsets` and `moments` as the step takes them."""
        mean_weights, root_weights = self.moments(np.eye(len(self.offsets))[None])
        return Spread.of(self.offsets, mean_weights[0], root_weights[0])

    def plan(self, context: Context) -> StepPlan:
        """The drives' identification, then the filter."""
        known = filter_known(context, self.tuning)
        known |= {"theta": context.model_parameters, "drives": plan_drives(context).known}
        return _step(RigForm.of(context), self.spread()).plan(context.runs, known)

    def reset(self, context: Context) -> None:
        """Start afresh for a batch of runs, with the noise and the model that `context` gives."""
        super().reset(context)
        self.state: Floats = np.full((context.runs, STATE.size), np.nan)
        self.innovation: Floats = np.zeros((context.runs, ENCODERS))

    @property
    def covariance(self) -> Floats:
        """(runs, 14, 14): the covariance of `state`'s error, where the model holds."""
        root = np.zeros((len(self.state), STATE.size, STATE.size))
        root[:, *np.triu_indices(STATE.size)] = self.running.state["root"]
        return root.mT @ root

    def step(self, readings: Floats) -> Floats:
        """One period's (runs, `sensors`) to the (runs, 3) wrench at its end, in N and N m."""
        mean = self.running.state["mean"]
        mean[:] = self.state  # the caller may have changed it
        outputs = self.running.step.outputs.split(self.running(readings))
        self.state = mean.copy()
        self.innovation = outputs["innovation"]
        return outputs["wrench"]
