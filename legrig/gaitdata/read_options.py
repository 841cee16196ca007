"""What a user can tell the reader, as arguments or in a YAML mapping file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from legrig.core.errors import InputError, suggest
from legrig.core.text import read_text
from legrig.gaitdata.recording import KINEMATICS, KINETICS, LEGS
from legrig.gaitdata.rig_channels import UNIT_OF
from legrig.gaitdata.units import ANGLES, KNOWN, LENGTHS, parse_unit

MAX_MAPPING_BYTES = 100_000
LARGEST_FACTOR = 1e30
AXES = ("x", "y", "z", "+x", "+y", "+z", "-x", "-y", "-z")
LANDMARKS = ("hip", "knee", "ankle", "heel", "toe")
CHANNELS = ("time", *(f"{leg}_{name.rpartition('_')[0]}" for leg in LEGS for name in KINEMATICS + KINETICS))
_RANGES = {"mass_kg": (5, 400), "rate_hz": (5, 100_000), "trial": (1, 100_000)}
_CHOICES: dict[str, Collection[str]] = {
    "angle_unit": ANGLES,
    "length_unit": LENGTHS,
    "up": AXES,
    "forward": AXES,
    "knee_flexion": ("positive", "negative"),
}


@dataclass(frozen=True)
class MappedColumn:
    """A column that the user named. A unit or sign left out is inferred.

    The channel is `sign * scale * column + offset`, in `unit`.
    """

    column: str
    unit: str | None = None
    sign: int | None = None
    scale: float | None = None
    offset: float | None = None


@dataclass(frozen=True)
class ReadOptions:
    """These options state what a file does not. A field that is None is inferred from the file, or asked for."""

    mass_kg: float | None = None
    """Body mass, 5 to 400 kg. By default it comes from the force, or else from the file."""
    rate_hz: float | None = None
    """The sample rate of signals that have no usable time. In a file with several rates, that of the motion."""
    angle_unit: str | None = None
    """`deg` or `rad`, for the angle columns."""
    length_unit: str | None = None
    """`m`, `cm`, `mm` or `in`, for the markers and a hip height."""
    up: str | None = None
    """The markers' upward axis, such as `y` or `-z`."""
    forward: str | None = None
    """The direction of walking, such as `x` or `-y`."""
    knee_flexion: str | None = None
    """`positive` or `negative`: the sign of the knee column in flexion."""
    right_plate: str | None = None
    """The name of the plate under the right foot; several as `1,3`."""
    left_plate: str | None = None
    """The name of the plate under the left foot."""
    trial: int | None = None
    """Which of a file's trials to read, counted from 1."""
    columns: Mapping[str, Any] = field(default_factory=dict)
    """The column of each channel, such as `time`, a recording's `right_knee` or a log's `knee_angle`.

    Give its name, or `column` with any of `unit`, `sign`, `scale` and `offset`: sign × scale × column + offset.
    """
    markers: Mapping[str, str] = field(default_factory=dict)
    """A marker's name, for landmarks such as `left_heel`, `right_asis` and `sacrum`."""
    mapping: Path | None = None
    """A YAML file that holds any of the fields above, or `ignore`. A field given here wins over the file."""
    with_force: bool = True
    """With False the force is not read, so that a fault in it does not stop the reading of the motion."""
    ignore: Sequence[str] = ()
    """The names of columns of a rig's log that are to be left unread, such as one from a broken sensor."""

    def __post_init__(self) -> None:
        self._check_values()
        self._check_names()

    def _check_values(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            kinds = (int,) if name == "trial" else (int, float)
            if value is not None and not (isinstance(value, kinds) and low <= value <= high):
                raise InputError(f"{name}: {value!r} is not a number from {low} to {high}.")
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if isinstance(value, str):
                object.__setattr__(self, name, parse_unit(value) or value.strip().lower())
            if value is not None:
                _check_choice(name, getattr(self, name), choices)
        if self.up and self.forward and self.up[-1] == self.forward[-1]:
            raise InputError(f"up and forward are both along {self.up[-1]}. They must be different axes.")

    def _check_names(self) -> None:
        if self.right_plate is not None and str(self.right_plate) == str(self.left_plate):
            raise InputError(f"right_plate and left_plate are both '{self.left_plate}'.")
        landmarks = [f"{leg}_{landmark}" for leg in LEGS for landmark in (*LANDMARKS, "asis", "psis")]
        for name, keys in (("columns", [*CHANNELS, *UNIT_OF]), ("markers", [*landmarks, "sacrum"])):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name}: expected lines such as 'right_knee: NAME'.")
            for key in getattr(self, name):
                _check_choice(name, key, keys)
        if not isinstance(self.ignore, list | tuple):
            raise InputError("ignore: expected a list of columns, such as [knee_cmd].")
        self._entries()

    def _entries(self) -> dict[str, MappedColumn]:
        return {name: _mapped_column(f"columns.{name}", entry) for name, entry in self.columns.items()}

    @property
    def names_log_channels(self) -> bool:
        """Whether `columns` names a channel that only a rig's log has."""
        return any(name in UNIT_OF for name in self.columns)

    def mapped_columns(self) -> dict[str, MappedColumn]:
        """`columns` for a gait recording, checked, with each plain name spelt out as a `MappedColumn`."""
        entries = self._entries()
        for name, entry in entries.items():
            if name not in CHANNELS:
                hint = suggest(name, CHANNELS)
                raise InputError(f"columns: '{name}' is a channel of a rig's log, not of a recording. {hint}")
            if name == "time" and (entry.scale or entry.offset):
                raise InputError("columns.time: a recording's time takes a unit, and no scale or offset.")
        return entries

    def mapped_log_columns(self) -> dict[str, MappedColumn]:
        """`columns` for a rig's log."""
        for name in self.columns:
            if name != "time" and name not in UNIT_OF:
                hint = suggest(name, UNIT_OF)
                raise InputError(f"columns: '{name}' is a channel of a recording, not of a rig's log. {hint}")
        return self._entries()

    def resolved(self) -> "ReadOptions":
        """These options on top of those in the mapping file."""
        if self.mapping is None:
            return self
        given = {name: value for name, value in vars(self).items() if value not in (None, {}, ())}
        given["mapping"] = None
        return replace(_load_mapping(Path(self.mapping)), **given)


