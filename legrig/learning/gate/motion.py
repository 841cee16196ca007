"""A leg's motion as its log tells it: smoothed signals, the shank's pitch, and the efforts that it needs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_channels import BENCH_JOINT, position_channel
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.model.actuators import drive_of
from legrig.simulator.model.robot import Robot
from legrig.simulator.model.transmission import transmission_of
from legrig.simulator.settings import RigSettings

STEP_S = 0.01
AVERAGED_S = 0.05
IMU = ("shank_acc_x", "shank_acc_z", "shank_gyro")
WINDOW_S, SHORTEST_WINDOW_S = 4.0, 1.5
SWING_RAD_S = 1.0  # the shank turns forward this fast only in swing
MOST_MODEL_ROWS = 20_000  # of a longer log, the model is evaluated on evenly spread pieces of 5 s


class Attitude(NamedTuple):
    """What the shank's IMU gives, with the medians over windows of a few seconds."""

    pitch: Floats
    """(steps,) in rad, with NaN where no window fits."""
    gravity_m_s2: float
    gyro_bias_rad_s: float
    hip_speed_change_m_s: float


def _with_short_gaps(log: RigLog) -> Floats:
    return np.cumsum(np.minimum(np.diff(log.time_s, prepend=log.time_s[0]), 2 * log.longest_step_s))


def at_rows(log: RigLog, means: Floats) -> Floats:
    """Interpolate a signal that has the steps of `averaged` at each of the log's rows."""
    return np.interp(
        _with_short_gaps(log), AVERAGED_S / 2 + STEP_S * np.arange(len(means)), means, np.nan, np.nan
    )


def averaged(log: RigLog) -> dict[str, Floats]:
    """Return each channel's mean over `AVERAGED_S` at every `STEP_S`, with NaN near a gap. Long gaps are shortened."""
    time_s = _with_short_gaps(log)
    starts_s = np.arange(0, max(time_s[-1] - AVERAGED_S, 2 * STEP_S), STEP_S)
    means = {}
    for name, values in log.channels.items():
        stamp_s, known = time_s[~np.isnan(values)], values[~np.isnan(values)]
        step_s = np.diff(stamp_s, prepend=stamp_s[:1])
        totals = np.cumsum(step_s * (known + np.roll(known, 1)) / 2), np.cumsum(step_s > log.longest_step_s)
        area, gaps = (
            np.interp(starts_s + AVERAGED_S, stamp_s, total, right=np.nan)
            - np.interp(starts_s, stamp_s, total, left=np.nan)
            for total in totals
        )
        means[name] = np.where(gaps == 0, area / AVERAGED_S, np.nan)
    return means


def rate(values: Floats) -> Floats:
    """Return the time derivative of a signal that has the steps of `averaged`."""
    return np.gradient(values, STEP_S, axis=0)


