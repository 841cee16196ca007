"""The `legrig` command: its sub-commands and its exit status."""

import atexit
import gc
import io
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from legrig import __version__
from legrig.core.errors import InputError
from legrig.core.outputs import keeping_inputs

COMMANDS = (
    "run",
    "tune",
    "export",
    "offline",
    "mjcf",
    "train",
    "calibrate",
    "wear",
    "identify",
    "estimate",
    "evaluate",
    "inspect",
    "study",
    "report",
    "explain",
    "compare",
    "plot",
    "animate",
    "list",
    "init",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"legrig {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    """Each name in `COMMANDS` is a module of this folder, whose `command` function is the sub-command."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback()
    def legrig(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
        ] = False,
    ) -> None:
        """Simulate a prosthesis test robot in closed loop with ground reaction force estimators.

        Example: legrig run paper
        """

    for name in COMMANDS:
        module = import_module(f"legrig.cli.{name}")
        summary = (module.command.__doc__ or "").partition("\n")[0]  # typer would cut it short
        app.command(name, cls=getattr(module, "Command", None), short_help=summary)(module.command)
    return app


def main() -> None:
    """Run the command. Bad input exits with 2 and a fault of the system with 1, each with a message alone."""
    # At Python's defaults, looking for garbage among the imports takes a tenth of a short command, and as long at exit.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal without Unicode must not stop a command
    try:
        with keeping_inputs():
            build_app()(prog_name="legrig")
    except InputError as error:
        print(f"legrig: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"legrig: {error}", file=sys.stderr)
        sys.exit(1)
