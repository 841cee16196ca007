"""`best-people`: an LSTM from one leg's motion to its vertical force, trained on synthetic walks made of strides."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.knee_ankle.inputs import as_the_rig_reads
from legrig.estimators.models.family import FitRequest, ReadRequest
from legrig.estimators.models.model_file import Metadata, Scaled, Scaling, TrainedModel
from legrig.estimators.models.recording_family import BOTH_LEGS, RecordingFamily
from legrig.estimators.models.series import Channels, NamedColumns, Trial
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import Step, in_numpy
from legrig.estimators.people.motion import INPUTS, motion_inputs
from legrig.estimators.people.stride_bank import StrideBank
from legrig.estimators.people.synthetic_walks import PeopleSettings, draw_walks
from legrig.estimators.training.windows import Windows, validation_windows
from legrig.gaitdata.recording import Recording
from legrig.simulator.protocols import Estimator
from legrig.simulator.settings import SAMPLE_RATE_HZ

# The (walks, samples) of successive updates. The short walks teach a quick start.
BATCH_SHAPES = ((16, 220), (16, 220), (16, 220), (80, 35))
WARM_UP = 2  # samples before there is a velocity to go by
REST_S = 1.5  # longer than any walk's stance
REST_RANGE_RAD = np.radians(10)


def _thigh(recording: Recording, leg: str) -> Floats | None:
    thigh = recording.get(leg, "thigh_rad")
    if thigh is None or np.isnan(thigh).all():
        return None
    return thigh


def _rest_s(knee_rad: Floats, rate_hz: float) -> float:
    """The time in whole stretches of `REST_S` in which the knee stays within `REST_RANGE_RAD`."""
    samples = max(round(REST_S * rate_hz), 1)
    stretches = knee_rad[: len(knee_rad) // samples * samples].reshape(-1, samples)
    return REST_S * int(np.sum(np.ptp(stretches, axis=1) < REST_RANGE_RAD))


def _network(metadata: Metadata) -> LstmNetwork:
    hidden = PeopleSettings(**metadata.settings).hidden
    return LstmNetwork(len(INPUTS), 1, (hidden,), head=hidden)


class BestPeople(RecordingFamily):
    """Knee and ankle, and the thigh if the recording has it, to vertical force in body weights."""

    Settings = PeopleSettings
    training_leg = BOTH_LEGS

    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """`motion.INPUTS` at 100 Hz. A thigh that was not recorded is held still, as in some of the training."""
        knee = recording.require(request.leg, "knee_rad")
        ankle = recording.require(request.leg, "ankle_rad")
        thigh = _thigh(recording, request.leg)
        if thigh is None:
            thigh = np.zeros_like(knee)
        elapsed_s = np.arange(int(recording.duration_s * SAMPLE_RATE_HZ + 1e-6) + 1) / SAMPLE_RATE_HZ
        readings = [as_the_rig_reads(angle, recording.rate_hz, elapsed_s) for angle in (thigh, knee, ankle)]
        _, velocities = np.stack(readings).T
        return Channels(recording.time_s[0] + elapsed_s, SAMPLE_RATE_HZ, INPUTS, motion_inputs(velocities))

    def targets(self, recording: Recording, request: ReadRequest, time_s: Floats) -> NamedColumns:
        """Vertical force alone, on clean strides."""
        names, forces = super().targets(recording, request, time_s)
        return ("fz_bw",), forces[:, [names.index("fz_bw")]]

    def trial(self, recording: Recording, request: ReadRequest, name: str | None = None) -> Trial:
        """The usual trial, with a note if it lacks the thigh, and one if the leg rests."""
        trial = super().trial(recording, request, name)
        notes = []
        if _thigh(recording, request.leg) is None:
            notes.append("There is no thigh or hip angle, so knee and ankle are used alone.")
        if rest_s := _rest_s(recording.require(request.leg, "knee_rad"), recording.rate_hz):
            notes.append(
                f"Warning: the knee hardly moves for about {rest_s:g} s. The model has only seen walking, "
                "so its estimate there means nothing."
            )
        return replace(trial, notes=(*notes, *trial.notes))

    def fit(self, job: FitRequest) -> TrainedModel:
        """BPTT from rest on fresh synthetic walks, so that it also learns to start at any phase."""
        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        metadata = job.metadata()
        # Uncentred, so that a missing thigh is exactly zero to the network.
        scaling = Scaling(mean=(0.0,) * len(INPUTS), scale=metadata.input_scaling.scale)
        metadata = metadata.model_copy(update={"input_scaling": scaling})
        generator = np.random.default_rng(job.seed)
        bank = StrideBank.of(job.training)
        shapes = cycle(BATCH_SHAPES)

        def draw() -> Windows:
            inputs, force_bw = draw_walks(bank, job.settings, next(shapes), generator)
            force_bw[:, :WARM_UP] = np.nan
            return Windows(scaling.apply(inputs), metadata.output_scaling.apply(force_bw))

        network = _network(metadata)
        first = network.random_weights(generator)
        schedule = BpttSchedule(job.settings.updates, learning_rate=0.01, weight_decay=0.05)
        validation = validation_windows(job.validation, metadata)
        weights = fit_by_bptt(network.run_in_torch, first, draw, schedule, validation, job.progress)
        return TrainedModel(metadata, weights)

    def start(self, model: TrainedModel, runs: int) -> Step:
        """A step of the network that never gives a pull on the ground."""
        step = in_numpy(Scaled(_network(model.metadata), model.metadata), model.arrays)
        return lambda inputs: np.maximum(step(inputs), 0)

    def estimator(self, model: TrainedModel) -> Estimator:
        """Refused: it has learned how people move under load, and the rig's joints follow a controller."""
        raise InputError(
            "a 'best-people' model is for recordings of people, not for the rig's loop. "
            "Use it with `legrig estimate`, and `best` in a scenario."
        )


FAMILY = BestPeople()
