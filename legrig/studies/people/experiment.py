"""The shipped `best-people` on people and labs that it has never seen, beside `best` and the mean curve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.estimators.knee_ankle.dense_lstm import FAMILY as BEST
from legrig.estimators.knee_ankle.dense_lstm import BestSettings
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.recording_family import RecordingFamily
from legrig.estimators.models.series import Trial
from legrig.estimators.people.family import FAMILY as BEST_PEOPLE
from legrig.estimators.people.stride_bank import POINTS, StrideBank, phase_at
from legrig.estimators.registry import open_model
from legrig.gaitdata import metrics
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.strides import Stride
from legrig.learning.recordings import train_on_trials
from legrig.learning.trials import bridged, run_freely
from legrig.report.findings import Findings, ReportTable
from legrig.studies.catalog import StudyOptions
from legrig.studies.people.labs import (
    ALL_FOR_TRAINING,
    NAME,
    UNSEEN_LABS,
    Walks,
    both_legs,
    read_lab,
    read_training,
)

SAME_LAB = "schreiber2019"
SHIFTS_DEG = {"thigh": 15, "knee": -15, "ankle": 15}
BY_STRIKES = "mean curve, timed by measured heel strikes"


@dataclass(frozen=True)
class PeopleSize:
    """How `best` is trained, and how many people or trials of each set are read (None for all)."""

    best: BestSettings
    most_read: int | None = None


QUICK = PeopleSize(BestSettings(hidden=8, updates=5), most_read=1)
WHOLE = PeopleSize(BestSettings())


@dataclass(frozen=True)
class Method:
    """A row of the table: who reads the recordings, what is done to them first, and what gives the force."""

    family: RecordingFamily
    estimate: Callable[[Trial], Floats]
    """(samples,) of vertical force in body weights."""
    change: Callable[[Recording], Recording] = lambda recording: recording

    def error_percent(self, walks: Walks) -> float:
        """RMS error in per cent of body weight, pooled over every sample of both legs' clean strides."""
        trials = both_legs(self.family, [(name, self.change(recording)) for name, recording in walks])
        estimated = np.concatenate([self.estimate(trial) for trial in trials])
        measured = np.concatenate([_measured(trial) for trial in trials])
        return 100 * metrics.rms_error(estimated, measured)


def _measured(trial: Trial) -> Floats:
    return bridged(trial.series).targets[:, trial.series.output_names.index("fz_bw")]


def _by_model(family: RecordingFamily, model: TrainedModel, trial: Trial) -> Floats:
    return run_freely(family, model, trial.series)[:, model.metadata.outputs.index("fz_bw")]


def mean_curve(bank: StrideBank, trial: Trial, *, knows_toe_off: bool) -> Floats:
    """The bank's mean force, stretched over each measured stride. Outside the strides it is zero."""
    curve_bw = bank.chance @ bank.force_bw
    force_bw = np.zeros(len(trial.time_s))
    for stride in map(Stride._make, trial.strides):
        stance_share = stride.stance_share if knows_toe_off else float(bank.chance @ bank.stance_share)
        phase = phase_at(np.arange(stride.samples) / stride.samples, stance_share)
        force_bw[stride.start : stride.stop] = np.interp(phase * POINTS, np.arange(POINTS), curve_bw)
    return force_bw


def with_other_zeros(recording: Recording) -> Recording:
    """Both legs' angles moved by `SHIFTS_DEG`."""
    shifts = {f"{leg}_{joint}_rad": np.radians(deg) for leg in LEGS for joint, deg in SHIFTS_DEG.items()}
    channels = recording.channels
    moved = {name: channels[name] + shift for name, shift in shifts.items() if name in channels}
    return replace(recording, channels=channels | moved)


def without_thigh(recording: Recording) -> Recording:
    """As if the lab had recorded knee and ankle alone."""
    kept = {name: values for name, values in recording.channels.items() if not name.endswith("_thigh_rad")}
    return replace(recording, channels=kept)


def _methods(training: Walks, size: PeopleSize) -> dict[str, Method]:
    _, shipped = open_model(NAME)
    best_model = train_on_trials("best", both_legs(BEST, training), size.best, ALL_FOR_TRAINING)
    bank = StrideBank.of([bridged(trial.series) for trial in both_legs(BEST_PEOPLE, training)])
    best_people = Method(BEST_PEOPLE, partial(_by_model, BEST_PEOPLE, shipped))
    best = Method(BEST, partial(_by_model, BEST, best_model))
    return {
        NAME: best_people,
        f"{NAME}, zeros moved by 15°": replace(best_people, change=with_other_zeros),
        f"{NAME}, without the thigh": replace(best_people, change=without_thigh),
        "best": best,
        "best, zeros moved by 15°": replace(best, change=with_other_zeros),
        BY_STRIKES: Method(BEST_PEOPLE, partial(mean_curve, bank, knows_toe_off=False)),
        f"{BY_STRIKES} and toe-offs": Method(BEST_PEOPLE, partial(mean_curve, bank, knows_toe_off=True)),
    }


def _describe(lab: str, walks: Walks) -> str:
    trials = both_legs(BEST_PEOPLE, walks)
    strides = sum(len(trial.strides) for trial in trials)
    thighs = sum(recording.get("right", "thigh_rad") is not None for _, recording in walks)
    return (
        f"Scored in {lab}: {strides} clean strides of {len(walks)} trials, of which {thighs} have the thigh."
    )


def run(options: StudyOptions) -> Findings:
    """Only pooled errors are given, since the terms of the unseen labs' data are unknown."""
    size = QUICK if options.size == "quick" else WHOLE
    labs = () if options.open_data_only else UNSEEN_LABS
    tests = {lab: read_lab(options.data, lab, size.most_read) for lab in labs}
    tests[SAME_LAB] = read_lab(options.data, f"{SAME_LAB}-held-out", size.most_read)
    methods = _methods(read_training(options.data, size.most_read), size)
    errors = pd.DataFrame(
        {
            lab: {name: method.error_percent(walks) for name, method in methods.items()}
            for lab, walks in tests.items()
        }
    )
    caption = (
        "RMS error of vertical force, in per cent of body weight, over both legs' clean strides. "
        f"{SAME_LAB} stands for the held-out people of a lab that was trained on; any other lab is unseen."
    )
    frame = errors.add_suffix(" (% BW)").rename_axis("Method").reset_index()
    return Findings(
        title="Vertical force from one leg's angles, on unseen people and labs",
        answer=[
            f"On {lab}, {NAME} is {error[NAME]:.1f} % of body weight off, best {error['best']:.1f} % and the mean "
            f"curve {error[BY_STRIKES]:.1f} %."
            for lab, error in errors.items()
        ],
        items=[ReportTable("accuracy", caption, frame)],
        warnings=[
            "The mean curve is stretched from each measured heel strike to the next, so it needs a force plate and "
            "the future. The networks have neither."
        ],
        notes=[
            f"{NAME} is the shipped model. best, with its default settings, and the mean curve are made here from "
            "the same training strides.",
            "Each network starts from rest at the trial's first sample, and its start is scored too. That weighs "
            f"most in {SAME_LAB}, where half the strides begin within 0.1 s of it.",
            "Moved zeros are " + ", ".join(f"{joint} {deg:+}°" for joint, deg in SHIFTS_DEG.items()) + ".",
            *(_describe(lab, walks) for lab, walks in tests.items()),
        ],
    )
