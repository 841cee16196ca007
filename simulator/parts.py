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
    ProsthesisController,
    ProsthesisLaw,
    ReferenceSource,
)
from legrig.simulator.split_law import split_law


@dataclass(frozen=True)
class Parts:
    """What one batch runs with. `controller` and `prosthesis` are a law's class, which is compiled, or an object."""

    controller: type[ControlLaw] | Controller
    estimator: Estimator | Baseline
    orientation: OrientationFilter | None = None
    reference: ReferenceSource | None = None
    prosthesis: type[ProsthesisLaw] | ProsthesisController | None = None
    """The law of knee and ankle, if they have their own."""

    @property
    def law(self) -> type[ControlLaw] | None:
        """All that runs inside the kernel, as one law."""
        rig_law = self.controller if isinstance(self.controller, type) else None
        if self.prosthesis is None:
            return rig_law
        return split_law(rig_law, self.prosthesis if isinstance(self.prosthesis, type) else None)

    @property
    def in_python(self) -> dict[str, Any]:
        """The controllers that the loop calls at every tick, by role."""
        parts = {"controller": self.controller, "prosthesis": self.prosthesis}
        return {role: part for role, part in parts.items() if not (part is None or isinstance(part, type))}


class PartError(Exception):
    """A part raised or returned the wrong shape. The message is the status of its runs."""


def _place_in_users_code(error: BaseException) -> str:
    frames = [frame for frame in extract_tb(error.__traceback__) if not _is_library(frame.filename)]
    return f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""


def _is_library(file: str) -> bool:
    here = Path(__file__).parent
    return "site-packages" in file or file.startswith((str(here), str(here.with_name("scenarios"))))


@contextmanager
def blame(role: str) -> Iterator[None]:
    """Turn what a part raises into a `PartError` that names its `role` and the user's line."""
    try:
        yield
    except (PartError, KeyboardInterrupt):
        raise
    except BaseException as error:
        message = " ".join(str(error).split())[:200]
        where = _place_in_users_code(error)
        raise PartError(f"{role} raised {type(error).__name__}: {message}{where}") from error


def checked(role: str, result: Any, *shapes: tuple[int, ...]) -> Floats:
    """`result` as an array of real numbers, of one of the shapes. A masked value becomes NaN."""
    if isinstance(result, np.ma.MaskedArray):
        result = np.where(result.mask, np.nan, result.data)
    try:
        array = np.asarray(result)
        if array.dtype.kind == "c":
            raise PartError(f"{role} returned complex numbers, not real ones")
        if result is None:
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise PartError(f"{role} returned {type(result).__name__}, not an array of numbers") from None
    if array.shape not in shapes:
        wanted = " or ".join(f"(runs, {shape[1]})" for shape in shapes)
        raise PartError(f"{role} returned shape {array.shape} for {shapes[0][0]} run, not {wanted}")
    return array
