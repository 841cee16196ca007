"""Learning each drive's torque gain, friction and inertia while the leg walks, loaded or not.

Four joints carry a wrench of three parts, so one direction n of the joints feels no load at all: J n = 0.

    nᵀ (Y(q, q', q'') θ + A ω' - net(u, q, ω) + offset) = 0

That holds in stance and in swing, and is linear in the unknowns. A Kalman filter solves it, after a low-pass
filter has tamed the noise of q''. The links' θ and the efforts' offsets are unknowns too, but only so that
their errors are not blamed on the drives. ω is the rotors' speed: q' for a rigid drive, and otherwise that of `rotors`.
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
from legrig.estimators.observers.rotors import TRANSMISSION_SIZE, is_hidden, transmission_rows, turn_rotor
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
# Velocity noise beyond this hides a rotor's own motion, so its inertia is then left with the link, as if rigid.
ROTOR_SLIP_RAD_S = 0.3
# The error of a torque that is worked out through a free rotor. The ankle's is the only evidence of the moment,
# so to doubt it would only hand the moment to the other joints' errors.
ROTOR_ERROR_NM = (0.0, 2.5, 2.5, 0.0)

KNOWN = Layout(
    {
        "theta": len(PARAMETERS),
        "geometry": len(GEOMETRY),
        "drives": len(JOINTS) * DRIVE_SIZE,
        "is_driven": 4,
        "position_std": 4,
        "velocity_std": 4,
        "imbalance_std": 4,
        "transmissions": len(JOINTS) * TRANSMISSION_SIZE,
        "free_share": 4,  # of each rotor's inertia
    }
)


def unloaded_direction(q: ca.SX, geometry: ca.SX) -> ca.SX:
    """n of unit length, with J n = 0: the cofactors of J."""
    jacobian = model().jacobian(q, geometry)
    columns = range(len(JOINTS))
    minors = [ca.det(jacobian[:, [other for other in columns if other != joint]]) for joint in columns]
    direction = ca.vertcat(*minors) * ca.DM([1, -1, 1, -1])
    return direction / ca.sqrt(ca.sumsqr(direction) + 1e-9)


def _unknowns(form: RigForm) -> Layout:
    sizes = {"links": len(PARAMETERS), "offset": len(JOINTS)}
    return Layout(sizes | dict.fromkeys(LEARNED, len(form.driven)))


def _learned_drives(form: RigForm, known: Symbols, unknowns: ca.SX) -> list[Drive]:
    """`load_friction` is a share of the effort as read, which keeps the equation linear."""
    drives = drives_in(known["drives"])
    spans = _unknowns(form).slices
    for place, joint in enumerate(form.driven):
        changes = {}
        for name, share in LEARNED.items():
            deviation = share * known["is_driven"][joint] * unknowns[spans[name].start + place]
            changes[name] = getattr(drives[joint], name) * (1 + deviation)
        drives[joint] = drives[joint]._replace(**changes)
    return drives


def _net_efforts(drives: list[Drive], known: Symbols, now: Symbols, change: ca.SX) -> tuple[ca.SX, ca.SX]:
    pairs = []
    for joint, drive in enumerate(drives):
        motion = now["q"][joint], now["rotor_v"][joint], change[joint]
        noise = known["position_std"][joint], known["velocity_std"][joint]
        pairs.append(net_effort(drive, now["effort"][joint], motion, noise))
    efforts, effort_stds = zip(*pairs, strict=True)
    return ca.vertcat(*efforts), ca.vertcat(*effort_stds)


def _free_rotors(form: RigForm, state: Symbols, known: Symbols, now: Symbols) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The rotors' next state, and each one's mean speed and acceleration as far as it is taken to be free."""
    drives = _learned_drives(form, known, state["unknowns"])
    rows = ca.vertsplit(known["transmissions"], TRANSMISSION_SIZE)
    ends, speeds, accelerations = [], ca.SX(now["v"]), ca.SX(len(JOINTS), 1)
    for place, joint in enumerate(form.elastic):
        read, share = (now["effort"][joint], now["v"][joint]), known["free_share"][joint]
        start = ca.if_else(state["started"], state["rotors"][2 * place : 2 * place + 2], ca.vertcat(*read))
        end, speed = turn_rotor(drives[joint], rows[joint], start, *read, form.period_s)
        ends.append(end)
        speeds[joint] += share * (speed - speeds[joint])
        accelerations[joint] = share * (end[1] - start[1]) / form.period_s
    return ca.vertcat(*ends), speeds, accelerations


