"""Walking trials by person: folds, cross-validation, and the paper's scores for each stance."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.camera_lstm import channels
from legrig.estimators.camera_lstm.family import FAMILY, LstmSettings
from legrig.estimators.camera_lstm.joint_positions import JointTracks, joint_tracks
from legrig.estimators.models.family import FitRequest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series
from legrig.estimators.training.mirroring import sides_from
from legrig.gaitdata import metrics
from legrig.gaitdata.events import whole_contacts
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.report.csv_files import read_csv

AXES = {"mediolateral": "fy_bw", "anterior-posterior": "fx_bw", "vertical": "fz_bw"}
PEAKS = {"anterior-posterior": ("braking", "propulsion"), "vertical": ("first peak", "second peak")}
CAMERA_RATE_HZ = 30.0
CAMERA_JITTER_M = 0.02


@dataclass(frozen=True)
class WalkingTrial:
    """A trial, seen from the right leg."""

    person: str
    speed_m_s: float
    series: Series


Estimates = list[tuple[WalkingTrial, Floats]]
"""Trials, each with its estimated forces: (samples, outputs) in body weights."""


def folds_by_person(walks: list[WalkingTrial], count: int) -> list[set[str]]:
    """People dealt out in the order of their names."""
    people = sorted({walk.person for walk in walks})
    return [set(people[fold::count]) for fold in range(min(count, len(people)))]


def split(walks: list[WalkingTrial], held_out: set[str]) -> tuple[list[WalkingTrial], list[WalkingTrial]]:
    """The trials of everyone else, then those of the people in `held_out`."""
    kept = [walk for walk in walks if walk.person not in held_out]
    return kept, [walk for walk in walks if walk.person in held_out]


def train(walks: list[WalkingTrial], settings: LstmSettings) -> TrainedModel:
    """For a fixed number of updates: no checkpoint is chosen, so no one is needed for validation."""
    return FAMILY.fit(FitRequest("lstm", [walk.series for walk in walks], [], settings))


def estimate(model: TrainedModel, walks: list[WalkingTrial]) -> Estimates:
    """Each trial is run from its own start, with no state carried over from another."""
    return [(walk, FAMILY.predict(model, walk.series.inputs[None])[0]) for walk in walks]


def cross_validate(walks: list[WalkingTrial], folds: list[set[str]], settings: LstmSettings) -> Estimates:
    """Each fold's walks with the estimate of a network that never saw those people."""
    estimates = []
    for held_out in folds:
        training, test = split(walks, held_out)
        estimates += estimate(train(training, settings), test)
    return estimates


def steps(vertical: Floats, rate_hz: float) -> list[tuple[slice, slice]]:
    """Each whole measured stance, alone and with as much of its swing as is known."""
    stances = whole_contacts(vertical, rate_hz)
    strikes = [start for start, _ in stances]
    ends = np.array([*strikes, *np.flatnonzero(np.isnan(vertical)), len(vertical)])
    return [(slice(start, stop), slice(start, ends[ends >= stop].min())) for start, stop in stances]


def score_steps(estimates: Estimates) -> pd.DataFrame:
    """One row for each step and axis: r and nRMSE over stance and swing, and the two peak ratios."""
    rows = []
    for walk, forces in estimates:
        series = walk.series
        for prefix, side in sides_from("right").items():
            vertical = series.targets[:, series.output_names.index(f"{prefix}fz_bw")]
            for stance, stride in steps(vertical, series.rate_hz):
                for axis, name in AXES.items():
                    column = series.output_names.index(prefix + name)
                    estimated, measured = forces[:, column], series.targets[:, column]
                    row = {"person": walk.person, "side": side, "axis": axis, "strike": stance.start}
                    row["r"] = metrics.correlation(estimated[stride], measured[stride])
                    row["nRMSE (%)"] = metrics.nrmse_percent(estimated[stride], measured[stride])
                    ratios = metrics.peak_ratios_percent(estimated, measured, [stance])[0]
                    rows.append(row | dict(zip(PEAKS.get(axis, ()), ratios, strict=False)))
    return pd.DataFrame(rows)


def as_depth_camera(tracks: JointTracks, generator: np.random.Generator) -> JointTracks:
    """Every joint, the pelvis too, at 30 Hz with white noise on each coordinate."""
    time_s = np.arange(tracks.time_s[0], tracks.time_s[-1], 1 / CAMERA_RATE_HZ)
    joints = {
        joint: np.column_stack([np.interp(time_s, tracks.time_s, axis) for axis in track.T])
        + generator.normal(0, CAMERA_JITTER_M, (len(time_s), 3))
        for joint, track in tracks.joints.items()
    }
    return JointTracks(time_s, CAMERA_RATE_HZ, joints)


def series_of(recording: Recording, tracks: JointTracks) -> Series:
    """Joint positions in the pelvis's frame as inputs, and both legs' forces in body weights as targets."""
    inputs = channels.pelvis_frame_inputs(tracks, "right")
    names, forces = channels.forces_bw(recording, "right", inputs.time_s)
    return Series(inputs.values, forces, inputs.names, names, inputs.rate_hz)


def read_subjects(folder: Path, most_people: int | None) -> tuple[list[WalkingTrial], list[WalkingTrial]]:
    """The walking trials from the markers, and the same from the simulated camera."""
    table = folder / "anthropometrics.csv"
    if not table.is_file():
        raise InputError(f"{table}: no such file. The study takes each subject's mass from it.")
    masses = read_csv(table, ["subjectID"]).set_index("subjectID")["mass"]
    trials = {person: sorted((folder / person).glob("*_C*.c3d")) for person in sorted(masses.index)}
    people = [person for person, paths in trials.items() if paths][:most_people]
    if len(people) < 6:
        raise InputError(
            f"{folder}: the study needs at least 6 people's trials, as ID/ID_C4_01.c3d and so on."
        )
    generator = np.random.default_rng(0)
    recorded, filmed = [], []
    for person in people:
        for path in trials[person]:
            recording = read_recording(path, mass_kg=float(masses[person]))
            tracks = joint_tracks(recording)
            forward_m, left_m, _ = tracks.joints["pelvis"][-1] - tracks.joints["pelvis"][0]
            speed_m_s = float(np.hypot(forward_m, left_m) / np.ptp(tracks.time_s))
            recorded.append(WalkingTrial(person, speed_m_s, series_of(recording, tracks)))
            filmed.append(
                WalkingTrial(person, speed_m_s, series_of(recording, as_depth_camera(tracks, generator)))
            )
    return recorded, filmed
