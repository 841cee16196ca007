"""Finding the hip, knee, ankle, heel and toe in a marker set."""

import re
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.inference.columns import plain
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS

# Best first, without the side. They cover Plug-in Gait and CGM2, Helen Hayes, Davis, CAST and IOR, Motek's Human
# Body Model, OpenSim's and OpenCap's sets, and plain words. Some sets give the last few to an elbow.
_NAMES = {
    "hip": "hjc hipjc ftc gtr gtro gt troc troch trochanter greatertrochanter tro hip fep "
    "gtroc gtroch grtr grtro grtroc hipjoint hipcenter hipcentre",
    "knee": "kne knee fle lek kneelat latknee kneelateral lateralknee lkn lfc lepi le knee1 kjc kneejc feo "
    "lke lkne lknee knl kneel lfe lcon latcon latcondyle lateralcondyle kneeout kneejoint "
    "femorallateralepicondyle lep epl latepi latepicondyle lateralepicondyle",
    "ankle": "ank ankle fal lm anklelat latankle anklelateral lateralankle lmal latmal mall mal ajc anklejc tio "
    "lml lma lank lankle anl anklel lmall latmall malleolus latmalleolus lateralmalleolus ankleout anklejoint",
    "heel": "hee heel fcc cal calc calcaneus ca hel heelback calcaneous pcal cal1",
    "toe": "toe fm2 mt2 sm mth2 met meta2 toetip fm5 mt5 mth5 5meta meta5 vm toelat fm1 mt1 mth1 toemed "
    "smh 2mt 2mth 2met met2 mtp2 fmt2 2nd vmh 5th 5mt 5mth 5met met5 mtp5 fmt5 toe5 toeout "
    "fmh 1st 1mt 1mth 1met met1 mtp1 fmt1 toe1 toein toes bigtoe hallux hlx",
    "foot": "foot ft1 foot1 midfootsup",
    "asis": "asi asis ias",
    "psis": "psi psis ips",
}
_SACRUM = "sacr sacrum sacral vsacral s2 s1 vsac vsacr vsacrum sac ssacral scrm midpsis midpsi mpsis psis psi"
_ENDS_IN_SIDE = re.compile(r"(?<![a-z])(r|l|rt|lt|right|left)[\W_]+$", re.IGNORECASE)
LEAST_SEEN_SHARE = 0.5  # of the frames in which the best-seen candidate is seen


class Pelvis(NamedTuple):
    """Each is (samples, 3): the point between the front markers, and two vectors of the pelvis's own size."""

    front: Floats
    ahead: Floats  # from the back markers to `front`
    rightward: Floats  # from the left front marker to the right one


def _spellings(bare: str, leg: str) -> list[str]:
    """The plain names under which this leg's marker may stand: 'asis' gives 'rasis', 'asisright', ..."""
    marks = (leg, leg[0], leg[0] + "t")
    return [mark + bare for mark in marks] + [bare + mark for mark in marks if bare + mark != "heel"]


def _by_bare_name(names: list[str]) -> dict[str, str]:
    """Markers by their plain names, and also without what many of them start with: a person, or a struct."""
    cuts = [(name, match.end()) for name in names for match in re.finditer(r"[\W_]+", name)]
    cuts = [(name, cut) for name, cut in cuts if not _ENDS_IN_SIDE.search(name[:cut])]
    sharing = Counter(name[:cut] for name, cut in cuts)
    shortened = [(name[cut:], name) for name, cut in cuts if sharing[name[:cut]] >= max(3, len(names) / 3)]
    known: dict[str, str] = {}
    for form, name in [*zip(names, names, strict=True), *shortened]:
        known.setdefault(plain(form).removesuffix("study"), name)  # OpenCap adds 'study' to each name
    return known


def name_landmarks(markers: dict[str, Floats], options: ReadOptions) -> dict[str, str]:
    """The marker for each landmark found: `right_knee`, `left_asis`, `sacrum` and so on."""
    frames_seen = {name: np.isfinite(position[:, 0]).sum() for name, position in markers.items()}
    by_plain_name = {plain(name): name for name in markers if frames_seen[name]}
    wanted = {"sacrum": _SACRUM.split()}
    for leg, (landmark, names) in product(LEGS, _NAMES.items()):
        wanted[f"{leg}_{landmark}"] = [one for bare in names.split() for one in _spellings(bare, leg)]
    known = _by_bare_name(list(by_plain_name.values()))
    chosen = {}
    for landmark, spellings in wanted.items():
        if candidates := [known[name] for name in spellings if name in known]:
            enough = LEAST_SEEN_SHARE * max(frames_seen[name] for name in candidates)
            chosen[landmark] = next(name for name in candidates if frames_seen[name] >= enough)
    for landmark, name in options.markers.items():
        if plain(str(name)) not in by_plain_name:
            hint = suggest(str(name), markers) if markers else "There are no markers."
            raise InputError(f"markers.{landmark}: no marker is named '{name}'. {hint}")
        chosen[landmark] = by_plain_name[plain(str(name))]
    return chosen


def pelvis_axes(points: dict[str, Floats]) -> Pelvis | None:
    """From both anterior iliac spines, and both posterior ones or the sacrum. None without those."""
    back = points.get("sacrum")
    if "right_psis" in points and "left_psis" in points:
        back = (points["right_psis"] + points["left_psis"]) / 2
    if back is None or "right_asis" not in points or "left_asis" not in points:
        return None
    front = (points["right_asis"] + points["left_asis"]) / 2
    return Pelvis(front, front - back, points["right_asis"] - points["left_asis"])


def hip_centre(pelvis: Pelvis, leg: str) -> Floats:
    """(samples, 3) in metres, by the regression of Harrington et al. (2007), frame by frame."""
    depth = np.linalg.norm(pelvis.ahead, axis=1, keepdims=True)
    width = np.linalg.norm(pelvis.rightward, axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        right = pelvis.rightward / width
        up = np.cross(right, pelvis.ahead)
        up /= np.linalg.norm(up, axis=1, keepdims=True)
    backward = (0.24 * depth + 0.0099) * np.cross(up, right)
    downward = (0.30 * width + 0.0109) * up
    outward = (0.33 * width + 0.0073) * (right if leg == "right" else -right)
    return pelvis.front - backward - downward + outward
