"""What must agree in a rig's log.

Each check yields a `Fault` for each contradiction among signals that are averaged over 50 ms. The limits leave room for
sound sensors: about four standard deviations of an IMU's bias (0.1 m/s², 0.005 rad/s) and mounting (2°), of the angles'
zeros (1°) and of the torque constant (5 %), and a model whose masses are 30 % off.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import JOINTS
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_channels import LOG_JOINTS, UNIT_OF, position_channel
from legrig.learning.gate.motion import IMU, Leg, percentile, rate, rms

ANY_LEGS_RANGE_DEG = {"thigh": (-100, 130), "knee": (-15, 170), "ankle": (-60, 60)}
PAST_A_STOP_DEG = 8.0
LARGEST_DISAGREEMENT = 0.35  # RMS of the difference of two signals, as a share of the larger one's
LARGEST_MODEL_ERROR = 0.55  # as a share of the larger of the logged effort and the model's
GYRO_BIAS_RAD_S = 0.03
GRAVITY_ERROR_M_S2 = 0.7
TILT_DEG = 10.0
FOOT_LEVEL_DEG = (-11.0, 8.0)  # a foot's keel bends, and lets the heel rise early
HIP_SPEED_CHANGE_M_S = 0.5  # RMS about its trend; walking gives under 0.3
STRAIGHTEST_KNEE_DEG = 22.0
_FLOORS = {"rad/s": 0.1, "m/s": 0.02, "N m": 2.0, "N": 30.0}  # a smaller difference is never a contradiction
# How many times larger the noise of an averaged position is in its rate, and in its acceleration.
_NOISE_IN_RATE, _NOISE_IN_ACCELERATION = 40, 3000


class Fault(NamedTuple):
    """A contradiction, and the channels of which at least one is wrong."""

    channels: tuple[str, ...]
    sentence: str


def _disagreement(
    seen: Floats, expected: Floats, unit: str, noise: float = 0.0, *, always: bool = False
) -> str:
    """Say how one signal differs from another that it should equal, or return '' if it does not.

    Two that must `always` agree are also compared over each 0.3 s.
    """
    both = ~np.isnan(seen + expected)
    if both.sum() < 20:
        return ""
    seen, expected = seen[both], expected[both]
    floor, size, errors = _FLOORS[unit] + 2 * noise, max(rms(seen), rms(expected)), np.abs(seen - expected)
    limit = floor + LARGEST_DISAGREEMENT * size
    correlation = np.corrcoef(seen, expected)[0, 1]
    if abs(correlation) > 0.8:
        gain = np.sign(correlation) * seen.std() / expected.std()
        if rms(errors) > limit and abs(gain - 1) > 0.2:
            return f"is {gain:.3g} times"
        if abs(offset := np.median(seen - gain * expected)) > floor + 0.03 * size:
            return f"is {offset:+.3g} {unit} from"
    if rms(errors) > limit:
        return "does not follow"
    worst = np.median(errors[: len(errors) // 30 * 30].reshape(-1, 30), axis=1).max(initial=0)
    return "does not always follow" if always and worst > 2 * floor + limit else ""


def _ranges(leg: Leg) -> Iterator[Fault]:
    """Angles stay within the leg's range, and the ground only pushes."""
    for joint, any_legs_range in ANY_LEGS_RANGE_DEG.items():
        if (channel := position_channel(joint)) in leg.means:
            stops = leg.rig and getattr(leg.rig.actuators, joint).range_deg
            lowest, highest = stops or any_legs_range
            margin = PAST_A_STOP_DEG * bool(stops) + 5 * np.degrees(leg.noise[channel])
            low, high = (np.degrees(percentile(leg.means[channel], percent)) for percent in (0, 100))
            if low < lowest - margin or high > highest + margin:
                whose = f"actuators.{joint}.range_deg" if stops else "a leg's range"
                span = f"{channel} runs from {low:.0f}° to {high:.0f}°"
                yield Fault((channel,), f"{span}, and {whose} is {lowest:g}° to {highest:g}°.")
    for channel in ("load_fz", "shank_fz"):
        low, high = (percentile(leg.means.get(channel, np.zeros(0)), percent) for percent in (2, 98))
        if -low > max(100, high):
            yield Fault((channel,), f"{channel} falls to {low:.0f} N, and it must be positive under load.")


