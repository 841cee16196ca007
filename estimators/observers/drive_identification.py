"""Learning each drive's torque gain, friction and inertia while the leg walks, loaded or not.

Four joints carry a wrench of three parts, so one direction n of the joints feels no load at all: J n = 0.

    nᵀ (Y(q, q', q'') θ + A q'' - net(u, q, q') + offset) = 0

That holds in stance and in swing, and is linear in the unknowns. A Kalman filter solves it, after a low-pass
filter has tamed the noise of q''. The links' θ and the efforts' offsets are unknowns too, but only so that
their errors are not blamed on the drives.
"""

from functools import cache, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.estimators.observers.covariance import kalman_update, lower_triangle, symmetric, triangle_size
from legrig.estimators.observers.drives import DRIVE_SIZE, drive_rows, drives_in, is_driven, net_effort
from legrig.estimators.observers.readings import (
    CHANNELS,
    EFFORT,
    POSITION,
    READINGS,
    VELOCITY,
    RigForm,
    momentum_std,
    noise_std,
)
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.actuators import IDEAL, Drive
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, model
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, SteppedEstimator, StepPlan

# How far each may be from its nominal value, as a share of it. The unknowns are in these units.
LEARNED = {
    "torque_gain": 0.1,
    "armature": 0.15,
    "viscous_friction": 0.25,
    "coulomb_friction": 0.25,
    "load_friction": 0.25,
}
LINK_SHARE = 0.15
OFFSET_STD = (5.0, 1.0, 0.4, 0.4)
MOST_DEVIATIONS = 3.5
SMOOTHING_S = 0.04
FORGETTING_S = 60.0
MODEL_ERROR_NM = 2.0
# Noise in the slopes biases the unknowns however long one averages, so noisy motion is believed less.
CAUTION = 8.0
TYPICAL_LOAD_NM = 300.0  # the load times a link's length, by which an angle's noise unbalances the joints

KNOWN = Layout(
    {
        "theta": len(PARAMETERS),
        "geometry": len(GEOMETRY),
        "drives": len(JOINTS) * DRIVE_SIZE,
        "is_driven": 4,
        "position_std": 4,
        "velocity_std": 4,
        "imbalance_std": 4,
    }
)


def unloaded_direction(q: ca.SX, geometry: ca.SX) -> ca.SX:
    """n of unit length, with J n = 0: the cofactors of J."""
    jacobian = model().jacobian(q, geometry)
    columns = range(len(JOINTS))
    minors = [ca.det(jacobian[:, [other for other in columns if other != joint]]) for joint in columns]
    direction = ca.vertcat(*minors) * ca.DM([1, -1, 1, -1])
    return direction / ca.sqrt(ca.sumsqr(direction) + 1e-9)


def _unknowns(joints: tuple[int, ...]) -> Layout:
    return Layout({"links": len(PARAMETERS), "offset": len(JOINTS)} | dict.fromkeys(LEARNED, len(joints)))


def _learned_drives(joints: tuple[int, ...], known: Symbols, unknowns: ca.SX) -> list[Drive]:
    """`load_friction` is a share of the effort as read, which keeps the equation linear."""
    drives = drives_in(known["drives"])
    spans = _unknowns(joints).slices
    for place, joint in enumerate(joints):
        changes = {}
        for name, share in LEARNED.items():
            deviation = share * known["is_driven"][joint] * unknowns[spans[name].start + place]
            changes[name] = getattr(drives[joint], name) * (1 + deviation)
        drives[joint] = drives[joint]._replace(**changes)
    return drives


def _net_efforts(drives: list[Drive], known: Symbols, now: Symbols, change: ca.SX) -> tuple[ca.SX, ca.SX]:
    pairs = []
    for joint, drive in enumerate(drives):
        motion = now["q"][joint], now["v"][joint], change[joint]
        noise = known["position_std"][joint], known["velocity_std"][joint]
        pairs.append(net_effort(drive, now["effort"][joint], motion, noise))
    efforts, effort_stds = zip(*pairs, strict=True)
    return ca.vertcat(*efforts), ca.vertcat(*effort_stds)


def _imbalance(
    joints: tuple[int, ...], period_s: float, known: Symbols, last: Symbols, now: Symbols
) -> tuple[ca.SX, ca.SX]:
    """The equation where two periods meet, as its slopes and then its value at zero; and its variance."""
    unknowns, parts = _unknowns(joints).symbols()
    drives = _learned_drives(joints, known, unknowns)
    change = now["v"] - last["v"]
    net_now, effort_std = _net_efforts(drives, known, now, change)
    net_last, _ = _net_efforts(drives, known, last, change)
    q = (now["q"] + last["q"]) / 2
    v = (now["v"] + last["v"]) / 2
    acceleration = change / period_s
    theta = known["theta"] * (1 + LINK_SHARE * parts["links"])
    needed = model().effort(q, v, v, acceleration, theta, known["geometry"])
    needed += ca.vertcat(*(drive.armature for drive in drives)) * acceleration
    direction = unloaded_direction(q, known["geometry"])
    imbalance = ca.dot(direction, needed - (net_now + net_last) / 2 + ca.DM(OFFSET_STD) * parts["offset"])

    equation = ca.vertcat(ca.gradient(imbalance, unknowns), imbalance)
    variance = MODEL_ERROR_NM**2 + ca.dot(direction**2, known["imbalance_std"] ** 2 + effort_std**2)
    equation, variance = ca.substitute([equation, variance], [unknowns], [ca.SX.zeros(unknowns.numel())])
    return equation, variance


