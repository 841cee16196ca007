"""The one verdict on a run. Its status is `ok` only if the leg walked, and otherwise says how it failed."""

from collections.abc import Mapping

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.failures import SATURATED_SHARE
from legrig.simulator.kernel.ringing import describe_ringing, ringing_joints
from legrig.simulator.run import COLLAPSED, OVERHEATED, RINGING, SATURATED

# A run under way is judged for ringing as if it had walked at least this long, so that its first swings do not decide.
_SHORTEST_WALK_S = 5.0
_FAILURE_TIMES = ("buckled_at_s", "unloaded_at_s", "saturated_at_s", "overheated_at_s")


def _ringing(engine: Engine, snr_seen_db: Floats) -> Flags:
    """(runs, joints)."""
    slot_s = engine.parameters["slot_s"]
    slots = np.maximum(engine.state["sum_slots"], engine.active[:, None] * _SHORTEST_WALK_S / slot_s)
    return ringing_joints(engine.state, slots, slot_s, snr_seen_db[:, None])


def have_failed(engine: Engine, snr_seen_db: Floats, stuck: Mapping[int, str]) -> Flags:
    """Return (runs,) flags for the runs that have collapsed, overheated, rung or saturated so far.

    `stuck` is that of `contacts.ContactLog`.
    """
    happened = [engine.state[name] > 0 for name in _FAILURE_TIMES]
    failed = np.count_nonzero(np.hstack([*happened, _ringing(engine, snr_seen_db)]), axis=1) > 0
    failed[list(stuck)] = True
    return failed


def _describe(engine: Engine, row: int, rings: Flags, stuck: str | None) -> str:
    state = engine.kernel.state.split(engine.state_rows[row])
    reasons = []
    if buckled_s := state["buckled_at_s"].item():
        reasons.append(f"{COLLAPSED}: the knee buckled at {buckled_s:.2f} s")
    elif unloaded_s := state["unloaded_at_s"].item():
        reasons.append(f"{COLLAPSED}: the foot bore no load in stance at {unloaded_s:.2f} s")
    elif stuck:
        reasons.append(f"{COLLAPSED}: {stuck}")
    hot = [
        (at_s, joint)
        for at_s, joint in zip(state["overheated_at_s"], engine.kernel.form.driven, strict=True)
        if at_s
    ]
    if hot:
        at_s, joint = min(hot)
        reasons.append(f"{OVERHEATED}: the {JOINTS[joint]}'s motor at {at_s:.2f} s")
    if rings.any():  # a loop that rings hard saturates too, which says no more
        reasons.append(f"{RINGING}: {describe_ringing(state, rings, engine.parameters['slot_s'][row, 0])}")
    elif saturated_s := state["saturated_at_s"].item():
        joint_name = JOINTS[state["sum_at_limit"].argmax()]
        reasons.append(f"{SATURATED}: the {joint_name}'s command at {saturated_s:.2f} s")
    return "; ".join(reasons)


def failures(engine: Engine, snr_seen_db: Floats, stuck: Mapping[int, str]) -> dict[int, str]:
    """Return the status of each run that `have_failed`, by its row. The gravest reason comes first."""
    rings = _ringing(engine, snr_seen_db)
    return {
        row: _describe(engine, row, rings[row], stuck.get(row))
        for row in np.flatnonzero(have_failed(engine, snr_seen_db, stuck)).tolist()
    }


def failure_in_row(row: Mapping[str, float]) -> str | None:
    """Return the failure that the columns of a stored runs.csv prove, whatever status it was written with."""
    if row.get("buckles", 0) > 0:
        return f"{COLLAPSED}: the knee buckled"
    if row.get("contacts") == 0:
        return f"{COLLAPSED}: the foot bore no load"
    if row.get("saturation_share", 0) > SATURATED_SHARE:
        return f"{SATURATED}: for {row['saturation_share']:.0%} of the time"
    return None
