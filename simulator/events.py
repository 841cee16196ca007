"""One run, walked a sample at a time to note when each thing happened."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.contacts import Contact
from legrig.simulator.handovers import FAULT, HANDED_OVER, describe_handover
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError, Parts
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.settings import SAMPLE_PERIOD_S

WRONG_ESTIMATE_WEIGHTS = 0.25
NOTABLE_SAMPLES = 5  # a wrong estimate or a command at its limit is an event once it lasts this long
_JOINED_SAMPLES = 15  # a shorter pause does not end an event
# Sums of the kernel's scoring, so that the events agree with the metrics. Each has a column for every joint or drive.
_COUNTERS = {
    "sum_scuffs": "the foot scuffed in mid-swing",
    "sum_ringing_slots": "the {} oscillated",
    "sum_at_stop": "the {} hit its stop",
}


class Event(NamedTuple):
    """Something that went wrong, in seconds from the start of the run."""

    start_s: float
    end_s: float
    text: str
    is_failure: bool = False
    """Whether it is one of the reasons in the run's status."""


class WatchedRun(NamedTuple):
    """A run with its traces, and its events in order of time."""

    result: RunResult
    events: list[Event]
    state_names: tuple[str, ...]
    """The prosthesis law's states, if it names them. The trace `law_state` counts in these."""


def _spans(happens: Flags, text: str, least_samples: int = 1) -> Iterator[Event]:
    """`happens[k]` tells of the period that ends k + 1 samples into the run."""
    samples = np.flatnonzero(happens)
    for span in np.split(samples, np.flatnonzero(np.diff(samples) > _JOINED_SAMPLES) + 1):
        if len(span) >= least_samples:
            yield Event(span[0] * SAMPLE_PERIOD_S, (span[-1] + 1) * SAMPLE_PERIOD_S, text)


def _in_traces(loop: Loop, traces: Mapping[str, Floats], weight_n: float) -> Iterator[Event]:
    error_n = traces["wrench_estimate"][:, 1] - traces["wrench"][:, 1]
    limit_n = WRONG_ESTIMATE_WEIGHTS * weight_n
    for sign, side in ((1, "high"), (-1, "low")):
        text = f"the estimate was over {limit_n:.0f} N too {side}"
        yield from _spans(sign * error_n > limit_n, text, NOTABLE_SAMPLES)
    at_limit = np.abs(traces["command"]) > 0.999 * loop.engine.parameters["effort_limit"][0]
    for joint, column in zip(JOINTS, at_limit.T, strict=True):
        yield from _spans(column, f"the {joint}'s command was at its limit", NOTABLE_SAMPLES)


def _in_counters(loop: Loop, history: Mapping[str, list[Floats]]) -> Iterator[Event]:
    for name, sums in history.items():
        joints = (
            [JOINTS[joint] for joint in loop.engine.kernel.form.driven] if name == "sum_at_stop" else JOINTS
        )
        for joint, rises in zip(joints, np.diff(sums, axis=0).T > 0, strict=False):
            yield from _spans(rises, _COUNTERS[name].format(joint))


def _in_result(result: RunResult, end_s: float) -> Iterator[Event]:
    """A reason without a time of its own, such as ringing, is a verdict at the end of the run."""
    for reason in [] if result.status == OK else result.status.split("; "):
        text, *at = re.split(r" at (\d+\.\d\d) s$", reason)
        time_s = float(at[0]) if at else end_s
        yield Event(time_s, time_s, text, is_failure=True)
    if result.metrics.get(FAULT, 0) > 0:
        time_s = result.metrics[HANDED_OVER]
        yield Event(time_s, time_s, describe_handover(result.metrics[FAULT], time_s).lower().rstrip("."))


def watch(run: Run, parts: Parts, weight_n: float) -> WatchedRun:
    """Walk the run, and list its events. A part that raises ends the run there, and its traces so far are kept."""
    loop = Loop([run], parts, traced=[0], recorded=())
    state, contacts = loop.engine.state, loop.contacts
    history = {name: [state[name][0].copy()] for name in _COUNTERS if name in state}
    law_states, error, first_scored_s = [], "", np.inf
    try:
        while loop.engine.is_running:
            loop.step()
            for name, sums in history.items():
                sums.append(state[name][0].copy())
            law_states.append(contacts.law_state[0] if contacts else 0)
            if state["sum_slots"].item():
                first_scored_s = min(first_scored_s, loop.time_s)
    except PartError as raised:
        error = str(raised)
    (result,) = loop.results()
    if error:
        result = replace(result, status=error, metrics=dict.fromkeys(result.metrics, np.nan))
    result.traces["law_state"] = np.array(law_states[: len(result.traces["time_s"])])
    events = [*_in_traces(loop, result.traces, weight_n), *_in_counters(loop, history)]
    if contacts:
        faults = contacts.faults(0, Contact(first_scored_s, loop.time_s))
        events += [Event(fault.time_s, fault.time_s, fault.text) for fault in faults]
    events = sorted([*events, *_in_result(result, loop.time_s)])
    return WatchedRun(result, events, contacts.state_names if contacts else ())
