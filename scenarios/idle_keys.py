"""Keys that were changed and that no run reads. Swept, their equal results would say that the key does not matter."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from legrig.controllers.registry import LAWS, PROSTHESES, law_type
from legrig.controllers.robust_impedance import RobustImpedance
from legrig.core.sensors import JOINTS
from legrig.scenarios.schema import Scenario

YIELDING_LAWS = [name for name in LAWS if issubclass(law_type(name), RobustImpedance)]
# A drive's key acts only beside one of these.
_DRIVE_KEY_NEEDS = {
    "gear": ("rotor_inertia_kg_m2", "resistance_ohm"),
    "friction_speed": ("coulomb_friction", "load_friction"),
    "heat": ("resistance_ohm",),
    "stop_stiffness_nm_rad": ("range_deg",),
    "stop_stiffness_n_m": ("range_m",),
}
# The drive's key that each factor in `plant.scale` multiplies.
_SCALED_DRIVE_KEYS = {
    "rotor_inertia": "rotor_inertia_kg_m2",
    "viscous_friction": "viscous_friction",
    "coulomb_friction": "coulomb_friction",
    "load_friction": "load_friction",
    "bandwidth": "bandwidth_hz",
}


class IdleKey(NamedTuple):
    """A key or a block of keys, and the words that complete "has no effect"."""

    key: str
    reason: str

    def __str__(self) -> str:
        return f"{self.key} has no effect {self.reason}."


def _is_changed(scenarios: Sequence[Scenario], key: str) -> bool:
    """Whether any of them has another value than the default. A slide has no `range_deg`, and so on."""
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


def _of_the_prosthesis(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    chosen = {each.controller.prosthesis for each in scenarios}
    for name in sorted(PROSTHESES.keys() - chosen):
        yield IdleKey(f"controller.{name.replace('-', '_')}", f"unless controller.prosthesis is {name}")
    if "none" not in chosen:
        for name in ("inertia", "damping", "stiffness"):
            yield IdleKey(f"controller.impedance.{name}", "while controller.prosthesis drives knee and ankle")
    if chosen == {"none"} and any(each.controller.hip_feels == "true-load" for each in scenarios):
        yield IdleKey(
            "controller.hip_feels", "without controller.prosthesis: one law for all joints gets the estimate"
        )


def _of_the_drives(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    for joint in JOINTS:
        for name, needs in _DRIVE_KEY_NEEDS.items():
            if not any(_is_changed(scenarios, f"actuators.{joint}.{need}") for need in needs):
                yield IdleKey(f"actuators.{joint}.{name}", f"without {' or '.join(needs)} beside it")


def _idle_scales(scenarios: Sequence[Scenario]) -> Iterator[IdleKey]:
    scaled = {name for each in scenarios for name in each.plant.scale}
    for joint in JOINTS:
        for factor, name in _SCALED_DRIVE_KEYS.items():
            if f"{joint}_{factor}" in scaled and not _is_changed(scenarios, f"actuators.{joint}.{name}"):
                yield IdleKey(f"plant.scale.{joint}_{factor}", f"without actuators.{joint}.{name}")


def idle_keys(scenarios: Sequence[Scenario], laws: set[str]) -> list[IdleKey]:
    """Return the changed keys that none of these conditions reads. `laws` are the `controller.law` that they run."""
    unread = [*_of_the_rig_law(scenarios, laws), *_of_the_prosthesis(scenarios), *_of_the_drives(scenarios)]
    if not any(each.gait.files for each in scenarios):
        unread += [IdleKey(key, "without gait.files") for key in ("gait.leg", "gait.mapping")]
    return [*(idle for idle in unread if _is_changed(scenarios, idle.key)), *_idle_scales(scenarios)]