def _imbalance(form: RigForm, known: Symbols, last: Symbols, now: Symbols) -> tuple[ca.SX, ca.SX]:
    """The equation where two periods meet, as its slopes and then its value at zero; and its variance."""
    unknowns, parts = _unknowns(form).symbols()
    drives = _learned_drives(form, known, unknowns)
    change = now["rotor_v"] - last["rotor_v"]
    net_now, effort_std = _net_efforts(drives, known, now, change)
    net_last, _ = _net_efforts(drives, known, last, change)
    q = (now["q"] + last["q"]) / 2
    v = (now["v"] + last["v"]) / 2
    acceleration = (now["v"] - last["v"]) / form.period_s
    theta = known["theta"] * (1 + LINK_SHARE * parts["links"])
    needed = model().effort(q, v, v, acceleration, theta, known["geometry"])
    needed += ca.vertcat(*(drive.armature for drive in drives)) * (change / form.period_s)
    direction = unloaded_direction(q, known["geometry"])
    imbalance = ca.dot(direction, needed - (net_now + net_last) / 2 + ca.DM(OFFSET_STD) * parts["offset"])

    equation = ca.vertcat(ca.gradient(imbalance, unknowns), imbalance)
    variance = MODEL_ERROR_NM**2 + ca.dot(direction**2, known["imbalance_std"] ** 2 + effort_std**2)
    equation, variance = ca.substitute([equation, variance], [unknowns], [ca.SX.zeros(unknowns.numel())])
    return equation, variance


def _learned(drives: list[Drive]) -> Symbols:
    return {f"learned_{name}": ca.vertcat(*(getattr(drive, name) for drive in drives)) for name in LEARNED}


def _equations(form: RigForm, state: Symbols, known: Symbols, read: Symbols) -> tuple[Symbols, Symbols]:
    """The state holds the variance that has been explained, I - P, so that it starts at zero."""
    period_s = form.period_s
    now = {**read, "q": form.in_step(read["q"], read["v"])}
    if not form.driven:
        nothing = dict.fromkeys(("effort_std", "armature"), ca.SX.zeros(len(JOINTS)))
        return state, {**now, **nothing, **_learned([IDEAL] * len(JOINTS))}
    rotors, now["rotor_v"], free_acceleration = _free_rotors(form, state, known, now)
    last = {name: ca.if_else(state["started"], state[name], now[name]) for name in now}
    equation, variance = _imbalance(form, known, last, now)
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

    drives = _learned_drives(form, known, unknowns)
    effort, effort_std = _net_efforts(drives, known, now, now["rotor_v"] - last["rotor_v"])
    learned = _learned(drives)
    net = {
        "q": now["q"],
        "v": now["v"],
        "effort": effort - learned["learned_armature"] * free_acceleration,
        "effort_std": ca.sqrt(effort_std**2 + (known["free_share"] * ca.DM(ROTOR_ERROR_NM)) ** 2),
        "armature": learned["learned_armature"] * (1 - known["free_share"]),
    }
    memory = {"equation": equation, "variance": variance, "explained": lower_triangle(identity - covariance)}
    return {**now, **memory, "unknowns": unknowns, "rotors": rotors, "started": ca.SX(1)}, {**net, **learned}


@cache
def drive_step(form: RigForm) -> RowStep:
    """Turns the rig's readings into those of a rig whose drives are ideal, but for their rotors' inertia.

    Its outputs are `q`, `v` and the net `effort`; `effort_std`, the uncertainty that the drive adds to that effort;
    the `armature` that moves with the link; and `learned_NAME` for each of `LEARNED`. Each has a value a joint.
    Ideal drives cost nothing.
    """
    if not form.driven:
        return RowStep(Layout({}), Layout({}), READINGS, partial(_equations, form))
    count = _unknowns(form).size
    sizes = {"started": 1, "q": 4, "v": 4, "effort": 4, "rotor_v": 4, "rotors": 2 * len(form.elastic)}
    sizes |= {"equation": count + 1, "variance": 1, "unknowns": count, "explained": triangle_size(count)}
    state = Layout(sizes)
    return RowStep(state, KNOWN, READINGS, partial(_equations, form))


def plan_drives(context: Context) -> StepPlan:
    """`drive_step`, with the nominal drives and the noise of each run of a batch."""
    noise = noise_std(context)
    from_motion = (momentum_std(context) / SMOOTHING_S) ** 2 + (TYPICAL_LOAD_NM * noise[:, POSITION]) ** 2
    known = {
        "transmissions": transmission_rows(context).reshape(context.runs, -1),
        "free_share": is_hidden(context) / (1 + (noise[:, VELOCITY] / ROTOR_SLIP_RAD_S) ** 2),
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
    return {name: net[f"learned_{name}"] for name in LEARNED}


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
