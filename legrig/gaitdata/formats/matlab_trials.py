"""Telling the trials in a MATLAB file apart: elements of an array, or fields that are alike."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from legrig.gaitdata.formats.conventions import kind_of
from legrig.gaitdata.formats.matlab_file import UNIX_TIME_S
from legrig.gaitdata.table import SHORTEST_SIGNAL

LEAST_SAMPLES = 10
_TRIAL_WORD = re.compile(
    r"trial|session|subj(ect)?|participant|cond(ition)?|walk(ing)?|static|speed"
    r"|(?<![a-z])(run(ning)?|test|rep|take|gait|slow|fast)(?![a-z])",
    re.IGNORECASE,
)
_NUMBERED_TRIAL = re.compile(rf"(?!speed)({_TRIAL_WORD.pattern})_?\d", re.IGNORECASE)  # not speed1, a belt's
_PERSON = re.compile(r"(s|p|t|ab)_?\d+", re.IGNORECASE)
# Structs that are alike, and yet were recorded together.
_SIDE_WORD = re.compile(r"right|left|^[rl]t?$|^[rl]_|_[rl]$", re.IGNORECASE)
_PART_WORD = re.compile(
    rf"{_SIDE_WORD.pattern}|plate|^fp|force|analog|imu|sensor|emg|marker"
    r"|pelvis|trunk|back|hip|thigh|knee|shank|ankle|(?<!bare)foot",
    re.IGNORECASE,
)

FieldPath = tuple[str, ...]  # the names of the structs around a value, and then its own


@dataclass
class MatlabTrial:
    """The values that belong to one trial, with those that all trials share. `name` may be ''."""

    name: str
    leaves: dict[FieldPath, Any]


def is_signal(value: Any) -> bool:
    """Whether a value is an array of real numbers that is long enough to be samples."""
    return (
        isinstance(value, np.ndarray)
        and value.dtype.kind in "fiub"
        and max(value.shape, default=0) >= LEAST_SAMPLES
    )


def is_time(name: str) -> bool:
    """Whether a dotted name is a time vector's, which its last part tells: 'left.time' is one."""
    return kind_of(name.rpartition(".")[2]) == "time"


def _signals(value: Any, name: str = "") -> dict[str, np.ndarray]:
    """The signals anywhere in a value, by their names inside it."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {inner: one for key, item in items for inner, one in _signals(item, f"{name}.{key}").items()}
    return {name: value} if is_signal(value) else {}


def _time_span(signals: dict[str, np.ndarray]) -> tuple[float, float] | None:
    stamps = (one for name, one in signals.items() if one.ndim == 1 and is_time(name))
    return next(((one[0], one[-1]) for one in stamps), None)


def _are_trials(fields: dict[str, dict[str, np.ndarray]]) -> bool:
    """Whether structs that hold signals of the same names were recorded one after another."""
    spans = sorted(filter(None, map(_time_span, fields.values())))
    if len(spans) == len(fields) and all(end < start for (_, end), (start, _) in pairwise(spans)):
        return True
    if len(spans) == len(fields) and spans[0][0] > UNIX_TIME_S[0]:
        return False  # their dates overlap
    if all(_TRIAL_WORD.search(name) or _PERSON.fullmatch(name) for name in fields):
        return True
    if any(kind_of(name) == "angle" for name in next(iter(fields.values()))):
        return not any(map(_SIDE_WORD.search, fields))  # one leg has one knee
    if any(map(_PART_WORD.search, fields)):
        return False
    lengths = [max(max(one.shape) for one in signals.values()) for signals in fields.values()]
    durations = [end - start for start, end in spans] if len(spans) == len(fields) else lengths
    return max(durations) > 1.1 * min(durations) and max(lengths) >= SHORTEST_SIGNAL


def _in_counting_order(name: str) -> str:
    """A key that sorts Trial9 before Trial10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.lower())


def _without_trial(name: str) -> str:
    """'knee' for 'knee_trial2', and '' for 'Trial2'."""
    return re.sub(rf"({_TRIAL_WORD.pattern})_?\d*", "", name, flags=re.IGNORECASE).strip("_")


