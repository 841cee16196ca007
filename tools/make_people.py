"""Make the wearers of `gait.person`: `python tools/make_people.py DATA [OUT]`. See docs/leg.md."""

import argparse
import csv
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError
from legrig.gaitdata.averaging import template_from_recording
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import BODIES_FILE, PACES, PEOPLE_FOLDER, SOURCE, stride_file
from legrig.gaitdata.people_names import PEOPLE
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.speeds import from_vector, to_vector
from legrig.gaitdata.strides import find_strides
from legrig.gaitdata.template import GaitTemplate

CONDITION_OF_PACE = dict(zip(PACES, ("C4", "C5"), strict=True))
FLAT_FOOT_SHARES = np.linspace(0.25, 0.5, 20)  # of stance
_SAGITTAL = [0, 2]


def _with_flat_foot(template: GaitTemplate) -> GaitTemplate:
    """The ankle's zero is moved until the stance foot lies flat, so that no trend mistakes it for gait."""
    _, thigh, knee, ankle = evaluate_series(template.joints, FLAT_FOOT_SHARES * template.stance_share).T
    joints = template.joints.copy()
    joints[0, -1] -= np.mean(thigh - knee + ankle)
    return replace(template, joints=joints)


def mean_stride(recording: Recording, source: str) -> GaitTemplate:
    """The mean of the legs that have a whole stance on a plate, which overground is one stride each."""
    legs = [leg for leg in LEGS if find_strides(recording, leg).clean]
    strides = [_with_flat_foot(template_from_recording(recording, leg)) for leg in legs]
    if not (strides and all(one.has_hip_height and one.has_fx and one.has_moment for one in strides)):
        raise InputError(
            f"{recording.name}: a wearer needs a clean stride with markers and the whole wrench."
        )
    speed_m_s = round(float(np.mean([one.speed_m_s for one in strides])), 2)
    template = from_vector(np.mean([to_vector(one) for one in strides], axis=0), speed_m_s, source)
    return replace(template, notes=(f"One overground stride of the {' and of the '.join(legs)} leg.",))


def _length_m(recordings: Sequence[Recording], upper: str, lower: str) -> float:
    """The median distance between two landmarks, seen from the side, averaged over legs and trials."""
    spans = [
        one.landmarks[f"{leg}_{upper}"] - one.landmarks[f"{leg}_{lower}"]
        for one in recordings
        for leg in LEGS
    ]
    medians = [np.nanmedian(np.linalg.norm(span[:, _SAGITTAL], axis=1)) for span in spans]
    return round(float(np.mean(medians)), 3)


def measure_person(folder: Path) -> tuple[dict[str, str | float], dict[str, GaitTemplate]]:
    """The fields of `people.Person`, and the template at each pace, from one person's folder of C3D files."""
    with (folder.parent / "anthropometrics.csv").open(encoding="utf-8-sig") as table:
        masses_kg = {row["subjectID"]: float(row["mass"]) for row in csv.DictReader(table)}
    recordings = {}
    for pace, condition in CONDITION_OF_PACE.items():
        trials = sorted(folder.glob(f"*_{condition}_*.c3d"))
        if not trials:
            raise InputError(f"{folder}: no {condition} trial, which is the walk at the {pace} pace.")
        recordings[pace] = read_recording(trials[0])
    body: dict[str, str | float] = {
        "code": folder.name,
        "mass_kg": masses_kg[folder.name],
        "thigh_length_m": _length_m(list(recordings.values()), "hip", "knee"),
        "shank_length_m": _length_m(list(recordings.values()), "knee", "ankle"),
    }
    source = f"subject {folder.name} of {SOURCE}"
    return body, {pace: mean_stride(recording, source) for pace, recording in recordings.items()}


def main() -> None:
    """Write every person's two templates and the table of their bodies."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds schreiber2019")
    parser.add_argument("out", type=Path, nargs="?", default=PEOPLE_FOLDER)
    arguments = parser.parse_args()
    try:
        folders = sorted(path for path in (arguments.data / "schreiber2019").iterdir() if path.is_dir())
        if len(folders) != len(PEOPLE):
            raise InputError(
                f"schreiber2019 has {len(folders)} folders, not the {len(PEOPLE)} of docs/leg.md."
            )
        people = dict(zip(PEOPLE, map(measure_person, folders), strict=True))
    except (InputError, OSError) as error:
        parser.error(str(error))
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, (_, templates) in people.items():
        for pace, template in templates.items():
            write_atomically(arguments.out / stride_file(name, pace), template.to_json())
    bodies = {name: body for name, (body, _) in people.items()}
    write_atomically(arguments.out / BODIES_FILE, json.dumps(bodies, indent=1) + "\n")
    print(f"Wrote {len(people)} people to {arguments.out}")


if __name__ == "__main__":
    main()
