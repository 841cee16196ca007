"""What the runs of one batch must have in common, and which of that needs a kernel of its own.

Time advances in *slots*, a whole number to each sample period. Usually a slot is one control tick. Where
ticks do not fit that grid (250 Hz, jitter), slots are shorter, and a tick falls on the nearest one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from legrig.core.sensors import JOINTS
from legrig.simulator.model.actuators import IDEAL
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.model.transmission import transmission_of
from legrig.simulator.run import Run, for_any_seed
from legrig.simulator.settings import SAMPLE_RATE_HZ, ControlSettings, RigSettings

# A rate that needs more slots a tick than this to fit exactly gets the smaller number, and rounded times.
_MOST_EXACT_SLOTS = 5
_ROUNDED_SLOTS = 4
_FINEST_JITTER_HZ = 5000


class KernelForm(NamedTuple):
    """The parts that a kernel has. One that is left out costs a run nothing."""

    sensor_delay_slots: int = 0
    command_delay_slots: int = 0
    driven: tuple[int, ...] = ()
    """The joints whose drives are not ideal."""
    hip_yields: bool = False
    has_prosthesis_law: bool = False
    differences_velocity: bool = False
    reads_current: bool = False
    holds_noise: bool = False
    skips_slots: bool = False
    """Whether some slots have no control tick."""
    foot_rolls: bool = False
    elastic: tuple[int, ...] = ()
    """The joints whose rotor moves apart from the joint. They are among `driven`."""
    has_two_springs: bool = False
    """Whether one of those has both a belt and a spring."""
    from_motor: str = "none"
    reads_spring: bool = False
    is_given_wrench: bool = False
    """Whether the engine finds the ground's wrench itself, and leaves it in the state for `observe`."""


class Structure(NamedTuple):
    """Equal for runs that can be stepped together."""

    engine: str
    rate_hz: int
    slots_per_sample: int
    noise_rate_hz: int | None
    """None if noise is drawn for every tick."""
    has_random_ticks: bool
    form: KernelForm


def slot_rate_hz(control: ControlSettings) -> int:
    """A multiple of the sample rate, and of the control rate if that takes few slots, fine enough for the jitter."""
    rate_hz = math.lcm(control.rate_hz, SAMPLE_RATE_HZ)
    if rate_hz > _MOST_EXACT_SLOTS * control.rate_hz:
        rate_hz = SAMPLE_RATE_HZ * math.ceil(_ROUNDED_SLOTS * control.rate_hz / SAMPLE_RATE_HZ)
    if control.jitter_s:
        needed_hz = max(min(1 / control.jitter_s, _FINEST_JITTER_HZ), _ROUNDED_SLOTS * control.rate_hz)
        rate_hz *= math.ceil(needed_hz / rate_hz - 1e-9)
    return rate_hz


def _line_slots(delay_slots: float, multiple: int) -> int:
    """Rounded up, so that nearby delays share a kernel. One slot or less is usual, and much cheaper alone."""
    if 0 < delay_slots <= 1:
        return 1
    return multiple * math.ceil(delay_slots / multiple - 1e-9)


def _driven_joints(rig: RigSettings) -> tuple[int, ...]:
    has_gain = [f"{joint}_torque_gain" in rig.plant.scale for joint in JOINTS]
    is_motor = [getattr(rig.actuators, joint).torque_constant_nm_a for joint in JOINTS]
    drives = enumerate(nominal_drives(rig))
    return tuple(joint for joint, drive in drives if drive != IDEAL or has_gain[joint] or is_motor[joint])


def structure_of(rig: RigSettings) -> Structure:
    """The structure that these settings need."""
    control = rig.controller
    slots_hz = slot_rate_hz(control)
    has_random_ticks = bool(control.jitter_s or control.missed_share)
    holds_noise = rig.noise.rate_hz is not None and rig.noise.rate_hz < control.rate_hz
    form = KernelForm(
        sensor_delay_slots=_line_slots(rig.sensors.delay_s * slots_hz, 8),
        command_delay_slots=_line_slots(control.command_delay_s * slots_hz, 4),
        driven=_driven_joints(rig),
        hip_yields=control.hip == "yielding",
        has_prosthesis_law=control.prosthesis != "none",
        differences_velocity=rig.sensors.velocity == "differenced",
        reads_current=rig.reads_current or rig.sensors.effort == "spring",
        holds_noise=holds_noise,
        skips_slots=has_random_ticks or slots_hz != control.rate_hz,
        foot_rolls=rig.robot.foot == "rolling",
        elastic=rig.elastic_joints,
        has_two_springs=any(
            transmission_of(getattr(rig.actuators, JOINTS[joint])).compliance for joint in rig.elastic_joints
        ),
        from_motor=rig.sensors.from_motor if rig.elastic_joints else "none",
        reads_spring=rig.sensors.effort == "spring",
        is_given_wrench=rig.engine == "mujoco",
    )
    noise_rate_hz = rig.noise.rate_hz if holds_noise else None
    return Structure(
        rig.engine, control.rate_hz, slots_hz // SAMPLE_RATE_HZ, noise_rate_hz, has_random_ticks, form
    )


def shared_structure(runs: Sequence[Run]) -> Structure:
    """The one structure of a batch."""
    structures = set(for_any_seed(lambda run: structure_of(run.settings), runs))
    if len(structures) != 1:
        raise ValueError(f"the runs of a batch must share one structure, not {structures}")
    return structures.pop()
