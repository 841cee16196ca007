"""What is watched in each slot under a prosthesis law: contacts, clearance, scuffs and push-off.

Scoring may use the truth and the wearer's phase. The law itself sees neither.
"""

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.kernel.fields import Slot
from legrig.simulator.model.contact import contact_of

# A load is a contact from when it rises past the first, in body weights, until it falls below the second.
CONTACT_ON, CONTACT_OFF = 0.15, 0.08
MID_SWING = (0.74, 0.90)  # shares of the stride
CLEARANCE_FROM_M = 1.0  # the state starts at zero, so it keeps the toe's depth below this height

GAIT_STATE = {
    "in_contact": 2,  # by the true load, then by the one that the law is given
    "edge_s": 2,
    "toe_depth": 1,
    "is_scuffing": 1,
    "sum_scuffs": 1,
    "sum_push_off_j": 1,
}


def within_stride(phase: ca.SX, window: tuple[float, float]) -> ca.SX:
    """Return 1 while the phase is within this part of any stride, and otherwise 0."""
    share = phase - ca.floor(phase)
    return (share >= window[0]) * (share < window[1])


def _contacts(slot: Slot, seen_fz: ca.SX) -> dict[str, ca.SX]:
    state = slot.state
    loads = ca.vertcat(state["wrench"][1], seen_fz) / (GRAVITY_M_S2 * slot.parameters["wearer_mass_kg"])
    in_contact = loads > ca.if_else(state["in_contact"], CONTACT_OFF, CONTACT_ON)
    return {
        "in_contact": in_contact,
        "edge_s": ca.if_else(in_contact != state["in_contact"], state["clock_s"], state["edge_s"]),
    }


def watch_gait(slot: Slot, seen_fz: ca.SX, scored: ca.SX) -> dict[str, ca.SX]:
    """Return the next `GAIT_STATE`. A scuff counts once in a stride."""
    state = slot.state
    _, fz, moment = ca.vertsplit(state["wrench"])
    surface = slot.parameters["surface"]
    _, toe_z = ca.vertsplit(contact_of(surface).heights(state["q"], surface, slot.parameters["geometry"]))
    clearance_m = toe_z - state["belt"][0]
    *_, ankle_rate = ca.vertsplit(state["v"])

    is_mid_swing = scored * within_stride(state["phase"], MID_SWING)
    is_scuffing = is_mid_swing * ca.logic_or(state["is_scuffing"], fz > 0)
    push_off_w = ca.fmax(moment, 0) * ca.fmax(-ankle_rate, 0)
    return _contacts(slot, seen_fz) | {
        "toe_depth": ca.fmax(state["toe_depth"], is_mid_swing * (CLEARANCE_FROM_M - clearance_m)),
        "is_scuffing": is_scuffing,
        "sum_scuffs": state["sum_scuffs"] + (is_scuffing > state["is_scuffing"]),
        "sum_push_off_j": state["sum_push_off_j"] + scored * push_off_w * slot.parameters["slot_s"],
    }
