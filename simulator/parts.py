"""The parts plugged into one batch, and the checks on what they return."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from traceback import extract_tb
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import PROSTHESIS
from legrig.simulator.protocols import (
    Baseline,
    ControlLaw,
    Controller,
    Estimator,
    OrientationFilter,
    ProsthesisController,
    ProsthesisLaw,
    ReferenceSource,
    Signals,
)

_RIG = slice(PROSTHESIS.start)
KNOWN_TO_PROSTHESES = ("tick_s", "wearer_mass_kg")
"""All that a prosthesis law gets besides its gains and its signals."""


@cache
def split_law(
    rig_type: type[ControlLaw] | None, prosthesis_type: type[ProsthesisLaw] | None
) -> type[ControlLaw]:
    """Join two laws, so that the rig's keeps hip and thigh and the prosthesis's has knee and ankle.

    A half that is None comes from Python, through `external_effort`.
    """
    rig = rig_type() if rig_type else None
    prosthesis = prosthesis_type() if prosthesis_type else None
    rig_memory_size = rig.memory_size if rig else 0

    class SplitLaw:
        gains: Mapping[str, int] = {**(rig.gains if rig else {}), **(prosthesis.gains if prosthesis else {})}
        memory_size = rig_memory_size + (prosthesis.memory_size if prosthesis else 0)

        def command(
            self, signals: Signals, parameters: Mapping[str, Any], memory: ca.SX
        ) -> tuple[ca.SX, ca.SX]:
            rig_memory, worn_memory = ca.vertsplit(memory, [0, rig_memory_size, self.memory_size])
            efforts = parameters["external_effort"]
            torques = efforts[PROSTHESIS]
            if rig:
                efforts, rig_memory = rig.command(signals, parameters, rig_memory)
            if prosthesis:
                known = {name: parameters[name] for name in (*KNOWN_TO_PROSTHESES, *prosthesis.gains)}
                torques, worn_memory = prosthesis.command(parameters["worn"], known, worn_memory)
            return ca.vertcat(efforts[_RIG], torques), ca.vertcat(rig_memory, worn_memory)

    return SplitLaw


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
    """Return `result` as an array of real numbers, of one of the shapes. A masked value becomes NaN."""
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
