"""Writing results without ever replacing an input, or a file that legrig did not write.

Beside its outputs legrig keeps a hidden ledger of each one's name and SHA-256. A file is legrig's own only while its
bytes match the ledger, so one that the user has edited is the user's. `--force` replaces legrig's own files alone.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

from legrig.core.atomic import TEMPORARY_FILES, write_atomically
from legrig.core.cache import digest
from legrig.core.errors import InputError

Kind = Literal["sweep", "tuning", "export", "report"]

LEDGER = ".legrig-files"
PROGRESS = ".progress"
FINGERPRINT = "fingerprint.json"
_REPORT = ("report.html", "report.json")
_RESUMABLE = (*_REPORT, FINGERPRINT, "scenario.yaml")
_TUNING_TABLES = ("gains", "trials", "checks", "stability", "importance", "finalists", "strides")
_C_FILES = ("legrig_equations.h", "legrig.h", "legrig.c", "legrig_osl.c", "check.c", "Makefile", "example.py")
RESULT_FILES: Mapping[Kind, tuple[str, ...]] = {
    "sweep": (*_RESUMABLE, "run.json", "runs.csv", "traces.npz"),
    "tuning": (*_RESUMABLE, "tuned.yaml", "tuning.json", *(f"{name}.csv" for name in _TUNING_TABLES)),
    "export": (*_REPORT, *_C_FILES, "scenario.yaml", "gains.json", "gains.mat"),
    "report": _REPORT,
}
"""The files that each kind of result always has. A study, an evaluation and an identification are reports."""
OPTIONAL_FILES: Mapping[Kind, tuple[str, ...]] = {
    "sweep": (
        "animation.gif",
        "row-[0-9]*.html",
        "traces/[0-9]*-seed[0-9]*",
        "traces/index.csv",
        "retrained/*.safetensors",
    ),
    "export": (
        "network.onnx",
        *("run_leg.py", "check_leg.py", "leg_io.py"),
        *(f"recorded/{name}.csv" for name in ("controller", "estimator", "reference")),
    ),
}
"""Patterns of the files that only some results have, apart from a report's tables and figures."""
# The first of these files that legrig wrote in a folder tells which kinds of result may replace what is there.
_MARKERS: Mapping[str, tuple[Kind, ...]] = {
    "legrig_equations.h": ("export",),
    "tuning.json": ("tuning",),
    "run.json": ("sweep",),
    FINGERPRINT: ("sweep", "tuning"),
    "report.json": ("report",),
}
_WRITING_S = 60
_EXPORT_MARK = b"/* Printed from the simulator's own equations"
_MODEL_MARK = b'{"__metadata__":{"legrig":'

_INPUTS: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)
_CLAIMED: ContextVar[tuple[Path, ...]] = ContextVar("claimed", default=())


@contextmanager
def keeping_inputs() -> Iterator[None]:
    """Within this block or decorated function, no file that has been read can be replaced or removed."""
    token = _INPUTS.set(set(_INPUTS.get() or ()))
    try:
        yield
    finally:
        _INPUTS.reset(token)


def note_input(path: Path) -> None:
    """Record that the user's file is being read, for `keeping_inputs`."""
    if (inputs := _INPUTS.get()) is not None:
        inputs.add(path.absolute())


def _is_input(path: Path, inputs: Iterable[str | Path] = ()) -> bool:
    read = [*(_INPUTS.get() or ()), *inputs]
    return path.exists() and any(os.path.exists(other) and path.samefile(other) for other in read)  # noqa: PTH110


def stored_json(path: Path) -> dict[str, Any]:
    """Return the content of a JSON file that legrig wrote, or an empty dictionary for any other file."""
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
        if isinstance(content, dict) and "format_version" in content:
            return content
    return {}


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(64)


