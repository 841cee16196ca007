"""`best`: our own causal network from the same four inputs, an LSTM with a dense head.

On recordings it learns from copies at other cadences, with force to match, and with angle offsets, gains and noise.

On the rig it also reads its own last estimate, and how each input has changed. That estimate drove the controller,
so the motion of knee and ankle reveals how far the true wrench was from it. The network is thus an observer.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.section import Count, Number, Section, key
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily, in_own_units
from legrig.estimators.models.family import FitRequest, RigPlan
from legrig.estimators.models.model_file import FED_BACK, Metadata, TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, RigRuns, Series, body_weight_n
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights
from legrig.estimators.training.windows import Windows, WindowSampler, validation_windows
from legrig.gaitdata.events import whole_contacts

WARM_UP, WINDOW, BATCH = 25, 115, 32
CADENCES = 13
SMALL_CHANGE = 0.1  # of an input's spread. Larger ones, as under noise, are compressed.
SINGLE_SUPPORT = (0.15, 0.25, 0.75, 0.85)  # shares of stance over which it begins and ends
ANGLES, VELOCITIES = slice(0, 4, 2), slice(1, 4, 2)


def _joined(xp: Any, inputs: Any, before: Any) -> Any:
    return xp.concatenate([inputs, xp.asinh((inputs - before) / SMALL_CHANGE)], axis=-1)


@dataclass(frozen=True)
class WithChanges:
    """`lstm` on the scaled inputs x and on asinh((x[n] - x[n - 1]) / `SMALL_CHANGE`).

    An error in the estimate shows first in the joints' acceleration, which is small beside their motion.
    """

    lstm: LstmNetwork

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """The LSTM's."""
        return self.lstm.random_weights(generator)

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The LSTM at rest, and the first inputs as if they had stood before."""
        return self.lstm.initial_state(xp, first_inputs), first_inputs

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next state and (runs, outputs)."""
        inner, before = state
        inner, outputs = self.lstm.step(xp, weights, inner, _joined(xp, inputs, before))
        return (inner, inputs), outputs

    def run_in_torch(self, weights: Weights, inputs: Any) -> Any:
        """`step` over whole (windows, samples, inputs), in torch's fused kernel."""
        import torch

        before = torch.concatenate([inputs[:, :1], inputs[:, :-1]], dim=1)
        return self.lstm.run_in_torch(weights, _joined(torch, inputs, before))


class BestSettings(Section):
    """The `--set` keys of `best`."""

    hidden: Count = key(32, 1, 512, "Width of the LSTM and of its head")
    updates: Count = key(2000, 1, 1_000_000, "BPTT updates")
    cadence_range: Number = key(0.15, 0, 0.5, "Copies of the data are up to this share faster or slower")
    offset_deg: Number = key(0.7, 0, 30, "Random offset of each angle, RMS; labs' zeros differ by up to 15°")
    gain_spread: Number = key(0.04, 0, 0.5, "Random gain on each joint's motion, RMS")
    noise: Number = key(0.03, 0, 2, "Mean added noise, as a share of each input's spread")


