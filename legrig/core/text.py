"""The one place where a user's file becomes text."""

import math
from pathlib import Path

from legrig.core.errors import InputError
from legrig.core.outputs import note_input

# Left to choose among all code pages, the library takes a lone degree sign for Japanese.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_PROBE_LENGTH = 4096
_CONTROL_CHARACTERS = frozenset(map(chr, range(32))) - set("\t\n\r\f\x1a")


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a path that is missing, not a regular file, unreadable, empty or larger than `max_bytes`."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: this is {'a folder' if path.is_dir() else 'not a file'}. Name a file.")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if size == 0:
        raise InputError(f"{path}: the file is empty.")
    if size > max_bytes:
        raise InputError(f"{path}: {size / 1e6:.4g} MB is over the limit of {max_bytes / 1e6:.4g} MB.")
    note_input(path)


def read_text(path: Path | str, max_bytes: int) -> str:
    """Return the file's text, with `\\n` line ends and no byte-order mark.

    It may be UTF-8, UTF-16, UTF-32 or Windows-1252. Digits, separators and ASCII names are the same in every other
    legacy code page, so only its further letters come out wrong.
    """
    from charset_normalizer import from_bytes  # slow to import

    path = Path(path)
    check_file(path, max_bytes)
    content = path.read_bytes()
    # A log that a power loss cut short ends in a block of zeros. Up to three may belong to its last character.
    content = content[: 4 * math.ceil(len(content.rstrip(b"\0")) / 4)]
    readings = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    # The library ranks by how much a reading looks like prose, which puts short text with ° or θ below garbled
    # text. So a reading that has a byte-order mark, or is valid UTF-8, comes first.
    sure = (each for each in readings if each.bom or (each.encoding == "utf_8" and b"\0" not in content[:-3]))
    best = next(sure, readings.best())
    text = str(best).lstrip("\ufeff").rstrip("\0\x1a")  # DOS programs end a file with Ctrl-Z
    if not readings or "\0" in text or not _CONTROL_CHARACTERS.isdisjoint(text[:_PROBE_LENGTH]):
        raise InputError(
            f"{path}: this is a binary file or damaged text, and text was expected. Export it again."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty.")
    return text
