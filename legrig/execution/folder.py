"""A result folder while work is under way: whose it is, and who may write to it."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from legrig.core.atomic import TEMPORARY_SUFFIX, check_output, write_atomically
from legrig.core.errors import InputError
from legrig.core.versioned import FileFormat
from legrig.execution.journal import Journal

OWNER = "fingerprint.json"
OWNER_FORMAT = FileFormat()
PROGRESS = ".progress"
SCENARIO = "scenario.yaml"
# Files that a replaced result would otherwise leave behind, to be mistaken for the new one's.
_RESULT_FILES = (SCENARIO, "run.json", "runs.csv", "traces.npz", "report.html", "animation.gif")


def _owner(folder: Path) -> str | None:
    """The fingerprint of the work that the folder holds. None if legrig did not write it."""
    try:
        content = json.loads((folder / OWNER).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or "format_version" not in content:
        return None
    return OWNER_FORMAT.upgrade(content, folder / OWNER).get("fingerprint")


def _check_free(folder: Path, fingerprint: str) -> None:
    owner = _owner(folder)
    in_use = any(path.name != PROGRESS and path.suffix != TEMPORARY_SUFFIX for path in folder.glob("*"))
    if in_use and owner != fingerprint:
        holds = "results of a different scenario, input file or legrig version" if owner else "other files"
        fix = "Choose another --out, or add --force to replace the results."
        raise InputError(f"{folder}: holds {holds}. {fix}")


def _start_afresh(folder: Path, fingerprint: str, own_files: Sequence[str]) -> None:
    if _owner(folder):
        for exported in (*folder.glob("traces/[0-9]*-seed[0-9]*"), *folder.glob("traces/index.csv")):
            exported.unlink()
    for name in (*_RESULT_FILES, *own_files):
        (folder / name).unlink(missing_ok=True)
    owner = {"format_version": OWNER_FORMAT.version, "fingerprint": fingerprint}
    write_atomically(folder / OWNER, json.dumps(owner))


@contextmanager
def claim_folder(
    folder: Path, fingerprint: str, *, force: bool, own_files: Sequence[str] = ()
) -> Iterator[Journal]:
    """Lock `folder` for the work with this fingerprint. The journal outlives any exception, and only that.

    A folder that holds anything else is refused, unless `force` is set. Then the usual result files are
    deleted, and with them `own_files`, the further ones that mark this kind of work as finished.
    """
    check_output(folder, force=True, folder=True)
    if not _owner(folder) and (folder / SCENARIO).exists():
        problem = f"its {SCENARIO} would be replaced, and is not legrig's"
        raise InputError(f"{folder}: {problem}. Choose another --out.")
    if not force:
        _check_free(folder, fingerprint)
    progress = folder / PROGRESS
    progress.mkdir(parents=True, exist_ok=True)
    try:
        held_lock = FileLock(progress / "lock").acquire(timeout=0)
    except Timeout:
        fix = "Wait for it, or choose another --out."
        raise InputError(f"{folder}: another legrig is writing here. {fix}") from None
    with held_lock:
        if not force:
            _check_free(folder, fingerprint)  # another may have finished here before the lock was ours
        journal = Journal(progress)
        # With --force, unfinished work on the same scenario still resumes.
        if _owner(folder) != fingerprint or (force and journal.is_empty()):
            journal.clear()
            _start_afresh(folder, fingerprint, own_files)
        yield journal
        for leftover in folder.glob(f".*{TEMPORARY_SUFFIX}"):
            leftover.unlink()
        shutil.rmtree(progress, ignore_errors=True)
