"""What a rig would have logged, from the simulator: for trying `identify`, and for checking it against the truth."""

import math
from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.core.sensors import CAMERA, EFFORTS, ENCODERS, IMUS, JOINTS, LOAD_CELL, SENSORS
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.excitation import LONGEST_S, Excitation, plan_excitation
from legrig.learning.gate.checks import WARNING
from legrig.scenarios.assembly import scenario_of
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.rig_plan import FROM_SCENARIO, plan_rig, whole_numbers
from legrig.simulator.loop import Loop
from legrig.simulator.randomness import stream
from legrig.simulator.reference.batch import BatchReference
from legrig.simulator.reference.knots import MARGIN, SIGNALS, knots_from_values
from legrig.simulator.run import OK, RUNNING, SATURATED, Run, RunResult
from legrig.simulator.sensing.noise import columns
from legrig.simulator.settings import SAMPLE_PERIOD_S

MOTIONS = ("excitation", "walk")
MOST_ROWS = 1_000_000
SHANK_IMU = ("shank_acc_x", "shank_acc_z", "shank_gyro")
# The encoders and efforts are logged at each tick. Of the rig's IMUs and camera, a leg has only the shank's IMU.
_SAMPLED = (*SHANK_IMU, *(name for name in SENSORS if name not in ENCODERS + EFFORTS + IMUS + CAMERA))
_SAMPLED_COLUMNS = columns(_SAMPLED)
_SHORTEST_STRIDE_S = 0.6
_MOST_SATURATED_IN_AIR = 0.05  # the motion is planned within half of each effort
_CHECK_GAINS = "Check its gains with `legrig tune --check`."
# In the air there is no load to yield to, and no gait for a prosthesis's own law to follow.
_IN_THE_AIR = {
    "controller.hip": "tracking",
    "controller.prosthesis": "none",
    "reference.source": "template",
    "gait.start": "walking",
}


class _ExcitingReference(BatchReference):
    """Has the rig's law follow an `Excitation` above the belt, in place of the gait."""

    def __init__(self, runs: Sequence[Run], excitation: Excitation) -> None:
        samples = np.arange(-MARGIN, excitation.seconds / SAMPLE_PERIOD_S + 2 * MARGIN)
        self._joint_knots = knots_from_values(excitation.positions(samples * SAMPLE_PERIOD_S))
        super().__init__(runs)

    def _gait_knots(self, first: int, last: int) -> Floats:
        knots = super()._gait_knots(first, last)
        signals = SIGNALS.split(knots)
        signals["q"][:] = self._joint_knots.take(np.arange(first, last + 1), axis=0, mode="clip")[:, None]
        signals["wrench"][:] = 0
        return knots


def _record(loop: Loop, seconds: float) -> tuple[Floats, dict[str, Floats]]:
    """The time of each tick, and the (ticks, runs, size) readings at it and commands from it."""
    state = loop.engine.state
    effort = "current" if "current" in state else "effort"
    fields = {"encoders": "encoders", "load_cell": "load_cell", "effort": effort}
    samples: list[Floats] = []
    time_s = []
    rows: dict[str, list[Floats]] = {name: [] for name in (*fields, "command")}
    while loop.time_s < seconds - 1e-9 and loop.engine.active.all():
        time_s.append(loop.time_s)
        for name, field in fields.items():
            rows[name].append(state[field].copy())
        loop.tick()
        rows["command"].append(state["command"].copy())
        while len(samples) < loop.sample:
            samples.append(loop.sensors.readings[:, _SAMPLED_COLUMNS])
    recorded = {name: np.array(values) for name, values in rows.items()}
    # The loop reads these once a sample period, as a mean over it. Each tick in the period gets that mean.
    period = np.ceil(np.array(time_s) / SAMPLE_PERIOD_S - 1e-6).astype(int) - 1
    recorded["sampled"] = np.take(samples, period, axis=0, mode="clip")
    return np.round(time_s, 9), recorded


