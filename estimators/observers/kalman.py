"""`ekf` and `ukf`: Kalman filters with the wrench in their state, after Fakoorian et al. (2017).

Both run `period_model`. They differ only in how they carry a covariance through it.
"""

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
from legrig.estimators.observers.rotors import with_wind_up
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import PARAMETERS
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, StepPlan

UNCERTAIN = STATE.size + NOISE.size
WRENCH = STATE.slices["wrench"]
# The extended filter's points lie along the axes of the uncertainty, at this share of their length: so near that
# the step takes their images from the Jacobian.
STEP = 1e-5
REACH = np.sqrt(3)  # standard deviations: matches a Gaussian's fourth moment along each axis
WEIGHT = 1 / (2 * REACH**2)
ALPHA_SQUARED, BETA = REACH**2 / UNCERTAIN, 2


@dataclass(frozen=True)
class KalmanTuning:
    """How far `ekf` and `ukf` trust their model and their sensors, as standard deviations over one period.

    Wrenches are in body weights (and metres), and the rest is in SI units. A tuple of three is for Fx, Fz and the
    moment, and one of four is for the hip slide, thigh, knee and ankle. The defaults are from
    benchmarks/tune_observers.py.
    """

    rate: tuple[float, ...] = (0.63, 1.2, 0.068)
    """Process noise on the wrench's rate, in body weights a second. It carries over into later periods."""
    slope: tuple[float, ...] = (0.16, 0.12, 0.051)
    """Process noise on the wrench's rate that acts for one period only, in body weights a second."""
    jitter: tuple[float, ...] = (0.94, 0.55, 0.14)
    """Is added to `slope` for each rad/s of noise in the knee's velocity, since that noise shakes the foot."""
    lever_m: float = 0.0021
    """The lever arm by which process noise in Fz also changes the moment."""
    rate_decay_s: float = 0.062
    """The time constant with which the wrench's rate decays."""
    effort_mean: tuple[float, ...] = (14.0, 0.19, 0.019, 0.26)
    """The model's error in each joint's mean effort, which is added to the effort sensors' noise."""
    effort_tilt: tuple[float, ...] = (47.0, 3.4, 1.4, 1.2)
    """The unmeasured change of each effort from the middle of the period to its end."""
    position: tuple[float, ...] = (0.0059, 2e-05)
    """The error of the hip's position in m, and of each angle in rad, which is added to the encoders' noise."""
    velocity: tuple[float, ...] = (8.3e-05, 0.0033)
    """The error of the hip's velocity in m/s, and of each angular velocity in rad/s, added to their noise."""
    friction_widening: float = 1.1
    """The slide's friction is smoothed over this many standard deviations of the hip velocity's noise."""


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
        """The points in `offsets` and the weights of `moments`, in the form that the compiled step takes."""
        mean_weights, root_weights = self.moments(np.eye(len(self.offsets))[None])
        return Spread.of(self.offsets, mean_weights[0], root_weights[0])

    def plan(self, context: Context) -> StepPlan:
        """The compiled step for the rig of `context`: it identifies the drives, and then runs the filter."""
        context = with_wind_up(context)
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


class ExtendedKalmanFilter(KalmanFilter):
    """Estimates the leg's motion and the ground wrench w together, from all encoders and efforts.

          M(q) q'' + C(q, q') q' + g(q) + R(q') = u + J(q)ᵀ w

    Its state is q, q', w and w': 14 values in SI units. `tuning` says how far to trust the model and the
    sensors. The loop calls `reset` once and then `step` each period. After a step, `state` is (runs, 14)
    and `covariance` is (runs, 14, 14).
    """

    offsets = np.vstack([np.zeros(UNCERTAIN), STEP * np.eye(UNCERTAIN)])

    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        """Takes the model's value at the estimate as the mean, and the differences from it as the covariance's root."""
        return images[:, 0], (images[:, 1:] - images[:, :1]) * (1 / STEP)


class UnscentedKalmanFilter(KalmanFilter):
    """The Kalman filter with its covariance carried by sigma points, `REACH` out along each axis.

    It uses the scaled unscented transform with κ = 0 and β = 2. Written about the central image Y0, its
    covariance is a sum of squares, so the negative central weight cannot make it indefinite:

        mean = Y0 + d,   d = W Σ (Yi - Y0),   covariance = W Σ (Yi - Y0)(Yi - Y0)ᵀ + (β - α²) d dᵀ
    """

    offsets = REACH * np.vstack([np.zeros(UNCERTAIN), np.eye(UNCERTAIN), -np.eye(UNCERTAIN)])

    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance's root, by the equations above."""
        spread = (images - images[:, :1]) * np.sqrt(WEIGHT)
        shift = np.full(len(self.offsets), np.sqrt(WEIGHT)) @ spread
        spread[:, 0] = np.sqrt(BETA - ALPHA_SQUARED) * shift
        return images[:, 0] + shift, spread
