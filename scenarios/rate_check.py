"""Warns of gains that the control rate or the sensor delay cannot hold.

The sampled loop is linearised with the foot in the air, where the joints have the least inertia. That takes
no simulation, and leaves out the belt and the estimator: `legrig tune --check` includes both.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.controllers.registry import LAWS, law_type
from legrig.core.arrays import Floats
from legrig.scenarios.schema import Scenario
from legrig.simulator.channels import JOINTS
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import BufferedFunction
from legrig.simulator.kernel.parameters import kernel_parameters, structure_of
from legrig.simulator.kernel.tick import KNOWN_TO_LAWS
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Signals
from legrig.simulator.run import Run

# Mid-swing. The slide moves, as it does nearly always, so its friction adds no damping.
_POSE, _VELOCITY = ca.DM([0.9, 0.3, 0.6, 0.0]), ca.DM([0.15, 0.0, 0.0, 0.0])
# Slower or lower modes than these are left to the run itself to show: a swing is over before they grow.
LEAST_GROWTH_PER_S, LOWEST_HZ = 5.0, 2.0
_FASTEST_RATE_HZ = 10_000
_JOINTS = len(JOINTS)

Numbers = tuple[float, ...]


class Mode(NamedTuple):
    """An oscillation that goes as exp(growth · t), and the joint whose velocity is largest in it."""

    growth_per_s: float
    frequency_hz: float
    joint: str


@cache
def _linearised(name: str) -> tuple[Layout, Layout, BufferedFunction]:
    """The layouts of the parameters and of a point, and the Jacobian of [efforts, next memory, q''] there."""
    law = law_type(name)()
    layout = Layout({**KNOWN_TO_LAWS, **law.gains, "plant": KNOWN_TO_LAWS["theta"]})
    vector, known = layout.symbols()
    point_layout = Layout({"q": _JOINTS, "v": _JOINTS, "memory": law.memory_size, "effort": _JOINTS})
    point, offset = point_layout.symbols()
    q, v = _POSE + offset["q"], _VELOCITY + offset["v"]
    unloaded = ca.DM.zeros(3)
    signals = Signals(q, v, _POSE, _VELOCITY, ca.DM.zeros(4), unloaded, unloaded)
    rig = known["plant"], known["geometry"]
    holding = model().effort(_POSE, _VELOCITY, _VELOCITY, ca.DM.zeros(4), *rig)
    acceleration = model().acceleration(q, v, holding + offset["effort"], unloaded, *rig)
    jacobian = ca.jacobian(ca.vertcat(*law.command(signals, known, offset["memory"]), acceleration), point)
    function = ca.Function("linearised", [point, vector], [ca.densify(jacobian.T)])
    return layout, point_layout, BufferedFunction(function)


def _tick_matrix(name: str, known: Floats, filter_gains: Numbers, taps: Numbers) -> Floats:
    """A in x_next = A x, for x = [q, q', filtered q, filtered q', the law's memory, past commands].

    Each quantity below is the rows that give it from x. A linear loop does not care where its delay is, so it
    is on the 4 efforts and not the 8 encoders.
    """
    layout, point, function = _linearised(name)
    jacobian = np.empty((point.size - _JOINTS, point.size))
    function(jacobian, np.zeros(point.size), known)
    of_law, of_plant = np.split(jacobian, [-_JOINTS])
    tick_s = known[layout.slices["tick_s"]]
    position_gain, velocity_gain = filter_gains
    x = np.eye(point.size + _JOINTS * len(taps))
    q, v, law_inputs, past = np.split(x, [_JOINTS, 2 * _JOINTS, _JOINTS + point.size])
    command, memory = np.split(of_law[:, :-_JOINTS] @ law_inputs, [_JOINTS])
    commands = np.vstack([command, past])
    effort = np.tensordot(taps, commands.reshape(len(taps), _JOINTS, -1), 1)
    slope = point.split(of_plant)
    v_change = tick_s * (slope["q"] @ q + slope["v"] @ v + slope["effort"] @ effort)
    q, v = q + tick_s * (v + v_change / 2), v + v_change
    filtered_q = (1 - position_gain) * (law_inputs[point.slices["q"]] + tick_s * v) + position_gain * q
    filtered_v = (1 - velocity_gain) * law_inputs[point.slices["v"]] + velocity_gain * v
    return np.vstack([q, v, filtered_q, filtered_v, memory, commands[:-_JOINTS]])


@lru_cache(maxsize=1024)
def _fastest_mode(name: str, known: bytes, filter_gains: Numbers, taps: Numbers, rate_hz: int) -> Mode:
    try:
        roots, shapes = np.linalg.eig(_tick_matrix(name, np.frombuffer(known).copy(), filter_gains, taps))
    except np.linalg.LinAlgError:  # a law with no slope here; a warning must never stop a run
        return Mode(-np.inf, 0.0, "")
    frequency_hz = np.abs(np.angle(roots)) * rate_hz / (2 * np.pi)
    growth_per_s = np.log(np.abs(roots) * (frequency_hz >= LOWEST_HZ) + 1e-300) * rate_hz
    worst = growth_per_s.argmax()
    velocities = shapes[_JOINTS : 2 * _JOINTS, worst]
    return Mode(growth_per_s[worst], frequency_hz[worst], JOINTS[np.abs(velocities).argmax()])


def fastest_mode(scenario: Scenario) -> Mode:
    """The oscillation that grows fastest, or decays slowest, under a built-in law."""
    control = scenario.controller
    layout = _linearised(control.law)[0]
    values = kernel_parameters(Run(scenario), structure_of(scenario), law_type(control.law).gains)
    return _fastest_mode(
        control.law,
        layout.pack({name: values[name] for name in layout.slices}).tobytes(),
        (values["position_gain"], values["velocity_gain"]),
        tuple(np.trim_zeros(values["delay_taps"], "b")),
        control.rate_hz,
    )


def rate_warnings(scenario: Scenario) -> list[str]:
    """One sentence with the cause and the cure, if a mode grows. None for a plug-in, whose law is not known."""
    control, delay_s = scenario.controller, scenario.sensors.delay_s
    if control.law not in LAWS:
        return []
    scenario = scenario.changed({"plant.mismatch": 0}) if scenario.plant.mismatch else scenario
    mode = fastest_mode(scenario)
    if mode.growth_per_s < LEAST_GROWTH_PER_S:
        return []

    def holds(changes: dict[str, float]) -> bool:
        return fastest_mode(scenario.changed(changes)).growth_per_s < LEAST_GROWTH_PER_S

    cause, cure = "are unstable at any control rate", "raise controller.filter.velocity_hz"
    if delay_s and holds({"sensors.delay_s": 0}):
        cause = f"cannot hold {delay_s * 1000:.3g} ms of sensor delay at {control.rate_hz} Hz"
        cure = "shorten sensors.delay_s"
    elif holds({"sensors.delay_s": 0, "controller.rate_hz": _FASTEST_RATE_HZ}):
        cause, cure = f"are too high for a control rate of {control.rate_hz} Hz", "raise controller.rate_hz"
    elif not control.filter.enabled:
        cure = "start from the defaults"
    return [
        f"The gains {cause}: with the foot in the air, the {mode.joint} will ring at about "
        f"{mode.frequency_hz:.0f} Hz. Lower the gains, {cure}, or run `legrig tune`."
    ]
