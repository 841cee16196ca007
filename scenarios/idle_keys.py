"""Keys that were changed and that no run reads. Swept, their equal results would say that the key does not matter."""

from collections.abc import Iterator, Sequence
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from legrig.controllers.registry import LAWS, PROSTHESES, law_type
from legrig.controllers.robust_impedance import RobustImpedance
from legrig.controllers.settings import ControllerSettings
from legrig.core.sensors import JOINTS
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import Scenario
from legrig.simulator.settings.foot import SCALED_SOLE_KEYS

YIELDING_LAWS = [name for name in LAWS if issubclass(law_type(name), RobustImpedance)]
# A drive's key acts only beside one of these.
_DRIVE_KEY_NEEDS = {
    "gear": ("rotor_inertia_kg_m2", "resistance_ohm"),
    "friction_speed": ("coulomb_friction", "load_friction"),
    "heat": ("resistance_ohm",),
    "stop_stiffness_nm_rad": ("range_deg",),
    "stop_stiffness_n_m": ("range_m",),
    "belt_stiffening_nm_rad2": ("belt_stiffness_nm_rad",),
    "series_damping_s": ("series_stiffness_nm_rad", "belt_stiffness_nm_rad", "backlash_deg"),
}
# The drive's key that each factor in `plant.scale` multiplies.
_SCALED_DRIVE_KEYS = {
    "rotor_inertia": "rotor_inertia_kg_m2",
    "viscous_friction": "viscous_friction",
    "coulomb_friction": "coulomb_friction",
    "load_friction": "load_friction",
    "bandwidth": "bandwidth_hz",
    "backlash": "backlash_deg",
}


class IdleKey(NamedTuple):
    """A key or a block of keys, and the words that complete "has no effect"."""

    key: str
    reason: str

    def __str__(self) -> str:
        return f"{self.key} has no effect {self.reason}."


def _is_changed(scenarios: Sequence[Scenario], key: str) -> bool:
    """Whether any of them has another value than the default. A slide has no `range_deg`, and so on."""
    if not any(key.partition(".")[0] in each.model_fields_set for each in scenarios):
        return False
    block_key, _, name = key.rpartition(".")
    blocks = list(map(attrgetter(block_key), scenarios))
    field = type(blocks[0]).model_fields.get(name)
    return field is not None and any(getattr(block, name) != field.default for block in blocks)


def _of_the_rig_law(scenarios: Sequence[Scenario], laws: set[str]) -> Iterator[IdleKey]:
    if not _is_changed(scenarios, "controller.hip"):
        yield IdleKey("controller.impedance.hip", "unless controller.hip is yielding")
    elif laws.isdisjoint(YIELDING_LAWS):
        yield IdleKey(
            "controller.hip", f"on this controller. Only {' and '.join(YIELDING_LAWS)} let the hip yield"
        )
    if laws and laws <= LAWS.keys():  # a user's law may read any gain
        read_gains = {name for law in laws for name in law_type(law).gains}
        for name in sorted({name for law in LAWS for name in law_type(law).gains} - read_gains):
            yield IdleKey(f"controller.{name}", "on this controller, which does not read it")


@cache
def _osl_gains() -> ControllerSettings:
    return load_scenario("osl").controller


def _of_the_prosthesis(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    chosen = {each.controller.prosthesis for each in scenarios}
    for name in sorted(PROSTHESES.keys() - chosen):
        block = name.replace("-", "_")
        # `osl` carries its own gains for these laws, ready for when one is chosen.
        changed = {getattr(each.controller, block) for each in scenarios}
        changed.discard(ControllerSettings.model_fields[block].default)
        if changed and changed != {getattr(_osl_gains(), block)}:
            yield IdleKey(f"controller.{block}", f"unless controller.prosthesis is {name}")
    if "none" not in chosen:
        for name in ("inertia", "damping", "stiffness"):
            key = f"controller.impedance.{name}"
            if any(attrgetter(key)(each) != getattr(_osl_gains().impedance, name) for each in scenarios):
                yield IdleKey(key, "while controller.prosthesis drives knee and ankle")
    if chosen == {"none"} and any(each.controller.hip_feels == "true-load" for each in scenarios):
        yield IdleKey(
            "controller.hip_feels", "without controller.prosthesis: one law for all joints gets the estimate"
        )


def _of_the_drives(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    for joint in JOINTS:
        for name, needs in _DRIVE_KEY_NEEDS.items():
            if not any(_is_changed(scenarios, f"actuators.{joint}.{need}") for need in needs):
                yield IdleKey(f"actuators.{joint}.{name}", f"without {' or '.join(needs)} beside it")


def _of_absent_parts(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    if not any(each.gait.files for each in scenarios):
        yield from (IdleKey(key, "without gait.files") for key in ("gait.leg", "gait.mapping"))
    if not any(each.motor_joints for each in scenarios):
        yield IdleKey("plant.torque_constant_sd", "without a drive's torque_constant_nm_a")
    if all(each.engine == "mujoco" for each in scenarios):
        yield IdleKey("robot.sole.shear_m", "under MuJoCo, whose sole does not shear")
    if _is_changed(scenarios, "robot.foot"):
        if all(each.robot.foot == "rolling" for each in scenarios):
            yield IdleKey("treadmill.damping_s_m", "on a rolling foot, whose heel and keel have their own")
    else:
        yield from (
            IdleKey(key, "unless robot.foot is rolling") for key in ("robot.sole", "plant.foot_mismatch")
        )


def _of_the_load_cell(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    if not _is_changed(scenarios, "sensors.load_cell.fault"):
        yield IdleKey("sensors.load_cell.at_s", "without sensors.load_cell.fault")
    if all(each.sensors.load_cell.fault != "drifting" for each in scenarios):
        yield IdleKey("sensors.load_cell.drift_n_s", "unless sensors.load_cell.fault is drifting")


def _idle_scales(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    scaled = {name for each in scenarios for name in each.plant.scale}
    if not _is_changed(scenarios, "robot.foot"):
        for name in scaled.intersection(SCALED_SOLE_KEYS):
            yield IdleKey(f"plant.scale.{name}", "unless robot.foot is rolling")
    for joint in JOINTS:
        for factor, name in _SCALED_DRIVE_KEYS.items():
            if f"{joint}_{factor}" in scaled and not _is_changed(scenarios, f"actuators.{joint}.{name}"):
                yield IdleKey(f"plant.scale.{joint}_{factor}", f"without actuators.{joint}.{name}")


def idle_keys(scenarios: Sequence[Scenario], laws: set[str]) -> list[IdleKey]:
    """Return the changed keys that none of these conditions reads. `laws` are the `controller.law` that they run."""
    unread = [*_of_the_rig_law(scenarios, laws), *_of_the_prosthesis(scenarios), *_of_the_drives(scenarios)]
    unread += [*_of_absent_parts(scenarios), *_of_the_load_cell(scenarios)]
    return [*(idle for idle in unread if _is_changed(scenarios, idle.key)), *_idle_scales(scenarios)]
