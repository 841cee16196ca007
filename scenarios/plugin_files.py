"""Making a user's part: from `file.py:Class` with the modules beside it, or from their own class or object."""

import ast
import copy
import importlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.machinery import PathFinder
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any

from legrig.core.cache import digest
from legrig.core.errors import InputError, suggest
from legrig.core.text import check_file
from legrig.scenarios.snapshot import MAX_FILE_BYTES, file_digest, unchanged
from legrig.simulator.parts import PartError, blame

# The digest that each of the user's modules had when a plug-in last needed it.
_LAST_SEEN: dict[Path, str] = {}


def is_installed(path: str) -> bool:
    """Tell whether a file or folder belongs to an installed library."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def _is_library(name: str) -> bool:
    if name in ("legrig", "__main__") or name in sys.stdlib_module_names:
        return True
    return PathFinder.find_spec(name, list(filter(is_installed, sys.path))) is not None


def _name_of(file: Path, folder: Path) -> str:
    return ".".join(file.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")


def _names_imported_by(file: Path, folder: Path) -> Iterator[str]:
    """Yield every module that `file` may import, at its top or in a function."""
    code = file.read_bytes()
    if b"import_module" in code or b"__import__" in code:  # the name is computed, so any neighbour may be it
        yield from (_name_of(each, folder) for glob in ("*.py", "*/*.py") for each in file.parent.glob(glob))
    with suppress(SyntaxError, ValueError):  # running the code reports these
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                package = file.relative_to(folder).parts[: -node.level] if node.level else ()
                module = ".".join(filter(None, [*package, node.module]))
                yield from (f"{module}.{alias.name}" for alias in node.names)


def own_modules(folder: Path, names: Iterable[str]) -> list[Path]:
    """Return the files in `folder` that importing `names` runs, each after those that it imports."""
    met: set[Path] = set()

    def files_behind(name: str) -> Iterator[Path]:
        parts = name.split(".")
        for base in (folder.joinpath(*parts[: depth + 1]) for depth in range(len(parts))):
            for file in (base / "__init__.py", base.parent / f"{base.name}.py"):
                if file not in met and parts[0] and file.is_file() and not _is_library(parts[0]):
                    met.add(file)
                    for imported in sorted(_names_imported_by(file, folder)):
                        yield from files_behind(imported)
                    yield file

    return [file for name in sorted(names) for file in files_behind(name)]


def modules_beside(plugin: Path) -> list[Path]:
    """Return the user's modules that a plug-in imports from its own folder."""
    check_file(plugin, MAX_FILE_BYTES)
    folder = plugin.absolute().parent
    return own_modules(folder, _names_imported_by(plugin.absolute(), folder))


def _was_edited(file: Path) -> bool:
    """Tell whether a module that is already imported may be older than its file."""
    if file in _LAST_SEEN:
        return _LAST_SEEN[file] != file_digest(file)
    compiled = Path(cache_from_source(str(file)))  # the user imported it, which compiled it
    return compiled.is_file() and compiled.stat().st_mtime < file.stat().st_mtime


def _prefer(folder: Path, name: str, file: Path) -> None:
    """Make `name` mean `file`, although another folder may have a module of the same name."""
    top = name.partition(".")[0]
    first = PathFinder.find_spec(top)
    if first and Path(next(iter(first.submodule_search_locations or [first.origin or ""]))).parent != folder:
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    imported = getattr(sys.modules.get(name), "__file__", None)
    if imported and Path(imported).resolve() != file.resolve():
        for namesake in [each for each in list(sys.modules) if each.partition(".")[0] == top]:
            del sys.modules[namesake]


def make_importable(folder: Path, files: Sequence[Path]) -> None:
    """Have `import` give these modules of `folder` as they are now, though a notebook or a worker has older ones."""
    names = {_name_of(file, folder): file for file in files}
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that the user's other files cannot shadow a library
    if not _LAST_SEEN.keys() >= set(files):
        importlib.invalidate_caches()
    for name, file in names.items():
        _prefer(folder, name, file)
    is_stale = any(map(_was_edited, files))
    for name, file in names.items() if is_stale else ():
        # Python trusts compiled code whose source has the same size and the same second.
        Path(cache_from_source(str(file))).unlink(missing_ok=True)
        if name in sys.modules:
            importlib.reload(sys.modules[name])
    _LAST_SEEN.update({file: file_digest(file) for file in files})


@lru_cache(maxsize=32)
def _run_file(path: Path, code: bytes, imports: str) -> ModuleType:
    # A name of its own keeps the file from replacing a module that has the same name.
    name = f"legrig_plugin_{digest(bytes(path) + code + imports.encode())[:16]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(code, str(path), "exec"), module.__dict__)
    return module


def _module_in(file: str) -> ModuleType:
    """Run the file, unless that was done since it or a module that it imports last changed."""
    path = Path(unchanged(file)).absolute()
    modules = modules_beside(path)
    make_importable(path.parent, modules)
    return _run_file(Path(file).absolute(), path.read_bytes(), str(list(map(file_digest, modules))))


@contextmanager
def _blamed(file: str, name: str) -> Iterator[None]:
    try:
        with blame("the plug-in"):
            yield
    except PartError as error:
        raise InputError(f"{file}:{name}: {error}. Correct the file.") from None


def plugin_member(file: str, name: str) -> Any:
    """Run the file, and return its class or function `name`."""
    with _blamed(file, name):
        module = _module_in(file)
        if hasattr(module, name):
            return getattr(module, name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
    raise InputError(f"{file}: defines no '{name}'. {suggest(name, own) if own else 'Add that class.'}")


def load_plugin(file: str, name: str, options: dict[str, float]) -> Any:
    """Return what the file's class or function `name` makes when it is called with `options`."""
    member = plugin_member(file, name)
    with _blamed(file, name):
        return member(**options)


def with_options(controller: Any, options: Mapping[str, float]) -> Any:
    """Return the user's class called with `controller.options`, or a copy of their object with those attributes."""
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
