"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import uuid
from pathlib import Path

from legrig.core.errors import InputError

TEMPORARY_SUFFIX = ".partial"
TEMPORARY_FILES = f".{32 * '[0-9a-f]'}{TEMPORARY_SUFFIX}"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8) in one step, making its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")
    try:
        with temporary.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_output(path: Path, *, force: bool, folder: bool = False) -> None:
    """Refuse, before any work is done, an output that cannot be written or would replace the user's files."""
    if path.exists() and path.is_dir() != folder:
        wanted, found = ("folder", "file") if folder else ("file", "folder")
        raise InputError(f"{path}: this is a {found}, and the output is a {wanted}. Choose another --out.")
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if (existing != path and not existing.is_dir()) or not os.access(existing, os.W_OK):
        raise InputError(f"{path}: cannot write to {existing}. Choose another --out.")
    if not force and path.exists() and (not folder or any(path.iterdir())):
        raise InputError(f"{path}: already exists. Choose another --out, or add --force to replace it.")