def _effort_limits(leg: Leg) -> Iterator[Fault]:
    """No effort passes three times its drive's limit."""
    if leg.rig is None:
        return
    for joint in LOG_JOINTS:
        limit, unit = getattr(leg.rig.robot.effort_limit, leg.drive_name(joint)), UNIT_OF[f"{joint}_effort"]
        for channel, effort in leg.efforts(joint).items():
            if (peak := percentile(np.abs(effort), 100)) > 3 * limit:
                yield Fault(
                    (channel,), f"{channel} gives an effort of {peak:.4g} {unit}, and the limit is {limit:g}."
                )


def _rates(leg: Leg) -> Iterator[Fault]:
    """A velocity is the rate of its position."""
    for joint in LOG_JOINTS:
        own = f"{joint}_velocity", position_channel(joint)
        for velocity, position in (own, (f"{joint}_motor_velocity", f"{joint}_motor_angle")):
            if leg.means.keys() >= {velocity, position}:
                noise = leg.noise[velocity] + _NOISE_IN_RATE * leg.noise[position]
                pair = leg.means[velocity], rate(leg.means[position])
                if leg.rig and leg.rig.sensors.from_motor == "velocity":
                    noise += leg.wind_up_rad_s(joint)
                if how := _disagreement(*pair, UNIT_OF[velocity], noise, always=joint in JOINTS):
                    yield Fault((velocity, position), f"{velocity} {how} the rate of {position}.")


def _gyroscope(leg: Leg) -> Iterator[Fault]:
    """The shank's gyroscope reads the thigh's rate less the knee's."""
    channels = ("shank_gyro", "thigh_angle", "knee_angle")
    if leg.means.keys() >= set(channels) and leg.pitch:
        noise = leg.noise["shank_gyro"] + _NOISE_IN_RATE * (
            leg.noise["thigh_angle"] + leg.noise["knee_angle"]
        )
        if leg.rig and leg.rig.sensors.from_motor == "angle-and-velocity":
            noise += leg.wind_up_rad_s("knee")
        if how := _disagreement(leg.means["shank_gyro"], rate(leg.pitch[0]), "rad/s", noise, always=True):
            yield Fault(channels, f"shank_gyro {how} the rate of thigh_angle less knee_angle.")


def _drives(leg: Leg) -> Iterator[Fault]:
    """A drive's current, effort and command tell the same effort. Without its constant, they share their sign."""
    for joint in LOG_JOINTS:
        efforts, current = leg.efforts(joint), f"{joint}_current"
        is_spring = leg.rig and leg.drive_name(joint) in leg.rig.spring_sensed_joints
        if is_spring or (leg.rig and not leg.rig.reads_current and current in efforts):
            efforts.pop(f"{joint}_effort", None)  # a torque sensor after the gear does not feel the rotor
        first, *others = efforts or [""]
        for other in others:
            if how := _disagreement(efforts[first], efforts[other], UNIT_OF[f"{joint}_effort"]):
                gear = ", by the scenario's gear and torque constant," if first == current else ""
                yield Fault((first, other), f"{first}{gear} {how} {other}.")
        if first and current in leg.means and current not in efforts:
            product = np.nan_to_num(leg.means[current] * efforts[first]).mean()
            if product < -0.7 * rms(leg.means[current]) * rms(efforts[first]):
                yield Fault((current, first), f"{current} has the opposite sign to {first}.")


def _gears(leg: Leg) -> Iterator[Fault]:
    """A rotor turns with its joint, by the gear, but for what a belt or a spring winds up."""
    for joint in LOG_JOINTS:
        rotor, own = f"{joint}_motor_angle", position_channel(joint)
        if leg.rig and leg.means.keys() >= {rotor, own}:
            geared = rate(leg.means[rotor]) / getattr(leg.rig.actuators, leg.drive_name(joint)).gear
            if how := _disagreement(geared, rate(leg.means[own]), "rad/s", leg.wind_up_rad_s(joint)):
                rates = f"The rate of {rotor}, over the scenario's gear, {how} that of {own}"
                yield Fault((rotor, own), f"{rates}, and no spring in the scenario explains that.")


def _gravity(leg: Leg) -> Iterator[Fault]:
    """The accelerometer's usual reading is about as large as gravity."""
    if leg.means.keys() >= set(IMU[:2]):
        size = percentile(np.hypot(leg.means["shank_acc_x"], leg.means["shank_acc_z"]))
        if size < 0.6 * GRAVITY_M_S2 or size > 3 * GRAVITY_M_S2:
            usual = f"shank_acc_x and shank_acc_z usually read {size:.3g} m/s² together"
            yield Fault(
                IMU[:2], f"{usual}, and gravity alone gives 9.81. Is it in g, or has gravity been removed?"
            )


