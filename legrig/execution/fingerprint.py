"""A digest of everything that decides a sweep's numbers, so that a folder never mixes runs of different origin."""

import inspect
import io
import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import chain
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from legrig.core.cache import digest
from legrig.core.errors import InputError
from legrig.estimators.registry import ESTIMATORS
from legrig.scenarios.loading import keys_left_to_subject
from legrig.scenarios.plugin_files import is_installed, modules_beside, own_modules
from legrig.scenarios.schema import Scenario
from legrig.scenarios.snapshot import take_snapshot
from legrig.scenarios.sources import files_named_in, files_of

_RIG_PACKAGES = ("core", "gaitdata", "simulator", "controllers", "estimators")
_PACKAGES = (*_RIG_PACKAGES, "scenarios", "execution", "learning", "sweeping", "tuning")
_SUFFIXES = (".py", ".c", ".json", ".safetensors")


@cache
def code_digest() -> str:
    """Return a digest of the code, gaits and weights in legrig that can change a number."""
    folders = [Path(str(files(f"legrig.{package}"))) for package in _PACKAGES]
    paths = (path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in _SUFFIXES)
    return digest("".join(digest(path.read_bytes()) for path in paths))


class _Describer(cloudpickle.Pickler):
    """Writes an object's code and state without the ids that change from one process to the next. Not loadable."""

    def __init__(self) -> None:
        self.stream = io.BytesIO()
        self.module_names: set[str] = set()
        """The modules of every class, function and module that the object refers to."""
        super().__init__(self.stream)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.module_names.add(value.__name__)
        elif isinstance(value, type | FunctionType):
            self.module_names.add(value.__module__)
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
            return list, (value.detach().cpu().numpy(),)
        if isinstance(value, type) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            members = {name: item for name, item in vars(value).items() if callable(item) or name[:2] != "__"}
            return str, (value.__qualname__,), (value.__bases__, members)
        return super().reducer_override(value)


def _part_digest(part: Any) -> str:
    """A name or a path stands for itself, and an object for its state and its class's module."""
    if isinstance(part, str):
        return part
    describer = _Describer()
    try:
        describer.dump(part)
    except Exception as error:
        fix = "Open its resources in `reset`."
        raise InputError(f"{type(part).__name__} cannot be copied ({error}). {fix}") from None
    module = inspect.getmodule(part if isinstance(part, type) else type(part))
    file = getattr(module, "__file__", None) or ""
    library_code = Path(file).read_bytes() if is_installed(file) else b""
    return digest(describer.stream.getvalue() + library_code)


def _modules_behind(objects: list[Any]) -> dict[Path, list[Path]]:
    """Return the user's own modules that a worker must import to receive these objects, folder by folder."""
    describer = _Describer()
    for part in objects:
        with suppress(Exception):  # an object that cannot be copied can still run in this process
            describer.dump(part)
    by_folder: dict[Path, list[str]] = {}
    for name in describer.module_names & sys.modules.keys() - {"__main__"}:
        file = getattr(sys.modules[name], "__file__", None)
        if file and not is_installed(file):
            depth = name.count(".") + hasattr(sys.modules[name], "__path__")
            with suppress(IndexError):  # a module that was loaded under a made-up name
                by_folder.setdefault(Path(file).absolute().parents[depth], []).append(name)
    found = {folder: own_modules(folder, names) for folder, names in sorted(by_folder.items())}
    return {folder: modules for folder, modules in found.items() if modules}


def _with_imports(paths: list[Path]) -> list[Path]:
    return paths + [
        module for path in paths if path.suffix.lower() == ".py" for module in modules_beside(path)
    ]


def content_digest(scenarios: Sequence[Scenario], controller: Any) -> str:
    """Return a digest of these settings, the files that they name, the user's control law and legrig itself."""
    keys = [scenario.model_dump_json(exclude_unset=True) for scenario in scenarios]
    paths = [path for scenario in scenarios for path in files_named_in(scenario.model_dump(mode="json"))]
    files_version = take_snapshot(_with_imports(paths)).version
    return digest(f"{keys}{files_version}{_part_digest(controller)}{code_digest()}")


class FrozenInputs:
    """A scenario and the user's own parts, with a snapshot of every file behind them."""

    def __init__(self, scenario: Scenario, estimators: Mapping[str, Any], controller: Any) -> None:
        self._scenario = scenario
        self._parts = [*estimators.items(), ("", controller)]
        named = [part for part in estimators.values() if isinstance(part, str) and part not in ESTIMATORS]
        paths = files_named_in(scenario.model_dump(mode="json"))
        paths += [path for source in named for path in files_of(source)]
        self.paths = paths
        """Of the plug-ins, models and gaits."""
        objects = [part for _, part in self._parts if not isinstance(part, str | None)]
        modules = _modules_behind(objects)
        snapshot = take_snapshot(chain(_with_imports(paths), *modules.values()))
        self._snapshot = replace(snapshot, object_modules=modules)

    def fingerprint(self, extra: str) -> str:
        """Return a digest of the scenario, its files, the user's objects, legrig itself and `extra`."""
        parts = [(label, _part_digest(part)) for label, part in self._parts]
        keys = [self._scenario.model_dump_json(), keys_left_to_subject(self._scenario)]
        return digest(f"{keys}{self._snapshot.version}{parts}{code_digest()}{extra}")

    def in_use(self) -> AbstractContextManager[None]:
        """Within this block, a `Runner` stops if one of the files changes, and sends them to its workers."""
        return self._snapshot.in_use()
