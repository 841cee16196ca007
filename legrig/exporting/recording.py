"""The simulator's own run, as the tables that `make check` replays. No exported code has a part in making them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from legrig.core.sensors import EFFORTS, JOINTS
from legrig.exporting.program import Program
from legrig.exporting.signals import COMMANDS, ELAPSED, ESTIMATES, MOTOR_ANGLES, TRUE_LOAD
from legrig.gaitdata.fourier import evaluate_series
from legrig.scenarios.rig import Rig
from legrig.simulator.handovers import FAULT
from legrig.simulator.protocols import Signals
from legrig.simulator.settings import SAMPLE_RATE_HZ

RECORDED_S = 4
_TRUE_EFFORTS = [f"true_{name}" for name in EFFORTS]
_PHASES = np.linspace(-0.5, 1.5, 30)


class Recorded(NamedTuple):
    """In each table, an entry point's inputs and then the outputs that it must give. One that is absent has None."""

    controller: pd.DataFrame
    estimator: pd.DataFrame | None
    reference: pd.DataFrame | None


def tick_signals(program: Program, rig: Rig, signals: Signals) -> dict[str, float]:
    """Return the first run's raw signals at the coming tick, with the estimate in `signals` and the true load."""
    raw = {name: values[0] for name, values in rig.raw.items()} | {ELAPSED: rig.period_s}
    if program.differenced and program.design.reads_motors:
        counts = rig.loop_state["last_counts"][0]
        for joint, name in MOTOR_ANGLES.items():
            raw[name] = counts[JOINTS.index(joint)] * getattr(program.design.settings.actuators, joint).gear
    wrenches = (*signals.wrench[0], *rig.truth.wrench[0])
    return raw | dict(zip(ESTIMATES + TRUE_LOAD, wrenches, strict=True)) | {FAULT: rig.load_cell_fault[0]}


def _walk(program: Program) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each tick, and a row for each sample with its readings and estimate, indexed by its number."""
    rig = program.design.started_rig()
    ticks: list[dict[str, float]] = []
    samples: dict[int, dict[str, float]] = {}
    while len(ticks) <= RECORDED_S * program.rate_hz:
        signals = tick_signals(program, rig, rig.signals)
        signals |= zip(_TRUE_EFFORTS, rig.truth.effort[0], strict=True)
        if sample := len(ticks) * SAMPLE_RATE_HZ // program.rate_hz:
            samples[sample] = signals | dict(zip(rig.sensors, rig.readings[0], strict=True))
        rig.step()
        if rig.done:
            break  # a run that diverged has had its last command wiped
        ticks.append(signals | dict(zip(COMMANDS, rig.truth.command[0], strict=True)))
    columns = dict.fromkeys([*rig.sensors, *ESTIMATES, FAULT])
    return pd.DataFrame(ticks), pd.DataFrame.from_dict(samples, orient="index", columns=list(columns))


def record(program: Program) -> Recorded:
    """Record the first `RECORDED_S` of the run, or as much as it walks."""
    ticks, samples = _walk(program)
    # The simulator reads efforts, IMUs and the camera once a sample. Each tick gets the value of its own period.
    period = np.maximum(-(-ticks.index.to_numpy() * SAMPLE_RATE_HZ // program.rate_hz), 1)
    sampled = samples.drop(columns=ticks.columns, errors="ignore").reindex(period).fillna(0)
    ticks = ticks.join(sampled.reset_index(drop=True))
    # An effort also keeps its course within the period, or it would come before the command that caused it.
    course = ticks[_TRUE_EFFORTS] - ticks[_TRUE_EFFORTS][1:].groupby(period[1:]).transform("mean")
    for name in ticks.columns.intersection(EFFORTS):
        ticks[name] = (ticks[name] + course[f"true_{name}"]).fillna(0)

    estimator = None
    if program.estimator:
        estimator = samples[[*program.estimator.readings, *program.estimates]]
    reference = None
    if series := program.reference:
        values = {name: evaluate_series(column[:, None], _PHASES)[:, 0] for name, column in series.items()}
        reference = pd.DataFrame({"phase": _PHASES, **values})
    return Recorded(ticks[[*program.inputs, *program.outputs]], estimator, reference)