def _files_without_ledger(folder: Path) -> list[str]:
    """Recognise legrig's files in a result folder that has no ledger, as those of version 0.1 have none."""
    kinds: list[Kind] = (
        ["export"] if _start_of(folder / "legrig_equations.h").startswith(_EXPORT_MARK) else []
    )
    if stored_json(folder / FINGERPRINT):
        kinds = ["tuning" if stored_json(folder / "tuning.json") else "sweep"]
    patterns = [name for kind in kinds for name in RESULT_FILES[kind]]
    stems = []
    with suppress(KeyError, TypeError):
        stems = [item["name"] for item in stored_json(folder / "report.json")["items"]]
        patterns += _REPORT
    if not stems and stored_json(folder / "run.json"):  # a sweep that was passed on without its report.json
        stems, patterns = ["*"], [*patterns, "report.html"]
    patterns += [f"{place}/{stem}.*" for stem in stems for place in ("tables", "figures")]
    # The report was written last, so a file that is much newer has been edited since.
    report = folder / "report.json"
    finished_s = report.stat().st_mtime + _WRITING_S if report.is_file() else math.inf
    found = [
        path for pattern in patterns for path in folder.glob(pattern) if path.stat().st_mtime < finished_s
    ]
    found += [
        path for kind in kinds for pattern in OPTIONAL_FILES.get(kind, ()) for path in folder.glob(pattern)
    ]
    return sorted({path.relative_to(folder).as_posix() for path in found if path.is_file()})


def _entries(folder: Path) -> list[tuple[str, str]]:
    """The (digest, name) of each file that legrig wrote there, oldest first. An unknown digest is empty."""
    if not (folder / LEDGER).is_file():
        return [("", name) for name in _files_without_ledger(folder)]
    lines = (folder / LEDGER).read_text("utf-8", "surrogateescape").splitlines()
    return [(checksum, name) for checksum, _, name in (line.partition("  ") for line in lines) if checksum]


def _ledger_lines(entries: Iterable[tuple[str, str]]) -> bytes:
    return "".join(f"{checksum}  {name}\n" for checksum, name in entries).encode("utf-8", "surrogateescape")


def _place_in_ledger(path: Path) -> tuple[Path, str]:
    """The folder whose ledger lists `path`, and its name there. A claimed folder lists its subfolders too."""
    path = path.absolute()
    folder = next((claimed for claimed in _CLAIMED.get() if claimed in path.parents), path.parent)
    return folder, path.relative_to(folder).as_posix()


def _why_not_own(path: Path) -> str | None:
    """Say why the file is the user's, or return None if legrig wrote the bytes that it holds."""
    folder, name = _place_in_ledger(path)
    known = {checksum for checksum, listed in _entries(folder) if listed == name}
    is_model = _start_of(path)[8:].startswith(_MODEL_MARK)  # after the length of a safetensors header
    if is_model or "" in known or (known and path.is_file() and digest(path.read_bytes()) in known):
        return None
    return "has been edited since legrig wrote it" if known else "is not recorded as written by legrig"


