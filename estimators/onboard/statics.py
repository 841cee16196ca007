"""The ground force on a leg that stands still, from statics alone.

The foot is in the air, on its heel, on its toe, or flat. Each case makes the two known parts of the wrench
linear in (Fx, Fz), with ψ the shank's pitch and c the point of contact, seen from the ankle:

    across = Fx cos ψ + Fz sin ψ            M = c_x Fz - c_z Fx - K φ

Only a flat foot has the last term: c is then the sole's middle, and a pitch φ shifts load between a spring under
the heel and one under the toe, so K = k l² / 2. Each case is solved with Fx expected to be small, and the answer
is their mean, weighted by how well each explains the readings.
"""

from typing import Any, NamedTuple

import casadi as ca

from legrig.estimators.hybrid.foot_springs import STIFFNESS_N_M
from legrig.estimators.observers.covariance import kalman_update
from legrig.estimators.onboard.free_body import Sizes
from legrig.simulator.model.kinematics import Point, rotate

# What is expected of Fx and Fz on a loaded foot, in body weights.
EXPECTED = (0.0, 0.6)
EXPECTED_STD = (0.04, 0.7)
STIFFNESS_UNCERTAINTY = 0.2
LEEWAY_N = 50.0  # by which a case's Fz may pass the limits within which that case holds
STILL_RAD_S, STILL_DEVIATIONS, STILL_SMOOTHING_S = 0.25, 3.0, 0.1
STILL_AFTER_S, STILL_FADING = 0.25, 0.8


class _Case(NamedTuple):
    point: Point
    rocking_stiffness: Any
    least_n: Any
    most_n: Any


def _cases(sizes: Sizes, foot_pitch: ca.SX) -> list[_Case]:
    heel_alone_n = STIFFNESS_N_M * sizes.sole * ca.sin(foot_pitch)  # the load that brings the toe down
    return [
        _Case(sizes.heel, 0, 0, heel_alone_n),
        _Case(sizes.toe, 0, 0, -heel_alone_n),
        _Case(sizes.middle, sizes.rocking_stiffness, ca.fabs(heel_alone_n), ca.inf),
    ]


def _solve(
    mean: ca.SX, covariance: ca.SX, slopes: ca.SX, readings: ca.SX, variances: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """The force given both readings, and twice the negative logarithm of their likelihood."""
    misfit = 0
    for row in range(readings.numel()):
        slope = slopes[row, :].T
        error = readings[row] - ca.dot(slope, mean)
        spread = ca.bilin(covariance, slope, slope) + variances[row]
        misfit += error**2 / spread + ca.log(spread)
        mean, covariance = kalman_update(mean, covariance, slope, error, variances[row])
    return mean, misfit


def standing_force(
    load: ca.SX,
    load_std: ca.SX,
    pitches: tuple[ca.SX, ca.SX],
    pitch_std: ca.SX,
    sizes: Sizes,
    weight_n: ca.SX,
) -> ca.SX:
    """Fx and Fz in N. `load` is `free_body.across_and_moment`, and `pitches` are the shank's and the foot's."""
    pitch, foot_pitch = pitches
    expected = weight_n * ca.DM(EXPECTED)
    covariance = ca.diag((weight_n * ca.DM(EXPECTED_STD)) ** 2)
    in_air, misfit_in_air = _solve(ca.SX.zeros(2), ca.SX(2, 2), ca.SX(2, 2), load, load_std**2)
    forces, misfits = [in_air], [misfit_in_air]
    for case in _cases(sizes, foot_pitch):
        lever_x, lever_z = rotate(case.point, foot_pitch, ca)
        slopes = ca.blockcat([[ca.cos(pitch), ca.sin(pitch)], [-lever_z, lever_x]])
        rocking = ca.vertcat(0, case.rocking_stiffness)
        per_radian = ca.vertcat(expected[1], case.rocking_stiffness)
        variance = (per_radian * pitch_std) ** 2 + (STIFFNESS_UNCERTAINTY * rocking * foot_pitch) ** 2
        force, misfit = _solve(
            expected, covariance, slopes, load + rocking * foot_pitch, load_std**2 + variance
        )
        excess_n = ca.fmax(0, ca.fmax(case.least_n - force[1], force[1] - case.most_n))
        forces.append(force)
        misfits.append(misfit + (excess_n / LEEWAY_N) ** 2)
    scores = ca.vertcat(*misfits)
    weights = ca.exp((ca.mmin(scores) - scores) / 2)
    return ca.horzcat(*forces) @ weights / ca.sum1(weights)


def watch_stillness(
    smooth_rates: ca.SX, still_s: ca.SX, rates: ca.SX, rate_std: ca.SX, trust: ca.SX, period_s: float
) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The next `smooth_rates` and `still_s`, and a share that rises from 0 to 1 once all `rates` have stayed small."""
    smoothing = period_s / STILL_SMOOTHING_S
    smooth_rates = smooth_rates + smoothing * (rates - smooth_rates)
    smooth_variance = rate_std**2 * smoothing / 2
    is_still = ca.mmax(smooth_rates**2 - STILL_DEVIATIONS**2 * smooth_variance) < STILL_RAD_S**2
    wait_s = STILL_AFTER_S / ca.sqrt(trust)  # noise can hide a slow stance
    still_s = ca.if_else(is_still, ca.fmin(still_s + period_s, 2 * wait_s), STILL_FADING * still_s)
    return smooth_rates, still_s, ca.fmax(still_s / wait_s - 1, 0)
