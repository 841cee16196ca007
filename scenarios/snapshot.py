"""The user's files as they were when a sweep or a tuning began, so that every run reads the same bytes."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

from legrig.core.cache import digest
from legrig.core.errors import InputError
from legrig.core.text import check_file
from legrig.scenarios.plugin_imports import IMPORTER, Sources, names_imported_by, read_modules

MAX_FILE_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Snapshot:
    """Files by their paths. Neither they nor their folders need exist where the snapshot is used."""

    files: Mapping[Path, bytes] = field(default_factory=dict)
    """Plug-ins, models and gaits."""
    siblings: Mapping[Path, Sources] = field(default_factory=dict)
    """For each folder of plug-ins, the modules there that they import."""
    object_modules: tuple[Sources, ...] = ()
    """The modules that define the objects given from Python. Only workers import them afresh."""

    @cached_property
    def version(self) -> str:
        """A digest of every path and byte."""
        sources = chain(*self.siblings.values(), *self.object_modules)
        modules = {source.path: source.code for source in sources}
        contents = sorted({**modules, **self.files}.items())
        return digest(str([(str(path), digest(content)) for path, content in contents]))

    def only(self, paths: Iterable[Path]) -> "Snapshot":
        """Without the other files, which a worker need not be sent."""
        return replace(self, files={path: self.files[path] for path in paths if path in self.files})

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within this, in this thread, parts and gaits are made from the snapshot and not from the disk."""
        is_outermost = current_snapshot() is NO_SNAPSHOT
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)
            if is_outermost:
                IMPORTER.withdraw()


NO_SNAPSHOT = Snapshot()
_IN_USE = ContextVar("snapshot", default=NO_SNAPSHOT)


def current_snapshot() -> Snapshot:
    """The one that is in use; an empty one outside `Snapshot.in_use`."""
    return _IN_USE.get()


def take_snapshot(paths: Iterable[Path]) -> Snapshot:
    """Read these files, the modules beside a plug-in that it imports, and the skeleton of an .amc file."""
    files = {}
    for path in dict.fromkeys(paths):
        check_file(path, MAX_FILE_BYTES)
        files[path] = path.read_bytes()
        if path.suffix.lower() == ".amc":
            from legrig.gaitdata.formats.acclaim import find_skeleton

            files |= take_snapshot([find_skeleton(path)]).files
    imported: dict[Path, list[str]] = {}
    for path in (path for path in files if path.suffix.lower() == ".py"):
        folder = path.absolute().parent
        imported.setdefault(folder, []).extend(names_imported_by(files[path], folder))
    return Snapshot(files, {folder: read_modules(folder, names) for folder, names in imported.items()})


@contextmanager
def copies_of(*sources: str) -> Iterator[list[str]]:
    """For readers that take a path: private copies, from the current snapshot, under the same file names.

    A built-in name, or a file that the snapshot lacks, stands for itself. Errors name the user's own paths.
    """
    files = current_snapshot().files
    if not any(Path(source) in files for source in sources):
        yield list(sources)
        return
    skeletons = [path for path in files if path.suffix.lower() == ".asf"]
    with tempfile.TemporaryDirectory(prefix="legrig-") as root:
        copies = {}
        for path in (path for path in (*map(Path, sources), *skeletons) if path in files):
            copies[path] = Path(root, digest(bytes(path.parent))[:16], path.name)
            copies[path].parent.mkdir(exist_ok=True)
            copies[path].write_bytes(files[path])
        try:
            yield [str(copies.get(Path(source), source)) for source in sources]
        except InputError as error:
            message = str(error)
            for path, copy in copies.items():
                message = message.replace(str(copy), str(path))
            raise InputError(message) from None
