"""Copying a loop that is under way.

`copy.deepcopy` alone would turn each view of an array into an array of its own, compiled code would go on writing to
the addresses of the original, and both loops would share what a stepping function keeps in its closure.
"""

import copy
from collections.abc import Iterable, Iterator
from types import CellType, FunctionType
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.simulator.kernel.engines import Engine, MujocoEngine
from legrig.simulator.loop import Loop
from legrig.simulator.row_step import RunningStep


def _members(part: Any) -> Iterable[Any]:
    if type(part).__module__.startswith("legrig.") and hasattr(part, "__dict__"):
        part = vars(part)
    if isinstance(part, dict):
        return part.values()
    return part if isinstance(part, list | tuple) else ()


def _within(part: Any, seen: set[int]) -> Iterator[Any]:
    """Yield the arrays, engines, running steps and closures that a part holds, each closure after its contents."""
    if id(part) in seen:
        return
    seen.add(id(part))
    if isinstance(part, np.ndarray | Engine | RunningStep):
        yield part
    elif isinstance(part, FunctionType) and part.__closure__ and part.__module__.startswith("legrig."):
        for cell in part.__closure__:
            yield from _within(cell.cell_contents, seen)
        yield part
    else:
        for each in _members(part):
            yield from _within(each, seen)


def _twin(original: Engine | RunningStep, memo: dict[int, Any]) -> None:
    """Build it anew, so that its compiled code has the new arrays' addresses, and enter those in `memo`."""
    if isinstance(original, MujocoEngine):
        raise InputError("Rig: a run with `engine: mujoco` cannot be copied. Use the default engine.")
    twin: Any
    if isinstance(original, Engine):
        twin = type(original)(original.kernel, len(original.active), len(original.draw_of_slot))
    else:
        twin = copy.copy(original)
    memo[id(original)] = twin
    for name, value in vars(original).items():
        if isinstance(value, np.ndarray):
            getattr(twin, name)[:] = value
            memo[id(value)] = getattr(twin, name)


def prepare_copy(loop: Loop, memo: dict[int, Any]) -> None:
    """Fill `memo`, so that `copy.deepcopy` with it gives a loop that goes on alone, with the very same numbers."""
    parts = list(_within(loop, set()))
    for part in parts:
        if isinstance(part, Engine | RunningStep):
            _twin(part, memo)
    for view in parts:
        if isinstance(view, np.ndarray) and id(view.base) in memo:
            offset = view.ctypes.data - view.base.ctypes.data  # type: ignore[union-attr]
            memo[id(view)] = np.ndarray(view.shape, view.dtype, memo[id(view.base)], offset, view.strides)
    for step in parts:
        if isinstance(step, FunctionType):
            cells = tuple(
                CellType(copy.deepcopy(cell.cell_contents, memo)) for cell in step.__closure__ or ()
            )
            memo[id(step)] = FunctionType(step.__code__, step.__globals__, None, step.__defaults__, cells)
