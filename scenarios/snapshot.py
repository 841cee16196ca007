"""Digests of the user's files when a sweep or a tuning began. If one changes, the work stops, so runs never mix."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

from legrig.core.atomic import write_atomically
from legrig.core.cache import digest, private_folder
from legrig.core.errors import InputError
from legrig.core.text import check_file

MAX_FILE_BYTES = 1_000_000_000


@lru_cache(maxsize=1024)
def _digest_of(path: Path, *_stamps: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_digest(path: Path) -> str:
    """Return the file's SHA-256, or "" if it is missing. A file that nobody has touched is not read again."""
    try:
        status = path.stat()
        return _digest_of(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return ""


@dataclass(frozen=True)
class Snapshot:
    """The files that a piece of work reads. A worker that lacks them is sent copies."""

    files: Mapping[Path, str] = field(default_factory=dict)
    """The digest of each plug-in, Python module, model and gait, by its path as the user gave it."""
    object_modules: Mapping[Path, list[Path]] = field(default_factory=dict)
    """Those of the files that define objects given from Python, by the folder from which a worker imports them."""
    folder: Path = Path()
    """Where relative paths start."""
    copies: Path | None = None
    """The folder under which this worker keeps its copies, if it needs any."""

    @cached_property
    def version(self) -> str:
        """A digest of every path and its content."""
        return digest(str(sorted((str(path), checksum) for path, checksum in self.files.items())))

    def only(self, paths: Iterable[Path]) -> "Snapshot":
        """Return the snapshot of those paths, with the modules and skeletons that they may bring in."""
        kept = {*paths, *(path for path in self.files if path.suffix.lower() in (".py", ".asf"))}
        return replace(self, files={path: checksum for path, checksum in self.files.items() if path in kept})

    def locate(self, path: Path) -> Path:
        """Return where this process finds the user's file or folder."""
        whole = self.folder / path
        # Two dots must not lead a copy out of its folder.
        parts = (part.replace("..", "__") for part in whole.parts[1:])
        return self.copies.joinpath(*parts) if self.copies else whole

    def changed_file(self) -> Path | None:
        """Return the first file that is missing or differs, if there is one."""
        return next((path for path, was in self.files.items() if file_digest(self.locate(path)) != was), None)

    def check(self) -> None:
        """Raise InputError if a file has changed."""
        if path := self.changed_file():
            fix = "Restore it to resume, or start again (with --force, if the folder is the same)."
            raise InputError(
                f"{path}: this file changed while its runs were under way, so they stopped. {fix}"
            )

    def with_copies(self, contents: Mapping[Path, bytes]) -> "Snapshot":
        """Return the snapshot as a worker uses it: with copies of `contents`, unless it sees the same files."""
        if not self.changed_file():
            return self
        copied = replace(self, copies=private_folder() / self.version[:16])
        if copied.changed_file():
            for path, content in contents.items():
                write_atomically(copied.locate(path), content)
        return copied

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Make this the `current_snapshot` of this thread, for the length of the block."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)


_NO_SNAPSHOT = Snapshot()
_IN_USE = ContextVar("snapshot", default=_NO_SNAPSHOT)


def current_snapshot() -> Snapshot:
    """Return the snapshot in use, or an empty one outside `Snapshot.in_use`."""
    return _IN_USE.get()


def take_snapshot(paths: Iterable[Path]) -> Snapshot:
    """Digest these files, and the skeleton of each .amc file among them."""
    files = {}
    for path in dict.fromkeys(paths):
        if not path.is_file() or path.stat().st_size or path.suffix != ".py":  # a module may be empty
            check_file(path, MAX_FILE_BYTES)
        files[path] = file_digest(path)
        if path.suffix.lower() == ".amc":
            from legrig.gaitdata.formats.acclaim import find_skeleton

            files |= take_snapshot([find_skeleton(path)]).files
    return Snapshot(files, folder=Path.cwd())


def unchanged(source: str) -> str:
    """Return the path from which to read the user's file, having checked it against the current snapshot.

    A built-in name, or a file that the snapshot does not list, is returned as it is.
    """
    snapshot = current_snapshot()
    if Path(source) not in snapshot.files:
        return source
    snapshot.check()
    return str(snapshot.locate(Path(source)))
