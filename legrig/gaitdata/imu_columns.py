"""Finding the inertial sensors among a recording's columns: `Acc_X`, `left gyr_z`, `AccelY_WAIST (g)`."""

import re
from collections import defaultdict

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.inference.names import split_unit
from legrig.gaitdata.recording import Recording

_SPELLINGS = {
    "acceleration": "a acc accel acceleration accelerometer",
    "gyroscope": "g gyr gyro gyroscope",
    "magnetometer": "m mag magn magnetometer",
    "orientation": "q quat quaternion",
}
_QUANTITIES = {word: quantity for quantity, words in _SPELLINGS.items() for word in words.split()}
_LONG_WORDS = "|".join(sorted((word for word in _QUANTITIES if len(word) > 1), key=len, reverse=True))
_WORD = re.compile(rf"({_LONG_WORDS}|[agmq])([wxyz]?)")
_WITHOUT_GRAVITY = {"free", "freeacc", "linear", "user"}
_ANGULAR = re.compile(r"ang(ular)?[\W_]?acc", re.IGNORECASE)
_AXES = {3: ("xyz", "123", "012"), 4: ("wxyz", "0123", "1234")}
FASTEST_RAD_S = 17.5  # 1000 °/s: no leg turns faster for long, and every walking leg exceeds 17.5 °/s


def _parse(name: str) -> tuple[str, str, str] | None:
    """The sensor, the quantity and the axis."""
    name = re.sub(r"[(\[].*[)\]]", "", split_unit(name)[0])
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower())
    matches = [(place, match) for place, word in enumerate(words) if (match := _WORD.fullmatch(word))]
    if not matches or _WITHOUT_GRAVITY.intersection(words) or _ANGULAR.search(name):
        return None
    place, match = max(matches, key=lambda found: len(found[1][1]))
    rest = [word for word in words[:place] + words[place + 1 :] if word != "q"]
    axis = match[2]
    if not axis:
        letters, digits = ([word for word in rest if word in set(kind)] for kind in ("wxyz", "01234"))
        if not (letters or digits):
            return None
        axis = (letters or digits)[-1]
        del rest[len(rest) - 1 - rest[::-1].index(axis)]
    return " ".join(rest), _QUANTITIES[match[1]], axis


def _columns(recording: Recording) -> dict[str, dict[str, list[str]]]:
    """For each sensor with an accelerometer, the column names of each whole quantity."""
    found: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name, values in recording.channels.items():
        if (parsed := _parse(name)) and np.isfinite(values).any():
            found[parsed[:2]].setdefault(parsed[2], name)
    sensors: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for (sensor, quantity), names in found.items():
        for axes in _AXES[4 if quantity == "orientation" else 3]:
            if names.keys() == set(axes):
                sensors[sensor][quantity] = [names[axis] for axis in axes]
    return {sensor: quantities for sensor, quantities in sensors.items() if "acceleration" in quantities}


def sensor_names(recording: Recording) -> list[str]:
    """In lower case. A file's only sensor may have the name ''."""
    return list(_columns(recording))


def _in_m_s2(values: Floats, where: str, notes: list[str]) -> Floats:
    """An accelerometer on a subject reads about one g for much of the time, whatever its unit."""
    usual = float(np.nanmedian(np.linalg.norm(values, axis=1)))
    for unit, factor in (("m/s²", 1.0), ("g", GRAVITY_M_S2), ("mg", GRAVITY_M_S2 / 1000), ("mm/s²", 0.001)):
        if 0.7 < usual * factor / GRAVITY_M_S2 < 2.5:
            if factor != 1:
                notes.append(f"Acceleration is about {usual:.3g}, so its unit is taken as {unit}.")
            return values * factor
    raise InputError(
        f"{where}: acceleration is about {usual:.3g}, which is not gravity. Export it in m/s² or g, with gravity."
    )


def _turning_ratio(gyroscope: Floats, acceleration: Floats, rate_hz: float) -> float:
    """Return how fast the gyroscope tilts over how fast gravity does, in means over a quarter of a second."""
    width = max(1, round(rate_hz / 4))
    turning, gravity = (
        one[: len(one) // width * width].reshape(-1, width, 3).mean(axis=1)
        for one in (gyroscope, acceleration)
    )
    up = gravity / np.linalg.norm(gravity, axis=1, keepdims=True)
    by_gyroscope, by_gravity = (
        np.nansum(np.abs(one)) for one in (np.cross(turning, up), np.diff(up, axis=0))
    )
    return float(by_gyroscope * width / rate_hz / max(by_gravity, 1e-9))


def _in_rad_s(vectors: dict[str, Floats], rate_hz: float, where: str, notes: list[str]) -> Floats:
    """Return a gyroscope that states no unit in rad/s, by its size or else by the turning of gravity."""
    values = vectors["gyroscope"]
    fastest = np.nanpercentile(np.abs(values).max(axis=1), 99)
    ratio = np.inf if fastest > FASTEST_RAD_S else _turning_ratio(values, vectors["acceleration"], rate_hz)
    if 8 < ratio < 20 or fastest > 2 * np.degrees(FASTEST_RAD_S):
        raise InputError(
            f"{where}: nothing shows the gyroscope's unit. End its names with (rad/s) or (deg/s)."
        )
    notes.append(
        f"Angular velocity reaches {fastest:.3g}, and its unit is taken as {'°/s' if ratio > 8 else 'rad/s'}."
    )
    return np.radians(values) if ratio > 8 else values


def find_imu(recording: Recording, sensor: str | None = None) -> Imu:
    """The only sensor, or the one that `sensor` names, wholly or by some of its words."""
    sensors = _columns(recording)
    if not sensors:
        raise InputError(f"{recording.name}: no accelerometer. It needs columns such as acc_x, acc_y, acc_z.")
    words = re.findall(r"\d+|[^\W\d_]+", (sensor or "").lower())
    exact = [name for name in sensors if name.split() == words and sensor is not None]
    chosen = exact or [name for name in sensors if set(words) <= set(name.split())]
    if not chosen and list(sensors) != [""]:
        raise InputError(f"{recording.name}: no sensor is named '{sensor}'. {suggest(sensor or '', sensors)}")
    if len(chosen) > 1:
        raise InputError(f"{recording.name}: choose with --set sensor=NAME, from: {', '.join(chosen)}.")
    name = chosen[0] if chosen else ""
    where = f"{recording.name} {name}".strip()
    notes: list[str] = []
    vectors = {}
    for quantity, names in sensors[name].items():
        vectors[quantity] = np.column_stack([recording.channels[one] for one in names])
    vectors["acceleration"] = _in_m_s2(vectors["acceleration"], where, notes)
    if "gyroscope" in vectors and recording.units.get(sensors[name]["gyroscope"][0]) != "rad/s":
        vectors["gyroscope"] = _in_rad_s(vectors, recording.rate_hz, where, notes)
    return Imu(where, recording.rate_hz, **vectors, notes=tuple(notes))
