"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from legrig.core.errors import InputError
from legrig.core.outputs import note_input

# The UTF-32 marks come first because the little-endian one starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PROBE_BYTES = 4096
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


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: the high byte of nearly every character is zero.
    for high, low, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[high::2].count(0) > 0.3 * len(start) and start[low::2].count(0) < 0.02 * len(start):
            return encoding
    return None


def _decode(content: bytes) -> str:
    if encoding := _marked_encoding(content[:_PROBE_BYTES]):
        return content.decode(encoding)
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")


def is_guessed(path: Path) -> bool:
    """Whether `read_text` had to guess the code page."""
    content = path.read_bytes()
    return not _marked_encoding(content[:_PROBE_BYTES]) and _decode(content).encode() != content


def read_text(path: Path | str, max_bytes: int) -> str:
    """The file's text, with `\\n` line ends and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as Windows-1252. Digits, separators
    and ASCII names are the same in every legacy code page, so only accented letters can come out wrong.
    """
    path = Path(path)
    check_file(path, max_bytes)
    try:
        text = _decode(path.read_bytes())
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: cut short or damaged at byte {error.start} ({error.encoding}).") from None
    if "\0" in text or not _CONTROL_CHARACTERS.isdisjoint(text[:_PROBE_BYTES]):
        raise InputError(f"{path}: this is a binary file, and text was expected. Export it as text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty.")
    return text