def _imu(leg: Leg) -> Iterator[Fault]:
    """The accelerometer feels gravity in the direction that the gyroscope and the encoders give."""
    if not ((fit := leg.attitude) and leg.pitch):
        return
    noise = leg.noise["shank_gyro"] + _NOISE_IN_RATE * leg.noise.get("knee_angle", 0.0)
    bias, turned = fit.gyro_bias_rad_s, np.nancumsum(leg.means["shank_gyro"])
    drift = np.polyfit(np.arange(len(turned)), turned, 1)[0]
    if "knee_angle" in leg.means and fit.hip_speed_change_m_s > HIP_SPEED_CHANGE_M_S + 2 * noise:
        yield Fault(
            (*IMU, "knee_angle"),
            "shank_acc_x, shank_acc_z, shank_gyro and knee_angle do not describe one motion: by them the hip's speed "
            f"would vary by {fit.hip_speed_change_m_s:.2g} m/s RMS, and walking gives under 0.3.",
        )
    elif abs(fit.gravity_m_s2 - GRAVITY_M_S2) > GRAVITY_ERROR_M_S2 + 2 * noise:
        gravity = f"a gravity of {fit.gravity_m_s2:.3g} m/s², and not 9.81"
        yield Fault(IMU, f"Turned by shank_gyro, shank_acc_x and shank_acc_z give {gravity}.")
    # A wearer who speeds up seems to turn gravity too, but the gyroscope's integral then has no such drift.
    elif abs(bias) > GYRO_BIAS_RAD_S + noise and drift / bias > 0.3:
        yield Fault(
            ("shank_gyro",), f"shank_gyro has an offset of {bias:+.2g} rad/s, by the direction of gravity."
        )
    elif abs(tilt := np.degrees(percentile(fit.pitch - leg.pitch[0]))) > TILT_DEG:
        yield Fault(
            (*IMU[:2], *leg.pitch[1]),
            f"shank_acc_x and shank_acc_z put the shank's pitch {tilt:+.0f}° from that of thigh_angle and knee_angle.",
        )


def _swing(leg: Leg) -> Iterator[Fault]:
    """With the foot in the air, each drive's effort is what the model needs. A toe may drag, so one swing is enough."""
    swings = [slice(*ends) for ends in runs(leg.in_swing) if np.ptp(ends) >= 15] if leg.in_air_efforts else []
    noise = _NOISE_IN_ACCELERATION * sum(leg.noise.get(position_channel(joint), 0.0) for joint in JOINTS)
    for joint, needed in leg.in_air_efforts.items():
        channel, effort = next(iter(leg.efforts(joint).items()), ("", np.nan * needed))
        known = [rows for rows in swings if not np.isnan(needed[rows] + effort[rows]).any()]
        if not known:
            continue
        size, seen, error = np.transpose(
            [
                np.median(np.abs([needed[rows], effort[rows], effort[rows] - needed[rows]]), axis=1)
                for rows in known
            ]
        )
        unit, own = UNIT_OF[f"{joint}_effort"], position_channel(joint)
        disagrees = error > (1.5 + noise) * _FLOORS[unit] + LARGEST_MODEL_ERROR * np.maximum(size, seen)
        if disagrees.all() or (noise < 1 and rms(effort) < 0.1 * size.min()):
            yield Fault(
                (channel, own),
                f"In every swing, {channel} is about {np.median(error):.3g} {unit} from the effort that the scenario's "
                f"leg needs to move as {own} does, which is about {np.median(size):.3g} {unit}.",
            )


