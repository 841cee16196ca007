"""A user's torch module as a `ModelFamily`, so that it learns and runs exactly as the built-in ones do."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.section import Count, Number, Section, key
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.models.family import FitRequest, ReadRequest, RigPlan
from legrig.estimators.models.model_file import FED_BACK, Metadata, TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, Channels, RigRuns, Series, body_weight_n
from legrig.estimators.networks.recurrence import Step, Weights
from legrig.estimators.own_network.calling import (
    Form,
    Memory,
    copy_of,
    run_whole,
    start_stepping,
)
from legrig.estimators.own_network.probing import form_of, seeded
from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt
from legrig.estimators.training.windows import Windows, WindowSampler, validation_windows
from legrig.gaitdata.recording import Recording

MOST_WEIGHTS = 10_000_000  # so that the model file stays under its limit
WARM_UP, STRETCH = 14, 40  # samples that settle a recurrent module's state, and samples that count
LAST_ONLY_BATCHES = 4  # a window with one target teaches less than a stretch of them
VALIDATION_WINDOWS = 1024


class NetworkSettings(Section):
    """The `--set` keys of a user's module."""

    updates: Count = key(1000, 1, 1_000_000, "Updates of the weights, in each DAgger iteration")
    batch: Count = key(48, 1, 1024, "Windows in each update")
    learning_rate: Number = key(0.01, 1e-7, 1, "The peak of the first iteration; later ones have half")
    weight_decay: Number = key(0.01, 0, 1, "AdamW's")
    window: Count | None = key(None, 2, 1000, "Samples in a window, or behind each gradient if recurrent")
    feedback: bool | None = Field(None, description="Whether its last outputs follow the sensors as inputs")


