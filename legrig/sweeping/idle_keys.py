"""Keys that were changed and that no condition reads. Their equal results would say "it does not matter"."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from legrig.controllers.registry import LAWS, PROSTHESES, law_type
from legrig.controllers.robust_impedance import RobustImpedance
from legrig.scenarios.schema import Scenario
from legrig.simulator.channels import JOINTS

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


def _is_changed(scenarios: Sequence[Scenario], key: str) -> bool:
    """Whether any of them has another value than the default. A slide has no `range_deg`, and so on."""
    block_key, _, name = key.rpartition(".")
    blocks = list(map(attrgetter(block_key), scenarios))
    field = type(blocks[0]).model_fields.get(name)
    return field is not None and any(getattr(block, name) != field.default for block in blocks)


def _hip_warnings(scenarios: Sequence[Scenario], laws: set[str]) -> Iterator[str]:
    yielding = [name for name in LAWS if issubclass(law_type(name), RobustImpedance)]
    if not _is_changed(scenarios, "controller.hip"):
        if _is_changed(scenarios, "controller.impedance.hip"):
            yield "controller.impedance.hip has no effect unless controller.hip is yielding."
    elif laws.isdisjoint(yielding):
        yield (
            f"controller.hip: yielding has no effect on this controller, only on {' and '.join(yielding)}. "
            "It still sets the target of hip_impedance_rms_m."
        )


def _gain_warnings(scenarios: Sequence[Scenario], laws: set[str]) -> Iterator[str]:
    all_gains = {name for law in LAWS for name in law_type(law).gains}
    read_gains = {name for law in laws for name in law_type(law).gains}
    for name in sorted(all_gains - read_gains):
        if _is_changed(scenarios, f"controller.{name}"):
            yield f"controller.{name} has no effect: this controller does not read it."


def _prosthesis_warnings(scenarios: Sequence[Scenario]) -> Iterator[str]:
    chosen = {each.controller.prosthesis for each in scenarios}
    for name in sorted(PROSTHESES.keys() - chosen):
        key = f"controller.{name.replace('-', '_')}"
        if _is_changed(scenarios, key):
            yield f"{key} has no effect unless controller.prosthesis is {name}."
    if "none" not in chosen:
        for name in ("inertia", "damping", "stiffness"):
            if _is_changed(scenarios, f"controller.impedance.{name}"):
                yield f"controller.impedance.{name} does not drive knee and ankle: controller.prosthesis does."


def _drive_warnings(scenarios: Sequence[Scenario], joint: str) -> Iterator[str]:
    drive = f"actuators.{joint}"
    for name, needs in _DRIVE_KEY_NEEDS.items():
        is_read = any(_is_changed(scenarios, f"{drive}.{need}") for need in needs)
        if _is_changed(scenarios, f"{drive}.{name}") and not is_read:
            yield f"{drive}.{name} has no effect without {' or '.join(needs)} beside it."
    for factor, name in _SCALED_DRIVE_KEYS.items():
        is_scaled = any(f"{joint}_{factor}" in each.plant.scale for each in scenarios)
        if is_scaled and not _is_changed(scenarios, f"{drive}.{name}"):
            yield f"plant.scale.{joint}_{factor} has no effect without {drive}.{name}."


def _gait_warnings(scenarios: Sequence[Scenario]) -> Iterator[str]:
    recorded = [each.gait for each in scenarios if each.gait.files]
    if not recorded and any(each.gait.leg != "right" or each.gait.mapping for each in scenarios):
        yield "gait.leg and gait.mapping have no effect without gait.files."
    if len({gait.speed for gait in recorded}) > len({gait.files for gait in recorded}):
        yield (
            "With gait.files, gait.speed is the speed of the recording, so varying it makes the foot slip. "
            "Use treadmill.speed_changes to walk that gait at another speed."
        )


def idle_key_warnings(scenarios: Sequence[Scenario], laws: set[str]) -> Iterator[str]:
    """One sentence a key. `laws` are the built-in ones that these conditions really run."""
    yield from _hip_warnings(scenarios, laws)
    yield from _prosthesis_warnings(scenarios)
    for joint in JOINTS:
        yield from _drive_warnings(scenarios, joint)
    yield from _gait_warnings(scenarios)
    yield from _gain_warnings(scenarios, laws)
