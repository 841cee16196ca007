"""Asking the user for what a file neither states nor bears out.

A reader raises a `Question` where it would otherwise guess. `ask` turns that into a refusal which names the cause,
and writes a mapping file that holds the best reading, so that the user confirms it with one flag.
"""

import json
import shlex
import tempfile
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from legrig.core.errors import InputError
from legrig.gaitdata.read_options import ReadOptions

MOST_QUESTIONS = 20
Result = TypeVar("Result")


class Question(InputError):
    """A value that only the user can settle.

    `cause` is a whole sentence or two that names the file, the column and the doubt. `best` is the best reading, in
    the keys of a mapping file: `Question("...", columns={"knee_current": {"column": "I", "unit": "ma"}})`. A value
    of None, as in `mass_kg=None`, is left for the user to fill in. Values are plain Python ones, not NumPy's.
    """

    def __init__(self, cause: str, **best: Any) -> None:
        super().__init__(cause)
        self.best = best


def _merged(settings: Mapping[str, Any], best: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings` with `best` laid over it, key by key at every depth."""
    merged = dict(settings)
    for key, value in best.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if nested else value
    return merged


def _is_complete(best: Any) -> bool:
    return all(map(_is_complete, best.values())) if isinstance(best, Mapping) else best is not None


def _write_new(folder: Path, stem: str, text: str) -> Path:
    """Write `text` under a name that is free, unless an earlier question has left the very same file."""
    for number in count(1):
        path = folder / f"{stem}.mapping{f'-{number}' if number > 1 else ''}.yaml"
        with suppress(FileExistsError), path.open("x", encoding="utf-8", newline="\n") as stream:
            stream.write(text)
            break
        if path.is_file() and path.stat().st_size == len(text.encode()) and path.read_text("utf-8") == text:
            break
    return path


def _refusal(source: Path, causes: list[str], settings: dict[str, Any]) -> InputError:
    """Write the mapping file in the current folder, or else in a temporary one, and return the error."""
    from legrig.core.yaml_text import dump_yaml

    remarks = ["".join(filter(str.isprintable, cause)) for cause in causes]
    lines = [line for remark in remarks for line in textwrap.wrap(remark, 100, break_long_words=False)]
    body = {key: value for key, value in settings.items() if key != "with_force"}
    entries = [
        dump_yaml({key: dict(value)}) if isinstance(value, Mapping) else f"{key}: {json.dumps(value)}\n"
        for key, value in body.items()
    ]
    text = "".join([*(f"# {line}\n" for line in lines), *entries])
    try:
        path = _write_new(Path(), source.stem[:100], text)
    except OSError:
        path = _write_new(Path(tempfile.mkdtemp(prefix="legrig-")), source.stem[:100], text)
    task = "Check it" if _is_complete(body) else "Fill in each value that is null"
    flag = f"--mapping {shlex.quote(str(path))} (in Python, mapping={str(path)!r})"
    return InputError(
        "\n".join([*causes, f"The best reading is written to {path}. {task}, then add {flag}."])
    )


def ask(read: Callable[[ReadOptions], Result], source: Path, options: ReadOptions) -> Result:
    """Return `read(options)`, or refuse with every `Question` that it raises and a mapping file named after `source`.

    After each question `read` is tried again under the best reading so far, so that one file answers them all. That
    file also holds what the user has stated already. `options` must be resolved, and `read` must have no side effects.
    """
    settings = {
        one.name: value
        for one in fields(options)
        if (value := getattr(options, one.name)) not in (None, {}, one.default)
    }
    causes: list[str] = []
    for _ in range(MOST_QUESTIONS):
        try:
            result = read(ReadOptions(**settings) if causes else options)
        except Question as question:
            causes.append(str(question))
            before, settings = settings, _merged(settings, question.best)
            if settings != before and _is_complete(question.best):
                continue
        except InputError as error:
            if not causes:
                raise
            causes.append(f"Under the best reading, this fault remains: {error}")
        else:
            if not causes:
                return result
        break
    raise _refusal(source, list(dict.fromkeys(causes)), settings)
