"""One colour, marker and dash pattern for each estimator, in every figure and animation."""

import zlib
from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

from legrig.estimators.registry import BASELINES, ESTIMATORS


class Look(NamedTuple):
    """How one estimator is drawn in every figure, in matplotlib's terms."""

    colour: str
    marker: str
    dashes: Any


_SOLID, _DASHED, _DOTTED, _DASH_DOT = "-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2))
DASHES = (_SOLID, _DASHED, _DOTTED, _DASH_DOT)

# Okabe and Ito's palette, then Tol's. So many colours are not distinct to every eye, so markers and dashes differ too.
_COLOURS = (
    *("#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#332288", "#999933"),
    *("#882255", "#117733", "#44AA99", "#AA4499", "#CC3311", "#6699CC", "#666633"),
)
_MARKERS = "^vD*<>pPdhX8H"
_BUILT_IN_LOOKS = map(Look, cycle(_COLOURS), cycle(_MARKERS), cycle((_SOLID, _DASHED, _DASH_DOT)))
LOOKS = {
    "measured": Look("#000000", "o", _SOLID),
    "none": Look("#888888", "x", _DOTTED),
    "replay": Look("#E69F00", "s", _DASHED),
    **{name: next(_BUILT_IN_LOOKS) for name in ESTIMATORS if name not in BASELINES},
}
"""Each built-in estimator takes the next look, in the order of the registry."""
_OTHER_COLOURS = ("#225555", "#CC6677", "#4477AA", "#997700", "#EE3377", "#663333", "#0099BB")
_OTHER_MARKERS = ("o", "s", "^", "v", "D", "P", "X", "d", "+", "h", "<", ">", "*")
_TRIES_FOR_A_LOOK = 200


def look(name: str) -> Look:
    """Return how an estimator is drawn. The look of a user's own depends on its name alone."""
    if name.lower() in LOOKS:
        return LOOKS[name.lower()]
    code = zlib.crc32(name.encode(errors="replace"))
    choices: tuple[tuple[Any, ...], ...] = (_OTHER_COLOURS, _OTHER_MARKERS, DASHES)
    return Look(*(each[code % len(each)] for each in choices))


def distinct_names(names: Mapping[str, str]) -> dict[str, str]:
    """Change each label's name, where needed, until its `look` has a colour and a marker of its own.

    Built-in names keep their looks. Once the colours run out, the marker alone tells two series apart.
    """
    found = {label: name for label, name in names.items() if name.lower() in LOOKS}
    for label, name in names.items():
        colours, markers = ({look(other)[part] for other in found.values()} for part in (0, 1))
        tries = [name + "'" * count for count in range(_TRIES_FOR_A_LOOK)]
        best = min(tries, key=lambda each: (look(each).marker in markers, look(each).colour in colours))
        found.setdefault(label, best)
    return found


def estimate_colour(name: str) -> str:
    """Return the colour of an estimate that is drawn over the true force. It is never black, as that force is."""
    return look("none" if name == "measured" else name).colour
