"""Judging a load cell by signs that a sound cell does not show, even when the watchdog is a tenth of the weight off.

    stuck       it repeats a reading under load while the leg moves
    dead        it reads nothing while the watchdog feels a load
    reversed    it reads a pull while the watchdog feels a load
    drifting    it reads a load, of either sign, while the leg swings

The first signs cast doubt on the cell, and the watchdog stands in at once, since a controller acts on a wrong load
within a tick. Doubt passes, and a fault needs the evidence of several samples.
Forces are in body weights, and moments in body weights times metres. Limits and rates are for samples of 10 ms.
"""

from typing import NamedTuple

import casadi as ca

from legrig.core.sensors import LOAD_CELL_FAULTS
from legrig.simulator.codegen.layout import Layout, Symbols

_COUNTS = ("age", "since_load", "repeats", "pulls", "loaded_in_air", "agreements")
STATE = Layout(
    {"last": 3, **dict.fromkeys(("fault", "zero", "recent", "has_vanished", "missed", *_COUNTS), 1)}
)

NO_LOAD, LIGHT_LOAD, SURE_LOAD = 0.04, 0.1, 0.25  # a dead cell's noise and bias are within the first
LEAST_TOUCH = 0.01
NO_MOMENT, SURE_MOMENT = 0.002, 0.015
WATCHDOG_ERROR, LARGE_ERROR = 0.12, 0.2
SAME_FORCE, SAME_MOMENT = 1e-4, 1e-5  # far below the noise of a cell, and above single precision
MOVING_RAD_S, SWINGING_RAD_S = 0.15, 1.0
CONFIRMING_SAMPLES, AGREEING_SAMPLES, SETTLING_SAMPLES = 5, 20, 20
SHORTEST_SWING_SAMPLES, LONGEST_SWING_SAMPLES = 30, 150
FASTEST_UNLOADING = 0.2
# The missed load is summed. One sample counts little, since a watchdog errs most around an impact.
MISSED_STEPS = (-0.002, 0.08)
MISSED_IF_DEAD = 0.44
STEADY_STEP = 0.02  # a scuff changes the reading by more
ZERO_GAIN, ZERO_STEP = 0.2, 0.003

_DEAD = LOAD_CELL_FAULTS.index("dead")


class Sample(NamedTuple):
    """What the watch is given: the wrenches of the `cell` and as the watchdog has `felt` it, and two rates."""

    cell: ca.SX
    felt: ca.SX
    shank_rad_s: ca.SX
    """The shank turns backwards over a loaded foot, which is negative, and forwards in swing."""
    ankle_rad_s: ca.SX


def _within(value: ca.SX, lowest: float, highest: float) -> ca.SX:
    return ca.fmin(ca.fmax(value, lowest), highest)


def _is_repeated(cell: ca.SX, last: ca.SX) -> ca.SX:
    """A real cell's force is turned from the shank's axes into the room's, so only its size would repeat."""
    force, last_force = ca.norm_2(cell[:2]), ca.norm_2(last[:2])
    return (ca.fabs(force - last_force) < SAME_FORCE) * (ca.fabs(cell[2] - last[2]) < SAME_MOMENT)


def _watch_silence(state: Symbols, now: Sample, fz: ca.SX, is_silent: ca.SX) -> dict[str, ca.SX]:
    """Sum the load that a silent cell misses.

    No joint feels a load along a straight leg at rest, so there the watchdog guesses. Its word counts only if the shank
    rolls over the foot, the ankle carries a moment, or the cell's load has vanished faster than a foot can shed it.
    A leg that halts in swing sways as if it rolled, and is lowered slowly afterwards. So the roll counts only when a
    heel strike is due.
    """
    _, felt, moment = ca.vertsplit(now.felt)
    was_sudden = ca.logic_or(state["has_vanished"], state["recent"] > SURE_LOAD)
    has_vanished = is_silent * was_sudden * (felt > WATCHDOG_ERROR)
    has_halted = state["since_load"] >= LONGEST_SWING_SAMPLES
    is_due = (state["since_load"] > SHORTEST_SWING_SAMPLES) * (felt > 2 * SURE_LOAD * has_halted)
    counts = is_due * (now.shank_rad_s < -MOVING_RAD_S) + (ca.fabs(moment) > SURE_MOMENT) + has_vanished > 0
    missed = _within(counts * (state["age"] >= SETTLING_SAMPLES) * felt - WATCHDOG_ERROR, *MISSED_STEPS)
    dropped = _within((state["recent"] - LIGHT_LOAD) / 2, 0, 2 * MISSED_STEPS[1])
    return {
        "recent": (1 - is_silent) * ca.fmax(fz, state["recent"] - FASTEST_UNLOADING),
        "since_load": (fz < SURE_LOAD) * ca.fmin(state["since_load"] + 1, LONGEST_SWING_SAMPLES),
        "has_vanished": has_vanished,
        "missed": is_silent * _within(state["missed"] + missed + dropped, 0, 1),
    }


