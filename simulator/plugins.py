"""Fits a user's estimator or controller, whatever it is written in, to the protocols."""

import copy
import sys
from collections.abc import Callable, Collection, Iterable
from contextlib import nullcontext
from dataclasses import astuple
from typing import Any

import numpy as np

from legrig.core.errors import InputError, suggest
from legrig.core.sensors import KNEE_AND_ANKLE, SENSORS
from legrig.simulator.parts import PartError
from legrig.simulator.protocols import Context, Signals, WornSignals

# What each kind of controller is given, and the width of each of its fields.
_SIGNALS = {"controller": (Signals, (4, 4, 4, 4, 4, 3, 3)), "prosthesis": (WornSignals, (2, 2, 1, 1, 3))}
_PROBE_STEPS = 3
_PROBE_OWN_INPUT = 0.1
# Inputs for the other runs: of both signs and several sizes, since an output may be clamped.
_PROBE_INPUTS = (0.3, -2.0, 300.0, -300.0)


def checked_sensors(
    names: Iterable[str] | str, where: str, known: Collection[str] = SENSORS
) -> tuple[str, ...]:
    """`names` as a tuple, or an InputError, starting with `where`, for one that is not `known`."""
    sensors = (names,) if isinstance(names, str) else tuple(names)
    for sensor in sensors:
        if sensor not in known:
            raise InputError(f"{where}: the rig has no sensor {sensor!r}. {suggest(str(sensor), known)}")
    return sensors


def _is_torch(part: Any) -> bool:
    return "torch" in sys.modules and isinstance(part, sys.modules["torch"].nn.Module)


def _torch_step(module: Any, in_double: bool) -> Callable[[Any], Any]:
    """`forward(x)`, in the module's precision. A module that returns (output, state) gets that state back."""
    import torch

    if in_double:
        module.double()
    tensors = (tensor for tensor in (*module.parameters(), *module.buffers()) if tensor.is_floating_point())
    precision = next(tensors, torch.empty(0, dtype=torch.float64)).dtype
    state: list[Any] = []

    def step(values: Any) -> Any:
        inputs = np.hstack(astuple(values)) if isinstance(values, Signals | WornSignals) else values
        result = module(torch.from_numpy(inputs).to(precision), *state)
        if isinstance(result, tuple):
            result, *state[:] = result
        return result.double() if torch.is_tensor(result) and result.is_floating_point() else result

    return step


class Plugin:
    """Works on a copy of the user's object, so that one batch leaves nothing behind for the next."""

    def __init__(self, original: Any, role: str) -> None:
        if isinstance(original, type):
            original = original()
        self._original = original
        self._role = role
        self._in_double = True
        if not (callable(getattr(original, "step", None)) or _is_torch(original)):
            raise InputError(f"The {role} {type(original).__name__} has no `step` method. Add one.")
        wanted = getattr(original, "sensors", KNEE_AND_ANKLE) if role == "estimator" else ()
        self.sensors = checked_sensors(wanted, f"{type(original).__name__}.sensors")
        self.state_names = getattr(original, "state_names", ())

    @property
    def state_index(self) -> Any:
        """Each run's place in `state_names`, unchecked."""
        return self._part.state_index

    def _start(self, context: Context) -> Callable[[Any], Any]:
        self._part = part = copy.deepcopy(self._original)
        if _is_torch(part):
            part.eval()
        if hasattr(part, "reset"):
            part.reset(copy.deepcopy(context))
        step = part.step if hasattr(part, "step") else _torch_step(part, self._in_double)
        no_gradients = sys.modules["torch"].no_grad if "torch" in sys.modules else nullcontext

        def call(values: Any) -> Any:
            with no_gradients():
                return step(values)

        return call

    def _probe(self, context: Context, others: float) -> Any:
        """The middle run's output after a few steps in which every input of the other runs is `others`."""
        middle = context.runs // 2
        column = np.full((context.runs, 1), others)
        column[middle] = _PROBE_OWN_INPUT
        step = self._start(context)
        for _ in range(_PROBE_STEPS):
            if self._role == "estimator":
                result = step(column.repeat(len(self.sensors), axis=1))
            else:
                signals_type, widths = _SIGNALS[self._role]
                result = step(signals_type(*(column.repeat(width, axis=1) for width in widths)))
        return np.asarray(result)[middle]

    def _mixes_runs(self, context: Context) -> bool:
        """Whether one run's output follows the others' inputs. Such a part is run one run at a time."""
        with np.errstate(all="ignore"):
            usual = self._probe(context, _PROBE_OWN_INPUT)
            outputs = (self._probe(context, others) for others in _PROBE_INPUTS)
            return not all(np.allclose(usual, output, rtol=1e-6, equal_nan=True) for output in outputs)

    def _choose_precision(self, context: Context) -> None:
        """A module runs in float64, unless it makes tensors of its own precision and so cannot."""
        self._in_double = True
        try:
            self._probe(context, _PROBE_OWN_INPUT)
        except (RuntimeError, ValueError):
            self._in_double = False

    def reset(self, context: Context) -> None:
        """Start a fresh copy. Raises PartError for a batch that the part cannot keep apart."""
        if not hasattr(self._original, "step"):
            self._choose_precision(context)
        if context.runs > 1 and self._mixes_runs(context):
            raise PartError(f"{self._role} mixes the runs of a batch")
        self._step = self._start(context)

    def step(self, values: Any) -> Any:
        """The copy's answer to an estimator's readings or a controller's signals, unchecked."""
        return self._step(values)