def _check_replaceable(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    if not os.path.lexists(path):
        return
    if problem := "is one of the inputs" if _is_input(path, inputs) else _why_not_own(path):
        fix = "Choose another output, or move that file away."
        raise InputError(f"{path}: this file {problem}, so even --force does not replace it. {fix}")


def _check_writable(path: Path, *, folder: bool) -> None:
    if path.exists() and path.is_dir() != folder:
        wanted, found = ("folder", "file") if folder else ("file", "folder")
        raise InputError(f"{path}: this is a {found}, and the output is a {wanted}. Choose another --out.")
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if (existing != path and not existing.is_dir()) or not os.access(existing, os.W_OK):
        raise InputError(f"{path}: cannot write to {existing}. Choose another --out.")


def check_output(path: Path, *, force: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a file that may not be written. Call it before long work, so that the user hears at once.

    `inputs` adds to the files that have been read within `keeping_inputs`.
    """
    _check_writable(path, folder=False)
    _check_replaceable(path, inputs)
    if not force and path.exists():
        fix = "Choose another output, or replace it with --force (in Python, force=True)."
        raise InputError(f"{path}: already exists. {fix}")


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def write_outputs(files: Mapping[Path, str | bytes]) -> None:
    """Write each file atomically (text as UTF-8), or none of them if one may not be replaced."""
    encoded = {path: text.encode() if isinstance(text, str) else text for path, text in files.items()}
    changed = {path: content for path, content in encoded.items() if not _holds(path, content)}
    for path in changed:
        check_output(path, force=True)
    for path, content in changed.items():
        folder, name = _place_in_ledger(path)
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [] if (folder / LEDGER).is_file() else _files_without_ledger(folder)
        adopted = [(digest((folder / each).read_bytes()), each) for each in earlier]
        # The line goes in first, so that after a crash both the old and the new bytes are legrig's own.
        with (folder / LEDGER).open("ab") as ledger:
            ledger.write(_ledger_lines([*adopted, (digest(content), name)]))
        write_atomically(path, content)


def write_output(path: Path, content: str | bytes) -> None:
    """Write one file atomically. It replaces only a file that legrig wrote, and that is not an input."""
    write_outputs({path: content})


def remove_outputs(paths: Iterable[Path]) -> None:
    """Delete those of the files that legrig wrote. Inputs, edited files and the user's own stay."""
    for path in [path for path in paths if path.is_file() and not _is_input(path) and not _why_not_own(path)]:
        path.unlink()


def is_empty(folder: Path) -> bool:
    """Tell whether the folder holds nothing but legrig's bookkeeping."""
    return all(path.name in (LEDGER, PROGRESS) or path.match(TEMPORARY_FILES) for path in folder.glob("*"))


def check_folder(folder: Path, kind: Kind, *, force: bool) -> None:
    """Refuse a folder in which a result of this kind would replace anything but an earlier one of its kind."""
    written = {name for _, name in _entries(folder) if (folder / name).exists()}
    held = next((kinds for marker, kinds in _MARKERS.items() if marker in written), (kind,))
    if kind not in held:
        problem = f"holds the results of another command (its {' or '.join(held)})"
        raise InputError(f"{folder}: {problem}, which even --force does not replace. Choose another --out.")
    for name in RESULT_FILES[kind]:
        _check_replaceable(folder / name)
    if not force and not is_empty(folder):
        holds = "results of a different scenario, input file or legrig version" if written else "other files"
        fix = (
            "Choose another --out, or add --force, which replaces legrig's results and keeps your own files."
        )
        raise InputError(f"{folder}: holds {holds}. {fix}")


def _tidy(folder: Path) -> None:
    """Leave one line in the ledger for each file, and no piece of a file that a crash cut short."""
    for leftover in folder.glob(TEMPORARY_FILES):
        leftover.unlink()
    if (folder / LEDGER).is_file():
        newest = {name: checksum for checksum, name in _entries(folder) if (folder / name).exists()}
        write_atomically(folder / LEDGER, _ledger_lines((newest[name], name) for name in sorted(newest)))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. Work that writes nothing leaves no folder behind."""
    from filelock import FileLock, Timeout  # slow to import

    _check_writable(folder, folder=True)
    progress = folder / PROGRESS
    made = [place for place in (folder, *folder.parents) if not place.exists()]
    progress.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(progress / "lock").acquire(timeout=0)
    except Timeout:
        fix = "Wait for it, or choose another --out."
        raise InputError(f"{folder}: another legrig is writing here. {fix}") from None
    token = _CLAIMED.set((folder.absolute(), *_CLAIMED.get()))
    try:
        yield
        _tidy(folder)
    finally:
        _CLAIMED.reset(token)
        with lock, suppress(OSError):  # Windows cannot delete an open file, so there its release does that
            (progress / "lock").unlink()
        with suppress(OSError):
            for place in (progress, *made):
                place.rmdir()


@contextmanager
def claim_folder(folder: Path, kind: Kind | None = None, *, force: bool = True) -> Iterator[None]:
    """Keep other writers out of `folder` until the block ends. Claims of one folder may be nested.

    With a `kind`, the block starts a new result, and the folder must pass `check_folder`. Without one, it adds to
    the result that is there.
    """
    with ExitStack() as stack:
        if folder.absolute() not in _CLAIMED.get():
            stack.enter_context(_locked(folder))
        if kind:
            check_folder(folder, kind, force=force)
        yield
