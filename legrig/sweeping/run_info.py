"""The format of a sweep's run.json, as far as the report reads it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

from pydantic import BaseModel, PositiveFloat

from legrig.core.sensors import CAMERA, CHANNELS
from legrig.core.versioned import Content, FileFormat
from legrig.scenarios.schema import Tolerance
from legrig.simulator.protocols import Baseline

NEEDS = ("worn leg", "rig", "camera")
"""Whose sensors an estimator can need, from the least that it asks for to the most."""
_WORN_SENSORS = {name for name, channel in CHANNELS.items() if channel.is_worn}


def _from_version_1(record: Content) -> Content:
    """Version 1 called a run ok unless it rang or diverged, and at first knew a baseline only by its sensors."""
    kinds = {"load cell": "measured", "none (a clock)": "replay", "none": "none"}
    with suppress(AttributeError, TypeError):  # the schema then names what is damaged
        for about in record.get("estimators", {}).values():
            if about.get("baseline"):
                about.setdefault("baseline_kind", kinds.get(about.get("sensors")))
    return record | {"may_hide_failures": True}


RUN_INFO_FORMAT = FileFormat({1: _from_version_1})


class EstimatorInfo(BaseModel):
    """What run.json says of one label in the column `estimator`."""

    source: str | None = None
    """The name or path that it stands for. It is empty for an object, and None where the folder does not say."""
    sensors: str = ""
    baseline: bool = False
    baseline_kind: Baseline | None = None
    """Which baseline it is, whatever its label."""
    channels: list[str] | None = None
    """The sensors by name, where the folder records them."""
    outside_training: list[str] = []
    """Phrases that complete "was not trained on"."""
    retrained: bool = False
    trained_on: str = ""

    @property
    def needs(self) -> str:
        """One of `NEEDS`. It is empty for a baseline, and where the folder does not say."""
        worn_leg, rig, camera = NEEDS
        if self.baseline or self.channels is None:
            return ""
        if not set(self.channels).isdisjoint(CAMERA):
            return camera
        return worn_leg if set(self.channels) <= _WORN_SENSORS else rig


class DriveEnvelope(BaseModel, frozen=True):
    """What one real drive can reach, at its joint and in SI units. Without a speed limit, only the first is set."""

    effort_limit: PositiveFloat
    stall_effort: PositiveFloat | None = None
    no_load_speed: PositiveFloat | None = None


class TracedDrives(BaseModel):
    """The real drives, by joint, that some traced rows of runs.csv share."""

    rows: list[int]
    joints: dict[Literal["hip", "thigh", "knee", "ankle"], DriveEnvelope]


class RunInfo(BaseModel):
    """The part of run.json that the report reads. `sweeping.record` writes it."""

    name: str
    description: str | None = None
    command: str = ""
    versions: dict[str, Any] = {}
    swept_keys: list[str] = []
    drawn_keys: list[str] = []
    estimators: dict[str, EstimatorInfo] = {}
    own_controller: str = ""
    """The name of the controller, if it was given as an object."""
    tolerance: Tolerance = Tolerance()
    steady: bool = False
    """Every stride of every run meets the same belt with the same gait."""
    notes: list[str] = []
    warnings: list[str] = []
    engine: str = ""
    engines: dict[str, int] = {}
    """How many runs each engine really ran."""
    engine_check: str | None = None
    drives: list[TracedDrives] = []
    unseen: dict[str, list[Literal["person", "rig", "disturbance"]]] = {}
    """For each case of a blind benchmark, the ways in which it lies outside all training."""
    may_hide_failures: bool = False
    """Whether a run that collapsed, saturated or overheated may have the status ok."""

    def envelopes(self, row: int) -> Mapping[Any, DriveEnvelope]:
        """Return a traced row's real drives, by joint. An ideal rig has none."""
        return next((shared.joints for shared in self.drives if row in shared.rows), {})
