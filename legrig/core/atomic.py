"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import uuid
from pathlib import Path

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
