"""Arguments that `run` and `tune` share."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A name from `legrig list`, or a YAML file.")
]
_OUT_HELP = "Where the results go. [default: a folder in runs/ named for the scenario]"
Out = Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT_HELP)]
_SET_HELP = "Change a scenario key; the value is YAML. May be repeated."
Assignments = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_SET_HELP)]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes to use. [default: all cores]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
Force = Annotated[
    bool,
    typer.Option("--force", help="Replace legrig's earlier results in the folder. Your own files are kept."),
]


def default_folder(name: str, fingerprint: str) -> Path:
    """Return a folder whose name depends only on the work, so that repeating a command resumes it."""
    stem = "".join(letter if letter.isalnum() or letter in "-_" else "-" for letter in name)[:40].strip("-")
    return Path("runs") / f"{stem or 'scenario'}-{fingerprint[:8]}"


def command_line(verb: str, scenario: str, assignments: list[str] | None, *flags: str) -> str:
    """Return the part of the command that decides the results."""
    changes = [word for assignment in assignments or () for word in ("--set", assignment)]
    return shlex.join(["legrig", verb, scenario, *changes, *flags])


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Tell the user that nothing was lost, if the work is interrupted or the disk fills."""
    kept = f"Finished runs are kept in {folder}; the same command resumes."
    try:
        yield
    except KeyboardInterrupt:
        raise OSError(f"interrupted. {kept}") from None
    except OSError as error:
        raise OSError(f"{error}. {kept}") from None