class OwnNetwork(KneeAnkleFamily):
    """Holds the architecture and its first weights. What is learned is in the `TrainedModel`."""

    Settings = NetworkSettings
    rig_plan = RigPlan(runs=128, iterations=3, seconds=5, injected_noise_n=120)

    def __init__(
        self, name: str, module: nn.Module, sensors: Sequence[str], settings: NetworkSettings
    ) -> None:
        """Takes over a `working_copy`. Raises InputError for a module that cannot be used."""
        self.name = name
        self.sensors = tuple(sensors)
        self.form: Form = form_of(module, name, len(sensors), settings.feedback, settings.window)
        self._module = module
        with seeded(0), torch.no_grad():  # a lazy layer makes its weights here
            run_whole(module, self.form.layout, torch.zeros(2, self.form.window, self.form.inputs))
        if not any(weight.requires_grad for weight in module.parameters()):
            raise InputError(
                f"{name} has no weights to learn. Keep its layers as attributes, or in a ModuleList."
            )
        if sum(tensor.numel() for tensor in module.state_dict().values()) > MOST_WEIGHTS:
            raise InputError(
                f"{name} has over {MOST_WEIGHTS:,} weights, which is the limit. Make it smaller."
            )

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the module's columns."""
        return WRENCH_OUTPUTS if self.form.outputs == len(WRENCH_OUTPUTS) else ("fz_bw",)

    @property
    def fed_back(self) -> tuple[str, ...]:
        """The names of the inputs that follow the sensors."""
        if self.form.inputs == len(self.sensors):
            return ()
        return tuple(FED_BACK + name for name in self.outputs)

    def network(self, metadata: Metadata) -> Any:
        """The module, with its first weights."""
        return copy_of(self._module)

    def trained_module(self, model: TrainedModel) -> nn.Module:
        """A copy of the module with the model's weights, which must be its own in names and shapes."""
        module = self.network(model.metadata)
        own = {name: array.shape for name, array in _stored_arrays(module).items()}
        stored = {name: array.shape for name, array in model.arrays.items()}
        for name in sorted(own.keys() | stored.keys()):
            if own.get(name) != stored.get(name):
                raise InputError(
                    f"'{name}' is {stored.get(name, 'absent')} in these weights and {own.get(name, 'absent')} in "
                    f"{self.name}. Give the module that was trained, with the same sizes."
                )
        module.load_state_dict({name: torch.tensor(one) for name, one in model.arrays.items()}, strict=False)
        return module

    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """Those of knee and ankle motion that the module reads, in its order."""
        channels = super().inputs(recording, request)
        names = tuple(name for name in self.sensors if name in channels.names)
        if names != self.sensors:
            raise InputError(
                f"{self.name} reads {', '.join(self.sensors)}, and recordings give {', '.join(channels.names)}. "
                "Choose `sensors` from those."
            )
        columns = [channels.names.index(name) for name in names]
        return replace(channels, names=names, values=channels.values[:, columns])

    def rig_series(self, runs: RigRuns, settings: Any) -> list[Series]:
        """The usual series, with the wrench that was last applied if the module reads it."""
        applied = runs.applied / body_weight_n(runs.context.wearer_mass_kg)[:, None, None]
        columns = [WRENCH_OUTPUTS.index(name.removeprefix(FED_BACK)) for name in self.fed_back]
        names = self.sensors + self.fed_back
        return [
            replace(series, inputs=np.hstack([series.inputs, last[:, columns]]), input_names=names)
            for series, last in zip(super().rig_series(runs, settings), applied, strict=True)
        ]

    def fit(self, job: FitRequest) -> TrainedModel:
        """Backpropagation through time on random windows, each from no history."""
        job = replace(
            job,
            training=[self._own_channels(series) for series in job.training],
            validation=[self._own_channels(series) for series in job.validation],
        )
        metadata = self.metadata(job)
        module = self.trained_module(job.start) if job.start else self.network(metadata)
        columns = self._columns(metadata)

        def run(weights: Weights, inputs: Tensor) -> Tensor:
            module.train(torch.is_grad_enabled())
            return run_whole(module, self.form.layout, inputs, weights)[..., columns]

        settings = job.settings
        rate = settings.learning_rate / 2 if job.start else settings.learning_rate
        schedule = BpttSchedule(settings.updates, rate, settings.weight_decay)
        first = {name: one.detach().numpy() for name, one in module.named_parameters() if one.requires_grad}
        draw, validation = self._windows(job, metadata)
        learned = fit_by_bptt(run, first, draw, schedule, validation, job.progress)
        module.load_state_dict({name: torch.tensor(one) for name, one in learned.items()}, strict=False)
        found = {"window": self.form.window, "feedback": bool(self.fed_back)}
        if self.form.memory is not Memory.WINDOW:
            del found["window"]
        model = TrainedModel(metadata, _stored_arrays(module))
        return model.with_metadata(settings=metadata.settings | found)

    def _own_channels(self, series: Series) -> Series:
        """Without the targets that the module does not give."""
        if series.input_names != self.sensors + self.fed_back:
            raise InputError(
                f"{self.name} takes {self.form.inputs} inputs, so it reads its own last outputs, which only the rig "
                f"gives. For data, give it {len(self.sensors)} inputs, one for each sensor."
            )
        outputs = tuple(name for name in self.outputs if name in series.output_names)
        columns = [series.output_names.index(name) for name in outputs]
        return replace(series, targets=series.targets[:, columns], output_names=outputs)

    def _columns(self, metadata: Metadata) -> list[int]:
        """The module's outputs that were learned: recordings have no moment."""
        return [self.outputs.index(name) for name in metadata.outputs]

    def _windows(self, job: FitRequest, metadata: Metadata) -> tuple[Callable[[], Windows], Windows | None]:
        """What draws each update's windows, and the windows that choose the checkpoint."""
        generator = np.random.default_rng(job.seed)
        if self.form.memory is not Memory.WINDOW:
            sampler = WindowSampler(job.training, metadata, job.settings.window or STRETCH, WARM_UP)
            validation = validation_windows(job.validation, metadata)
            return lambda: sampler.draw(job.settings.batch, generator), validation

        counted = 1 if self.form.last_only else self.form.window // 2
        batch = job.settings.batch * (LAST_ONLY_BATCHES if self.form.last_only else 1)

        def drawer(series: list[Series], count: int) -> Callable[[], Windows]:
            sampler = WindowSampler(series, metadata, counted, self.form.window - counted)
            answered = slice(-1 if self.form.last_only else 0, None)

            def draw() -> Windows:
                windows = sampler.draw(count, generator)
                return Windows(windows.inputs, windows.targets[:, answered])

            return draw

        if all(np.isnan(series.targets).all() for series in job.validation):
            return drawer(job.training, batch), None
        return drawer(job.training, batch), drawer(job.validation, VALIDATION_WINDOWS)()

    def recurrence(self, model: TrainedModel) -> None:
        """None: only torch can run the module."""

    def start(self, model: TrainedModel, runs: int) -> Step:
        """A step that does the scaling, carries the module's memory and feeds its outputs back."""
        metadata = model.metadata
        module_step = start_stepping(self.trained_module(model), self.form)
        columns = self._columns(metadata)
        last = np.zeros((runs, len(self.fed_back)))

        def step(readings: Floats) -> Floats:
            scaled = metadata.input_scaling.apply(np.hstack([readings, last]))
            answer = module_step(torch.from_numpy(scaled).float()).numpy()
            outputs = metadata.output_scaling.undo(answer[:, columns])
            last[:] = outputs[:, : last.shape[1]]
            return outputs

        return step

    def describe(self, model: TrainedModel) -> str:
        """What was detected, so that the user can see that it is what they meant."""
        memory = self.form.memory.value
        if self.form.memory is Memory.WINDOW:
            memory += f" of {self.form.window} samples"
        inputs = ", ".join(model.metadata.inputs)
        return f"{self.name} reads {inputs}, and runs {memory}. {super().describe(model)}"


def _stored_arrays(module: nn.Module) -> dict[str, Floats]:
    """Weights and buffers. A mask that holds infinities is a constant, which the module's own code makes."""
    masks = {name for name, buffer in module.named_buffers() if buffer.isinf().any()}
    return {name: one.double().numpy() for name, one in module.state_dict().items() if name not in masks}