def _outputs(now: Symbols, drives: list[Drive], effort: ca.SX, effort_std: ca.SX) -> Symbols:
    learned = {name: ca.vertcat(*(getattr(drive, name) for drive in drives)) for name in LEARNED}
    return {"q": now["q"], "v": now["v"], "effort": effort, "effort_std": effort_std, **learned}


def _equations(form: RigForm, state: Symbols, known: Symbols, read: Symbols) -> tuple[Symbols, Symbols]:
    """The state holds the variance that has been explained, I - P, so that it starts at zero."""
    joints, period_s = form.driven, form.period_s
    now = {**read, "q": form.in_step(read["q"], read["v"])}
    if not joints:
        return state, _outputs(now, [IDEAL] * len(JOINTS), now["effort"], ca.SX.zeros(len(JOINTS)))
    last = {name: ca.if_else(state["started"], state[name], now[name]) for name in READINGS.slices}
    equation, variance = _imbalance(joints, period_s, known, last, now)
    smoothing = period_s / SMOOTHING_S
    equation = state["equation"] + smoothing * (state["started"] * equation - state["equation"])
    variance = ca.fmax(variance, state["variance"] + smoothing * (variance - state["variance"]))

    count = state["unknowns"].numel()
    identity = ca.SX.eye(count)
    covariance = identity - symmetric(state["explained"] * (1 - period_s / FORGETTING_S), count)
    slope = equation[:count]
    error = -equation[count] - ca.dot(slope, state["unknowns"])
    unknowns, covariance = kalman_update(state["unknowns"], covariance, slope, error, variance)
    unknowns = ca.fmin(ca.fmax(unknowns, -MOST_DEVIATIONS), MOST_DEVIATIONS)

    drives = _learned_drives(joints, known, unknowns)
    effort, effort_std = _net_efforts(drives, known, now, now["v"] - last["v"])
    memory = {"equation": equation, "variance": variance, "explained": lower_triangle(identity - covariance)}
    next_state = {**now, **memory, "unknowns": unknowns, "started": ca.SX(1)}
    return next_state, _outputs(now, drives, effort, effort_std)


@cache
def drive_step(form: RigForm) -> RowStep:
    """Turns the rig's readings into those of a rig whose drives are ideal, but for their rotors' inertia.

    Its outputs are `q`, `v` and the net `effort`; `effort_std`, the uncertainty that friction and stops add
    to that effort; and the estimate of each of `LEARNED`. Each has a value a joint. Ideal drives cost nothing.
    """
    if not form.driven:
        return RowStep(Layout({}), Layout({}), READINGS, partial(_equations, form))
    count = _unknowns(form.driven).size
    sizes = {"started": 1, "q": 4, "v": 4, "effort": 4, "equation": count + 1, "variance": 1}
    state = Layout(sizes | {"unknowns": count, "explained": triangle_size(count)})
    return RowStep(state, KNOWN, READINGS, partial(_equations, form))


def plan_drives(context: Context) -> StepPlan:
    """`drive_step`, with the nominal drives and the noise of each run of a batch."""
    noise = noise_std(context)
    from_motion = (momentum_std(context) / SMOOTHING_S) ** 2 + (TYPICAL_LOAD_NM * noise[:, POSITION]) ** 2
    known = {
        "theta": context.model_parameters,
        "geometry": context.geometry,
        "drives": drive_rows(context).reshape(context.runs, -1),
        "is_driven": is_driven(context),
        "position_std": noise[:, POSITION],
        "velocity_std": noise[:, VELOCITY],
        "imbalance_std": np.sqrt(noise[:, EFFORT] ** 2 + CAUTION * from_motion),
    }
    return drive_step(RigForm.of(context)).plan(context.runs, known)


def learned_in(net: Symbols) -> Symbols:
    """Those outputs of `drive_step` that an `Observer` passes on."""
    return {name: net[name] for name in LEARNED}


class IdentifiedDrives(NamedTuple):
    """What an observer has found of the drives."""

    learned: dict[str, Floats]
    """A (runs, 4) estimate for each of `LEARNED`."""


class Observer(SteppedEstimator):
    """An estimator from all encoders and efforts, which identifies the drives as it runs."""

    sensors = CHANNELS

    @property
    def drives(self) -> IdentifiedDrives:
        """After a step, `drives.learned["torque_gain"]` is that estimate as (runs, 4), and so on."""
        return IdentifiedDrives({name: self.running.outputs[name].copy() for name in LEARNED})
