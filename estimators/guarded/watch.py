"""Judging a load cell by signs that no sound cell shows, even when the watchdog is a tenth of the weight off.

    stuck       it repeats a reading under load while the leg moves
    dead        it reads nothing while the watchdog feels a load
    reversed    it reads a pull while the watchdog feels a load
    drifting    it reads a load, of either sign, while the leg swings

The first such sample casts doubt on the cell, and the watchdog stands in at once, since a controller acts on a wrong
load within a tick. Doubt passes. A fault needs evidence from several samples, and is final.
Forces are in body weights, and moments in body weights times metres.
"""

from typing import NamedTuple

import casadi as ca

from legrig.core.sensors import LOAD_CELL_FAULTS
from legrig.simulator.codegen.layout import Layout, Symbols

STATE = Layout({"last": 3, "zero": 1, "repeats": 1, "missed": 1, "pulls": 1, "loaded_in_air": 1, "fault": 1})

SAME_FORCE, SAME_MOMENT = 1e-4, 1e-5  # far below the noise of a cell, and above single precision
MOVING_RAD_S, SWINGING_RAD_S = 0.1, 1.0
NO_LOAD = 0.04  # what the noise and the bias of a dead cell may read
LIGHT_LOAD = 0.1
WATCHDOG_ERROR = 0.2
SURE_LOAD = 0.3
MISSED_LIMIT = 1.0  # the sum over samples of the load that the cell has missed, beyond `WATCHDOG_ERROR`
CONFIRMING_SAMPLES = 5
STEADY_STEP = 0.02  # a scuff changes the reading by more than this in a sample
ZERO_GAIN, ZERO_STEP = 0.2, 0.003


class Verdict(NamedTuple):
    """What `watch` makes of one sample."""

    state: Symbols
    """The next `STATE`. Its `fault` is a place in `LOAD_CELL_FAULTS`, and its `zero` is the cell's Fz in the air."""
    is_trusted: ca.SX


def _repeats(cell: ca.SX, last: ca.SX) -> ca.SX:
    """A real cell's force is turned from the shank's axes into the room's, so only its size would repeat."""
    force, last_force = ca.norm_2(cell[:2]), ca.norm_2(last[:2])
    return (ca.fabs(force - last_force) < SAME_FORCE) * (ca.fabs(cell[2] - last[2]) < SAME_MOMENT)


def watch(state: Symbols, cell: ca.SX, felt: ca.SX, shank_rad_s: ca.SX, ankle_rad_s: ca.SX) -> Verdict:
    """Judge one sample of the `cell`'s wrench, given the Fz that the watchdog has `felt`, and two rates."""
    fz = cell[1] - state["zero"]
    is_same = _repeats(cell, state["last"])
    is_moving = ca.fmax(ca.fabs(shank_rad_s), ca.fabs(ankle_rad_s)) > MOVING_RAD_S
    is_steady = ca.fabs(cell[1] - state["last"][1]) < STEADY_STEP
    # The shank turns backwards over a standing foot, and forwards only in swing.
    shows_zero = (shank_rad_s > SWINGING_RAD_S) * (felt < WATCHDOG_ERROR) * is_steady
    # A sound cell without noise repeats itself in the air, so a light reading counts only against the watchdog.
    is_light = ca.fabs(fz) < LIGHT_LOAD
    is_silent = ca.logic_or(ca.fmin(ca.fabs(fz), ca.fabs(cell[1])) < NO_LOAD, is_same * is_light)
    is_pulled = (fz < -LIGHT_LOAD) * (felt > LIGHT_LOAD)
    # No foot sheds its load within a sample, so a load that has just vanished counts as one that is felt.
    vanished = ca.fmax(state["last"][1] - state["zero"] - WATCHDOG_ERROR, 0)

    found = {
        "last": cell,
        "zero": state["zero"] + shows_zero * ca.fmin(ca.fmax(ZERO_GAIN * fz, -ZERO_STEP), ZERO_STEP),
        "repeats": is_same * (1 - is_light) * (state["repeats"] + is_moving),
        "missed": is_silent * ca.fmax(state["missed"] + vanished + felt - WATCHDOG_ERROR, 0),
        "pulls": is_pulled * (state["pulls"] + 1),
        "loaded_in_air": shows_zero * (ca.fabs(fz) > SURE_LOAD) * (state["loaded_in_air"] + 1),
    }
    proofs = {
        "stuck": found["repeats"] >= CONFIRMING_SAMPLES,
        "dead": found["missed"] > MISSED_LIMIT,
        "reversed": found["pulls"] >= CONFIRMING_SAMPLES,
        "drifting": ca.logic_or(
            ca.fabs(found["zero"]) > LIGHT_LOAD, found["loaded_in_air"] >= 2 * CONFIRMING_SAMPLES
        ),
    }
    fault = state["fault"]
    for name, is_proved in proofs.items():
        fault += (fault == 0) * is_proved * LOAD_CELL_FAULTS.index(name)
    doubts = fault + found["repeats"] + is_silent * (felt > SURE_LOAD) + is_pulled
    return Verdict(found | {"fault": fault}, doubts == 0)
