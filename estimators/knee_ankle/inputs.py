"""The inputs of Abdelhady et al. (2023): knee and ankle angle and velocity."""

from abc import abstractmethod

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.estimators.models.family import FitRequest, ReadRequest
from legrig.estimators.models.model_file import Metadata, Scaled, Scaling, TrainedModel
from legrig.estimators.models.recording_family import RecordingFamily
from legrig.estimators.models.series import Channels
from legrig.estimators.networks.recurrence import FedBack, RecurrentNetwork
from legrig.gaitdata.recording import Recording
from legrig.simulator.settings import SAMPLE_PERIOD_S, SAMPLE_RATE_HZ

LEVER_M = 0.15  # ankle to toe


def as_the_rig_reads(angle: Floats, rate_hz: float, elapsed_s: Floats) -> Floats:
    """(times, 2): the mean angle and mean velocity over the sample period that ends at each time.

    They come from a parabola through the last 20 ms (three samples at least), and from nothing later. At
    the rig's own rate they are the mean and the difference of the last two samples.
    """
    span = max(3, round(2 * SAMPLE_PERIOD_S * rate_hz) + 1)
    position = elapsed_s * rate_hz
    latest = np.floor(position + 1e-6).astype(int)
    lags = np.arange(1 - span, 1)
    recent = angle[np.maximum(latest[:, None] + lags, 0)]
    parabola = np.linalg.pinv(np.vander(lags, 3, increasing=True)) @ recent.T
    now, before = (
        np.polynomial.polynomial.polyval(position - latest - back, parabola, tensor=False)
        for back in (0, SAMPLE_PERIOD_S * rate_hz)
    )
    return np.column_stack([(now + before) / 2, (now - before) / SAMPLE_PERIOD_S])


def in_own_units(network: RecurrentNetwork, metadata: Metadata) -> RecurrentNetwork:
    """Return `network` with its scaling, reading its own last outputs if it was trained to."""
    return FedBack(Scaled(network, metadata), len(metadata.inputs) - len(metadata.sensed))


class KneeAnkleFamily(RecordingFamily):
    """A family that reads those four channels. A subclass gives `network` and `fit`."""

    sensors: tuple[str, ...] = KNEE_AND_ANKLE

    @abstractmethod
    def network(self, metadata: Metadata) -> RecurrentNetwork:
        """The architecture that a model's settings describe."""

    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """The four channels at 100 Hz in rad and rad/s, as the rig's sensors would give them."""
        angles = [recording.require(request.leg, quantity) for quantity in ("knee_rad", "ankle_rad")]
        samples = int((len(recording.time_s) - 1) / recording.rate_hz * SAMPLE_RATE_HZ + 1e-6) + 1
        elapsed_s = np.arange(samples) / SAMPLE_RATE_HZ
        values = np.hstack([as_the_rig_reads(angle, recording.rate_hz, elapsed_s) for angle in angles])
        return Channels(recording.time_s[0] + elapsed_s, SAMPLE_RATE_HZ, KNEE_AND_ANKLE, values)

    def metadata(self, job: FitRequest) -> Metadata:
        """One scale for the whole wrench, so that training weighs a newton alike in each component."""
        metadata = job.metadata()
        vertical = metadata.output_scaling.scale[metadata.outputs.index("fz_bw")]
        scale = tuple(vertical * (LEVER_M if name.endswith("_bwm") else 1) for name in metadata.outputs)
        scaling = Scaling(mean=metadata.output_scaling.mean, scale=scale)
        return metadata.model_copy(update={"output_scaling": scaling})

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork | None:
        """The model's `network`, on unscaled inputs and outputs."""
        return in_own_units(self.network(model.metadata), model.metadata)
