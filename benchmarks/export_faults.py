"""The exported C walks the simulated rig while its loop stalls, a sample goes wild, or a sensor dies.

benchmarks/export.py publishes the table, and tests/exporting runs a few of the trials.
"""

import ctypes
import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from c_in_the_loop import Library
from scipy.ndimage import maximum_filter1d

import legrig
from legrig.core.arrays import Floats
from legrig.exporting.offline.tick_sensors import SAMPLED, TickSensors
from legrig.exporting.program import Program

MOMENTS = 10
STALL_S = 0.04
SAME_TIME_S = 0.05
STRIDES = 3  # the fault comes in the first, after the warm-up
NONE, STALL, WILD, DEAD = "none", "a stall of 40 ms", "one wild sample", "a dead sensor"
NOISY = "a sensor that reads only noise"
# By a word of the input's name: values that the sensor could give, and then one that it could not.
WILD_VALUES = {
    "elapsed": (1e-6, 0.09, 1e3),
    "knee_angle": (math.radians(10), math.radians(110), math.radians(357)),
    "ankle_angle": (math.radians(-28), math.radians(28), math.radians(357)),
    "effort": (-145, 145, 1e4),
    "acc": (-39, 39, 1e4),
    "gyro": (-17, 17, 1e4),
    "load_f": (-800, 1600, 1e5),
    "moment": (-200, 200, 1e5),
}
SENSOR_NOISE = {
    "knee_angle": 2e-4,
    "ankle_angle": 2e-4,
    "knee_effort": 0.5,
    "ankle_effort": 0.5,
    "shank": 0.05,
    "load": 1.2,
}
_STRUCT_BYTES = 1 << 14  # more than a legrig_controller needs


class Trial(NamedTuple):
    """One fault. It takes the inputs whose names start with `inputs`, and a `value` of None freezes them.

    `noise` is the standard deviation about that value.
    """

    kind: str
    inputs: str = ""
    value: float | None = None
    noise: float = 0.0


def all_trials(program: Program) -> list[Trial]:
    """Return an undisturbed walk, the stall, five wild values of each input, and four deaths of each sensor."""
    trials = [Trial(NONE), Trial(STALL)]
    for name in program.inputs:
        (values,) = (values for word, values in WILD_VALUES.items() if word in name)
        trials += [Trial(WILD, name, value) for value in (math.nan, 0.0, *values)]
    sensors = [sensor for sensor in SENSOR_NOISE if any(name.startswith(sensor) for name in program.inputs)]
    trials += [Trial(DEAD, *death) for death in product(sensors, (None, 0.0, math.nan))]
    return trials + [Trial(NOISY, sensor, 0.0, SENSOR_NOISE[sensor]) for sensor in sensors]


class _Controllers:
    """A controller for each run, on rows of `inputs` and `outputs`."""

    def __init__(self, library: Library, runs: int) -> None:
        self._step = library.functions.legrig_controller_step
        self._structs = np.zeros((runs, _STRUCT_BYTES), np.uint8)
        self.inputs = np.zeros(
            (runs, len(library.program.inputs)), library.precision.replace("float", "single")
        )
        self.outputs = np.zeros(runs, np.dtype(type(library.outputs)))
        rows = zip(self._structs, self.inputs, self.outputs[:, None], strict=True)
        self._arguments = [[ctypes.c_void_p(each.ctypes.data) for each in row] for row in rows]
        for controller, *_ in self._arguments:
            library.functions.legrig_controller_init(controller)

    def step(self, runs: Floats) -> Floats:
        """Step those runs, and return every run's (runs, 2) commands."""
        for run in runs.tolist():
            self._step(*self._arguments[run])
        return np.column_stack([self.outputs["knee_command"], self.outputs["ankle_command"]])


