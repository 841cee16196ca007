"""Tells a loop that rings from one that is merely noisy, by how regular its swings are.

A *swing* is the change of a joint's true velocity error from one turning point to the next. A loop that
rings makes long trains of swings that are alike. Noise, an estimator's steps and a state machine's switches
make swings too, but they differ in length and size, or die away.
"""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.kernel.fields import Slot

SMALLEST_SWING = np.array([0.05, 0.5, 0.5, 0.5])  # m/s, then rad/s
VIOLENT_SWING = 40 * SMALLEST_SWING  # far beyond any gait, so these need not be alike in size
LONGEST_SWING_S = 0.15  # slower ones are the gait's own
LENGTH_TOLERANCE = 0.2  # besides one slot
SIZE_RATIO = 0.75  # of the smaller of two neighbours to the larger
LEAST_OF_FIRST = 0.5  # a train that has decayed to this is a transient
SHORTEST_TRAIN = 8
RINGING_SHARE = 0.08
# Noise through a lightly damped loop makes a train now and then, which would decide a short run.
CHANCE_TRAINS_S = 0.4
NOISY_BELOW_DB = 35.0

_TRACKED = ("falling", "peak", "swing_start", "age", "last_age", "last_swing", "first_swing", "train")
_SUMMED = ("sum_ringing_slots", "sum_ringing_swings", "sum_ringing_size")
RINGING_STATE = dict.fromkeys(_TRACKED + _SUMMED, len(JOINTS))


def _continues_train(slot: Slot, swing: ca.SX, age: ca.SX) -> ca.SX:
    state = slot.state
    as_long = ca.fabs(age - state["last_age"]) <= LENGTH_TOLERANCE * state["last_age"] + 1
    is_quick = age * slot.parameters["slot_s"] < LONGEST_SWING_S
    smaller = ca.fmin(swing, state["last_swing"])
    needed = ca.fmax(SIZE_RATIO * ca.fmax(swing, state["last_swing"]), LEAST_OF_FIRST * state["first_swing"])
    return as_long * is_quick * (smaller > ca.fmin(needed, VIOLENT_SWING))


def watch_for_ringing(slot: Slot, scored: ca.SX) -> dict[str, ca.SX]:
    """The next `RINGING_STATE`. `peak` and `swing_start` are signed so that the swing under way rises."""
    state = slot.state
    error = (1 - 2 * state["falling"]) * (state["v"] - state["v_ref"])
    peak = ca.fmax(state["peak"], error)
    age = state["age"] + 1
    has_turned = peak - error > SMALLEST_SWING

    swing = peak - state["swing_start"]
    continues = _continues_train(slot, swing, age)
    train = continues * state["train"] + 1
    at_turn = {
        "falling": 1 - state["falling"],
        "peak": -error,
        "swing_start": -peak,
        "age": 0 * age,
        "last_age": age,
        "last_swing": swing,
        "first_swing": ca.if_else(continues, state["first_swing"], swing),
        "train": train,
    }
    otherwise = {**state, "peak": peak, "age": age}
    changes = {name: ca.if_else(has_turned, value, otherwise[name]) for name, value in at_turn.items()}

    # The swing that completes a train counts for all of it.
    counted = scored * has_turned * ((train > SHORTEST_TRAIN) + SHORTEST_TRAIN * (train == SHORTEST_TRAIN))
    return changes | {
        "sum_ringing_slots": state["sum_ringing_slots"] + counted * age,
        "sum_ringing_swings": state["sum_ringing_swings"] + counted,
        "sum_ringing_size": state["sum_ringing_size"] + counted * swing,
    }


def ringing_shares(state: Mapping[str, Floats]) -> Floats:
    """(..., 4): the share of the scored time that each joint spent in trains."""
    return np.minimum(state["sum_ringing_slots"] / np.maximum(state["sum_slots"], 1), 1)


def ringing_joints(state: Mapping[str, Floats], slots: Floats, slot_s: Floats, snr_seen_db: Floats) -> Flags:
    """Return (runs, 4) flags for the joints that spent too much of `slots` in trains. The arguments are (runs, 1)."""
    by_chance = (snr_seen_db < NOISY_BELOW_DB) * CHANCE_TRAINS_S / slot_s
    return state["sum_ringing_slots"] > RINGING_SHARE * slots + by_chance


def describe_ringing(state: Mapping[str, Floats], rings: Flags, slot_s: float) -> str:
    """Return `JOINT, frequency` for the worst shaken of one run's `ringing_joints`."""
    joint = np.argmax(rings * state["sum_ringing_size"] / SMALLEST_SWING)
    frequency_hz = state["sum_ringing_swings"][joint] / (2 * state["sum_ringing_slots"][joint] * slot_s)
    return f"{JOINTS[joint]}, {frequency_hz:.0f} Hz"
