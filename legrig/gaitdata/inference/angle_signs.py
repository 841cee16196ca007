"""Which way is positive in each joint angle: as stated, or else as the markers or the motion of walking show."""

import re

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.inference.columns import Column, plain
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import ReadOptions

WIDEST_HIP_RAD = np.radians(135)
LEAST_FOLD_RAD = np.radians(35)  # a knee bends at least this far in a step
CROUCH_RAD = np.radians(25)  # a knee that never straightens beyond this is not in a usual walk
LEAST_TREND, CLEAR_TREND = 0.3, 0.7
CLEAR_CORRELATION = 0.5
CHANNEL_OF = {"knee": "knee", "ankle": "ankle", "hip": "hip_flexion", "thigh": "thigh"}
# Names whose convention is documented. In both, hip flexion and dorsiflexion are positive.
_OPENSIM_NAME = re.compile(r"(hipflexion|ankleangle)[rl](value)?$")
_PLUG_IN_GAIT_NAME = re.compile(r"(?<![a-z])[lr](hip|knee|ankle|pelvis)angles[\W_]*x(?![a-z])")

Angle = tuple[Column, Floats]  # a column, and its values in radians on the recording's clock


def is_plug_in_gait(column: Column) -> bool:
    """Tell whether a column is one of Plug-in Gait's sagittal angles, such as 'RKneeAngles X'."""
    return bool(_PLUG_IN_GAIT_NAME.search(column.name.lower()))


def _entry(leg: str, column: Column, sign: int) -> dict[str, dict[str, object]]:
    return {f"{leg}_{CHANNEL_OF[str(column.label.part)]}": {"column": column.name, "sign": sign}}


def _knee(column: Column, angle: Floats, options: ReadOptions, notes: list[str]) -> tuple[Floats, int]:
    """Return flexion, and its sign in the column. A knee bends far one way, and hardly at all the other."""
    if sign := column.label.sign or {"positive": 1, "negative": -1, None: None}[options.knee_flexion]:
        return sign * angle, sign
    low, middle, high = np.degrees(np.nanpercentile(angle, [1, 50, 99]))
    if is_plug_in_gait(column) and -0.8 * low < high < 170:
        return angle, 1
    rests_high = high > 110 and middle > low + 0.6 * (high - low) > low + 10
    if low > 60 and (high > 150 or rests_high):
        notes.append(f"'{column.name}' is 180° with the leg straight, so flexion is its distance from 180°.")
        sign = 1 if high - 180 > 180 - low else -1
        return sign * (angle - np.pi), sign
    if min(-low, high) > max(15, 0.6 * max(-low, high)):
        raise Question(
            f"{column.path}: '{column.name}' runs from {low:.0f}° to {high:.0f}°, so the direction of "
            "flexion is unclear (--knee-flexion), and its zero may not be the straight leg.",
            knee_flexion="positive" if middle < (low + high) / 2 else "negative",
        )
    if -low > high:
        notes.append(f"'{column.name}' is negative in flexion, so its sign is changed (--knee-flexion).")
        return -angle, -1
    return angle, 1


def _about_zero(column: Column, angle: Floats, notes: list[str]) -> Floats:
    """Bring back an ankle that counts from a right angle, or a hip that is half a turn out."""
    if column.label.part == "ankle":
        middle_deg = np.degrees(np.nanmedian(angle))
        if 55 < abs(middle_deg) < 125 and not is_plug_in_gait(column):
            notes.append(f"'{column.name}' lies around {middle_deg:.0f}°, so a right angle is taken off.")
            return angle - np.sign(middle_deg) * np.pi / 2
    elif (flipped := np.abs(angle) > WIDEST_HIP_RAD).any():
        # Three Euler angles describe each pose twice, and inverse kinematics can jump to the other way.
        share = flipped.mean()
        notes.append(f"'{column.name}' is half a turn out in {share:.0%} of the samples, and is turned back.")
        return np.where(flipped, (angle + np.pi / 2) % np.pi - np.pi / 2, angle)
    return angle


def _stated_sign(column: Column, knee_sign: int, notes: list[str]) -> int | None:
    """Return the sign that a mapping or the name gives. Plug-in Gait's names prove nothing beside a reversed knee."""
    if column.label.sign:
        return column.label.sign
    is_ankle = column.label.part == "ankle"
    positive = {"dorsi", "dorsal", "df"} if is_ankle else {"flexion", "flex", "flx"}
    negative = {"plantar", "pf"} if is_ankle else {"extension", "ext"}
    if column.label.words & positive or _OPENSIM_NAME.search(plain(column.name)):
        return 1
    if column.label.words & negative:
        notes.append(f"'{column.name}' is named for the opposite direction, so its sign is changed.")
        return -1
    return 1 if is_plug_in_gait(column) and knee_sign > 0 else None


def _agreement(angle: Floats, by_markers: Floats | None) -> float | None:
    """Return an angle's correlation with the same one by the markers, or None if those move too little to tell."""
    both = np.empty((2, 0)) if by_markers is None else np.array([angle, by_markers])
    both = both[:, np.isfinite(both).all(axis=0)]
    if both.shape[1] < 20:
        return None
    low, high = np.percentile(both, [5, 95], axis=1, keepdims=True)
    moves = high[1] - low[1] > np.radians(12) and high[0] > low[0]
    return float(np.corrcoef(both.clip(low, high))[0, 1]) if moves else None


