"""Which way is positive in each joint angle: as stated, or else by the motion of both legs."""

import re

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.inference.columns import Column, plain
from legrig.gaitdata.read_options import ReadOptions

WIDEST_HIP_RAD = np.radians(135)
CLEAR_TREND = 0.7
CROUCH_RAD = np.radians(25)  # a knee that never straightens beyond this
CLEAR_POSTURE_RAD = np.radians(5)
# Names whose convention is documented. In both, hip flexion and dorsiflexion are positive.
_OPENSIM_NAME = re.compile(r"(hipflexion|ankleangle)[rl](value)?$")
_PLUG_IN_GAIT_NAME = re.compile(r"(?<![a-z])[lr](hip|knee|ankle)angles[\W_]*x(?![a-z])")
_MAPPED = {"ankle": "ankle", "hip": "hip_flexion", "thigh": "thigh"}  # each part's key in a mapping

Angle = tuple[Column, Floats]  # a column, and its values in radians on the recording's clock


def is_plug_in_gait(column: Column) -> bool:
    """Whether this is Plug-in Gait's sagittal angle of a hip, knee or ankle, such as 'RKneeAngles X'."""
    return bool(_PLUG_IN_GAIT_NAME.search(column.name.lower()))


def _knee(column: Column, angle: Floats, options: ReadOptions, notes: list[str]) -> tuple[Floats, int]:
    """Flexion, and its sign in the column. A knee bends far one way, briefly, and hardly at all the other."""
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
        raise InputError(
            f"{column.path}: '{column.name}' runs from {low:.0f}° to {high:.0f}°, so the direction of "
            "flexion is unclear. Add --knee-flexion positive or --knee-flexion negative."
        )
    if -low > high:
        notes.append(f"'{column.name}' is negative in flexion, so its sign is changed (--knee-flexion).")
        return -angle, -1
    return angle, 1


def _about_zero(column: Column, angle: Floats, notes: list[str]) -> Floats:
    """An ankle that counts from a right angle, or a hip that is half a turn out, brought back."""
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
    """By a mapping or by the name. Plug-in Gait's names prove nothing beside a knee that is not its own."""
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


def _push_off_moves(angle: Floats, knee: Floats | None) -> Floats:
    """The angle's change from sample to sample while the knee folds for swing. Empty if it hardly folds."""
    if knee is None:
        return np.empty(0)
    low, high = np.nanpercentile(knee, [2, 98])
    share = (knee[1:] - low) / max(high - low, 1e-9)
    moves = np.diff(angle)[(np.diff(knee) > 0) & (share > 0.4) & (share < 0.7)]
    moves = moves[~np.isnan(moves)]
    return moves if high - low >= np.radians(35) and len(moves) >= 10 else np.empty(0)


def _trend(moves: Floats) -> int:
    """+1 if nearly all the moves are upward, -1 if downward, and 0 otherwise."""
    return int(np.sign(moves.sum())) if abs(moves.sum()) > CLEAR_TREND * np.abs(moves).sum() else 0


def _posture(angle: Floats, knee: Floats | None) -> int:
    """In a crouch the hip is flexed, and the ankle mostly dorsiflexed: the sign that says so, or else 0."""
    middle = np.nanmedian(angle)
    crouches = knee is not None and np.nanpercentile(knee, 2) > CROUCH_RAD
    return int(np.sign(middle)) if crouches and abs(middle) > CLEAR_POSTURE_RAD else 0


def _guessed_sign(alike: list[tuple[Angle, Floats | None]], notes: list[str]) -> int:
    """One sign for a joint of the legs that share a convention, each given with its knee's flexion."""
    (column, _), _ = alike[0]
    is_ankle = column.label.part == "ankle"
    names = " and ".join(f"'{own.name}'" for (own, _), _ in alike)
    # As the knee folds for swing, the hip flexes and the ankle plantarflexes.
    moves = [(-1 if is_ankle else 1) * _push_off_moves(angle, knee) for (_, angle), knee in alike]
    by_motion = _trend(np.concatenate(moves)) or int(np.sign(sum(map(_trend, moves))))
    by_posture = int(np.sign(sum(_posture(angle, knee) for (_, angle), knee in alike)))
    legs_disagree = not by_motion and any(map(_trend, moves))
    if not is_ankle and by_posture:
        sign, reason = by_posture, "is extended in a crouch"
    elif legs_disagree or (by_posture and by_posture != (by_motion or 1)):
        raise InputError(
            f"{column.path}: the motion does not settle which way is positive in {names}. Give each a sign in a "
            f"--mapping file (columns: {column.label.side or 'right'}_{_MAPPED.get(str(column.label.part))}: "
            "{column: NAME, sign: 1}), with 1 if flexion or dorsiflexion is positive and -1 if not."
        )
    else:
        sign, reason = by_motion, "moves the wrong way at push-off"
    if sign < 0:
        notes += [f"'{own.name}' {reason}, so its sign is changed (--mapping)." for (own, _), _ in alike]
    elif not sign:
        positive = "dorsiflexion" if is_ankle else "flexion"
        notes.append(f"Nothing shows the sign of {names}, so {positive} is taken as positive (--mapping).")
    return sign or 1


def signed_angles(
    raw: dict[str, dict[str, Angle]], options: ReadOptions, notes: list[str]
) -> dict[str, dict[str, Floats]]:
    """Each leg's angles by part, as in `raw` but for the pelvis, with flexion and dorsiflexion positive."""
    found: dict[str, dict[str, Floats]] = {leg: {} for leg in raw}
    unsettled: dict[tuple, dict[str, Angle]] = {}
    for leg, own in raw.items():
        knee_sign = 1
        if "knee" in own:
            found[leg]["knee"], knee_sign = _knee(*own["knee"], options, notes)
        for part in (part for part in _MAPPED if part in own):
            column, angle = own[part]
            angle = _about_zero(column, angle, notes)
            sign = _stated_sign(column, knee_sign, notes)
            found[leg][part] = (sign or 1) * angle
            if sign is None:
                # Legs whose knees have opposite signs are mirrored, and so may their other joints be.
                unsettled.setdefault((part, knee_sign), {})[leg] = column, angle
    for (part, _), legs in unsettled.items():
        sign = _guessed_sign([(angle, found[leg].get("knee")) for leg, angle in legs.items()], notes)
        for leg in legs:
            found[leg][part] *= sign
    return found
