"""The parts plugged into one batch, and the checks on what they return."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.protocols import (
    Baseline,
    ControlLaw,
    Controller,
    Estimator,
    OrientationFilter,
    ReferenceSource,
)


@dataclass(frozen=True)
class Parts:
    controller: type[ControlLaw] | Controller
    estimator: Estimator | Baseline
    orientation: OrientationFilter | None = None
    reference: ReferenceSource | None = None


class PartError(Exception):
    """A part raised or returned the wrong shape. The message is the status of its runs."""


@contextmanager
def blame(role: str) -> Iterator[None]:
    try:
        yield
    except (PartError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        libraries = (
            "site-packages",
            str(Path(__file__).parent),
            str(Path(__file__).parents[1] / "scenarios"),
        )
        frames = [
            one for one in extract_tb(error.__traceback__) if not any(x in one.filename for x in libraries)
        ]
        message = " ".join(str(error).split())[:200]
        where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        raise PartError(f"{role} raised {type(error).__name__}: {message}{where}") from error


def checked(role: str, result: Any, *shapes: tuple[int, ...]) -> Floats:
    """`result` as an array of one of the shapes."""
    try:
        array = np.asarray(result, dtype=float)
    except (TypeError, ValueError):
        array = None
    if result is None or array is None:
        raise PartError(f"{role} returned {type(result).__name__}, not an array of numbers")
    if array.shape not in shapes:
        wanted = " or ".join(f"(runs, {shape[1]})" for shape in shapes)
        raise PartError(f"{role} returned shape {array.shape} for {shapes[0][0]} run, not {wanted}")
    return array
