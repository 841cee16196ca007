"""The user's own modules that a plug-in imports: finding them, and importing them from bytes read earlier."""

import ast
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, resolve_name, spec_from_file_location
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

PACKAGE_FILE = "__init__.py"


class ModuleSource(NamedTuple):
    """One module as it was when it was read."""

    name: str
    path: Path
    code: bytes


Sources = tuple[ModuleSource, ...]


def _top(name: str) -> str:
    return name.partition(".")[0]


def _packages_of(name: str) -> list[str]:
    """`a` and `a.b` for `a.b.c`."""
    parts = name.split(".")
    return [".".join(parts[:depth]) for depth in range(1, len(parts))]


def is_installed(path: str) -> bool:
    """Whether a file or folder belongs to an installed library."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def _is_library(name: str, folder: Path) -> bool:
    """Whether Python finds this top-level name in a library before it looks in `folder`."""
    if name in ("legrig", "__main__") or name in sys.stdlib_module_names:
        return True
    earlier = takewhile(lambda entry: Path(entry).absolute() != folder, sys.path)
    return PathFinder.find_spec(name, list(filter(is_installed, earlier))) is not None


def _source_in(folder: Path, name: str) -> ModuleSource | None:
    if not all(part.isidentifier() for part in name.split(".")):
        return None
    base = folder.joinpath(*name.split("."))
    with suppress(OSError):
        for path in (base / PACKAGE_FILE, base.with_suffix(".py")):
            if path.is_file() and not _is_library(_top(name), folder):
                return ModuleSource(name, path, path.read_bytes())
    return None


def names_imported_by(code: bytes, folder: Path, package: str = "") -> Iterator[str]:
    """Every module that `code` may import, at its top or in a function. `package` is the one it is in."""
    if b"import_module" in code or b"__import__" in code:  # the name is computed, so any neighbour may be it
        here = folder.joinpath(*package.split("."))
        for path in (*here.glob("*.py"), *here.glob("*/*.py")):
            yield ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
    with suppress(SyntaxError, ValueError, ImportError):  # running the code reports these
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def read_modules(folder: Path, names: Iterable[str]) -> Sources:
    """Those of `names` that are files in `folder`, and all there that they import in turn."""
    found: dict[str, ModuleSource] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        source = None if name in found else _source_in(folder, name)
        if source is None:
            continue
        found[name] = source
        waiting += _packages_of(name)
        package = name if source.path.name == PACKAGE_FILE else name.rpartition(".")[0]
        waiting += names_imported_by(source.code, folder, package)
    for package in {package for name in found for package in _packages_of(name)} - found.keys():
        # A folder without an __init__.py is an empty package.
        found[package] = ModuleSource(package, folder.joinpath(*package.split("."), PACKAGE_FILE), b"")
    return tuple(sorted(found.values()))


class _Loader(SourceFileLoader):
    """Reads neither the file nor its .pyc. The module's `__file__` is still the user's path."""

    def __init__(self, source: ModuleSource) -> None:
        super().__init__(source.name, str(source.path))
        self._code = source.code

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._code, self.path, "exec", dont_inherit=True)

    def get_source(self, fullname: str) -> str:
        return decode_source(self._code)


def spec_of(source: ModuleSource) -> ModuleSpec:
    """How to import the module from its bytes."""
    spec = spec_from_file_location(source.name, source.path, loader=_Loader(source))
    assert spec is not None
    return spec


class _Importer:
    """An import hook that gives each top-level name to one set of sources at a time.

    Modules imported under that name before, by the user or by another plug-in, are set aside until it is
    their turn again. No sources, `()`, stands for Python's ordinary imports.
    """

    def __init__(self) -> None:
        self._owners: dict[str, Sources] = {}
        self._set_aside: dict[tuple[str, Sources], dict[str, ModuleType]] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        sources = self._owners.get(_top(name), ())
        return next((spec_of(source) for source in sources if source.name == name), None)

    def _hand_over(self, top: str, sources: Sources) -> None:
        owner = self._owners.get(top, ())
        if owner == sources:
            return
        leaving = self._set_aside[top, owner] = {}
        for name in [name for name in list(sys.modules) if _top(name) == top]:
            # A compiled extension cannot be loaded twice.
            if not isinstance(getattr(sys.modules[name], "__loader__", None), ExtensionFileLoader):
                leaving[name] = sys.modules.pop(name)
        sys.modules.update(self._set_aside.pop((top, sources), {}))
        self._owners[top] = sources

    def _is_users_own_import(self, source: ModuleSource) -> bool:
        file = getattr(sys.modules.get(source.name), "__file__", None)
        return file == str(source.path) and not self._owners.get(source.name)

    def serve(self, sources: Sources, *, keep_imported: bool = False) -> None:
        """From here on, import these modules from these bytes.

        `keep_imported` spares those that the user has imported from the same files.
        """
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        for source in sources:
            if "." not in source.name and not (keep_imported and self._is_users_own_import(source)):
                self._hand_over(source.name, sources)

    def withdraw(self) -> None:
        """Give every name back to what the user had imported."""
        for top in list(self._owners):
            self._hand_over(top, ())


IMPORTER = _Importer()
