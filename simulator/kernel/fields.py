"""The named fields of a kernel's four vectors: state, inputs, parameters and each slot's draws."""

from dataclasses import dataclass

import casadi as ca

from legrig.core.sensors import CHANNELS, ENCODERS, JOINTS, LOAD_CELL
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.kernel.structure import KernelForm
from legrig.simulator.model.actuators import IDEAL, Drive
from legrig.simulator.model.contact import CONTACTS, contact_of, surface_size
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS
from legrig.simulator.model.heat import ThermalStep
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.reference.knots import KNOT_SIZE

Sizes = dict[str, int]

TICK_CHANNELS = ENCODERS + LOAD_CELL
DRIVE_SIZE = len(Drive._fields)
_JOINTS = len(JOINTS)
_ENCODERS = len(ENCODERS)
_CHANNELS = len(TICK_CHANNELS)

KNOWN_TO_LAWS = {
    "tick_s": 1,
    "theta": len(PARAMETERS),
    "geometry": len(GEOMETRY),
    "effort_limit": _JOINTS,
    "target_inertia": 2,
    "target_damping": 2,
    "target_stiffness": 2,
}
"""The parameters that every law gets, besides its gains and `drives`, `yields` and `hip_target`."""

INPUTS = {
    "start_knot": KNOT_SIZE,
    "end_knot": KNOT_SIZE,
    "estimate": 3,
    "sensor_offset": _CHANNELS,
    "dropped": _ENCODERS,
    "load_cell_held": 1,
    "load_cell_gain_error": 1,
    "external_effort": _JOINTS,
    "is_overridden": _JOINTS,  # whether a joint takes `external_effort` in place of what its law asks
}
SAMPLED = {
    "readings": len(CHANNELS),
    "reading_offset": len(CHANNELS),  # this period's bias and drift
    "reading_noise": len(CHANNELS),  # standard normal
    "has_new_frame": 1,
    "load_cell_fault": 1,
}
"""What the sensors and the estimator pass on once a sample period. The kernel's stages do not see it."""
_PARAMETERS = {
    "plant": len(PARAMETERS),
    "gear": _JOINTS,
    "encoder_zero": _JOINTS,
    "fewest_steps": 1,
    "steps_per_newton": 1,
    "slot_s": 1,
    "slot_share": 1,  # of a sample period
    "strides": 1,
    "noise_std": _CHANNELS,
    "noise_memory": 1,
    "resolution": _ENCODERS,
    "position_gain": 1,
    "velocity_gain": 1,
    "load_cell_weight": 1,
    "replay_weight": 1,
    "wrench_ref_weight": 1,
    "hip_feels_truth": 1,
}
_REFERENCE = {
    "q_ref": _JOINTS,
    "v_ref": _JOINTS,
    "a_ref": _JOINTS,
    "wrench_ref": 3,
    "fz_human": 1,
    "belt": 3,
    "phase": 1,
}


def _kept(sizes: Sizes) -> Sizes:
    """A part that a kernel lacks has its sizes multiplied by False, and so has no fields."""
    return {name: size for name, size in sizes.items() if size}


def sample_state(form: KernelForm) -> Sizes:
    """The state that is zeroed at the start of each sample period."""
    sizes = {
        "slot": 1,
        "ticks_seen": 1 * form.skips_slots,
        "encoder_mean": _ENCODERS,
        "encoder_error_mean": _ENCODERS,
        "load_cell_mean": 3,
        "command_mean": _JOINTS,
        "effort_mean": _JOINTS,
        "current_mean": _JOINTS * form.reads_current,
        "applied_estimate": 3,
    }
    return _kept(sizes)


def plant_state(form: KernelForm) -> Sizes:
    """Return the continuous states, which every engine integrates and the stability checks disturb.

    A new one needs a line here, and its rate in `mechanics.plant_rates`. It starts at zero.
    """
    rotors = len(form.elastic)  # their angles and speeds are over the gear
    return _kept(
        {
            "q": _JOINTS,
            "v": _JOINTS,
            "rotor_q": rotors,
            "rotor_v": rotors,
            "shear": CONTACTS * form.foot_rolls,
        }
    )


def loop_state(form: KernelForm, law_memory: int) -> Sizes:
    """The state through which one slot acts on the next: what a stability check must disturb."""
    sizes = {
        **plant_state(form),
        "q_deviation": _JOINTS,
        "v_deviation": _JOINTS,
        "law_memory": law_memory,
        "load_cell": 3,
        "encoders": _ENCODERS,
        "command": _JOINTS,
        "command_line": _JOINTS * form.command_delay_slots,
        "lagged_effort": len(form.driven),
        "delay_line": _CHANNELS * form.sensor_delay_slots,
        "last_counts": _JOINTS * form.differences_velocity,
    }
    return _kept(sizes) | {"law_memory": law_memory}