def _stance(leg: Leg) -> Iterator[Fault]:
    """In walking, the ankle pushes off, and the foot lies still and level while its load builds up."""
    if not (leg.ground_moment and leg.pitch):
        return
    (moment, channel), (pitch, of_pitch), ankle = leg.ground_moment, leg.pitch, leg.means["ankle_angle"]
    on_heel, on_toe = -percentile(moment, 2), percentile(moment, 98)
    is_rolling = (rate(moment) > 0) & (rate(pitch) < -0.3)
    is_flat = (moment > 0.1 * on_toe) & (moment < 0.6 * on_toe) & is_rolling
    is_on_keel = (
        (moment > 0.25 * on_toe) & (moment < 0.7 * on_toe) & is_rolling
    )  # a soft heel keeps the toe up
    turning, if_reversed = (percentile(np.abs(rate(pitch + sign * ankle))[is_flat]) for sign in (1, -1))
    level, later = (np.degrees(percentile((pitch + ankle)[rows])) for rows in (is_flat, is_on_keel))
    if on_heel > 1.5 * on_toe:
        lifting = f"By {channel}, the ankle lifts the toe with {on_heel:.0f} N m in stance"
        yield Fault((channel,), f"{lifting}, where it should push off. The joint may have the opposite sign.")
    elif turning > 0.2 + 1.5 * if_reversed or np.degrees(np.nanmax(ankle) - np.nanmin(ankle)) < 2:
        yield Fault(
            ("ankle_angle",),
            "By ankle_angle, the foot turns with the shank in stance, and does not lie still.",
        )
    elif level < FOOT_LEVEL_DEG[0] or min(level, later) > FOOT_LEVEL_DEG[1]:
        tilted = f"By ankle_angle, {', '.join(of_pitch)}, the foot is {level:+.0f}° from level in stance"
        yield Fault(("ankle_angle", *of_pitch), f"{tilted}. A zero is wrong, or the ground is not level.")


def _posture(leg: Leg) -> Iterator[Fault]:
    """In walking, the knee straightens, and the hip's height puts the loaded foot on the belt."""
    if not (leg.ground_moment and leg.pitch and leg.rig):
        return
    if (least := np.degrees(percentile(leg.means["knee_angle"], 0))) > STRAIGHTEST_KNEE_DEG:
        yield Fault(
            ("knee_angle",), f"knee_angle stays above {least:.0f}°, and a walking knee nearly straightens."
        )
    elif leg.means.keys() >= {"hip_position", "thigh_angle"}:
        hip, robot, moment = leg.means["hip_position"], leg.rig.robot, leg.ground_moment[0]
        reach = robot.thigh_length_m * np.cos(leg.means["thigh_angle"]) + robot.shank_length_m * np.cos(
            leg.pitch[0]
        )
        sole_m = percentile((hip - reach + robot.sole_z_m)[moment > 0.3 * percentile(moment, 98)])
        if abs(sole_m) > 0.25:
            yield Fault(
                ("hip_position",), f"hip_position puts the loaded foot {sole_m:+.2f} m from the belt."
            )
        elif np.nanmax(hip) - np.nanmin(hip) < 1e-3:
            yield Fault(("hip_position",), "hip_position is dead: it never changes, though the leg walks.")


def _load(leg: Leg) -> Iterator[Fault]:
    """In walking, the measured load is zero in swing, and makes the ankle's moment from a point on the foot."""
    if not (leg.ground_moment and leg.pitch):
        return
    (moment, effort), pitch = leg.ground_moment, leg.pitch[0]
    is_pushing = moment > 0.5 * percentile(moment, 98)
    for channel in sorted(leg.means.keys() & {"load_fz", "shank_fz"}):
        load_n, moment_nm = percentile(leg.means[channel][is_pushing]), percentile(moment[is_pushing])
        if abs(in_air := percentile(leg.means[channel][leg.in_swing], 10)) > 100:
            yield Fault((channel,), f"{channel} reads {in_air:.0f} N with the foot in the air.")
        elif moment_nm > 0.35 * load_n or moment_nm < 0.02 * load_n:
            both = f"{channel} reads {load_n:.4g} N while {effort} gives {moment_nm:.3g} N m"
            yield Fault((channel,), f"{both}, and no foot has such a lever.")
    if leg.means.keys() >= {"shank_fx", "shank_fz"}:
        across, along = leg.means["shank_fx"] * np.cos(pitch), leg.means["shank_fz"] * np.sin(pitch)
        if rms(across - along) > rms(along):
            yield Fault(
                ("shank_fx",), "By shank_fx, the ground's force leans further from vertical than the shank."
            )


Check = Callable[[Leg], Iterator[Fault]]
ON_ANY_RIG: tuple[Check, ...] = (_ranges, _effort_limits, _rates, _gyroscope, _drives, _gears, _gravity, _imu)
"""The checks that need nothing of the scenario but its ranges, gears and limits."""
BY_THE_MODEL: tuple[Check, ...] = (_swing, _stance, _posture, _load)
"""The checks that trust the scenario's masses, and take the ground to be level."""
