"""What a scenario's leg would have sensed on a real walk. Motion and force are real, and the sensors are derived.

The encoders follow the walk's angles, and the IMUs its links. The motors' efforts come from inverse dynamics, with the
masses, drives and errors that the run's seed draws. With x the hip's place fore and aft, and the symbols of
`simulator.model`:

    τs = M q'' + C q' + g(q) + g(q, with the thigh turned by 90°) x'' / 9.81 - Jᵀ w        τ - F(θ') = τs + A θ''

The joints' stops and the drives' limits play no part: the motors are taken to have carried the walk.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import (
    CHANNELS,
    EFFORTS,
    ENCODERS,
    IMUS,
    JOINTS,
    LOAD_CELL,
    POSITIONS,
    SENSOR_TABLE,
    VELOCITIES,
)
from legrig.estimators.models.series import RigRuns
from legrig.gaitdata.walks import Walk, smoothed
from legrig.learning.rig_runs import SPEED_CLASSES_M_S
from legrig.simulator.context import context_of
from legrig.simulator.model.actuators import Drive, effort_to_deliver
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, geometry_of, model, parameters_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.model.plant import (
    encoder_zeros_rad,
    real_drives,
    real_robot,
    real_transmission,
    sensed_drives,
)
from legrig.simulator.randomness import stream
from legrig.simulator.run import Run
from legrig.simulator.sensing.imu import RealImus
from legrig.simulator.sensing.noise import by_channel, columns, noise_std_per_draw
from legrig.simulator.sensing.sensors import Dropouts
from legrig.simulator.sensing.virtual_sensors import Period
from legrig.simulator.settings import SAMPLE_PERIOD_S, SAMPLE_RATE_HZ

WORN_CHANNELS = tuple(name for name, channel in CHANNELS.items() if channel.is_worn)
WINDING_CUTOFF_HZ = 25  # above it, a belt would wind and unwind with the noise of the force plate
_ENCODERS, _POSITIONS, _VELOCITIES, _EFFORTS, _IMUS, _LOAD_CELL = map(
    columns, (ENCODERS, POSITIONS, VELOCITIES, EFFORTS, IMUS, LOAD_CELL)
)
_MOTOR_ANGLES = columns(("knee_motor_angle", "ankle_motor_angle"))
_FOLLOWS_SNR = by_channel({name: sensor.follows_snr for sensor in SENSOR_TABLE for name in sensor.names})
_TORQUES_NM = np.linspace(-20, 20, 81) * np.abs(np.linspace(-20, 20, 81))  # closest where a belt is softest


class _FreePeriod(Period):
    """A period of a leg whose hip also moves fore and aft, at the plant state `surge`."""

    def _imu_velocity(self, plant: Mapping[str, Floats]) -> Floats:
        return super()._imu_velocity(plant) + plant["surge"][:, None, None] * [1, 0]


def fitted(run: Run, walk: Walk) -> Run:
    """Return the run with the walk's wearer: that mass, and a thigh and a shank of those lengths."""
    body = {
        "wearer_mass_kg": walk.mass_kg,
        "thigh_length_m": walk.thigh_length_m,
        "shank_length_m": walk.shank_length_m,
    }
    robot = run.settings.robot.model_copy(update=body)
    return replace(run, settings=run.settings.model_copy(update={"robot": robot}))


def _rates(values: Floats) -> tuple[Floats, Floats]:
    """Return the first and second derivative of (rows, channels) values, by central differences."""
    curvature = np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0)), mode="edge")
    return np.gradient(values, SAMPLE_PERIOD_S, axis=0, edge_order=2), curvature / SAMPLE_PERIOD_S**2


def _late(values: Floats, delay_s: float) -> Floats:
    """Return (rows, channels) values as they were `delay_s` before each row, on straight lines between rows."""
    places = np.arange(len(values)) - delay_s / SAMPLE_PERIOD_S
    before = np.clip(np.floor(places).astype(int), 0, len(values) - 2)
    return values[before] + (places - before)[:, None] * (values[before + 1] - values[before])


_mapped = lru_cache(maxsize=8)(ca.Function.map)


def _at_rows(function: ca.Function, *arguments: Floats) -> Floats:
    """Call a function of vectors on each row of the arguments. One that has no rows serves them all."""
    rows = max(len(argument) for argument in arguments if argument.ndim == 2)
    # CasADi's own conversion of arrays would take longer than the equations.
    buffer, evaluate = _mapped(function, rows).buffer()
    held = [np.ascontiguousarray(np.broadcast_to(one, (rows, one.shape[-1])), float) for one in arguments]
    result = np.empty((rows, function.numel_out(0)))
    for place, argument in enumerate(held):
        buffer.set_arg(place, argument.data)
    buffer.set_res(0, result.data)
    evaluate()
    return result


