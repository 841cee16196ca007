"""The finished pieces of a sweep or a tuning, kept on disk so that it can resume."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.atomic import write_atomically
from legrig.core.cache import digest
from legrig.core.outputs import (
    FINGERPRINT,
    OPTIONAL_FILES,
    PROGRESS,
    RESULT_FILES,
    Kind,
    check_folder,
    claim_folder,
    remove_outputs,
    stored_json,
    write_output,
)
from legrig.core.versioned import FileFormat

FINGERPRINT_FORMAT = FileFormat()
_DIGEST_LENGTH = 64


def pack_arrays(arrays: Mapping[str, np.ndarray]) -> bytes:
    """Return the bytes of an .npz file. The same arrays in the same order give the same bytes."""
    stream = io.BytesIO()
    np.savez(stream, allow_pickle=False, **arrays)
    return stream.getvalue()


def _encode(result: Any) -> bytes:
    """An .npz file of the arrays in `result`, and of the rest as JSON that refers to them by name."""
    arrays: dict[str, np.ndarray] = {}

    def set_aside(array: np.ndarray) -> dict[str, str]:
        name = str(len(arrays))
        arrays[name] = array
        return {"$array": name}

    text = json.dumps(result, default=set_aside)
    return pack_arrays({"json": np.array(text.encode()), **arrays})


def _decode(content: bytes) -> Any:
    arrays = np.load(io.BytesIO(content))
    text = arrays["json"].item()
    return json.loads(text, object_hook=lambda node: arrays[node["$array"]] if "$array" in node else node)


class Journal:
    """Named results, made of JSON values and NumPy arrays, each in a file of its own.

    Each is written whole or not at all, after its checksum, so a damaged one reads as missing.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, name: str, result: Any) -> None:
        """Keep `result`, which must not be None. It is on the disk when this returns."""
        content = _encode(result)
        write_atomically(self._folder / f"{name}.piece", digest(content).encode() + content)

    def load(self, name: str) -> Any:
        """Return what was saved under `name`, with tuples as lists, or None if it is missing or damaged."""
        path = self._folder / f"{name}.piece"
        stored = path.read_bytes() if path.is_file() else b""
        content = stored[_DIGEST_LENGTH:]
        return _decode(content) if stored[:_DIGEST_LENGTH] == digest(content).encode() else None

    def is_empty(self) -> bool:
        """Tell whether there is nothing to resume from."""
        return not any(self._folder.glob("*.piece"))

    def clear(self) -> None:
        """Delete the pieces, and leave the folder's lock."""
        for path in list(self._folder.glob("*.piece")):
            path.unlink()


def _fingerprint_in(folder: Path) -> str | None:
    content = stored_json(folder / FINGERPRINT)
    return FINGERPRINT_FORMAT.upgrade(content, folder / FINGERPRINT).get("fingerprint") if content else None


@contextmanager
def resume_folder(folder: Path, kind: Kind, fingerprint: str, *, force: bool) -> Iterator[Journal]:
    """Claim `folder` for the work with this fingerprint, and yield the journal of what is done already.

    Other work's results are refused, or with `force` removed. `force` also repeats finished work, but unfinished
    work still resumes. The journal is deleted when the block ends without an exception.
    """
    with claim_folder(folder):
        journal = Journal(folder / PROGRESS)
        if _fingerprint_in(folder) != fingerprint or (force and journal.is_empty()):
            check_folder(folder, kind, force=force)
            journal.clear()
            # report.json stays, since the next report learns from it which tables and figures to remove.
            names = {*RESULT_FILES[kind], *OPTIONAL_FILES.get(kind, ())} - {"report.json", FINGERPRINT}
            remove_outputs(path for name in names for path in folder.glob(name))
            record = {"format_version": FINGERPRINT_FORMAT.version, "fingerprint": fingerprint}
            write_output(folder / FINGERPRINT, json.dumps(record))
        yield journal
        journal.clear()
