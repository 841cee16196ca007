"""Segment angles from a gyroscope alone (Tham et al. 2023): a small NARX that imitates a complementary filter."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.section import AnyCase, Count, Number, Section, key
from legrig.estimators.models.family import FitRequest, ModelFamily, ReadRequest
from legrig.estimators.models.model_file import Metadata, Scaling, TrainedModel
from legrig.estimators.models.recording_family import distinct_names
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.networks.recurrence import Step
from legrig.estimators.orientation.complementary import PAPER_CUTOFF_RAD_S, coupled_filter, planar_filter
from legrig.estimators.orientation.network import RATE_HZ, AngleNetwork, layers
from legrig.estimators.orientation.segment_frame import PLANES, plane_rates, to_segment_frame
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.imu_columns import find_imu, sensor_names
from legrig.gaitdata.recording import Recording
from legrig.simulator.protocols import Estimator

RATES = tuple(f"{plane}_rad_s" for plane in PLANES)
ANGLES = tuple(f"{plane}_rad" for plane in PLANES)
LIMITS = (
    "The network learns the sagittal plane and pulls every angle towards zero, so its transverse angle does "
    "not follow a turn. It is scored against the complementary filter, which is itself an estimate."
)


class OrientationSettings(Section):
    """The `--set` keys of `tham`."""

    form: Annotated[Literal["integrating", "paper"], AnyCase] = "integrating"
    cutoff_rad_s: Number = key(PAPER_CUTOFF_RAD_S, 1e-4, 100, "The filter's k, in the paper's form.")
    neurons: Count = key(3, 1, 30, "In the hidden layer.")
    iterations: Count = key(50, 1, 75_000, "Of Levenberg-Marquardt.")
    restarts: Count = key(6, 1, 100, "From different random weights; the best is kept.")
    sensor: str | None = Field(None, description="Which IMU of each file; all of them by default.")


def network_of(model: TrainedModel) -> AngleNetwork:
    """The network that a model's arrays hold. Raises ValueError if they do not fit its settings."""
    settings = OrientationSettings(**model.metadata.settings)
    if {name: array.shape for name, array in model.arrays.items()} != layers(settings.neurons).shapes:
        raise ValueError("its weights do not fit its settings")
    return AngleNetwork(model.arrays, integrating=settings.form == "integrating")


def calibrated(imu: Imu) -> Imu:
    """At the network's rate, in the segment's frame."""
    return to_segment_frame(imu.steady(RATE_HZ))


def imu_angles(recording: Recording, sensor: str | None = None) -> Floats:
    """An IMU's sagittal, frontal and transverse angles in radians, (samples, 3) at 100 Hz.

    `sensor` names the IMU, where the recording has several. The angles are the coupled complementary
    filter's, and start at zero. The transverse one is NaN without a magnetometer.
    """
    return reference_angles(calibrated(find_imu(recording, sensor)), OrientationSettings())


def reference_angles(imu: Imu, settings: OrientationSettings) -> Floats:
    """What the network imitates, from a `calibrated` IMU. Heading needs a magnetometer."""
    angles = planar_filter(imu, settings.cutoff_rad_s) if settings.form == "paper" else coupled_filter(imu)
    if imu.magnetometer is None:
        angles[:, PLANES.index("transverse")] = np.nan
    return angles


class Tham(ModelFamily):
    """`tham`: angular velocity in rad/s to angle in radians, with one network for all three planes."""

    Settings = OrientationSettings
    # The network pulls every angle towards zero, so after a turn its heading is wrong by the whole turn.
    withheld_outputs = ("transverse_rad",)

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """One trial for each IMU of each file, with the complementary filter's angles as targets."""
        from legrig.gaitdata.read import read_recording

        settings = request.settings
        trials: list[Trial] = []
        for file, name in zip(files, distinct_names(files), strict=True):
            recording = read_recording(file, options=request.reading, with_force=False)
            sensors = sensor_names(recording)
            for sensor in sensors if settings.sensor is None and sensors else [settings.sensor]:
                imu = calibrated(find_imu(recording, sensor))
                series = Series(plane_rates(imu), reference_angles(imu, settings), RATES, ANGLES, RATE_HZ)
                label = f"{name} {sensor}" if len(sensors) > 1 else name
                notes = (*recording.notes, *imu.notes, *([] if trials else [LIMITS]))
                trials.append(Trial(label, recording.time_s[0] + imu.time_s, series, notes=notes))
        return trials

    def fit(self, job: FitRequest) -> TrainedModel:
        """Learn the sagittal plane. Nothing stops early, so the validation part is learned from too."""
        from legrig.estimators.orientation.network import train_network

        settings = job.settings
        sagittal = PLANES.index("sagittal")
        stretches = [
            (series.inputs[start:stop, sagittal], series.targets[start:stop, sagittal])
            for series in job.training + job.validation
            for start, stop in runs(~np.isnan(series.targets[:, sagittal]))
        ]
        network = train_network(
            stretches,
            integrating=settings.form == "integrating",
            neurons=settings.neurons,
            iterations=settings.iterations,
            restarts=settings.restarts,
            seed=job.seed,
            progress=job.progress,
        )
        # The network serves any sensor, so the one it learned from is no default for other files.
        stored = settings.model_copy(update={"sensor": None})
        unscaled = Scaling(mean=(0.0,) * len(PLANES), scale=(1.0,) * len(PLANES))
        metadata = Metadata(
            kind=job.kind,
            inputs=RATES,
            outputs=ANGLES,
            rate_hz=RATE_HZ,
            input_scaling=unscaled,
            output_scaling=unscaled,
            settings=stored.model_dump(mode="json"),
        )
        return TrainedModel(metadata, network.weights)

    def start(self, model: TrainedModel, runs: int) -> Step:
        """A step that starts from zero angles."""
        return network_of(model).stepper(np.zeros((runs, len(PLANES))))

    def predict(self, model: TrainedModel, inputs: Floats) -> Floats:
        """Each whole run at once, from zero angles."""
        return np.stack(list(map(network_of(model).run, inputs)))

    def predict_with_true_history(self, model: TrainedModel, series: Series) -> Floats:
        """Each angle from the filter's angle one sample earlier."""
        return network_of(model).one_step(series.inputs, np.pad(series.targets, ((1, 0), (0, 0)))[:-1])

    def looks_ahead(self, model: TrainedModel) -> bool:
        """The sensor's axes are calibrated on the whole recording."""
        return True

    def estimator(self, model: TrainedModel) -> Estimator:
        """Always refuses, since the loop needs force."""
        raise InputError(
            "this model gives angles, not force. The scenario key sensors.joints: imu-narx uses it."
        )


FAMILY = Tham()