def _push_off_moves(angle: Floats, knee: Floats | None) -> Floats:
    """Return the angle's changes from sample to sample while the knee folds for swing, if it clearly does."""
    if knee is None:
        return np.empty(0)
    low, high = np.nanpercentile(knee, [2, 98])
    share = (knee[1:] - low) / max(high - low, 1e-9)
    moves = np.diff(angle)[(np.diff(knee) > 0) & (share > 0.4) & (share < 0.7)]
    moves = moves[~np.isnan(moves)]
    return moves if high - low >= LEAST_FOLD_RAD and low < CROUCH_RAD and len(moves) >= 4 else np.empty(0)


def _trend(part: str, legs: dict[str, Angle], knees: dict[str, Floats]) -> float:
    """Return 1 if a hip only flexes, or an ankle only plantarflexes, as the knees fold; -1 for the reverse; or NaN."""
    moves = np.concatenate([_push_off_moves(angle, knees.get(leg)) for leg, (_, angle) in legs.items()])
    size = np.abs(moves).sum()
    return float(moves.sum() / size) * (-1 if part == "ankle" else 1) if size else np.nan


def _unstated_sign(
    part: str, legs: dict[str, Angle], trend: float, knee_sign: int, by_markers: dict[str, Floats]
) -> tuple[int, str]:
    """Return one sign for a joint of both legs with its evidence, or ask for it."""
    seen = "ankle" if part == "ankle" else "thigh"
    agreements = [_agreement(angle, by_markers.get(f"{leg}_{seen}_rad")) for leg, (_, angle) in legs.items()]
    if abs(agreement := max(filter(None, agreements), key=abs, default=0)) > CLEAR_CORRELATION:
        return int(np.sign(agreement)), "by the markers"
    # On stairs and rough ground an ankle may well dorsiflex as its knee folds, though never all the time.
    if abs(trend) > (0.9 if part == "ankle" else CLEAR_TREND):
        return int(np.sign(trend)), "by its motion as the knee folds"
    if (knee_sign > 0 and trend > LEAST_TREND) or not any(np.nanmax(np.abs(one)) for _, one in legs.values()):
        return 1, "by its motion and the convention that its knee follows"
    columns = {leg: column for leg, (column, _) in legs.items()}
    names = " and ".join(f"'{column.name}'" for column in columns.values())
    best = -1 if trend < 0 else 1
    raise Question(
        f"{next(iter(columns.values())).path}: nothing shows which way is positive in {names}. The sign is 1 if "
        f"{'dorsiflexion' if part == 'ankle' else 'flexion'} is positive, and -1 if it is negative.",
        columns={key: one for leg in legs for key, one in _entry(leg, columns[leg], best).items()},
    )


def _check_against_markers(leg: str, raw: Angle, angle: Floats, by_markers: dict[str, Floats]) -> None:
    """Refuse an angle that does not move as the markers do, unless a mapping gives its sign."""
    column, as_written = raw
    seen = str(column.label.part).replace("hip", "thigh")
    agreement = None if column.label.sign else _agreement(angle, by_markers.get(f"{leg}_{seen}_rad"))
    said = f"{column.path}: '{column.name}' and the {leg} {seen} angle of the markers"
    if agreement is not None and agreement < -CLEAR_CORRELATION:
        sign = -1 if (_agreement(as_written, angle) or 1) > 0 else 1
        raise Question(f"{said} move in opposite directions.", columns=_entry(leg, column, sign))
    if agreement is not None and agreement < CLEAR_CORRELATION and seen != "ankle":
        raise InputError(
            f"{said} do not move together (r = {agreement:.2f}). Check that they are of one trial, leg and "
            "clock. If the markers are at fault, give the column its sign in a --mapping file."
        )


def signed_angles(
    raw: dict[str, dict[str, Angle]], by_markers: dict[str, Floats], options: ReadOptions, notes: list[str]
) -> dict[str, dict[str, Floats]]:
    """Return each leg's angles by part, as in `raw` but for the pelvis, with flexion and dorsiflexion positive."""
    found: dict[str, dict[str, Floats]] = {leg: {} for leg in raw}
    unsettled: dict[tuple[str, int], dict[str, Angle]] = {}
    for leg, own in raw.items():
        knee_sign = 1
        if "knee" in own:
            found[leg]["knee"], knee_sign = _knee(*own["knee"], options, notes)
        for part in (part for part in CHANNEL_OF if part in own and part != "knee"):
            column, angle = own[part]
            angle = _about_zero(column, angle, notes)
            sign = _stated_sign(column, knee_sign, notes)
            found[leg][part] = (sign or 1) * angle
            if sign is None:
                # Legs whose knees have opposite signs are mirrored, and so may their other joints be.
                unsettled.setdefault((part, knee_sign), {})[leg] = column, angle
    knees = {leg: own["knee"] for leg, own in found.items() if "knee" in own}
    for (part, knee_sign), legs in unsettled.items():
        sign, evidence = _unstated_sign(part, legs, _trend(part, legs, knees), knee_sign, by_markers)
        for leg, (column, _) in legs.items():
            found[leg][part] *= sign
            notes.append(
                f"'{column.name}' {'is reversed' if sign < 0 else 'keeps its sign'}, {evidence} (--mapping)."
            )
    for leg, part in ((leg, part) for leg, own in found.items() for part in own):
        _check_against_markers(leg, raw[leg][part], found[leg][part], by_markers)
    return found