@cache
def _inverse_dynamics() -> tuple[ca.Function, ca.Function]:
    """Return τs of (q, q', q'', x'', w, θ, geometry), and τ of (τs, θ', θ'', the four drives)."""
    q, v, a, carried = (ca.SX.sym(name, len(JOINTS)) for name in ("q", "v", "a", "carried"))
    surge, wrench = ca.SX.sym("surge"), ca.SX.sym("wrench", 3)
    rig = ca.SX.sym("theta", len(PARAMETERS)), ca.SX.sym("geometry", len(GEOMETRY))
    leg = model()
    sideways = leg.gravity(q + ca.DM([0, np.pi / 2, 0, 0]), *rig) * ca.DM([0, 1, 1, 1]) / GRAVITY_M_S2
    load = leg.effort(q, v, v, a, *rig) + surge * sideways - leg.jacobian(q, rig[1]).T @ wrench
    numbers = ca.SX.sym("drives", len(Drive._fields), len(JOINTS))
    drive = Drive(*(row.T for row in ca.vertsplit(numbers)))
    motors = effort_to_deliver(drive, carried + drive.armature * a, v) / drive.torque_gain
    return (
        ca.Function("carried", [q, v, a, surge, wrench, *rig], [ca.densify(ca.cse(load))]),
        ca.Function("motors", [carried, v, a, ca.vec(numbers)], [ca.densify(motors)]),
    )


def _drives(run: Run, q: Floats, carried: Floats) -> tuple[Floats, Floats]:
    """Return the (rows, 4) efforts as the drives read them, and the motors' positions over their gears."""
    rig = run.settings
    wound = np.zeros_like(q)
    for joint in rig.elastic_joints:
        deflection = real_transmission(run, JOINTS[joint]).deflection
        wound[:, joint] = np.interp(
            carried[:, joint], _TORQUES_NM, list(map(deflection, _TORQUES_NM.tolist()))
        )
    motors = q + smoothed(wound, SAMPLE_RATE_HZ, WINDING_CUTOFF_HZ)
    drives = list(real_drives(run))
    for joint in range(len(JOINTS)):
        if rig.sensors.effort == "spring" and joint in rig.elastic_joints:
            drives[joint] = sensed_drives(rig)[joint]
        elif not rig.reads_current:
            drives[joint] = drives[joint]._replace(torque_gain=1.0)
    return _at_rows(_inverse_dynamics()[1], carried, *_rates(motors), np.ravel(drives)), motors


def _ideal(walk: Walk, run: Run, imu_places_m: Floats) -> Floats:
    """Return (rows, `CHANNELS`) period means with all that is not noise, bias or an IMU's error."""
    rig, rows = run.settings, len(walk)
    geometry = np.array(geometry_of(rig.robot))
    hanging = np.column_stack([np.zeros(rows), walk.angles_rad])
    hip_m = walk.ankle_m - leg_points(hanging, geometry)[:, 2]
    place = np.hstack([hip_m, walk.angles_rad])
    rate, curvature = _rates(place)
    q, v, theta = place[:, 1:], rate[:, 1:], np.array(parameters_of(real_robot(run)))
    carried = _at_rows(
        _inverse_dynamics()[0], q, v, curvature[:, 1:], curvature[:, :1], walk.wrench, theta, geometry
    )
    efforts, motors = _drives(run, q, carried)

    readings = np.zeros((rows, len(CHANNELS)))
    now = {"q": q, "v": v, "surge": rate[:, 0]}
    before = {name: np.concatenate([2 * one[:1] - one[1:2], one[:-1]]) for name, one in now.items()}
    readings[:, _IMUS] = _FreePeriod(before, now, geometry, imu_places_m=imu_places_m).link_imus()
    sensors = rig.sensors
    at_ticks_s = sensors.delay_s + (SAMPLE_PERIOD_S - 1 / rig.controller.rate_hz) / 2
    angles = motors if sensors.from_motor == "angle-and-velocity" else q
    readings[:, _POSITIONS] = _late(angles, at_ticks_s) + encoder_zeros_rad(run)
    counted = q if sensors.from_motor == "none" else motors
    if sensors.velocity == "differenced":
        ends = (_late(counted, sensors.delay_s + back_s) for back_s in (0, SAMPLE_PERIOD_S))
        counts = by_channel(sensors.resolution)[_POSITIONS] * (sensors.from_motor == "none")
        readings[:, _VELOCITIES] = np.subtract(*(_quantised(end, counts) for end in ends)) / SAMPLE_PERIOD_S
    else:
        readings[:, _VELOCITIES] = _late(_rates(counted)[0], at_ticks_s)
    readings[:, _EFFORTS] = _late(efforts, sensors.delay_s * rig.reads_current + SAMPLE_PERIOD_S / 2)
    readings[:, _MOTOR_ANGLES] = motors[:, 2:] * [rig.actuators.knee.gear, rig.actuators.ankle.gear]
    readings[:, _LOAD_CELL] = _late(walk.wrench, at_ticks_s)
    return readings * (1 + by_channel(sensors.gain_error))


