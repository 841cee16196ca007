"""The study's recordings: Schreiber and Moissenet's walkers, as recorded and as a depth camera might see them."""

from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.estimators.camera_lstm import channels
from legrig.estimators.models.series import Series
from legrig.gaitdata.joint_positions import JointTracks, joint_tracks
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.report.csv_files import read_csv
from legrig.studies.sugai.people import WalkingTrial

CAMERA_RATE_HZ = 30.0
CAMERA_JITTER_M = 0.02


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


def read_walkers(folder: Path, most_people: int | None) -> tuple[list[WalkingTrial], list[WalkingTrial]]:
    """The walking trials from the markers, and the same from the simulated camera."""
    table = folder / "anthropometrics.csv"
    if not table.is_file():
        raise InputError(f"{table}: no such file. The study takes each walker's mass from it.")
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