def _check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: {value!r} is not known. {suggest(str(value), choices)}")


def _mapped_column(name: str, entry: Any) -> MappedColumn:
    entry = entry if isinstance(entry, Mapping) else {"column": entry}
    for key in entry:
        _check_choice(name, key, ("column", "unit", "sign", "scale", "offset"))
    if not isinstance(entry.get("column"), str | int):
        raise InputError(f"{name}: give the column's name.")
    if entry.get("sign") not in (None, 1, -1):
        raise InputError(f"{name}.sign: must be 1 or -1.")
    unit = None if entry.get("unit") is None else parse_unit(str(entry["unit"])) or str(entry["unit"])
    if unit is not None:
        _check_choice(f"{name}.unit", unit, sorted(KNOWN))
    scale = _finite_number(f"{name}.scale", entry.get("scale"))
    if scale == 0:
        raise InputError(f"{name}.scale: must not be 0.")
    offset = _finite_number(f"{name}.offset", entry.get("offset"))
    return MappedColumn(str(entry["column"]), unit, entry.get("sign"), scale, offset)


def _finite_number(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST_FACTOR:
        raise InputError(f"{name}: {value!r} is not a number.")
    return float(value)


def _load_mapping(path: Path) -> ReadOptions:
    from legrig.core.yaml_text import parse_yaml

    content = parse_yaml(read_text(path, MAX_MAPPING_BYTES), str(path))
    try:
        if not isinstance(content, dict):
            raise InputError("expected lines such as 'angle_unit: deg'.")
        keys = [one.name for one in fields(ReadOptions) if one.name not in ("mapping", "with_force")]
        for key in content:
            _check_choice("key", key, keys)
        return ReadOptions(**content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
