"""A trained model, and its file: safetensors arrays with JSON metadata. Loading runs no code."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.outputs import write_output
from legrig.core.section import Section
from legrig.core.validation import validate
from legrig.core.versioned import Content, FileFormat
from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights


def _to_version_2(metadata: Content) -> Content:
    """Drop two settings, and rename one of the features of `onboard`.

    `onboard`'s `minds_tremor` is now always on, and `best`'s `reads_changes` shows in the shape of its weights.
    """
    settings, inputs = metadata.get("settings"), metadata.get("inputs")
    if metadata.get("kind") not in ("onboard", "best") or not (
        isinstance(settings, dict) and isinstance(inputs, list)
    ):
        return metadata
    return metadata | {
        "settings": {
            name: settings[name] for name in settings if name not in ("minds_tremor", "reads_changes")
        },
        "inputs": [str(name).replace("friction_doubt", "friction_std") for name in inputs],
    }


def _to_version_3(metadata: Content) -> Content:
    """`onboard` has a choice of physics, and had only `exact`."""
    if metadata.get("kind") != "onboard" or not isinstance(settings := metadata.get("settings"), dict):
        return metadata
    return metadata | {"settings": settings | {"physics": "exact"}}


FORMAT = FileFormat({1: _to_version_2, 2: _to_version_3})
METADATA_KEY = "legrig"
MAX_FILE_BYTES = 64 * 2**20
MAX_CHANNELS = 1000
FED_BACK = "last_"
RIG_SOURCE = "simulated rig"  # as `trained_on` names it

Positive = Annotated[float, Field(gt=0)]
Names = Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_CHANNELS)]


class Scaling(Section):
    """The network sees (value - mean) / scale."""

    mean: tuple[float, ...]
    scale: tuple[Positive, ...]

    @classmethod
    def of(cls, samples: Floats) -> Scaling:
        """Standardise the columns of (samples, channels), ignoring NaN."""
        spread = np.nanstd(samples, axis=0)
        return cls(mean=tuple(np.nanmean(samples, axis=0)), scale=tuple(np.where(spread > 1e-9, spread, 1.0)))

    def apply(self, values: Floats, xp: Any = np) -> Floats:
        """(..., channels) in their own units to what the network sees. `xp` is numpy or torch."""
        return (values - xp.asarray(self.mean)) / xp.asarray(self.scale)

    def undo(self, values: Floats, xp: Any = np) -> Floats:
        """The inverse of `apply`."""
        return values * xp.asarray(self.scale) + xp.asarray(self.mean)


class Metadata(Section):
    """An output's name ends in its unit: `_bw` body weights, `_bwm` body weight metres, `_rad`."""

    format_version: int = FORMAT.version
    kind: str
    inputs: Names
    outputs: Names
    rate_hz: Annotated[float, Field(ge=1, le=10_000)]
    input_scaling: Scaling
    output_scaling: Scaling
    settings: dict[str, Any] = Field(default={})
    mass_kg: Positive | None = None
    """Mean body mass in training: the default for turning body weights into newtons."""
    trained_on: dict[str, Any] = Field(default={})

    @property
    def sensed(self) -> tuple[str, ...]:
        """The inputs that the caller gives. One named `last_X` is the model's own last output X."""
        return tuple(name for name in self.inputs if not name.startswith(FED_BACK))

    @model_validator(mode="after")
    def _scalings_fit(self) -> Self:
        for names, scaling in ((self.inputs, self.input_scaling), (self.outputs, self.output_scaling)):
            if not len(names) == len(scaling.mean) == len(scaling.scale):
                raise ValueError(f"the scaling needs one mean and one scale for each of {', '.join(names)}")
        return self


@dataclass(frozen=True)
class TrainedModel:
    """All that a model file holds: what the model is, and its named arrays."""

    metadata: Metadata
    arrays: dict[str, Floats] = field(repr=False)

    def with_metadata(self, **changes: Any) -> TrainedModel:
        """The same arrays, with those fields of the metadata replaced."""
        return TrainedModel(self.metadata.model_copy(update=changes), self.arrays)


@dataclass(frozen=True)
class Scaled:
    """Wraps `network` in the scalings of `metadata`, so that its inputs and outputs are in their own units."""

    network: RecurrentNetwork
    metadata: Metadata

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The state of `network` before the first sample."""
        return self.network.initial_state(xp, self.metadata.input_scaling.apply(first_inputs, xp))

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """Scale the inputs, step the network, and undo the scaling of its outputs."""
        state, outputs = self.network.step(xp, weights, state, self.metadata.input_scaling.apply(inputs, xp))
        return state, self.metadata.output_scaling.undo(outputs, xp)


def save_model(model: TrainedModel, path: Path) -> None:
    """Write the model's file, whole or not at all. It replaces only a model file that is not an input."""
    write_output(path, model_bytes(model))


def model_bytes(model: TrainedModel) -> bytes:
    """The file's content. Arrays that single precision holds exactly are stored in it, which halves the file."""
    stored = {}
    for name, array in model.arrays.items():
        single = np.asarray(array, dtype=np.float32, order="C")
        stored[name] = single if np.array_equal(single, array) else np.asarray(array, dtype=float, order="C")
    return save(stored, metadata={METADATA_KEY: model.metadata.model_dump_json()})


def load_model(path: Path) -> TrainedModel:
    """Read and validate a model file. Arrays come back in double precision."""
    if not path.is_file():
        raise InputError(f"{path}: no such model file. Make one with `legrig train`.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: a model file may be at most {MAX_FILE_BYTES // 2**20} MiB.")
    try:
        with safe_open(path, framework="numpy") as stored:
            metadata = _parse_metadata(path, (stored.metadata() or {}).get(METADATA_KEY, ""))
            arrays = {name: stored.get_tensor(name).astype(float) for name in stored.keys()}  # noqa: SIM118
    except (SafetensorError, TypeError, AttributeError) as error:  # the last two: types that numpy lacks
        raise InputError(
            f"{path}: not a model file, or a damaged one ({error}). Make one with `legrig train`."
        ) from error
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(f"{path}: array '{name}' holds NaN or infinity. Train the model again.")
    return TrainedModel(metadata, arrays)


def _parse_metadata(path: Path, text: str) -> Metadata:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: a safetensors file without legrig's metadata. Make a model with `legrig train`."
        ) from error
    return validate(Metadata, FORMAT.upgrade(fields, path), f"{path}: damaged metadata")
