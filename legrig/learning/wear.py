"""`legrig wear`: the log that a scenario's leg would have written on a real walk."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from legrig.core.errors import InputError
from legrig.core.sensors import LOAD_CELL
from legrig.core.validation import check_count
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.rig_logs import RigLog
from legrig.gaitdata.rig_logs.log import DERIVED_NOTE
from legrig.gaitdata.walks import RATE_HZ, Walk, walk_of
from legrig.learning.worn import WORN_CHANNELS, worn_runs
from legrig.scenarios.loading import ScenarioLike
from legrig.scenarios.rig_plan import FROM_SCENARIO, plan_rig
from legrig.scenarios.schema import FIRST_TRAINING_SEED
from legrig.simulator.run import Run

LONGEST_S = 1800
DECIMALS = 6


def worn_log(walk: Walk, run: Run, name: str = "worn log") -> RigLog:
    """Return the log of the run's own leg on that walk, with a row for each control tick.

    The ticks are filled in so that their mean over each 10 ms is the reading that `worn_runs` gives.
    """
    robot, rate_hz = run.settings.robot, run.settings.controller.rate_hz
    on_leg = replace(walk, thigh_length_m=robot.thigh_length_m, shank_length_m=robot.shank_length_m)
    means = worn_runs([on_leg], [run], WORN_CHANNELS).readings[0]
    totals = CubicSpline(np.arange(len(means)) / RATE_HZ, np.cumsum(means, axis=0) / RATE_HZ)
    edges_s = np.arange((len(means) - 1) * rate_hz // RATE_HZ + 1) / rate_hz
    ticks = np.round(np.diff(totals(edges_s), axis=0) * rate_hz, DECIMALS)
    channels = dict(zip(WORN_CHANNELS, ticks.T, strict=True))
    is_known = walk.is_known[np.round(edges_s[1:] * RATE_HZ).astype(int)]
    channels |= {name: np.where(is_known, channels[name], np.nan) for name in LOAD_CELL}
    notes = [
        DERIVED_NOTE,
        f"The {walk.side} leg has {len(walk.strides)} clean strides at {walk.speed_m_s:.2f} m/s. "
        f"Its motion comes from {walk.source}.",
        f"The walker's thigh and shank are {walk.thigh_length_m:.3f} and {walk.shank_length_m:.3f} m long, and the "
        f"leg keeps the scenario's {robot.thigh_length_m:g} and {robot.shank_length_m:g} m.",
    ]
    if (unknown_s := np.sum(~walk.is_known[:-2]) / RATE_HZ) > 0:
        notes.append(
            f"For {unknown_s:.1f} s between clean strides the leg walks the mean stride, and logs no load."
        )
    return RigLog(
        edges_s[1:], channels, name, tuple(notes), wearer_mass_kg=round(walk.mass_kg, 2), is_derived=True
    )


def wear(
    recording: Recording | str | Path | Sequence[str | Path],
    scenario: ScenarioLike = "osl",
    *,
    leg: str = "right",
    seed: int | None = None,
) -> RigLog:
    """Return the log that the scenario's leg would have written on a recorded walk, with its sensors' errors.

    `recording` is one trial with force and centre of pressure, as a `Recording` or as its files. The motion and the
    force are the walker's. Every sensor that a worn leg can have is derived from them: the encoders from the angles,
    the IMUs from the links' motion, and the motors' efforts by inverse dynamics. `seed` draws the leg's errors, and
    is the scenario's first by default. A recording may last up to half an hour.
    """
    plan = plan_rig(scenario, "none", None, FROM_SCENARIO)
    if seed is not None:
        check_count("seed", seed, 0, FIRST_TRAINING_SEED - 1)
    if not isinstance(recording, Recording):
        recording = read_recording(recording)
    if recording.duration_s > LONGEST_S:
        raise InputError(
            f"{recording.name}: it lasts over {LONGEST_S:,} s, which is the limit. Cut it shorter."
        )
    run = plan.run(plan.condition.scenario.first_seed if seed is None else seed)
    log = worn_log(walk_of(recording, leg.lower()), run, f"worn on {recording.name}")
    return replace(log, notes=(*recording.notes, *log.notes))
