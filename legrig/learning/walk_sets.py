"""Reading the public sets of real walks that `scenarios.held_out` names. docs/data.md says where to get them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from legrig.core.errors import InputError
from legrig.gaitdata.people import person_named
from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, TRAINING_PEOPLE
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.walks import Walk, walks_of
from legrig.learning.amputee_walk import read_amputee


class _Layout(NamedTuple):
    """The patterns that find a set's trials and, where a trial is a folder, its files."""

    trials: tuple[str, ...]
    files: tuple[str, ...] = ()
    is_one_person: bool = True
    rate_hz: float | None = None


_LAYOUTS = {
    "wang2023": _Layout(("walk*",), ("ik.sto", "XLD.mot")),
    "moore2015": _Layout(("*_data.csv",)),
    "fukuchi2018": _Layout(("*walk*.c3d",)),
    "formats": _Layout(("c3d/Qualisys.c3d", "dflow/*.txt"), is_one_person=False),
    "unc_abl": _Layout(("",), ("*.trc", "*.mot")),
    "nmsm_stroke": _Layout(("",), ("*IKResults*.mot", "*forces*.mot")),
    "bianco2023": _Layout(("subject*",), ("*_ik_solution.mot", "ground_reaction.mot"), is_one_person=False),
    "vanderzee2022": _Layout(("*.mat",), is_one_person=False, rate_hz=120.0),
}
AMPUTEE = "camargo_amputee"
_PEOPLE_OF = {"schreiber2019": TRAINING_PEOPLE, "schreiber2019-held-out": HELD_OUT_PEOPLE}


class SetTrial(NamedTuple):
    """One recording of a set."""

    name: str
    """Its path within the folder of data."""
    person: str
    recording: Recording


def _found(folder: Path, pattern: str) -> list[Path]:
    paths = sorted(folder.glob(pattern)) if pattern else [folder]
    if not paths:
        raise InputError(f"{folder}: holds no {pattern}. docs/data.md says which files belong here.")
    return paths


def _read_people(data: Path, names: Iterable[str]) -> list[SetTrial]:
    """Read the overground trials of these people of `schreiber2019`, with their stated masses."""
    return [
        SetTrial(f"schreiber2019/{path.name}", person.name, read_recording(path, mass_kg=person.mass_kg))
        for person in map(person_named, names)
        for path in _found(data / "schreiber2019" / person.code, "*_C*.c3d")
    ]


def read_set(data: Path, name: str, most_trials: int | None = None) -> list[SetTrial]:
    """Read a set's recordings from the folder `data`. Outside `schreiber2019`, each mass comes from the force."""
    if name in _PEOPLE_OF:
        return _read_people(data, _PEOPLE_OF[name][:most_trials])
    if name == AMPUTEE:
        files = [_found(data / name, f"*_{kind}.csv")[0] for kind in ("motion", "forceplates")]
        return [SetTrial(name, name, read_amputee(*files))]
    layout = _LAYOUTS[name]
    trials = []
    for path in [path for pattern in layout.trials for path in _found(data / name, pattern)][:most_trials]:
        files = [_found(path, pattern)[0] for pattern in layout.files] or [path]
        person = name if layout.is_one_person else path.stem.partition("_")[0]
        trials.append(SetTrial(f"{name}/{path.name}", person, read_recording(files, rate_hz=layout.rate_hz)))
    return trials


@cache
def load_walks(data: Path, name: str, most_trials: int | None = None) -> tuple[Walk, ...]:
    """Return the walk of each leg in each trial of a set. A process reads each set once."""
    return tuple(
        replace(walk, set_name=name, person=trial.person)
        for trial in read_set(data, name, most_trials)
        for walk in walks_of(trial.recording)
    )