def other_state(form: KernelForm) -> Sizes:
    """What follows from the loop's state, the reference or the draws."""
    sizes = {
        "wrench": 3,
        "drive_effort": _JOINTS,  # before the torque-speed limit
        "effort": _JOINTS,
        "steps_left": 1,
        "step_s": 1,
        "coloured_noise": _ENCODERS,
        "last_exact": _JOINTS * form.differences_velocity,
        "current": _JOINTS * form.reads_current,  # as last read, times the nominal torque constant
        "current_line": _JOINTS * form.sensor_delay_slots * form.reads_current,
        "tick_due": 1 * form.skips_slots,
        "since_tick_s": 1 * form.skips_slots,
    }
    return _kept(sizes | _REFERENCE)


def parameter_sizes(form: KernelForm) -> Sizes:
    """All but the law's gains."""
    sizes = {
        "surface": surface_size(form.foot_rolls),
        "delay_taps": form.sensor_delay_slots + 1,
        "command_taps": (form.command_delay_slots + 1) * bool(form.command_delay_slots),
        "encoder_noise_share": _JOINTS * form.differences_velocity,
        "hip_target": 3 * form.hip_yields,
        "wearer_mass_kg": 1 * form.has_prosthesis_law,
        "is_estimated": 3,
        "steps_at_stop": len(form.elastic),
    }
    for joint in form.driven:
        sizes |= {f"{JOINTS[joint]}_drive": DRIVE_SIZE, f"{JOINTS[joint]}_real_drive": DRIVE_SIZE}
        sizes |= {f"{JOINTS[joint]}_lag": 2, f"{JOINTS[joint]}_thermal_step": len(ThermalStep._fields)}
    for joint in form.elastic:
        sizes[f"{JOINTS[joint]}_real_transmission"] = len(Transmission._fields)
        sizes[f"{JOINTS[joint]}_transmission"] = len(Transmission._fields) * form.reads_spring
    return _kept(KNOWN_TO_LAWS | _PARAMETERS | sizes)


def draw_sizes(form: KernelForm) -> Sizes:
    """What is new in every slot: standard normal noise, whether it is a fresh draw, and whether a tick follows."""
    return _kept({"noise": _CHANNELS, "is_fresh": 1 * form.holds_noise, "tick_follows": 1 * form.skips_slots})


@dataclass(frozen=True)
class Slot:
    """The symbols from which a stage works out the next state."""

    form: KernelForm
    state: Symbols
    inputs: Symbols
    parameters: Symbols
    draws: Symbols

    def drive(self, joint: int, kind: str = "real_drive") -> Drive:
        """The real or the nominal (`kind="drive"`) drive. An ideal one is plain numbers, which CasADi folds away."""
        if joint not in self.form.driven:
            return IDEAL
        return Drive(*ca.vertsplit(self.parameters[f"{JOINTS[joint]}_{kind}"]))

    def transmission(self, joint: int, kind: str = "real_transmission") -> Transmission:
        """Return the real or the nominal (`kind="transmission"`) transmission of an elastic drive."""
        numbers = Transmission(*ca.vertsplit(self.parameters[f"{JOINTS[joint]}_{kind}"]))
        return numbers if self.form.has_two_springs else numbers._replace(compliance=0)

    def of_motors(self, field: str, plant: Symbols | None = None) -> ca.SX:
        """Return `q` or `v` of the four motors, over their gears. A rigid drive's is its joint's."""
        plant = plant or self.state
        values = ca.vertsplit(plant[field])
        for place, joint in enumerate(self.form.elastic):
            values[joint] = plant[f"rotor_{field}"][place]
        return ca.vertcat(*values)

    def ground(self, plant: Symbols, belt: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Return the ground's wrench on the foot, and the rate of the sole's shear."""
        surface = self.parameters["surface"]
        arguments = plant["q"], plant["v"], belt, surface, self.parameters["geometry"]
        return contact_of(surface).sheared_wrench(*arguments, plant.get("shear", ca.SX(0, 1)))

    def only_at_ticks(self, is_tick: ca.SX | None, changes: Symbols) -> dict[str, ca.SX]:
        """`changes`, or the state as it is in a slot without a tick. None stands for every slot."""
        if is_tick is None:
            return dict(changes)
        return {name: ca.if_else(is_tick, value, self.state[name]) for name, value in changes.items()}


def delayed(newest: ca.SX, line: ca.SX | None, taps: ca.SX) -> tuple[ca.SX, ca.SX]:
    """A signal some slots ago, blended between two by `taps`, and the delay line moved on by one slot."""
    past = ca.SX(0, 1) if line is None else line
    history = ca.horzcat(newest, ca.reshape(past, newest.numel(), taps.numel() - 1))
    return history @ taps, ca.vec(history[:, :-1])
