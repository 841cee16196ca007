"""What a family of models provides to join `legrig train`, `evaluate`, `estimate` and the loop.

A family is one module, named in `registry.METHODS`, whose `FAMILY` is an instance of a `ModelFamily`.
One that learns from gait-lab recordings subclasses `RecordingFamily`, which does the reading.
The manual and the model file call a family's name the model's `kind`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.section import Section
from legrig.estimators.models.in_loop import ModelEstimator, PythonModelEstimator
from legrig.estimators.models.model_file import Metadata, Scaling, TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, RigRuns, Series, Trial, body_weight_n
from legrig.estimators.networks.recurrence import RecurrentNetwork, Step, in_numpy
from legrig.gaitdata.read_options import ReadOptions
from legrig.simulator.protocols import Estimator


@dataclass(frozen=True)
class ReadRequest:
    """How to read the user's files."""

    settings: Any
    """An instance of the family's `Settings`: the model's, with any `--set` on top."""
    leg: str = "right"
    reading: ReadOptions = field(default_factory=ReadOptions)
    """The user's `--mass`, `--rate`, `--mapping` and so on, for `read_recording`."""
    with_targets: bool = True
    """False for `legrig estimate`: the files may hold no targets, and `Series.targets` is not used."""


@dataclass(frozen=True)
class FitRequest:
    """One call of `ModelFamily.fit`. All series have the same channels and rate."""

    kind: str
    """The family's name in the registry."""
    training: list[Series]
    validation: list[Series]
    """These series only decide when to stop and which weights to keep."""
    settings: Any
    """An instance of the family's `Settings`."""
    seed: int = 0
    start: TrainedModel | None = None
    """The last DAgger iteration's model, when training goes on with its own closed-loop runs."""
    progress: Callable[[float], None] = lambda fraction: None
    span: tuple[float, float] | None = None
    """The fractions of one long training at which this call begins and ends, under `RigPlan.replayed_iterations`."""

    def metadata(self) -> Metadata:
        """Names, rate, settings, and the scaling that standardises the training data (or `start`'s)."""
        if self.start:
            return self.start.metadata
        first = self.training[0]
        return Metadata(
            kind=self.kind,
            inputs=first.input_names,
            outputs=first.output_names,
            rate_hz=first.rate_hz,
            input_scaling=Scaling.of(np.concatenate([series.inputs for series in self.training])),
            output_scaling=Scaling.of(np.concatenate([series.targets for series in self.training])),
            settings=self.settings.model_dump(mode="json"),
        )


@dataclass(frozen=True)
class RigPlan:
    """How much simulated walking a family learns from, and of what kind."""

    runs: int = 56
    """The runs of each iteration. The true force drives the first iteration, and the last model each later one."""
    iterations: int = 4
    """The DAgger iterations, which the command line calls `--rounds`."""
    seconds: float = 5.0
    """The length of each run."""
    noise_free_share: float = 0.4
    """The share of runs without sensor noise."""
    disturbance: float = 1.0
    """Scales the range of every disturbance; 1 covers the built-in scenarios."""
    injected_noise_n: float = 60.0
    """The largest RMS of the noise that is added to Fz, in the first iteration and in a third of later runs."""
    own_laws_share: float = 2 / 3
    """The share of runs under the scenario's own laws, where the curriculum adds further ones."""
    own_wearer_share: float = 0.3
    """The share of runs by the scenario's own wearer, where other subjects walk too."""
    synthetic_share: float = 0.0
    """The share of those other subjects who are synthetic, with a new one for each run."""
    replayed_iterations: int | None = None
    """For many short iterations: each learns from only this many of the latest, and all share one schedule."""
    walks_per_run: float = 0.0
    """On a geared leg: the synthetic walks of people that are learned in open loop, for each run on the rig."""


class ModelFamily(ABC):
    """How one kind of model reads its data, learns and runs.

    A family holds no state: all that is learned is in the `TrainedModel` that `fit` returns.
    """

    Settings: ClassVar[type[Section]]
    """The keys of `legrig train --set`, with defaults and bounds. They are stored in the model file."""
    sensors: tuple[str, ...] = ()
    """The rig's channels that it reads. Empty for a family that does not estimate force in the loop."""
    withheld_outputs: tuple[str, ...] = ()
    """Outputs that `evaluate` scores, but that are too unreliable for `estimate` to write."""
    is_network = True
    """False for a model with no ONNX form, such as a polynomial."""
    rig_plan = RigPlan()
    rig_settings: ClassVar[dict[str, Any]] = {}
    """Defaults that differ when training on the rig."""
    rig_fixed_settings: ClassVar[dict[str, Any]] = {}
    """Settings that the loop depends on, so that training on the rig refuses any other value."""

    @abstractmethod
    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """The trials in the user's files. Inputs are made without looking at the targets."""

    def rig_series(self, runs: RigRuns, settings: Any) -> list[Series]:
        """By default the readings are the inputs, and the wrench in body weights is the target."""
        targets = runs.wrench / body_weight_n(runs.context.wearer_mass_kg)[:, None, None]
        return [
            Series(readings, target, self.sensors, WRENCH_OUTPUTS, 1 / runs.context.period_s, float(speed))
            for readings, target, speed in zip(runs.readings, targets, runs.speed_m_s, strict=True)
        ]

    @abstractmethod
    def fit(self, job: FitRequest) -> TrainedModel:
        """The same job gives the same model. Import torch in here, so that the loop does without it."""

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork | None:
        """Its step with the state passed in and out, on unscaled inputs and outputs and the model's `arrays`.

        The loop compiles it, and it exports. A family that has none gives `start` in its place.
        """
        return None

    def start(self, model: TrainedModel, runs: int) -> Step:
        """A fresh stateful function from one sample of (runs, inputs) to (runs, outputs), both unscaled."""
        network = self.recurrence(model)
        if network is None:
            raise NotImplementedError(f"{type(self).__name__} needs `recurrence` or `start`")
        return in_numpy(network, model.arrays)

    def predict(self, model: TrainedModel, inputs: Floats) -> Floats:
        """Run freely over (runs, samples, inputs), giving (runs, samples, outputs)."""
        step = self.start(model, len(inputs))
        return np.stack([step(sample) for sample in inputs.swapaxes(0, 1)], axis=1)

    def predict_with_true_history(self, model: TrainedModel, series: Series) -> Floats | None:
        """(samples, outputs) when the true past replaces the model's own; None if it feeds nothing back."""
        return None

    def estimator(self, model: TrainedModel) -> Estimator:
        """The model in the loop. By default its inputs are rig channels and its outputs body weights."""
        if self.recurrence(model) is None:
            return PythonModelEstimator(model, self.start)
        return ModelEstimator(model, self.recurrence)

    def looks_ahead(self, model: TrainedModel) -> bool:
        """Whether its inputs from a recording depend on later samples, so that no device could give its score."""
        return False

    def describe(self, model: TrainedModel) -> str:
        """What `legrig train` prints about the finished model."""
        return f"The model has {sum(array.size for array in model.arrays.values())} parameters."


@dataclass(frozen=True, eq=False, repr=False)
class OpenedModel:
    """A model together with the family that runs it. It can be given wherever a model's name or path can."""

    name: str
    """Its label in tables."""
    family: ModelFamily
    """The code that reads data for this kind of model, trains it and runs it."""
    model: TrainedModel
    """All that its file holds: `metadata` and `arrays`."""

    @property
    def __name__(self) -> str:
        return self.name
