"""Opening a model by name, by path, or as weights beside the user's own torch module.

A model file names no code. Only `file.py:Net`, written by the user, makes legrig run a file.
"""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from legrig.core.errors import InputError
from legrig.core.text import check_file
from legrig.core.validation import validate
from legrig.estimators.models.family import ModelFamily, OpenedModel
from legrig.estimators.models.model_file import load_model
from legrig.estimators.registry import OWN_KIND, open_model
from legrig.scenarios.plugin_files import load_plugin
from legrig.scenarios.snapshot import MAX_FILE_BYTES, current_snapshot, unchanged
from legrig.scenarios.sources import split_plugin, split_weights


def own_family(
    network: Any, sensors: Sequence[str] | None, settings: Mapping[str, Any], seed: int = 0
) -> tuple[str, ModelFamily]:
    """The name and family of a torch module, its class, or `file.py:Net`. The user's object is left as it is.

    Without `sensors`, it reads those of its own attribute of that name, or else knee and ankle motion.
    """
    from legrig.core.sensors import KNEE_AND_ANKLE
    from legrig.estimators.own_network.family import NetworkSettings, OwnNetwork
    from legrig.estimators.own_network.probing import seeded, working_copy
    from legrig.simulator.plugins import checked_sensors

    checked = validate(NetworkSettings, dict(settings), "--set")
    if isinstance(network, str):
        name = split_plugin(network)[1]
        with seeded(seed):
            _, module = working_copy(_module_in_file(network), seed)
    else:
        name, module = working_copy(network, seed)
    if sensors is None:
        sensors = getattr(module, "sensors", KNEE_AND_ANKLE)
    wanted = checked_sensors(sensors, f"{name}: sensors")
    if not wanted or len(set(wanted)) < len(wanted):
        raise InputError(f"{name}: sensors: name one or more of legrig.SENSORS, each once.")
    return name, OwnNetwork(name, module, wanted, checked)


def _module_in_file(source: str) -> Any:
    file, name = split_plugin(source)
    if not name:
        raise InputError(f"{source}: name a Python file and the module's class in it, as in net.py:Net.")
    path = Path(file).expanduser().absolute()
    if path not in current_snapshot().files:
        check_file(path, MAX_FILE_BYTES)
    module = load_plugin(str(path), name, {})
    # A worker could not import the file by the name that it was run under, so its classes travel whole.
    for home in list(sys.modules.values()):
        if getattr(home, "__name__", "").startswith("legrig_plugin_"):
            cloudpickle.register_pickle_by_value(home)
    return module


def open_own_model(weights: str | Path, network: Any) -> OpenedModel:
    """The weights in that file, in the module that the user supplies."""
    model = load_model(Path(unchanged(str(weights))))
    metadata = model.metadata
    if metadata.kind != OWN_KIND:
        raise InputError(
            f"{weights}: this is a '{metadata.kind}' model, which needs no module. Name it alone."
        )
    try:
        _, family = own_family(network, metadata.sensed, metadata.settings)
        family.start(model, 1)
    except (InputError, ValueError) as error:
        raise InputError(f"{weights}: {error}") from None
    return OpenedModel(Path(weights).stem, family, model)


def open_source(source: str | Path | OpenedModel) -> OpenedModel:
    """From a shipped model's name, a model's path, or `file.py:Net@weights`."""
    if isinstance(source, OpenedModel):
        return source
    if not isinstance(source, str | Path):
        raise InputError(f"{type(source).__name__} is no trained model. Give it to `legrig.train` first.")
    network, weights = split_weights(str(source))
    if weights:
        return open_own_model(weights, network)
    return OpenedModel(Path(source).stem, *open_model(source))
