"""Making a user's part: from `file.py:Class`, or from their own class or object and its options."""

import copy
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from legrig.core.cache import digest
from legrig.core.errors import InputError, suggest
from legrig.scenarios.plugin_imports import IMPORTER, ModuleSource, Sources, spec_of
from legrig.scenarios.snapshot import current_snapshot, take_snapshot
from legrig.simulator.parts import PartError, blame


@lru_cache(maxsize=32)
def _run_file(path: Path, code: bytes, siblings: Sources, _is_pinned: bool) -> ModuleType:
    # A name of its own keeps the file from replacing a module that has the same name.
    name = f"legrig_plugin_{digest(bytes(path) + code + repr(siblings).encode())[:16]}"
    module = sys.modules[name] = module_from_spec(spec_of(ModuleSource(name, path, code)))
    exec(compile(code, str(path), "exec"), module.__dict__)
    return module


def _module_in(path: Path) -> ModuleType:
    """From the snapshot in use, or else as the file and the modules beside it are at this moment."""
    is_pinned = path in current_snapshot().files
    snapshot = current_snapshot() if is_pinned else take_snapshot([path])
    folder = path.absolute().parent
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for what is not Python source, such as a compiled extension
    IMPORTER.serve(snapshot.siblings[folder], keep_imported=not is_pinned)
    return _run_file(path, snapshot.files[path], snapshot.siblings[folder], is_pinned)


@contextmanager
def _blamed(file: str, name: str) -> Iterator[None]:
    try:
        with blame("the plug-in"):
            yield
    except PartError as error:
        raise InputError(f"{file}:{name}: {error}. Mend it.") from None


def plugin_member(file: str, name: str) -> Any:
    """Runs the file, and gives its class or function `name`."""
    with _blamed(file, name):
        module = _module_in(Path(file))
        if hasattr(module, name):
            return getattr(module, name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
    raise InputError(f"{file}: defines no '{name}'. {suggest(name, own) if own else 'Add that class.'}")


def load_plugin(file: str, name: str, options: dict[str, float]) -> Any:
    """That class or function, called with `options`."""
    member = plugin_member(file, name)
    with _blamed(file, name):
        return member(**options)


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
