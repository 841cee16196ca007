"""Stored files carry a format version. This is the one place that checks it and brings old files up to date."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from legrig.core.errors import InputError
from legrig.core.outputs import keeping_inputs
from legrig.core.text import read_text

MAX_BYTES = 200_000_000

Content = dict[str, Any]
Stored = TypeVar("Stored", bound=BaseModel)


@dataclass(frozen=True)
class FileFormat:
    """One kind of stored file, and how to read every version of it that legrig has written.

    To change a format, add the function that turns the newest version's content into the next one's.
    """

    migrations: Mapping[int, Callable[[Content], Content]] = field(default_factory=dict)
    """For each old version, counting from 1, the step to the version after it."""

    @property
    def version(self) -> int:
        """The version that this legrig writes."""
        return len(self.migrations) + 1

    def upgrade(self, content: Any, source: str | Path) -> Content:
        """Return a file's parsed `content` as the newest version has it. Errors start with `source`."""
        version = content.get("format_version") if isinstance(content, dict) else None
        if type(version) is not int or version < 1:
            raise InputError(f"{source}: has no format_version that legrig could have written.")
        if version > self.version:
            raise InputError(f"{source}: format_version {version} needs a newer legrig. Upgrade legrig.")
        for old_version in range(version, self.version):
            content = self.migrations[old_version](content)
        return {**content, "format_version": self.version}

    def read(self, path: Path, schema: type[Stored]) -> Stored:
        """Read a JSON file that a command wrote, upgrade it, and check it against `schema`."""
        fix = "Run the command that made it again."
        try:
            with (
                keeping_inputs()
            ):  # a command may remake its own record, so that is no input beyond this block
                content = json.loads(read_text(path, MAX_BYTES))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{path}: damaged ({error}). {fix}") from None
        try:
            return schema.model_validate(self.upgrade(content, path))
        except ValidationError as error:
            problem = error.errors()[0]
            field_name = ".".join(map(str, problem["loc"]))
            raise InputError(f"{path}: {field_name}: {problem['msg']}. {fix}") from None