def _watch_zero(state: Symbols, now: Sample, fz: ca.SX) -> dict[str, ca.SX]:
    """Follow what the cell reads in the air."""
    is_steady = ca.fabs(now.cell[1] - state["last"][1]) < STEADY_STEP
    is_in_air = (now.shank_rad_s > SWINGING_RAD_S) * (now.felt[1] < LARGE_ERROR) * is_steady
    return {
        "zero": state["zero"] + is_in_air * _within(ZERO_GAIN * fz, -ZERO_STEP, ZERO_STEP),
        "loaded_in_air": is_in_air * (ca.fabs(fz) > SURE_LOAD) * (state["loaded_in_air"] + 1),
    }


def _fault(before: ca.SX, found: Symbols) -> ca.SX:
    """A step into a hole looks like a dead cell, so that verdict is withdrawn if the cell carries a load again."""
    proofs = {
        "stuck": found["repeats"] >= CONFIRMING_SAMPLES,
        "dead": found["missed"] > MISSED_IF_DEAD,
        "reversed": found["pulls"] >= CONFIRMING_SAMPLES,
        "drifting": ca.logic_or(
            ca.fabs(found["zero"]) > LIGHT_LOAD, found["loaded_in_air"] >= 2 * CONFIRMING_SAMPLES
        ),
    }
    fault = before * (found["agreements"] < AGREEING_SAMPLES)
    for name, is_proved in proofs.items():
        fault += (fault == 0) * is_proved * LOAD_CELL_FAULTS.index(name)
    return fault


def watch(state: Symbols, now: Sample) -> tuple[Symbols, ca.SX]:
    """Return the next `STATE`, and whether the cell is trusted in this sample.

    The state's `fault` is a place in `LOAD_CELL_FAULTS`, and its `zero` is the cell's Fz in the air.
    """
    fz, felt = now.cell[1] - state["zero"], now.felt[1]
    is_same = _is_repeated(now.cell, state["last"])
    is_moving = ca.fmax(ca.fabs(now.shank_rad_s), ca.fabs(now.ankle_rad_s)) > MOVING_RAD_S
    # A sound cell without noise repeats itself in the air, so a light reading is judged only as silence.
    is_light = ca.fabs(fz) < LIGHT_LOAD
    # A toe that drags gives little force, but its moment shows that the cell is alive.
    silent_below = ca.if_else(ca.fabs(now.cell[2]) < NO_MOMENT, NO_LOAD, LEAST_TOUCH)
    is_silent = ca.logic_or(ca.fmin(ca.fabs(fz), ca.fabs(now.cell[1])) < silent_below, is_same * is_light)
    agrees = (fz > SURE_LOAD) * (ca.fabs(fz - felt) < LARGE_ERROR) * (1 - is_same)
    found = {
        "last": now.cell,
        "age": ca.fmin(state["age"] + 1, SETTLING_SAMPLES),
        "repeats": is_same * (1 - is_light) * (state["repeats"] + is_moving),
        "pulls": (fz < -LIGHT_LOAD) * (felt > WATCHDOG_ERROR) * (state["pulls"] + 1),
        "agreements": (state["fault"] == _DEAD) * agrees * (state["agreements"] + 1),
        **_watch_silence(state, now, fz, is_silent),
        **_watch_zero(state, now, fz),
    }
    found["fault"] = _fault(state["fault"], found)
    misses_load = (found["missed"] > 0) * (felt > SURE_LOAD) * (found["missed"] + felt > 2 * SURE_LOAD)
    # The sample within which a cell fails still holds a part of the load.
    has_fallen = (state["last"][1] - now.cell[1] > FASTEST_UNLOADING) * (felt - fz > WATCHDOG_ERROR)
    signs = (found[name] for name in ("fault", "repeats", "pulls", "has_vanished"))
    return found, sum(signs, misses_load + has_fallen) == 0