def rms(values: Floats) -> float:
    """Return the root mean square of the known values."""
    known = np.abs(values[~np.isnan(values)])
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def percentile(values: Floats, percent: float = 50) -> float:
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

    @classmethod
    def of(cls, log: RigLog, rig: RigSettings | None, bench_joint: str) -> "Leg":
        """Average a log, and measure the noise that is left."""
        means = averaged(log)
        # Fourth differences hold little of a leg's motion, and their median size is about 3.6 times the noise's SD.
        noise = {
            name: float(np.nan_to_num(percentile(np.abs(np.diff(one, 4))))) / 3.6
            for name, one in means.items()
        }
        return cls(means, rig, bench_joint, noise)

    def without(self, channels: Collection[str]) -> "Leg":
        """Return the same leg as if its log lacked those channels."""
        kept = {name: values for name, values in self.means.items() if name not in channels}
        return replace(self, means=kept) if len(kept) < len(self.means) else self

    def drive_name(self, joint: str) -> str:
        """Return the scenario's name for a joint's drive."""
        return self.bench_joint if joint == BENCH_JOINT else joint

    def efforts(self, joint: str) -> dict[str, Floats]:
        """Return each channel that tells a joint's effort in N m or N, the one that estimators read first."""
        found = {
            name: self.means[name]
            for kind in ("current", "effort", "command")
            if (name := f"{joint}_{kind}") in self.means
        }
        current = found.pop(f"{joint}_current", None)
        if self.rig is None:
            return found
        settings = getattr(self.rig.actuators, self.drive_name(joint))
        found = {name: values * settings.logged_effort_scale for name, values in found.items()}
        if (command := found.get(f"{joint}_command")) is not None:
            limit = getattr(self.rig.robot.effort_limit, self.drive_name(joint))
            drive = drive_of(settings, limit)
            back_emf = drive.back_emf * rate(self.means.get(position_channel(joint), 0 * command))
            is_saturated = (np.abs(command) > 0.9 * limit) | (
                np.abs(1.5 * command + back_emf) > 0.7 * drive.stall_effort
            )
            found[f"{joint}_command"] = np.where(is_saturated & (is_saturated.mean() < 0.5), np.nan, command)
        if current is None or not settings.torque_constant_nm_a:
            return found
        from_current = {f"{joint}_current": current * settings.gear * settings.torque_constant_nm_a}
        return found | from_current if joint in self.rig.spring_sensed_joints else from_current | found

    def wind_up_rad_s(self, joint: str) -> float:
        """Return the RMS speed at which a joint's belt and spring wind up, by its effort. It is 0 if they cannot."""
        drive = self.rig and getattr(self.rig.actuators, self.drive_name(joint))
        if not (drive and getattr(drive, "is_elastic", False) and (efforts := self.efforts(joint))):
            return 0.0
        return float(
            np.nan_to_num(rms(rate(transmission_of(drive).deflection(next(iter(efforts.values()))))))
        )

    @cached_property
    def attitude(self) -> Attitude | None:
        """Fit the IMU to a hip whose speed is nearly steady. It is None if the log lacks the IMU, or is very short.

        Take points as x + iz, the gyroscope's integral φ and the specific force f. In a frame that is tilted by some
        constant, the hip's velocity is ∫ f exp(iφ) dt + (the turning of shank and thigh) - (gravity's part).
        Gravity's part is c₁t + c₂t²: c₁ is gravity itself, which gives the tilt, and c₂ is its turning by a bias.
        """
        if not self.means.keys() >= set(IMU):
            return None
        force, gyro = self.means[IMU[0]] + 1j * self.means[IMU[1]], self.means["shank_gyro"]
        knee = self.means.get("knee_angle", np.zeros(len(gyro)))
        knee_rate = rate(knee)
        pitch, fits = np.full(len(gyro), np.nan), []
        for start, stop in runs(~np.isnan(force + gyro + knee_rate)):
            size = min(stop - start, round(WINDOW_S / STEP_S))
            firsts = np.linspace(start, stop - size, 1 + 2 * (stop - start - size + 199) // size).astype(int)
            for rows in (
                slice(first, first + size) for first in firsts if size * STEP_S >= SHORTEST_WINDOW_S
            ):
                pitch[rows], *figures = self._fit_window(force[rows], gyro[rows], knee[rows], knee_rate[rows])
                fits.append(figures)
        return Attitude(pitch, *np.median(fits, axis=0)) if fits else None

    def _fit_window(
        self, force: np.ndarray, gyro: Floats, knee: Floats, knee_rate: Floats
    ) -> tuple[Floats, float, float, float]:
        def integral(values: np.ndarray) -> np.ndarray:
            return STEP_S * (np.cumsum(values) - values / 2)

        thigh_m, shank_m = (
            (self.rig.robot.thigh_length_m, self.rig.robot.shank_length_m) if self.rig else (0.425, 0.43)
        )
        time_s = STEP_S * (np.arange(len(gyro)) - len(gyro) / 2)
        turned = integral(gyro)
        facing = np.exp(1j * turned)
        velocity = integral(force * facing) - facing * (
            shank_m / 2 * gyro + thigh_m * (gyro + knee_rate) * np.exp(1j * knee)
        )
        # The last term is for the IMU's unknown place, which is kept to within the shank.
        terms = np.column_stack([np.ones(len(gyro)), time_s, time_s**2, gyro * facing])
        away_m = np.linalg.lstsq(terms, velocity, rcond=None)[0][3]
        velocity -= terms[:, 3] * complex(
            np.clip(away_m.real, -shank_m / 2, shank_m / 2), np.clip(away_m.imag, -0.1, 0.1)
        )
        factors = np.linalg.lstsq(terms[:, :3], velocity, rcond=None)[0]
        gravity, bias = factors[1], 2 * (factors[2] / (factors[1] or 1)).imag
        pitch = turned - bias * time_s + np.pi / 2 - np.angle(gravity)
        pitch -= 2 * np.pi * np.round(np.median(pitch) / (2 * np.pi))
        return pitch, abs(gravity), bias, rms(velocity - terms[:, :3] @ factors)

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
        return rate(self.pitch[0]) > SWING_RAD_S

    @cached_property
    def in_air_efforts(self) -> dict[str, Floats]:
        """Each joint's effort by the scenario's model if nothing touched the foot. It is empty without a whole leg."""
        if not (self.rig and self.pitch and self.means.keys() >= {"knee_angle", "ankle_angle"}):
            return {}
        knee, ankle = self.means["knee_angle"], self.means["ankle_angle"]
        has_hip = self.means.keys() >= {"hip_position", "thigh_angle"}
        q = np.column_stack(
            [self.means["hip_position"] if has_hip else 0 * knee, self.pitch[0] + knee, knee, ankle]
        )
        motion = np.array([q, rate(q), rate(rate(q))])
        rows = np.flatnonzero(~np.isnan(motion).any(axis=(0, 2)))
        rows = rows[rows // 500 % (1 + len(rows) // MOST_MODEL_ROWS) == 0]
        efforts = np.full(q.shape, np.nan)
        if len(rows):
            past_rotors: dict[str, dict[str, float]] = {
                joint: {} for joint in self.rig.spring_sensed_joints if f"{joint}_effort" in self.means
            }
            robot = Robot(
                actuators=self.rig.actuators.model_dump() | past_rotors, **self.rig.robot.model_dump()
            )
            efforts[rows] = robot.inverse_dynamics(q[rows], motion[1, rows], motion[2, rows], friction=True)
        return dict(list(zip(JOINTS, efforts.T, strict=True))[0 if has_hip else 2 :])

    @cached_property
    def ground_moment(self) -> tuple[Floats, str] | None:
        """The ground's moment about the ankle and the channel that tells it. It is None unless the leg walks."""
        if not (self.in_air_efforts and (efforts := self.efforts("ankle"))):
            return None
        channel, effort = next(iter(efforts.items()))
        moment = self.in_air_efforts["ankle"] - effort
        in_air = percentile(np.abs(moment[self.in_swing]), 75)
        walks = self.in_swing.mean() > 0.08 and percentile(np.abs(moment), 90) > 10 + 3 * in_air
        return (moment, channel) if walks else None
