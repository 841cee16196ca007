"""A digest of everything that decides a sweep's numbers, so that runs of different origin never mix."""

import inspect
import io
import sys
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import cloudpickle

from legrig.core.cache import digest
from legrig.core.errors import InputError
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.schema import Scenario
from legrig.scenarios.sources import files_named_in, split_plugin

_RIG_PACKAGES = ("core", "gaitdata", "simulator", "controllers", "estimators")
_PACKAGES = (*_RIG_PACKAGES, "scenarios", "execution", "sweeping", "tuning")
_SUFFIXES = (".py", ".c", ".json", ".safetensors")


@cache
def code_digest() -> str:
    """Of the code, gaits and weights in legrig that can change a number."""
    folders = [Path(str(files(f"legrig.{package}"))) for package in _PACKAGES]
    paths = (path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in _SUFFIXES)
    return digest("".join(digest(path.read_bytes()) for path in paths))


class _Describer(cloudpickle.Pickler):
    """Writes an object's code and state without the ids that change from one process to the next. Not loadable."""

    def reducer_override(self, value: Any) -> Any:
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
            return list, (value.detach().cpu().numpy(),)
        if isinstance(value, type) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            members = {name: item for name, item in vars(value).items() if callable(item) or name[:2] != "__"}
            return str, (value.__qualname__,), (value.__bases__, members)
        return super().reducer_override(value)


def _object_digest(part: Any) -> str:
    stream = io.BytesIO()
    try:
        _Describer(stream).dump(part)
    except Exception as error:
        fix = "Open its resources in `reset`."
        raise InputError(f"{type(part).__name__} cannot be copied ({error}). {fix}") from None
    return digest(stream.getvalue())


def _part_digest(part: Any) -> str:
    """A part that is named stands for its file, and an object for its state and its class's module."""
    if isinstance(part, str):
        file = Path(split_plugin(part)[0])
        return part + (digest(file.read_bytes()) if file.is_absolute() else "")
    module = inspect.getmodule(part if isinstance(part, type) else type(part))
    source = getattr(module, "__file__", None) if module and module.__name__ != "__main__" else None
    return _object_digest(part) + (digest(Path(source).read_bytes()) if source else "")


def fingerprint(scenario: Scenario, estimators: Mapping[str, Any], controller: Any, extra: str) -> str:
    """Of the scenario, the files that it names, the user's own parts, and legrig's code and weights."""
    contents = [digest(path.read_bytes()) for path in files_named_in(scenario.model_dump(mode="json"))]
    parts = [(label, _part_digest(part)) for label, part in (*estimators.items(), ("", controller))]
    return digest(f"{scenario_yaml(scenario)}{contents}{parts}{code_digest()}{extra}")