def walk_through(
    library: Library,
    trials: Sequence[Trial],
    moments: Sequence[int] = range(MOMENTS),
    keys: dict | None = None,
) -> pd.DataFrame:
    """Return a row for each trial at each moment. Moment n is (n + ½) tenths into a stride, and has seed n.

    The first of `trials` is the undisturbed walk. Some gains reach a limit even there, so a limit counts as
    `by_the_fault` unless that joint reaches it within `SAME_TIME_S` in the undisturbed walk of that seed.
    """
    program = library.program
    rows = pd.DataFrame(
        [(*trial, moment) for trial in trials for moment in moments], columns=[*Trial._fields, "moment"]
    )
    walk = {"strides": STRIDES, "warmup_strides": 2, "controller.prosthesis": "own"}
    scenario = program.design.scenario.changed(walk | (keys or {}))
    rig = legrig.Rig(scenario, "none", seeds=rows["moment"].tolist(), sensors=SAMPLED, traces=False)
    rig.reset()
    sensors, controllers = TickSensors(rig, scenario.sensors.imu), _Controllers(library, len(rows))

    each = [trial for trial in trials for _ in moments]
    takes = np.array(
        [[bool(trial.inputs) and name.startswith(trial.inputs) for name in program.inputs] for trial in each]
    )
    freezes = np.array([trial.value is None for trial in each])
    means, noise = (rows[name].to_numpy(float)[:, None] for name in ("value", "noise"))
    draws = np.random.default_rng(0)
    lasts = np.where(rows["kind"] == WILD, 1, np.inf)
    stalls = np.where(rows["kind"] == STALL, round(STALL_S * program.rate_hz), 0)
    phases = (rows["moment"].to_numpy() + 0.5) / MOMENTS

    ticks_in, elapsed_s = np.zeros((2, len(rows)))
    is_limited = []
    noticed_s, damping_s = np.full((2, len(rows)), np.nan)
    while not rig.done:
        ticks_in += sensors.truth.phase >= phases
        elapsed_s += rig.period_s
        read = np.column_stack([elapsed_s, *(sensors.readings[name] for name in program.inputs[1:])])
        values = means + noise * draws.standard_normal(len(program.inputs))
        spoilt = takes & ((ticks_in > 0) & (ticks_in <= lasts))[:, None]
        controllers.inputs[:] = np.where(spoilt, np.where(freezes[:, None], controllers.inputs, values), read)
        is_called = rig.running & ~((ticks_in > 0) & (ticks_in <= stalls))
        commands = controllers.step(np.flatnonzero(is_called))
        elapsed_s[is_called] = 0
        is_limited.append((ticks_in > 0)[:, None] & (np.abs(commands) >= program.effort_limit))
        for times_s, flag in ((noticed_s, "fault"), (damping_s, "is_damping")):
            np.fmin(times_s, (ticks_in - 1) * rig.period_s, out=times_s, where=controllers.outputs[flag] != 0)
        rig.step(commands)
        sensors.update()
    statuses = rig.metrics()["status"]
    limited = np.reshape(is_limited, (-1, len(trials), len(moments), 2))
    anyway = maximum_filter1d(limited[:, :1], 2 * round(SAME_TIME_S * program.rate_hz) + 1, axis=0)
    by_the_fault = (limited & ~anyway).any(axis=3).reshape(len(limited), -1)
    return rows.assign(
        at_limit=limited.any(axis=(0, 3)).ravel(),
        by_the_fault=by_the_fault.any(axis=0),
        limit_s=np.where(
            by_the_fault.any(axis=0),
            (by_the_fault.argmax(axis=0) - len(limited) + ticks_in) * rig.period_s,
            np.nan,
        ),
        collapsed=statuses.str.contains("collapsed|diverged"),
        noticed_s=noticed_s,
        damping_s=damping_s,
    )


def false_alarms(library: Library, speeds_m_s: Sequence[float]) -> dict[str, int]:
    """Count the walks with sound sensors in which a fault was raised, on ten seeds for each speed."""
    walk = {"strides": 11, "warmup_strides": 0, "gait.start": "standing", "treadmill.stops": [{"stride": 11}]}
    rows = pd.concat(
        walk_through(library, [Trial(NONE)], keys=walk | {"gait.speed": each}) for each in speeds_m_s
    )
    counts = {"Collapsed": rows["collapsed"].sum(), "Fault raised": rows["noticed_s"].count()}
    return {"Runs": len(rows), **counts, "Law stopped": rows["damping_s"].count()}


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each kind of fault."""
    kinds = rows.groupby("kind", sort=False)
    columns = {
        "Runs": kinds.size(),
        "Reached a limit": kinds["at_limit"].sum(),
        "Because of the fault": kinds["by_the_fault"].sum(),
        "Collapsed": kinds["collapsed"].sum(),
        "Fault raised": kinds["noticed_s"].count(),
        "Law stopped": kinds["damping_s"].count(),
        "Slowest stop (ms)": (1000 * kinds["damping_s"].max()).map("{:.0f}".format).replace("nan", "–"),
    }
    return pd.DataFrame(columns).rename_axis("Fault").reset_index()
