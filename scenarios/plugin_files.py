"""Making a user's part: from `file.py:Class`, or from their own class or object and its options."""

import copy
import importlib.util
import sys
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from legrig.core.cache import digest
from legrig.core.errors import InputError, suggest
from legrig.simulator.parts import PartError, blame

_FOLDERS: list[str] = []


def _prefer_siblings_in(folder: Path) -> None:
    """Lets a plug-in import the files beside it, even where another plug-in's have the same names."""
    others = [other for other in _FOLDERS if other != str(folder)]
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = str(vars(module).get("__file__")) if isinstance(module, ModuleType) else ""
        is_anothers = any(file.startswith(str(Path(other) / top)) for other in others)
        if is_anothers and top != "legrig" and ((folder / f"{top}.py").exists() or (folder / top).is_dir()):
            del sys.modules[name]
    _FOLDERS[:] = [str(folder), *others]
    first_other = next((place for place, entry in enumerate(sys.path) if entry in others), len(sys.path))
    if str(folder) not in sys.path[:first_other]:
        sys.path.insert(first_other, str(folder))


@lru_cache(maxsize=32)
def _run_file(path: Path, code: bytes) -> ModuleType:
    # A name of its own keeps the file from replacing a module that has the same name.
    spec = importlib.util.spec_from_file_location(f"legrig_plugin_{digest(bytes(path) + code)[:16]}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    _prefer_siblings_in(path.parent)
    exec(compile(code, str(path), "exec"), module.__dict__)
    return module


def load_plugin(file: str, name: str, options: dict[str, float]) -> Any:
    """Runs the file, and calls its class or function `name` with `options`."""
    try:
        with blame("the plug-in"):
            module = _run_file(Path(file), Path(file).read_bytes())
            if hasattr(module, name):
                return getattr(module, name)(**options)
    except PartError as error:
        raise InputError(f"{file}:{name}: {error}. Mend it.") from None
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
    raise InputError(f"{file}: defines no '{name}'. {suggest(name, own) if own else 'Add that class.'}")


def with_options(controller: Any, options: Mapping[str, float]) -> Any:
    """The user's class called with `controller.options`, or a copy of their object with those attributes."""
    if controller is None or not options:
        return controller
    if isinstance(controller, type):
        try:
            with blame(controller.__name__):
                return controller(**options)
        except PartError as error:
            raise InputError(f"controller.options: {error}. Give the class these arguments.") from None
    changed = copy.deepcopy(controller)
    for name, value in options.items():
        if not hasattr(changed, name):
            raise InputError(f"controller.options.{name}: {type(changed).__name__} has no such attribute.")
        setattr(changed, name, value)
    return changed