def _quantised(values: Floats, counts: Floats) -> Floats:
    return np.where(counts > 0, counts * np.round(values / np.where(counts > 0, counts, 1)), values)


def _add_noise(readings: Floats, run: Run, rows: int) -> Floats:
    """Add noise, bias and drift to one run's readings, of which `rows` are its walk's. Return the noise's size."""
    rig = run.settings
    own = readings[:rows]
    sizes = own.std(axis=0) if rig.noise.power == "variance" else np.sqrt(np.mean(own**2, axis=0))
    draws_per_row = (rig.noise.rate_hz or rig.controller.rate_hz) / SAMPLE_RATE_HZ
    noise_std = noise_std_per_draw(run, sizes * _FOLLOWS_SNR) / np.sqrt(draws_per_row)
    time_s = SAMPLE_PERIOD_S * np.arange(len(readings))[:, None]
    readings += by_channel(rig.sensors.bias) + by_channel(rig.sensors.drift_per_s) * time_s
    return noise_std


def _drop_out(readings: Floats, runs: Sequence[Run]) -> None:
    for row, dropped in enumerate(Dropouts(runs).flags(readings.shape[1] - 1), start=1):
        readings[:, row, _ENCODERS] = np.where(
            dropped, *readings[:, row - 1 : row + 1, _ENCODERS].swapaxes(0, 1)
        )


def worn_runs(walks: Sequence[Walk], runs: Sequence[Run], sensors: Sequence[str]) -> RigRuns:
    """Return what the leg of each run would have sensed on the walk beside it, as `sensors` of `CHANNELS`.

    Each run gives the leg, the drives and the sensors' errors, and its walk gives the wearer. The wrench is NaN where
    it is not known. A walk that is shorter than the longest holds its last readings, with a wrench of NaN.
    """
    runs = [fitted(run, walk) for run, walk in zip(runs, walks, strict=True)]
    rows = max(map(len, walks))
    imus = RealImus(runs)

    def padded(values: Floats) -> Floats:
        return np.pad(values, ((0, rows - len(values)), (0, 0)), mode="edge")

    readings = np.array(list(map(padded, map(_ideal, walks, runs, imus.place_m))))
    imu_span = slice(_IMUS[0], _IMUS[-1] + 1)
    for row, bias in enumerate(imus.biases(rows)):
        readings[:, row, imu_span] = imus.respond(readings[:, row, imu_span]) + bias
    noise_std = np.array(list(map(_add_noise, readings, runs, map(len, walks))))
    noise_std[:, imu_span] = np.hypot(noise_std[:, imu_span], imus.noise_std)
    for own, run, std in zip(readings, runs, noise_std, strict=True):
        noisy = np.flatnonzero(std)
        own[:, noisy] += std[noisy] * stream(run.seed, "worn").standard_normal((rows, len(noisy)))
    readings[..., imu_span] = imus.clipped(readings[..., imu_span].swapaxes(0, 1)).swapaxes(0, 1)
    if any(run.settings.sensors.dropout_share for run in runs):
        _drop_out(readings, runs)

    wrench = np.array([padded(walk.wrench) for walk in walks])
    is_known = np.array([np.pad(walk.is_known, (0, rows - len(walk))) for walk in walks])
    speeds_m_s = np.array([[walk.speed_m_s] for walk in walks])
    return RigRuns(
        readings=readings[..., columns(tuple(sensors))],
        wrench=np.where(is_known[..., None], wrench, np.nan),
        applied=np.pad(wrench[:, :-1], ((0, 0), (1, 0), (0, 0))),
        speed_m_s=SPEED_CLASSES_M_S[np.abs(SPEED_CLASSES_M_S - speeds_m_s).argmin(axis=1)],
        context=context_of(runs, noise_std),
        failed=np.zeros(len(runs), dtype=bool),
    )
