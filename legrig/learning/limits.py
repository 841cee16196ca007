"""Checks on the numbers that a Python caller gives."""

from numbers import Integral
from typing import Any

from legrig.core.errors import InputError


def check_count(argument: str, value: Any, fewest: int, most: int) -> None:
    """Refuse anything but a whole number within the limits, both included."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not fewest <= int(value) <= most:
        raise InputError(f"{argument}={value!r}: give a whole number from {fewest:,} to {most:,}.")
