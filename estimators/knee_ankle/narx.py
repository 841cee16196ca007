"""The NARX network of Abdelhady et al. (2023): 5 samples of each input, 5 of its own output, 10 neurons."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from legrig.core.arrays import Floats
from legrig.core.section import AnyCase, Count, Number, Section, key
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.models.family import FitRequest, RigPlan
from legrig.estimators.models.model_file import Metadata, TrainedModel
from legrig.estimators.models.series import Series
from legrig.estimators.networks.narx import NarxNetwork
from legrig.estimators.networks.recurrence import Weights, unroll
from legrig.estimators.training.levenberg_marquardt import LmSchedule, levenberg_marquardt
from legrig.estimators.training.windows import Windows, WindowSampler, validation_windows

WARM_UP, WINDOW, BATCH = 40, 120, 32
TEACHER_FORCED_ITERATIONS = 10
# Fed the exact past force, the network would learn to repeat it and ignore its inputs.
TEACHER_NOISE = 0.5
BLOCK_ELEMENTS = 2**21  # of the Jacobian at a time, so that memory does not grow with the data


class NarxSettings(Section):
    """The `--set` keys of `narx`. The default sizes are the paper's."""

    hidden: Count = key(10, 1, 40, "Hidden neurons")
    input_delays: Count = key(5, 1, 20, "n: samples of each input")
    output_delays: Count = key(5, 0, 20, "d: samples of its own output fed back")
    trainer: Annotated[Literal["lm", "bptt"], AnyCase] = Field("lm", description="`lm` or `bptt`")
    feedback: Annotated[Literal["own", "measured"], AnyCase] = Field(
        "own",
        description="`measured` trains on the true past force, which no device has; for comparison only",
    )
    iterations: Count = key(100, 1, 10_000, "Most Levenberg-Marquardt steps")
    updates: Count = key(1000, 1, 1_000_000, "BPTT updates")
    weight_decay: Number = key(3e-4, 0, 1, "Penalty on squared weights, against the mean squared error")

    @model_validator(mode="after")
    def _check_trainer(self) -> Self:
        if self.feedback == "measured" and self.trainer == "bptt":
            raise ValueError("feedback=measured leaves no recurrence for BPTT. Use trainer=lm.")
        return self


class Narx(KneeAnkleFamily):
    """`narx`: knee and ankle motion, and its own past outputs, to force."""

    Settings = NarxSettings
    rig_plan = RigPlan(runs=60, iterations=4, noise_free_share=0.55, disturbance=0.6)
    rig_settings: ClassVar[dict[str, Any]] = {"iterations": 18, "weight_decay": 3e-5}

    def network(self, metadata: Metadata) -> NarxNetwork:
        """The network of the sizes and delays in the model's settings."""
        settings = NarxSettings(**metadata.settings)
        inputs, outputs = len(metadata.inputs), len(metadata.outputs)
        return NarxNetwork(inputs, outputs, settings.hidden, settings.input_delays, settings.output_delays)

    def fit(self, job: FitRequest) -> TrainedModel:
        """Levenberg-Marquardt on the free-running error after a brief teacher-forced start, or BPTT."""
        metadata, settings = self.metadata(job), job.settings
        generator = np.random.default_rng(job.seed)
        network = self.network(metadata)
        sampler = WindowSampler(job.training, metadata, WINDOW, WARM_UP)
        validation = validation_windows(job.validation, metadata)
        weights = job.start.arrays if job.start else network.random_weights(generator)
        if settings.trainer == "bptt":
            from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt, unrolled

            updates = BpttSchedule(settings.updates, learning_rate=0.005 if job.start else 0.02)
            draw = partial(sampler.draw, BATCH, generator)
            weights = fit_by_bptt(unrolled(network), weights, draw, updates, validation, job.progress)
            return TrainedModel(metadata, weights)
        tiles = sampler.tiles()
        schedule = LmSchedule(settings.iterations, weight_decay=settings.weight_decay * tiles.count)
        if settings.feedback == "measured":
            return TrainedModel(metadata, _fit_to_true_past(network, weights, tiles, tiles.targets, schedule))
        if not job.start:
            noisy_past = generator.normal(tiles.targets, TEACHER_NOISE)
            brief = replace(schedule, iterations=min(TEACHER_FORCED_ITERATIONS, schedule.iterations))
            weights = _fit_to_true_past(network, weights, tiles, noisy_past, brief)
        weights = fit_by_levenberg_marquardt(
            network, weights, tiles, schedule, validation=validation, progress=job.progress
        )
        return TrainedModel(metadata, weights)

    def predict_with_true_history(self, model: TrainedModel, series: Series) -> Floats | None:
        """One step ahead from the measured force; None unless it was trained that way."""
        metadata = model.metadata
        if NarxSettings(**metadata.settings).feedback == "own":
            return None
        inputs = metadata.input_scaling.apply(series.inputs)
        truth = metadata.output_scaling.apply(series.targets)
        outputs = self.network(metadata).teacher_forced(model.arrays, inputs[None], truth[None])
        return metadata.output_scaling.undo(outputs[0])


def fit_by_levenberg_marquardt(
    network: NarxNetwork,
    weights: Weights,
    training: Windows,
    schedule: LmSchedule,
    *,
    fed_back: Floats | None = None,
    validation: Windows | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Weights:
    """Minimise the free-running error or, given past outputs in `fed_back`, the teacher-forced one."""

    def run(parameters: Floats, inputs: Floats, truth: Floats | None = None) -> Floats:
        current = network.unflatten(parameters)
        if truth is None:
            return unroll(np, network, current, inputs)
        return network.teacher_forced(current, inputs, truth)

    def linearise(parameters: Floats) -> Iterator[tuple[Floats, np.ndarray]]:
        outputs = run(parameters, training.inputs, fed_back)
        current = network.unflatten(parameters)
        past = outputs if fed_back is None else fed_back
        block = max(BLOCK_ELEMENTS // (outputs[0].size * len(parameters)), 8)
        for first in range(0, len(outputs), block):
            rows = slice(first, first + block)
            regressors = network.regressors(training.inputs[rows], past[rows])
            jacobian = network.jacobian(current, regressors, free_running=fed_back is None)
            known = ~np.isnan(training.targets[rows])
            yield (outputs[rows] - training.targets[rows])[known], jacobian[known]

    def errors(parameters: Floats) -> Floats:
        return training.errors(run(parameters, training.inputs, fed_back))

    validate = (lambda parameters: validation.score(partial(run, parameters))) if validation else None
    solution = levenberg_marquardt(network.flatten(weights), errors, linearise, schedule, validate, progress)
    return network.unflatten(solution.parameters)


def _fit_to_true_past(
    network: NarxNetwork, weights: Weights, tiles: Windows, past: Floats, schedule: LmSchedule
) -> Weights:
    unknown = np.isnan(network.regressors(tiles.inputs, past)).any(axis=2, keepdims=True)
    usable = Windows(tiles.inputs, np.where(unknown, np.nan, tiles.targets))
    return fit_by_levenberg_marquardt(network, weights, usable, schedule, fed_back=np.nan_to_num(past))


FAMILY = Narx()
