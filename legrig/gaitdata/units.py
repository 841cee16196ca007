"""The units that gait labs and rigs write, and their size in SI."""

import re
from math import pi

from legrig.core.constants import GRAVITY_M_S2

ANGLES = {"rad": 1.0, "deg": pi / 180, "rev": 2 * pi}
LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
FORCES = {"n": 1.0, "kn": 1000.0, "lbf": 4.4482216, "kgf": 9.80665}
FORCES_PER_KG = {"n/kg": 1.0, "bw": GRAVITY_M_S2, "%bw": GRAVITY_M_S2 / 100}
MOMENTS = {"nm": 1.0, "ncm": 0.01, "nmm": 0.001}
SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
ANGULAR_SPEEDS = {"rad/s": 1.0, "deg/s": pi / 180, "rev/s": 2 * pi, "rpm": pi / 30}
CURRENTS = {"a": 1.0, "ma": 1e-3}
ACCELERATIONS = {"m/s2": 1.0, "mm/s2": 1e-3, "g": GRAVITY_M_S2}
_OTHERS = ("nm/kg", "nmm/kg", "w", "w/kg", "v", "mv", "uv", "mm/s", "%", "hz", "kg")
_FAMILIES = (ANGLES, LENGTHS, TIMES, FORCES, MOMENTS, SPEEDS, ANGULAR_SPEEDS)  # each starts with its SI unit
_TO_SI = {unit: (size, next(iter(family))) for family in _FAMILIES for unit, size in family.items()}
KNOWN = frozenset((*_TO_SI, *FORCES_PER_KG, *CURRENTS, *ACCELERATIONS, *_OTHERS))
_SPELLINGS = {
    "deg": "° º degree degrees degs grad",
    "rad": "radian radians rads",
    "rev": "revs revolution revolutions turn turns",
    "m": "meter meters metre metres",
    "mm": "millimeter millimeters millimetre millimetres",
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "µs μs usec microseconds",
    "n": "newton newtons",
    "nm": "ntm n/m",
    "nmm": "ntmm",
    "lbf": "lb lbs",
    "bw": "bodyweight xbw n/bw",
    "deg/s": "°/s dps degps degrees/s",
    "rad/s": "radps rads/s radians/s",
    "rev/s": "revs/s turn/s turns/s",
    "m/s": "mps",
    "km/h": "kmh kph",
    "a": "amp amps ampere amperes",
    "m/s2": "m/s² m/s^2 m/s/s mps2",
}
_BY_SPELLING = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def parse_unit(text: str) -> str | None:
    """Return the unit's name here, such as 'nmm' for '[N.mm]', or None if the text is not a unit."""
    text = re.sub(r"[\s.*·()\[\]-]", "", text.lower())
    text = re.sub(r"/sec(ond)?$", "/s", text)
    text = _BY_SPELLING.get(text, text)
    return text if text in KNOWN else None


def to_si(unit: str) -> tuple[float, str]:
    """Return the factor to SI and the SI unit. A unit with no such factor stays as it is."""
    return _TO_SI.get(unit, (1.0, unit))
