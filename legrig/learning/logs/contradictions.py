"""What must agree in a rig's log, whatever the leg was doing.

Each check compares signals that have been averaged over 50 ms, and yields a `Fault` for each contradiction. The limits
leave room for sound sensors: about four standard deviations of an IMU's bias (0.1 m/s², 0.005 rad/s) and mounting (2°),
of the angles' zeros (1°) and of the torque constant (5 %), and a model whose masses are 30 % off.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import JOINTS
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_channels import BENCH_JOINT, LOG_JOINTS, UNIT_OF, position_channel
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.model.actuators import drive_of
from legrig.simulator.model.robot import Robot
from legrig.simulator.settings import RigSettings

STEP_S = 0.01
AVERAGED_S = 0.05
IMU = ("shank_acc_x", "shank_acc_z", "shank_gyro")

ANY_LEGS_RANGE_DEG = {"thigh": (-100, 130), "knee": (-15, 150), "ankle": (-60, 60)}
PAST_A_STOP_DEG = 8.0
LARGEST_DISAGREEMENT = 0.35  # RMS of the difference of two signals, as a share of the larger one's
GYRO_BIAS_RAD_S = 0.03
GRAVITY_ERROR_M_S2 = 0.7
TILT_DEG = 10.0
HIP_SPEED_CHANGE_M_S = 0.45  # RMS about its trend; walking gives under 0.3
WINDOW_S, SHORTEST_WINDOW_S = 4.0, 1.5
SWING_RAD_S = 1.0  # the shank turns forward this fast only with the foot in the air
STRAIGHTEST_KNEE_DEG = 22.0
MOST_MODEL_ROWS = 20_000
# A difference below these is never a contradiction.
_FLOORS = {"rad/s": 0.1, "m/s": 0.02, "N m": 2.0, "N": 30.0}


class Fault(NamedTuple):
    """A contradiction, and the channels of which at least one is wrong."""

    channels: tuple[str, ...]
    sentence: str


class Attitude(NamedTuple):
    """What the shank's IMU gives, with the medians over windows of a few seconds."""

    pitch: Floats
    """(steps,) in rad, with NaN where no window fits."""
    gravity_m_s2: float
    gyro_bias_rad_s: float
    hip_speed_change_m_s: float


def averaged(log: RigLog) -> dict[str, Floats]:
    """Return each channel's mean over `AVERAGED_S` at every `STEP_S`, with NaN near a gap. Long gaps are shortened."""
    time_s = np.cumsum(np.minimum(np.diff(log.time_s, prepend=log.time_s[0]), 2 * log.longest_step_s))
    starts_s = np.arange(0, max(time_s[-1] - AVERAGED_S, 2 * STEP_S), STEP_S)
    means = {}
    for name, values in log.channels.items():
        stamp_s, known = time_s[~np.isnan(values)], values[~np.isnan(values)]
        step_s = np.diff(stamp_s, prepend=stamp_s[:1])
        totals = np.cumsum(step_s * (known + np.roll(known, 1)) / 2), np.cumsum(step_s > log.longest_step_s)
        area, gaps = (
            np.interp(starts_s + AVERAGED_S, stamp_s, total, right=np.nan) - np.interp(starts_s, stamp_s, total, left=np.nan)
            for total in totals
        )
        means[name] = np.where(gaps == 0, area / AVERAGED_S, np.nan)
    return means


def _rate(values: Floats) -> Floats:
    return np.gradient(values, STEP_S, axis=0)


def _rms(values: Floats) -> float:
    known = np.abs(values[~np.isnan(values)])
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def _percentile(values: Floats, percent: float = 50) -> float:
    """Return a percentile of the known values, or NaN, which fails every comparison, if they are very few."""
    known = values[~np.isnan(values)]
    return float(np.percentile(known, percent)) if len(known) >= 5 else np.nan


