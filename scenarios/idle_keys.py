"""Warns of keys that were changed but do nothing, since equal results would read as "it does not matter"."""

from collections.abc import Iterator, Sequence

from legrig.controllers.registry import LAWS, law_type
from legrig.controllers.settings import ControllerSettings
from legrig.scenarios.schema import Scenario

_DEFAULT = ControllerSettings()


def _gains_of(law: str) -> set[str]:
    return set(law_type(law).gains) if law in LAWS else set()


def idle_key_warnings(scenarios: Sequence[Scenario], *, own_controller: bool) -> Iterator[str]:
    """A key is idle if no condition of the sweep reads it."""
    laws = set() if own_controller else {each.controller.law for each in scenarios}
    unread = set().union(*map(_gains_of, LAWS)).difference(*map(_gains_of, laws))
    for name in sorted(unread):
        usual = _DEFAULT.model_dump(include={name})
        if any(each.controller.model_dump(include={name}) != usual for each in scenarios):
            yield f"controller.{name} has no effect: this controller does not read it."
    gaits = [each.gait for each in scenarios]
    if not any(gait.files for gait in gaits) and any(gait.leg != "right" or gait.mapping for gait in gaits):
        yield "gait.leg and gait.mapping have no effect without gait.files."
    if len({gait.speed for gait in gaits if gait.files}) > len({gait.files for gait in gaits if gait.files}):
        yield (
            "With gait.files, gait.speed is the speed of the recording, so varying it makes the foot slip. "
            "Use treadmill.speed_changes to walk that gait at another speed."
        )
