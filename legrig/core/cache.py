"""Caches that are keyed by content. The one on disk, of kernels and references, is safe to share and to delete."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Generic, TypeVar

from legrig.core.atomic import write_atomically

Made = TypeVar("Made")


class MemoryCache(Generic[Made]):
    """Keeps the `size` things that were used last, where what they are made from cannot be hashed."""

    def __init__(self, size: int) -> None:
        self._slot: Callable[[Hashable], list[Made]] = functools.lru_cache(size)(lambda _: [])

    def get(self, identity: Hashable, build: Callable[[], Made]) -> Made:
        """Return the thing of that identity, which `build` makes if it is not kept."""
        slot = self._slot(identity)
        if not slot:
            slot.append(build())
        return slot[0]


def digest(content: str | bytes) -> str:
    """Return the SHA-256 as 64 hexadecimal digits. Text is taken as UTF-8."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def cache_folder() -> Path:
    """Return `LEGRIG_CACHE`, or else `legrig` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("LEGRIG_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "legrig"


@functools.cache
def private_folder() -> Path:
    """Return a temporary folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="legrig-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _fetch(entry: Path, build: Callable[[], bytes]) -> Path:
    checksum = entry.with_suffix(".sha256")

    def is_sound() -> bool:
        is_there = entry.is_file() and checksum.is_file()
        return is_there and checksum.read_bytes() == digest(entry.read_bytes()).encode()

    if not is_sound():
        from filelock import FileLock  # slow to import

        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(entry.with_suffix(".lock")):
            if not is_sound():
                content = build()
                write_atomically(entry, content)
                write_atomically(checksum, digest(content))
    return entry


def _entry_name(inputs: str, suffix: str) -> str:
    return digest(inputs)[:32] + suffix


def is_cached(inputs: str, suffix: str) -> bool:
    """Tell whether `cached_file` has an entry for these, without checking it."""
    return os.access(cache_folder() / _entry_name(inputs, suffix), os.R_OK)


def cached_file(inputs: str, suffix: str, build: Callable[[], bytes]) -> Path:
    """Return the file that `build` makes from `inputs`. It is built only if it is missing or damaged."""
    name = _entry_name(inputs, suffix)
    build = functools.cache(build)
    try:
        return _fetch(cache_folder() / name, build)
    except OSError:  # read-only or full: keep the entry for this process only
        return _fetch(private_folder() / name, build)
