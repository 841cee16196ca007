"""Finding the hip, knee, ankle, heel and toe in a marker set."""

import re

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.inference.columns import plain
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS

# Best first, without the side. They cover Plug-in Gait, Helen Hayes, Davis, CAST and IOR, Motek's Human Body
# Model, OpenSim's and OpenCap's sets, and plain words.
_NAMES = {
    "hip": "hjc hipjc ftc gtr gtro gt troc troch trochanter greatertrochanter tro hip fep",
    "knee": "kne knee fle lek kneelat latknee kneelateral lateralknee lkn lfc lepi le knee1 kjc kneejc feo",
    "ankle": "ank ankle fal lm anklelat latankle anklelateral lateralankle lmal latmal mall mal ajc anklejc tio",
    "heel": "hee heel fcc cal calc calcaneus ca",
    "toe": "toe fm2 mt2 sm mth2 met meta2 toetip fm5 mt5 mth5 5meta meta5 vm toelat fm1 mt1 mth1 toemed",
    "foot": "foot ft1 foot1 midfootsup",
    "asis": "asi asis ias",
    "psis": "psi psis ips",
}
_SACRUM = ("sacr", "sacrum", "sacral", "vsacral", "s2", "s1")
LEAST_SEEN_SHARE = 0.5  # of the frames in which the best-seen candidate is seen


def _without_side(name: str, leg: str) -> list[str]:
    """The ways to read a plain name as this leg's: 'rasis' gives 'asis'."""
    name = re.sub("study$", "", name)
    marks = (leg, leg[0], leg[0] + "t")
    return [name.removeprefix(mark) for mark in marks if name.startswith(mark)] + [
        name.removesuffix(mark) for mark in marks if name.endswith(mark)
    ]


def _seen(marker: Floats) -> int:
    return int(np.isfinite(marker[:, 0]).sum())


def name_landmarks(markers: dict[str, Floats], options: ReadOptions) -> dict[str, str]:
    """The marker for each landmark found: `right_knee`, `left_asis`, `sacrum` and so on."""
    by_plain_name = {plain(name): name for name in markers if _seen(markers[name])}
    sacrum = next((by_plain_name[name] for name in _SACRUM if name in by_plain_name), None)
    chosen = {"sacrum": sacrum} if sacrum else {}
    for leg in LEGS:
        own: dict[str, str] = {}
        for name, original in by_plain_name.items():
            own |= {bare: original for bare in _without_side(name, leg) if bare not in own}
        for landmark, names in _NAMES.items():
            candidates = [own[name] for name in names.split() if name in own]
            most = max((_seen(markers[name]) for name in candidates), default=0)
            for name in candidates:
                if _seen(markers[name]) >= LEAST_SEEN_SHARE * most:
                    chosen.setdefault(f"{leg}_{landmark}", name)
    for landmark, name in options.markers.items():
        if plain(str(name)) not in by_plain_name:
            hint = suggest(str(name), markers) if markers else "There are no markers."
            raise InputError(f"markers.{landmark}: no marker is named '{name}'. {hint}")
        chosen[landmark] = by_plain_name[plain(str(name))]
    return chosen


def pelvis_axes(points: dict[str, Floats]) -> tuple[Floats, Floats, Floats] | None:
    """The point between the front markers, the vector to it from the back ones, and that from left to right."""
    if "right_asis" not in points or "left_asis" not in points:
        return None
    if "right_psis" in points and "left_psis" in points:
        back = (points["right_psis"] + points["left_psis"]) / 2
    elif "sacrum" in points:
        back = points["sacrum"]
    else:
        return None
    front = (points["right_asis"] + points["left_asis"]) / 2
    return front, front - back, points["right_asis"] - points["left_asis"]


def hip_centre(pelvis: tuple[Floats, Floats, Floats], leg: str) -> Floats:
    """The regression of Harrington et al. (2007), frame by frame. Lengths are in metres."""
    front, ahead, across = pelvis
    depth, width = (np.linalg.norm(vector, axis=1, keepdims=True) for vector in (ahead, across))
    with np.errstate(invalid="ignore", divide="ignore"):
        right = across / width
        up = np.cross(right, ahead)
        up /= np.linalg.norm(up, axis=1, keepdims=True)
    outward = right if leg == "right" else -right
    return (
        front
        - (0.24 * depth + 0.0099) * np.cross(up, right)
        - (0.30 * width + 0.0109) * up
        + (0.33 * width + 0.0073) * outward
    )
