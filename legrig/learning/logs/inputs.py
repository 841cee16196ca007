"""Whatever a caller gives as logs and their scenario."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from legrig.core.errors import InputError
from legrig.gaitdata.rig_logs import RigLog, read_log
from legrig.learning.trials import Source
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.schema import Scenario

LogsLike = Source | RigLog | str | Path | Sequence[RigLog | str | Path]
READ_EFFORTS = ("momentum", "ekf", "ukf", "hybrid", "onboard")
NEEDS_SCENARIO = (
    "Is this a rig's log? Add --scenario, with that rig: `osl`, or a file from `legrig identify`."
)


def _items(data: Any) -> list[Any]:
    if isinstance(data, Source):
        return list(data.files)
    return list(data) if isinstance(data, list | tuple) else [data]


def refuse_without_scenario(models: Sequence[Any], data: Any) -> None:
    """With no scenario there can be no log, and no estimator that needs one."""
    if any(isinstance(item, RigLog) for item in _items(data)):
        raise InputError("a RigLog needs scenario=, with the rig that made it.")
    for model in models:
        if isinstance(model, str) and model in READ_EFFORTS and not Path(model).is_file():
            raise InputError(
                f"'{model}' reads a rig's efforts or currents, which recordings do not hold. {NEEDS_SCENARIO}"
            )


def logs_and_scenario(data: Any, scenario: ScenarioLike) -> tuple[list[RigLog], Scenario]:
    """The logs under different names, and the scenario with a `Source`'s settings and mass as changes to it."""
    items = _items(data)
    if not items or not all(isinstance(item, RigLog | str | Path) for item in items):
        raise InputError("data: with a scenario, give paths of a rig's logs, RigLogs or a legrig.Source.")
    source = data if isinstance(data, Source) else Source(["the logs"])
    if source.leg.lower() != "right":
        raise InputError(f"--leg {source.leg}: a rig has one leg. Leave it out.")
    reading = source.reading.resolved()
    mass = {"robot.wearer_mass_kg": reading.mass_kg} if reading.mass_kg else {}
    loaded = load_scenario(scenario, {**source.settings, **mass})
    logs = [item if isinstance(item, RigLog) else read_log(item, reading) for item in items]
    names = [log.name for log in logs]
    for place, name in enumerate(names):
        if names.count(name) > 1:
            logs[place] = replace(logs[place], name=f"{name} ({place + 1})")
    return logs, loaded
