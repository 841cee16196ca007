"""One run: what goes in and what comes out."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from legrig.simulator.settings import RigSettings

if TYPE_CHECKING:
    from legrig.core.arrays import Floats
    from legrig.gaitdata.template import GaitTemplate

OK = "ok"
RINGING = "ringing"
RUNNING = "running"  # only of a rig that is stepped by hand


def reached_its_end(status: str) -> bool:
    """Whether a run with this status has metrics and whole traces. One that rings has, and has failed too."""
    return status == OK or status.startswith(RINGING)


class FittedStride(Hashable, Protocol):
    """What a run needs of a `reference.fit.Reference`."""

    @property
    def period_s(self) -> float:
        """The time of one stride."""

    @property
    def series(self) -> Floats:
        """Fourier coefficients of the 4 joints, the rig's wrench and the human wrench."""


@dataclass(frozen=True)
class Run:
    """One walk: the rig, a noise level (None for no noise) and the seed of all that is random."""

    settings: RigSettings
    snr_db: float | None = None
    seed: int = 0
    template: GaitTemplate | None = None
    """The user's own gait; without it, the built-in gait at `settings.gait.speed`."""
    stride: FittedStride | None = None
    """In place of fitting `template` to the rig: a stride that already suits this rig, wearer and speed."""


@dataclass(frozen=True)
class RunResult:
    """How a run ended, and what was measured on it."""

    status: str
    """`ok`, `ringing: JOINT, frequency`, or why the run stopped."""
    metrics: dict[str, float]
    """All NaN for a run that stopped early."""
    traces: dict[str, Floats] = field(default_factory=dict)
    """One row a sample, if asked for: see `recorder.TraceRecorder`."""
    engine: str = ""
    """The engine that really ran it; empty if it failed before or outside any."""