class Best(KneeAnkleFamily):
    """`best`: knee and ankle motion to force, through an LSTM."""

    Settings = BestSettings
    # The rig's runs vary in all these ways already.
    rig_settings: ClassVar[dict[str, Any]] = {
        "hidden": 64,
        "updates": 300,
        **dict.fromkeys(("cadence_range", "offset_deg", "gain_spread", "noise"), 0),
    }
    rig_plan = RigPlan(
        runs=224,
        iterations=12,
        seconds=7,
        noise_free_share=0.7,
        own_laws_share=0.8,
        own_wearer_share=0.15,
        synthetic_share=0.94,
        replayed_iterations=4,
    )

    def network(self, metadata: Metadata) -> LstmNetwork | WithChanges:
        """One LSTM layer and a head, both `hidden` wide. A model that reads its own estimate also reads changes."""
        return _network(metadata, with_changes=metadata.inputs != metadata.sensed)

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork:
        """The first layer's weights have a row for each input, and another for its change if the model reads that."""
        with_changes = len(model.arrays["lstm0_input_weight"]) > len(model.metadata.inputs)
        return in_own_units(_network(model.metadata, with_changes), model.metadata)

    def rig_series(self, runs: RigRuns, settings: Any) -> list[Series]:
        """The usual series, with the wrench that was last applied as three more inputs."""
        applied = runs.applied / body_weight_n(runs.context.wearer_mass_kg)[:, None, None]
        names = self.sensors + tuple(FED_BACK + name for name in WRENCH_OUTPUTS)
        return [
            replace(series, inputs=np.hstack([series.inputs, last]), input_names=names)
            for series, last in zip(super().rig_series(runs, settings), applied, strict=True)
        ]

    def fit(self, job: FitRequest) -> TrainedModel:
        """BPTT on windows of copies at other cadences, each with its own offsets, gains and noise."""
        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        metadata, settings = self.metadata(job), job.settings
        generator = np.random.default_rng(job.seed)
        network = self.network(metadata)
        cadences = np.unique((1 + settings.cadence_range) ** np.linspace(-1, 1, CADENCES))
        copies = [_at_cadence(series, cadence) for series in job.training for cadence in cadences]
        sampler = WindowSampler(copies, metadata, WINDOW, WARM_UP)

        def draw() -> Windows:
            return _perturbed(sampler.draw(BATCH, generator), metadata, settings, generator)

        first = job.start.arrays if job.start else network.random_weights(generator)
        if job.span:
            schedule = BpttSchedule(settings.updates, 0.01, 0.02).within(job.span)
        else:
            schedule = BpttSchedule(settings.updates, 0.005 if job.start else 0.01, weight_decay=0.01)
        validation = validation_windows(job.validation, metadata)
        weights = fit_by_bptt(network.run_in_torch, first, draw, schedule, validation, job.progress)
        return TrainedModel(metadata, weights)


def _network(metadata: Metadata, with_changes: bool) -> LstmNetwork | WithChanges:
    hidden = BestSettings(**metadata.settings).hidden
    lstm = LstmNetwork(
        len(metadata.inputs) * (1 + with_changes), len(metadata.outputs), (hidden,), head=hidden
    )
    return WithChanges(lstm) if with_changes else lstm


def _at_cadence(series: Series, cadence: float) -> Series:
    from scipy.interpolate import CubicSpline

    if cadence == 1:
        return series
    rows = np.arange(len(series.inputs))
    places = np.arange(0, rows[-1], cadence)
    inputs = CubicSpline(rows, series.inputs)(places)
    inputs[:, VELOCITIES] *= cadence
    targets = np.column_stack([np.interp(places, rows, column) for column in _forces_at(series, cadence).T])
    return replace(series, inputs=inputs, targets=targets)


def _forces_at(series: Series, cadence: float) -> Floats:
    """People lengthen their steps as they quicken them. The body's rise and fall grows with the square of
    step length, so its acceleration (force less weight, in single support) goes as cadence⁴."""
    forces = series.targets.copy()
    vertical = forces[:, series.output_names.index("fz_bw")]
    for start, stop in whole_contacts(np.nan_to_num(vertical), series.rate_hz):
        alone = np.interp(np.linspace(0, 1, stop - start), SINGLE_SUPPORT, (0, 1, 1, 0))
        vertical[start:stop] += (cadence**4 - 1) * alone * (vertical[start:stop] - 1)
    if "fx_bw" in series.output_names:
        forces[:, series.output_names.index("fx_bw")] *= cadence**2
    return forces


def _perturbed(
    windows: Windows, metadata: Metadata, settings: BestSettings, generator: np.random.Generator
) -> Windows:
    inputs = windows.inputs
    scale = np.array(metadata.input_scaling.scale)
    gains, offsets = generator.normal(size=(2, len(inputs), 1, 2))
    inputs[..., VELOCITIES] *= 1 + settings.gain_spread * gains
    inputs[..., ANGLES] *= 1 + settings.gain_spread * gains
    inputs[..., ANGLES] += np.radians(settings.offset_deg) * offsets / scale[ANGLES]
    if settings.noise:
        levels = generator.uniform(0, 2 * settings.noise, (len(inputs), 1, 1))
        inputs += levels * generator.normal(size=inputs.shape)
    return windows


FAMILY = Best()
