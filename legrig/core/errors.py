"""The one exception for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input, which the user can correct. The message names the file, the field and the fix; a command exits 2."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that gives the valid name nearest to `name`, or all of them when none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
