"""A result folder while work is under way: who owns it, and the finished pieces that let it resume."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from legrig.core.atomic import TEMPORARY_SUFFIX, check_output, write_atomically
from legrig.core.cache import digest
from legrig.core.errors import InputError

OWNER = "fingerprint.json"
PROGRESS = ".progress"
FORMAT_VERSION = 1
# Files that a replaced result would otherwise leave behind, to be mistaken for the new one's.
_RESULT_FILES = (
    "run.json",
    "runs.csv",
    "traces.npz",
    "scenario.yaml",
    "tuned.yaml",
    "report.html",
    "animation.gif",
)
_DIGEST_LENGTH = 64


class Journal:
    """Named pieces of finished work. Each is written whole or not at all; a damaged one reads as missing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, name: str, content: bytes) -> None:
        write_atomically(self._folder / f"{name}.piece", digest(content).encode() + content)

    def load(self, name: str) -> bytes | None:
        path = self._folder / f"{name}.piece"
        stored = path.read_bytes() if path.is_file() else b""
        content = stored[_DIGEST_LENGTH:]
        return content if stored[:_DIGEST_LENGTH] == digest(content).encode() else None

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.piece"))

    def clear(self) -> None:
        for name in self.names():
            (self._folder / f"{name}.piece").unlink()


def _owner(folder: Path) -> str | None:
    try:
        return str(json.loads((folder / OWNER).read_bytes())["fingerprint"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _check_free(folder: Path, fingerprint: str) -> None:
    owner = _owner(folder)
    in_use = any(path.name != PROGRESS and path.suffix != TEMPORARY_SUFFIX for path in folder.glob("*"))
    if in_use and owner != fingerprint:
        holds = "results of a different scenario, input file or legrig version" if owner else "other files"
        raise InputError(
            f"{folder}: holds {holds}. Choose another --out, or add --force to replace the results."
        )


@contextmanager
def claim_folder(folder: Path, fingerprint: str, *, force: bool, tuning: bool = False) -> Iterator[Journal]:
    """Lock `folder` for the work with this fingerprint. The journal outlives any exception, and only that."""
    check_output(folder, force=True, folder=True)
    if not _owner(folder) and (folder / "scenario.yaml").exists():
        raise InputError(
            f"{folder}: its scenario.yaml would be replaced, and is not legrig's. Choose another --out."
        )
    if (folder / "tuned.yaml").exists() and not tuning:
        raise InputError(f"{folder}: holds a tuning, which a sweep must not replace. Choose another --out.")
    if not force:
        _check_free(folder, fingerprint)
    progress = folder / PROGRESS
    progress.mkdir(parents=True, exist_ok=True)
    journal, lock = Journal(progress), FileLock(progress / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another legrig is writing here. Wait for it, or choose another --out."
        ) from None
    try:
        if not force:
            _check_free(folder, fingerprint)  # another may have finished here before the lock was ours
        # With --force, unfinished work on the same scenario still resumes.
        if _owner(folder) != fingerprint or (force and not journal.names()):
            journal.clear()
            if _owner(folder):
                for exported in (*folder.glob("traces/[0-9]*-seed[0-9]*"), *folder.glob("traces/index.csv")):
                    exported.unlink()
            for name in _RESULT_FILES:
                (folder / name).unlink(missing_ok=True)
            write_atomically(
                folder / OWNER, json.dumps({"format_version": FORMAT_VERSION, "fingerprint": fingerprint})
            )
        yield journal
        for leftover in folder.glob(f".*{TEMPORARY_SUFFIX}"):
            leftover.unlink()
        journal.clear()
        shutil.rmtree(progress, ignore_errors=True)
    finally:
        lock.release()
