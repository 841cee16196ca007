"""One run: what goes in and what comes out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeVar

from legrig.simulator.settings import RigSettings

if TYPE_CHECKING:
    from legrig.core.arrays import Floats
    from legrig.gaitdata.template import GaitTemplate

Found = TypeVar("Found")

OK = "ok"
RUNNING = "running"  # only of a rig that is stepped by hand
COLLAPSED, OVERHEATED, RINGING, SATURATED, DIVERGED = FAILURES = (
    "collapsed",
    "overheated",
    "ringing",
    "saturated",
    "diverged",
)
"""The words with which a failed run's status begins, unless one of its parts raised or returned NaN."""


def reached_its_end(status: str) -> bool:
    """Say whether a run with this status has whole traces. It may have failed all the same."""
    return status == OK or status.startswith((COLLAPSED, OVERHEATED, RINGING, SATURATED))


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


def for_any_seed(function: Callable[[Run], Found], runs: Sequence[Run]) -> list[Found]:
    """Return `function` of each run, where it ignores the seed. Runs that differ only in that share a call."""
    keys = [(id(run.settings), run.snr_db, id(run.template), id(run.stride)) for run in runs]
    found = {key: function(run) for key, run in dict(zip(keys, runs, strict=True)).items()}
    return [found[key] for key in keys]


@dataclass(frozen=True)
class RunResult:
    """How a run ended, and what was measured on it."""

    status: str
    """`ok` if the leg walked, and otherwise how it failed."""
    metrics: dict[str, float]
    """A failed run has NaN for its estimation errors, and one that stopped early has NaN for all."""
    traces: dict[str, Floats] = field(default_factory=dict)
    """One row a sample, if asked for: see `recorder.TraceRecorder`."""
    engine: str = ""
    """The engine that really ran it; empty if it failed before or outside any."""
