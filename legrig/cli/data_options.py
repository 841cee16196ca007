"""The options that `train`, `evaluate` and `estimate` share."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

Data = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE...", help="Recordings. A trial may be several files."),
]
Leg = Annotated[str, typer.Option(metavar="SIDE", help="right, left or both.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of this kind of model.")
]
LogScenario = Annotated[
    str | None,
    typer.Option(
        "--scenario",
        metavar="SCENARIO",
        help="The rig whose logs --data are: a name or a YAML file. --set then changes its keys.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]


class DataCommand(TyperCommand):
    """Reads `--data A B` as `--data A --data B`, so that a shell pattern can follow the option."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Repeat `--data` before each further file, but leave the last word if the command needs it."""
        flags = {name for option in self.params if getattr(option, "is_flag", False) for name in option.opts}
        spread: list[str] = []
        option, values, has_argument, last_added = "", 0, False, None
        for token in args:
            if token.startswith("-"):
                option, values = token.partition("=")[0], int("=" in token or token in flags)
            else:
                if values and option == "--data":
                    last_added = len(spread)
                    spread.append("--data")
                elif values or not option:
                    has_argument = True
                values += 1
            spread.append(token)
        if last_added is not None and not has_argument:  # as in `--data A B MODEL`
            del spread[last_added]
        return super().parse_args(ctx, spread)