@dataclass(frozen=True)
class Leg:
    """A log's averaged channels, and what follows from them on the rig that it is said to be of."""

    means: dict[str, Floats]
    rig: RigSettings | None
    bench_joint: str
    noise: dict[str, float]
    """The standard deviation of each channel's noise, once it is averaged."""

    def drive_name(self, joint: str) -> str:
        """Return the scenario's name for a joint's drive."""
        return self.bench_joint if joint == BENCH_JOINT else joint

    def efforts(self, joint: str) -> dict[str, Floats]:
        """Return each channel that tells a joint's effort in N m or N, the one that estimators read first."""
        found = {name: self.means[name] for kind in ("current", "effort", "command") if (name := f"{joint}_{kind}") in self.means}
        current = found.pop(f"{joint}_current", None)
        if self.rig is None:
            return found
        settings = getattr(self.rig.actuators, self.drive_name(joint))
        found = {name: values * settings.logged_effort_scale for name, values in found.items()}
        if (command := found.get(f"{joint}_command")) is not None:
            limit = getattr(self.rig.robot.effort_limit, self.drive_name(joint))
            drive = drive_of(settings, limit)
            back_emf = drive.back_emf * _rate(self.means.get(position_channel(joint), 0 * command))
            is_saturated = (np.abs(command) > 0.9 * limit) | (np.abs(1.5 * command + back_emf) > 0.7 * drive.stall_effort)
            found[f"{joint}_command"] = np.where(is_saturated & (is_saturated.mean() < 0.5), np.nan, command)
        if current is None or not settings.torque_constant_nm_a:
            return found
        return {f"{joint}_current": current * settings.gear * settings.torque_constant_nm_a} | found

    @cached_property
    def attitude(self) -> Attitude | None:
        """Fit the IMU to a hip whose speed is nearly steady. It is None if the log lacks the IMU, or is very short.

        With points as x + iz, the gyroscope's integral φ and the specific force f, the hip's velocity in a frame that
        is tilted by some constant is  ∫ f exp(iφ) dt + (the turning of shank and thigh) - (gravity's part).
        Gravity's part is c₁t + c₂t²: c₁ is gravity itself, which gives the tilt, and c₂ is its turning by a bias.
        """
        if not self.means.keys() >= set(IMU):
            return None
        force, gyro = self.means[IMU[0]] + 1j * self.means[IMU[1]], self.means["shank_gyro"]
        knee = self.means.get("knee_angle", np.zeros(len(gyro)))
        knee_rate = _rate(knee)
        pitch, fits = np.full(len(gyro), np.nan), []
        for start, stop in runs(~np.isnan(force + gyro + knee_rate)):
            size = min(stop - start, round(WINDOW_S / STEP_S))
            firsts = np.linspace(start, stop - size, 1 + 2 * (stop - start - size + 199) // size).astype(int)
            for rows in (slice(first, first + size) for first in firsts if size * STEP_S >= SHORTEST_WINDOW_S):
                pitch[rows], *figures = self._fit_window(force[rows], gyro[rows], knee[rows], knee_rate[rows])
                fits.append(figures)
        return Attitude(pitch, *np.median(fits, axis=0)) if fits else None

    def _fit_window(self, force: np.ndarray, gyro: Floats, knee: Floats, knee_rate: Floats) -> tuple[Floats, float, float, float]:
        def integral(values: np.ndarray) -> np.ndarray:
            return STEP_S * (np.cumsum(values) - values / 2)

        thigh_m, shank_m = (self.rig.robot.thigh_length_m, self.rig.robot.shank_length_m) if self.rig else (0.425, 0.43)
        time_s = STEP_S * (np.arange(len(gyro)) - len(gyro) / 2)
        turned = integral(gyro)
        facing = np.exp(1j * turned)
        velocity = integral(force * facing) - facing * (shank_m / 2 * gyro + thigh_m * (gyro + knee_rate) * np.exp(1j * knee))
        # The last term is the IMU's unknown distance from the middle of the shank, which is kept to what a shank allows.
        terms = np.column_stack([np.ones(len(gyro)), time_s, time_s**2, gyro * facing])
        away_m = np.linalg.lstsq(terms, velocity, rcond=None)[0][3]
        velocity -= terms[:, 3] * complex(np.clip(away_m.real, -shank_m / 2, shank_m / 2), np.clip(away_m.imag, -0.1, 0.1))
        factors = np.linalg.lstsq(terms[:, :3], velocity, rcond=None)[0]
        gravity, bias = factors[1], 2 * (factors[2] / (factors[1] or 1)).imag
        pitch = turned - bias * time_s + np.pi / 2 - np.angle(gravity)
        pitch -= 2 * np.pi * np.round(np.median(pitch) / (2 * np.pi))
        return pitch, abs(gravity), bias, _rms(velocity - terms[:, :3] @ factors)

    @cached_property
    def pitch(self) -> tuple[Floats, tuple[str, ...]] | None:
        """The shank's pitch and the channels that give it: the encoders, or else the IMU."""
        if self.means.keys() >= {"thigh_angle", "knee_angle"}:
            return self.means["thigh_angle"] - self.means["knee_angle"], ("thigh_angle", "knee_angle")
        return (self.attitude.pitch, IMU) if self.attitude else None

    @cached_property
    def in_swing(self) -> Flags:
        """Flags on the steps in which the foot is sure to be in the air."""
        assert self.pitch
        return _rate(self.pitch[0]) > SWING_RAD_S

    @cached_property
    def in_air_efforts(self) -> dict[str, Floats]:
        """Each joint's effort by the scenario's model if nothing touched the foot. It is empty without a whole leg."""
        if not (self.rig and self.pitch and self.means.keys() >= {"knee_angle", "ankle_angle"}):
            return {}
        knee, ankle = self.means["knee_angle"], self.means["ankle_angle"]
        has_hip = self.means.keys() >= {"hip_position", "thigh_angle"}
        q = np.column_stack([self.means["hip_position"] if has_hip else 0 * knee, self.pitch[0] + knee, knee, ankle])
        motion = np.array([q, _rate(q), _rate(_rate(q))])
        rows = np.flatnonzero(~np.isnan(motion).any(axis=(0, 2)))
        rows = rows[:: 1 + len(rows) // MOST_MODEL_ROWS]
        efforts = np.full(q.shape, np.nan)
        if len(rows):
            robot = Robot(actuators=self.rig.actuators, **self.rig.robot.model_dump())
            efforts[rows] = robot.inverse_dynamics(*motion[:, rows], friction=True)
        return dict(list(zip(JOINTS, efforts.T, strict=True))[0 if has_hip else 2 :])

    @cached_property
    def ground_moment(self) -> tuple[Floats, str] | None:
        """The ground's moment about the ankle and the channel that tells it. It is None unless the leg walks."""
        if not (self.in_air_efforts and (efforts := self.efforts("ankle"))):
            return None
        channel, effort = next(iter(efforts.items()))
        moment = self.in_air_efforts["ankle"] - effort
        in_air = _percentile(np.abs(moment[self.in_swing]), 75)
        walks = self.in_swing.mean() > 0.08 and _percentile(np.abs(moment), 90) > 10 + 3 * in_air
        return (moment, channel) if walks else None


def _disagreement(seen: Floats, expected: Floats, unit: str, noise: float) -> str:
    """Say how one signal differs from another that it should equal, or return '' if it does not."""
    both = ~np.isnan(seen + expected)
    if both.sum() < 20:
        return ""
    seen, expected = seen[both], expected[both]
    floor, size = _FLOORS[unit] + 2 * noise, max(_rms(seen), _rms(expected))
    spread = np.sqrt(seen.var() * expected.var())
    correlation = np.mean((seen - seen.mean()) * expected) / spread if spread else 0.0
    gain = np.sign(correlation) * np.sqrt(seen.var() / expected.var()) if spread else 1.0
    offset = np.median(seen - gain * expected)
    if _rms(seen - expected) > floor + LARGEST_DISAGREEMENT * size and abs(gain - 1) > 0.2:
        return f"is {gain:.3g} times" if abs(correlation) > 0.8 else "does not follow"
    if abs(correlation) > 0.8 and abs(offset) > floor + 0.03 * size:
        return f"is {offset:+.3g} {unit} from"
    return "does not follow" if _rms(seen - expected) > floor + LARGEST_DISAGREEMENT * size else ""


def _ranges(leg: Leg) -> Iterator[Fault]:
    """Angles stay within the leg's range, and efforts within three times the drive's limit."""
    for joint in JOINTS:
        channel = position_channel(joint)
        if joint == "hip" or channel not in leg.means:
            continue
        stops = leg.rig and getattr(leg.rig.actuators, joint).range_deg
        lowest, highest = stops or ANY_LEGS_RANGE_DEG[joint]
        margin = PAST_A_STOP_DEG * bool(stops) + 5 * np.degrees(leg.noise[channel])
        low, high = (np.degrees(_percentile(leg.means[channel], percent)) for percent in (0, 100))
        if low < lowest - margin or high > highest + margin:
            whose = f"actuators.{joint}.range_deg is" if stops else "a leg's range is"
            yield Fault((channel,), f"{channel} runs from {low:.0f}° to {high:.0f}°, and {whose} {lowest:g}° to {highest:g}°.")
    for joint in LOG_JOINTS if leg.rig else ():
        assert leg.rig
        limit = getattr(leg.rig.robot.effort_limit, leg.drive_name(joint))
        for channel, effort in leg.efforts(joint).items():
            if (peak := _percentile(np.abs(effort), 100)) > 3 * limit:
                reach = f"{peak:.4g} {UNIT_OF[f'{joint}_effort']}"
                yield Fault((channel,), f"{channel} makes an effort of {reach}, and the drive's limit is {limit:g}.")
    for channel in ("load_fz", "shank_fz"):
        low, high = (_percentile(leg.means.get(channel, np.zeros(0)), percent) for percent in (2, 98))
        if -low > max(100, high):
            yield Fault((channel,), f"{channel} falls to {low:.0f} N, and the ground can only push, which is positive.")


def _rates(leg: Leg) -> Iterator[Fault]:
    """A velocity is the rate of its position, and the gyroscope reads the thigh's rate less the knee's."""
    pairs = [(f"{joint}_velocity", position_channel(joint)) for joint in LOG_JOINTS]
    for velocity, position in pairs + [(f"{joint}_motor_velocity", f"{joint}_motor_angle") for joint in LOG_JOINTS]:
        if leg.means.keys() >= {velocity, position}:
            noise = leg.noise[velocity] + 40 * leg.noise[position]
            if how := _disagreement(leg.means[velocity], _rate(leg.means[position]), UNIT_OF[velocity], noise):
                yield Fault((velocity, position), f"{velocity} {how} the rate of {position}.")
    channels = ("shank_gyro", "thigh_angle", "knee_angle")
    if leg.means.keys() >= set(channels) and leg.pitch:
        noise = leg.noise["shank_gyro"] + 40 * (leg.noise["thigh_angle"] + leg.noise["knee_angle"])
        if how := _disagreement(leg.means["shank_gyro"], _rate(leg.pitch[0]), "rad/s", noise):
            yield Fault(channels, f"shank_gyro {how} the rate of thigh_angle less knee_angle.")


def _drives(leg: Leg) -> Iterator[Fault]:
    """A drive's current, effort and command tell the same effort, and its rotor turns with its joint."""
    for joint in LOG_JOINTS:
        efforts, unit = leg.efforts(joint), UNIT_OF[f"{joint}_effort"]
        if leg.rig and not leg.rig.reads_current and f"{joint}_current" in efforts:
            efforts.pop(f"{joint}_effort", None)  # a torque sensor after the gear does not feel the rotor
        first, *others = efforts or [""]
        for other in others:
            if how := _disagreement(efforts[first], efforts[other], unit, 0.0):
                gear = ", by the scenario's gear and torque constant," * first.endswith("_current")
                yield Fault((first, other), f"{first}{gear} {how} {other}.")
        current = f"{joint}_current"
        if current in leg.means.keys() - efforts.keys() and first:
            both = leg.means[current] * efforts[first]
            if np.nanmean(both) < -0.7 * _rms(leg.means[current]) * _rms(efforts[first]):
                yield Fault((current, first), f"{current} has the opposite sign to {first}.")
        rotor, own = f"{joint}_motor_angle", position_channel(joint)
        if leg.rig and leg.means.keys() >= {rotor, own}:
            geared = _rate(leg.means[rotor]) / getattr(leg.rig.actuators, leg.drive_name(joint)).gear
            if how := _disagreement(geared, _rate(leg.means[own]), "rad/s", 0.0):
                yield Fault((rotor, own), f"The rate of {rotor}, over the scenario's gear, {how} that of {own}.")


def _imu(leg: Leg) -> Iterator[Fault]:
    """The accelerometer feels gravity, in the direction that the gyroscope and the encoders give."""
    if leg.means.keys() >= set(IMU[:2]):
        size = _percentile(np.hypot(leg.means[IMU[0]], leg.means[IMU[1]]))
        if size < 0.6 * GRAVITY_M_S2 or size > 3 * GRAVITY_M_S2:
            yield Fault(IMU[:2], f"shank_acc_x and shank_acc_z usually read {size:.3g} m/s² together, and gravity alone is 9.81.")
            return
    if not (fit := leg.attitude):
        return
    assert leg.pitch
    noise = leg.noise["shank_gyro"] + 40 * leg.noise.get("knee_angle", 0.0)
    if "knee_angle" in leg.means and fit.hip_speed_change_m_s > HIP_SPEED_CHANGE_M_S + 2 * noise:
        yield Fault(
            (*IMU, "knee_angle"),
            "shank_acc_x, shank_acc_z, shank_gyro and knee_angle do not describe one motion: by them the hip's speed "
            f"would change by {fit.hip_speed_change_m_s:.2g} m/s RMS, and walking gives under 0.3.",
        )
    elif abs(fit.gravity_m_s2 - GRAVITY_M_S2) > GRAVITY_ERROR_M_S2 + 2 * noise:
        yield Fault(IMU, f"Turned by shank_gyro, shank_acc_x and shank_acc_z give a gravity of {fit.gravity_m_s2:.3g} m/s², and not 9.81.")
    elif abs(fit.gyro_bias_rad_s) > GYRO_BIAS_RAD_S + noise and np.nanmean(leg.means["shank_gyro"]) / fit.gyro_bias_rad_s > 0.3:
        yield Fault(("shank_gyro",), f"shank_gyro has an offset of {fit.gyro_bias_rad_s:+.2g} rad/s, by the direction of gravity.")
    elif abs(tilt := np.degrees(_percentile(fit.pitch - leg.pitch[0]))) > TILT_DEG:
        yield Fault(
            (*IMU[:2], *leg.pitch[1]),
            f"shank_acc_x and shank_acc_z put the shank's pitch {tilt:+.0f}° from that of thigh_angle and knee_angle.",
        )


def _swing(leg: Leg) -> Iterator[Fault]:
    """With the foot in the air, each drive's effort is what the model needs, and the load is zero."""
    for joint, needed in leg.in_air_efforts.items():
        channel, effort = next(iter(leg.efforts(joint).items()), ("", np.nan * needed))
        rows = leg.in_swing & ~np.isnan(needed + effort)
        size, seen, error = (_percentile(np.abs(one[rows])) for one in (needed, effort, effort - needed))
        unit, own = UNIT_OF[f"{joint}_effort"], position_channel(joint)
        noise = 3000 * sum(leg.noise.get(position_channel(one), 0.0) for one in JOINTS) * _FLOORS[unit]
        if error > 1.5 * _FLOORS[unit] + noise + 0.62 * max(size, seen):
            yield Fault(
                (channel, own),
                f"In swing, {channel} is usually {error:.3g} {unit} from the effort that the scenario's leg needs "
                f"to move as {own} does, which is about {size:.3g} {unit}.",
            )


def _stance(leg: Leg) -> Iterator[Fault]:
    """In walking, the ground presses mostly on the forefoot, the foot lies level, and the knee straightens."""
    if not leg.ground_moment:
        return
    assert leg.pitch and leg.rig
    (moment, channel), (pitch, of_pitch), ankle = leg.ground_moment, leg.pitch, leg.means["ankle_angle"]
    on_heel, on_toe = -_percentile(moment, 2), _percentile(moment, 98)
    if on_heel > 1.5 * on_toe:
        yield Fault((channel,), f"By {channel}, the ankle lifts the toe with {on_heel:.0f} N m in stance, where it should push off.")
        return
    # The foot is flat while the moment first builds up: the shank then turns about a foot that stands still.
    is_flat = (moment > 0.1 * on_toe) & (moment < 0.6 * on_toe) & (_rate(moment) > 0) & ~leg.in_swing
    turning, reversed_turning = (_percentile(np.abs(_rate(pitch + sign * ankle))[is_flat]) for sign in (1, -1))
    level = np.degrees(_percentile((pitch + ankle)[is_flat]))
    if turning > 0.2 + 1.5 * reversed_turning:
        yield Fault(("ankle_angle",), "By ankle_angle, the foot turns with the shank in stance, where it should stand still.")
    elif abs(level) > TILT_DEG:
        names = ", ".join(of_pitch)
        yield Fault(("ankle_angle", *of_pitch), f"By ankle_angle and {names}, the foot is {level:+.0f}° from level in stance.")
    if (straightest := np.degrees(_percentile(leg.means["knee_angle"], 2))) > STRAIGHTEST_KNEE_DEG:
        yield Fault(("knee_angle",), f"knee_angle stays above {straightest:.0f}°, and a knee nearly straightens in every stride.")


def _load(leg: Leg) -> Iterator[Fault]:
    """In walking, the measured load is zero in swing, and makes the ankle's moment from a point on the foot."""
    if not leg.ground_moment:
        return
    assert leg.pitch
    moment, effort = leg.ground_moment
    for channel in leg.means.keys() & {"load_fz", "shank_fz"}:
        load = leg.means[channel]
        is_pushing = moment > 0.5 * _percentile(moment, 98)
        pushing_n, pushing_nm = _percentile(load[is_pushing]), _percentile(moment[is_pushing])
        if abs(in_air := _percentile(load[leg.in_swing])) > 100:
            yield Fault((channel,), f"{channel} reads {in_air:.0f} N with the foot in the air.")
        elif pushing_nm > 0.35 * pushing_n or pushing_nm < 0.02 * pushing_n:
            yield Fault((channel, effort), f"{channel} reads {pushing_n:.4g} N while {effort} gives {pushing_nm:.3g} N m, which no foot's length allows.")
    if leg.means.keys() >= {"shank_fx", "shank_fz"}:
        across, tilted = leg.means["shank_fx"] * np.cos(leg.pitch[0]), leg.means["shank_fz"] * np.sin(leg.pitch[0])
        if _rms(across - tilted) > _rms(tilted):
            yield Fault(("shank_fx",), "Turned into the room's axes, shank_fx and shank_fz give a force that leans further than the shank does.")


Check = Callable[[Leg], Iterator[Fault]]
ON_ANY_RIG: tuple[Check, ...] = (_ranges, _rates, _drives, _imu)
"""The checks that need nothing of the scenario but the ranges, gears and limits."""
BY_THE_MODEL: tuple[Check, ...] = (_swing, _stance, _load)
"""The checks that trust the scenario's masses, and take the ground to be level."""
