"""The Kalman filter on `period_model`. `ekf` and `ukf` differ only in how they carry a covariance through it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.wrench_estimator import body_weight_n
from legrig.estimators.observers.drive_identification import DriveIdentifier
from legrig.estimators.observers.period_model import KNOWN, NOISE, STATE, period_model
from legrig.estimators.observers.readings import (
    CHANNELS,
    EFFORT,
    MOTION,
    encoder_lead_s,
    geometry_for_noise,
    never_pulling,
    noise_std,
)
from legrig.simulator.protocols import Context

READINGS = MOTION.stop
UNCERTAIN = STATE.size + NOISE.size
WRENCH = STATE.slices["wrench"]

_FIRST_STD = STATE.pack(
    {
        "q": [0.01, 0.05, 0.05, 0.05],
        "v": [0.05, 0.5, 0.5, 0.5],
        "wrench": [50, 200, 10],
        "wrench_rate": [500, 2000, 100],
    }
)
# How far each encoder's signal moves, in walking, while a dropout holds its reading.
_HELD_STD = np.array([0.003, 0.03, 0.06, 0.03, 0.03, 0.3, 0.8, 0.8])
_LOST_ABOVE = 1e9
_ROUND_OFF = 1e-11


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


class KalmanFilter(ABC):
    """After each step, `state` is the estimate of `period_model.STATE`, and `innovation` the whitened error of the
    predicted encoders: its entries are independent with unit variance when the model holds."""

    sensors = CHANNELS
    tuning = KalmanTuning()
    offsets: Floats
    """(points, `UNCERTAIN`): where the model is evaluated, in standard deviations from the estimate."""

    def __init__(self, tuning: KalmanTuning | None = None) -> None:
        self.tuning = tuning or self.tuning

    @abstractmethod
    def moments(self, images: Floats) -> tuple[Floats, Floats]:
        """From the model's (runs, points, n) values at `offsets`: the mean, and D with covariance Dᵀ D."""

    def reset(self, context: Context) -> None:
        """Start afresh for a batch of runs, with the noise and the model that `context` gives."""
        tuning, noise = self.tuning, noise_std(context)
        self._model = period_model(context.period_s, encoder_lead_s(context))
        self.drives = DriveIdentifier(context)
        floor = np.repeat([*tuning.position, *tuning.velocity], [1, 3, 1, 3])
        self._reading_variance = noise[:, MOTION] ** 2 + floor**2
        self._points = np.zeros((context.runs, len(self.offsets), UNCERTAIN + KNOWN.size))
        noise_points = self._points[..., STATE.size : UNCERTAIN]
        noise_points[:] = self.offsets[:, STATE.size :] @ self._noise_root(context)
        self._effort_points = noise_points[..., NOISE.slices["mean"]]
        self._effort_std = np.hypot(tuning.effort_mean, noise[:, EFFORT])
        self._known = {name: self._points[..., UNCERTAIN:][..., span] for name, span in KNOWN.slices.items()}
        self._known["geometry"][:] = geometry_for_noise(context, tuning.friction_widening)[:, None]
        self._known["rate_memory"][:] = np.exp(-context.period_s / tuning.rate_decay_s)
        self.use_parameters(context.model_parameters)
        self.state = np.full((context.runs, STATE.size), np.nan)
        self.innovation: Floats = np.zeros((context.runs, READINGS))
        self._root: Floats = np.zeros((context.runs, STATE.size, STATE.size))
        self._last_encoders = np.full((context.runs, READINGS), np.nan)
        # A velocity from counts takes few values, so it often repeats without any dropout.
        self._never_repeats = not context.differenced_over_s

    def _noise_root(self, context: Context) -> Floats:
        """(runs, n, n): its rows are the independent sources of `NOISE`."""
        tuning = self.tuning
        weight_n = body_weight_n(context.wearer_mass_kg)[:, None]
        slope = np.hypot(tuning.slope, context.noise_std["knee_velocity"][:, None] * tuning.jitter)
        effort_mean = np.zeros((context.runs, 4))  # set at each step, with the drives' doubt
        effort_tilt = np.tile(tuning.effort_tilt, (context.runs, 1))
        sizes = np.hstack([weight_n * tuning.rate, weight_n * slope, effort_mean, effort_tilt])
        directions = np.eye(NOISE.size)
        for name in ("rate", "slope"):
            fz = NOISE.slices[name].start + 1
            directions[fz, fz + 1] = tuning.lever_m
        return sizes[:, :, None] * directions

    def use_parameters(self, theta: Floats) -> None:
        """Model the leg with these (runs, 13) parameters from the next step on."""
        self._known["theta"][:] = theta[:, None]

    @property
    def covariance(self) -> Floats:
        """(runs, 14, 14): the covariance of `state`'s error, where the model holds."""
        return self._root.mT @ self._root

    def step(self, readings: Floats) -> Floats:
        """One period's (runs, `sensors`) to the (runs, 3) wrench at its end, in N and N m."""
        return self.step_net(self.drives.step(readings))

    def step_net(self, readings: Floats) -> Floats:
        """The rest of `step`, for readings that have been through `drives.step`."""
        encoders = readings[:, MOTION]
        self._known["effort"][:] = readings[:, None, EFFORT]
        self._known["armature"][:] = self.drives.learned["armature"][:, None]
        effort_std = np.hypot(self._effort_std, self.drives.doubt)
        self._effort_points[:] = self.offsets[:, STATE.size :][:, NOISE.slices["mean"]] * effort_std[:, None]
        self._points[..., : STATE.size] = self.state[:, None] + self.offsets[:, : STATE.size] @ self._root
        with np.errstate(all="ignore"):
            mean, spread = self.moments(self._model(self._points))
            joint = spread.mT @ spread
        variances = np.einsum("rii->ri", joint)
        # The first reading, or a leg thrown out of control: such a row starts afresh and spares the others.
        afresh = ~(np.abs(mean).sum(axis=1) + np.sqrt(variances.sum(axis=1)) < _LOST_ABOVE)
        if afresh.any():
            mean[afresh] = 0
            joint[afresh] = np.diag(np.r_[np.ones(READINGS), _FIRST_STD**2])
            mean[afresh, : 2 * READINGS] = np.tile(encoders[afresh], 2)
        variances *= 1 + _ROUND_OFF
        is_held = (encoders == self._last_encoders) & self._never_repeats
        variances[:, :READINGS] += self._reading_variance + is_held * _HELD_STD**2
        self._last_encoders = encoders.copy()

        # One factor of the joint covariance of readings and state holds the gain and the posterior's root.
        root = np.linalg.cholesky(joint).astype(float, copy=False)
        whitened = np.linalg.solve(root[:, :READINGS, :READINGS], (encoders - mean[:, :READINGS])[..., None])
        self.state = mean[:, READINGS:] + (root[:, READINGS:, :READINGS] @ whitened)[..., 0]
        self.innovation = whitened[..., 0]
        self._root = root[:, READINGS:, READINGS:].mT
        return never_pulling(self.state[:, WRENCH])