def _with_sensor_errors(run: Run, time_s: Floats, efforts: Floats) -> Floats:
    """(ticks, 4) efforts with the `sensors.*` errors, which the loop adds only to its 10 ms means."""
    rig = run.settings
    sensors = rig.sensors

    def of_each(errors: dict[str, float]) -> Floats:
        return np.array([errors.get(name, 0.0) for name in EFFORTS])

    draw = np.arange(len(time_s))
    if rig.noise.rate_hz and rig.noise.rate_hz < rig.controller.rate_hz:
        draw = np.ceil(time_s * rig.noise.rate_hz - 1e-6).astype(int)
    noise = stream(run.seed, "logged efforts").standard_normal((draw[-1] + 1, len(EFFORTS)))[draw]
    offset = of_each(sensors.bias) + of_each(sensors.drift_per_s) * time_s[:, None]
    return (1 + of_each(sensors.gain_error)) * efforts + of_each(sensors.noise_std) * noise + offset


def _log_of(run: Run, end: RunResult, time_s: Floats, recorded: dict[str, Floats], is_walk: bool) -> RigLog:
    rig = scenario_of(run)
    channels = dict(zip(ENCODERS, recorded["encoders"].T, strict=True))
    efforts = _with_sensor_errors(run, time_s, recorded["effort"])
    for joint, effort, command in zip(JOINTS, efforts.T, recorded["command"].T, strict=True):
        drive = getattr(rig.actuators, joint)
        if rig.reads_current and drive.torque_constant_nm_a:
            channels[f"{joint}_current"] = effort / (drive.gear * drive.torque_constant_nm_a)
        else:
            channels[f"{joint}_effort"] = effort
        channels[f"{joint}_command"] = command / drive.logged_effort_scale
    channels |= dict(zip(LOAD_CELL, recorded["load_cell"].T, strict=True))
    channels |= dict(zip(_SAMPLED, recorded["sampled"].T, strict=True))
    # The first row was read before any effort had been made.
    name, mass_kg = f"simulated {rig.name}, seed {run.seed}", rig.robot.wearer_mass_kg if is_walk else None
    failure = "" if end.status in (OK, RUNNING) else end.status
    if not is_walk:  # there, the load is missing and the joints shake as they are told to
        share = end.metrics["saturation_share"]
        failure = f"{SATURATED} for {share:.0%} of the time" if share > _MOST_SATURATED_IN_AIR else ""
    notes = (f"{WARNING}The simulated leg failed ({failure}). {_CHECK_GAINS}",) if failure else ()
    return RigLog(time_s, channels, name, wearer_mass_kg=mass_kg, notes=notes).rows(slice(1, None))


def simulated_logs(scenario: ScenarioLike, motion: str, seconds: float, seeds: Sequence[int]) -> list[RigLog]:
    """`simulated_log` for several seeds at once. They share their ticks, so the scenario may have no jitter."""
    if motion not in MOTIONS:
        raise InputError(f"--simulate: '{motion}' is not a motion. {suggest(motion, MOTIONS)}")
    loaded = load_scenario(scenario)
    longest_s = min(LONGEST_S, MOST_ROWS / loaded.controller.rate_hz)
    if not 1 <= seconds <= longest_s:
        raise InputError(f"--seconds: give 1 to {longest_s:g}, not {seconds:g}.")
    is_walk = motion == "walk"
    changes = {"strides": math.ceil(seconds / _SHORTEST_STRIDE_S)} | ({} if is_walk else _IN_THE_AIR)
    plan = plan_rig(load_scenario(loaded, changes), "measured" if is_walk else "none", None, FROM_SCENARIO)
    runs = [plan.run(seed) for seed in whole_numbers("--seed", seeds)]
    reference = None if is_walk else _ExcitingReference(runs, plan_excitation(runs[0], seconds))
    loop = Loop(runs, plan.parts(scenario_of(runs[0])), recorded=_SAMPLED, reference=reference)
    time_s, recorded = _record(loop, seconds)
    for status in loop.statuses:
        if status != OK:
            raise InputError(f"{loaded.name}: the simulated run failed ({status}). {_CHECK_GAINS}")
    return [
        _log_of(run, end, time_s, {name: values[:, row] for name, values in recorded.items()}, is_walk)
        for row, (run, end) in enumerate(zip(runs, loop.results(), strict=True))
    ]


def simulated_log(
    scenario: ScenarioLike = "osl", motion: str = "excitation", *, seconds: float = 60.0, seed: int = 0
) -> RigLog:
    """A simulated log with a row a control tick: encoders, efforts or currents, commands, load and the shank's IMU.

    `motion` is `excitation`, that of `exciting_motion`, or `walk`, the scenario's gait with the measured load.
    The rig is the scenario's `plant`, so `plant.mismatch` gives `identify` something to find.
    """
    return simulated_logs(scenario, motion, seconds, [seed])[0]