def _trial_groups(struct: dict[str, Any]) -> list[list[str]]:
    """The sets of fields that are the same thing in different trials, each in the order of its names."""
    signals = {name: found for name, value in struct.items() if (found := _signals(value))}
    alike: dict[object, list[str]] = {}
    for name, found in signals.items():
        if _NUMBERED_TRIAL.search(name):
            # knee_trial1 goes with knee_trial2, and Trial1 with Static1, whatever each holds.
            alike.setdefault(_without_trial(name).lower(), []).append(name)
        elif isinstance(struct[name], dict):
            alike.setdefault(frozenset(found), []).append(name)
    for key in [key for key in alike if isinstance(key, frozenset)]:
        if any(frozenset(signals[name]) == key for name in alike.get("", ())):  # 'static' beside 'walk1'
            alike[""] += alike.pop(key)
    groups = [
        names
        for key, names in alike.items()
        if len(names) > 1 and (isinstance(key, str) or _are_trials({name: signals[name] for name in names}))
    ]
    return [sorted(names, key=_in_counting_order) for names in groups]


def unwrapped(value: Any) -> Any:
    """The contents of structs that hold nothing but a struct or an array of them, whose names add nothing."""
    while isinstance(value, dict) and len(value) == 1:
        ((name, only),) = value.items()
        first = only[0] if isinstance(only, list) and only else only
        if not isinstance(first, dict) or (isinstance(only, list) and _PART_WORD.search(name)):
            break
        value = only
    return value


def _without_lone_trial(value: Any) -> Any:
    """The contents of a person's only trial, which would otherwise keep its name in each signal's."""
    is_lone = isinstance(value, dict) and len(value) == 1 and _TRIAL_WORD.search(*value)
    return unwrapped(value) if is_lone else value


def _alternatives(values: dict[str, Any], paths: dict[str, FieldPath]) -> list[MatlabTrial]:
    """Each value's trials, one after another."""
    trials = []
    for name, value in values.items():
        for trial in find_trials(_without_lone_trial(value), paths[name]):
            trials.append(MatlabTrial(f"{name}.{trial.name}".rstrip("."), trial.leaves))
    return trials


def _together(parts: list[list[MatlabTrial]]) -> list[MatlabTrial]:
    """Like trials of the parts that have several, each with all of the parts that have one.

    Trials are alike by the numbers in their names or, where any part's names do not tell, by their places.
    """
    shared = {path: leaf for part in parts if len(part) == 1 for path, leaf in part[0].leaves.items()}
    several = [part for part in parts if len(part) > 1]
    numbers = [[tuple(map(int, re.findall(r"\d+", trial.name))) for trial in part] for part in several]
    if len(several) == 1 or any(len(set(own)) < len(own) for own in numbers):
        numbers = [[(place,) for place in range(len(part))] for part in several]
    trials: dict[tuple[int, ...], MatlabTrial] = {}
    for part, own in zip(several, numbers, strict=True):
        for trial, number in zip(part, own, strict=True):
            trials.setdefault(number, MatlabTrial(trial.name, dict(shared))).leaves |= trial.leaves
    return [trials[number] for number in sorted(trials)] or [MatlabTrial("", shared)]


def _struct_trials(struct: dict[str, Any], path: FieldPath) -> list[MatlabTrial]:
    groups = _trial_groups(struct)
    grouped = {name for names in groups for name in names}
    parts = [find_trials(value, (*path, name)) for name, value in struct.items() if name not in grouped]
    for names in groups:
        # A trial's own name would be read as part of each signal's: 'Trial2.Fz' as plate 2.
        rests = {name: _without_trial(name) for name in names}
        same_rest = len(set(rests.values())) == 1
        paths = {name: (*path, rests[name]) if same_rest and rests[name] else path for name in names}
        parts.append(_alternatives({name: struct[name] for name in names}, paths))
    return _together(parts)


def find_trials(value: Any, path: FieldPath = ()) -> list[MatlabTrial]:
    """At least one trial, from a value of `load_variables`. `path` is the value's own."""
    if isinstance(value, dict):
        return _struct_trials(value, path)
    if not isinstance(value, list) or not _signals(value):
        return [MatlabTrial("", {path: value})]
    if path and _PART_WORD.search(path[-1]) and all(isinstance(item, dict) for item in value):
        *outer, name = path
        return _together(
            [find_trials(item, (*outer, f"{name}{number}")) for number, item in enumerate(value, 1)]
        )
    return [trial for item in value for trial in find_trials(item, path)]
