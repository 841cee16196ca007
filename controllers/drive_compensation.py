"""What a law adds to its effort for the drives that it knows of: their rotors and their friction."""

from collections.abc import Sequence

import casadi as ca

from legrig.simulator.model.actuators import Drive, effort_to_deliver


def armature_of(drives: Sequence[Drive]) -> ca.SX:
    """A: (4,) inertias of the rotors, as the joints feel them."""
    return ca.vertcat(*(drive.armature for drive in drives))


def through_drives(drives: Sequence[Drive], net_effort: ca.SX, v_ref: ca.SX) -> ca.SX:
    """The motor efforts that leave `net_effort` after the drives' friction.

    Friction is taken at the reference's speed. At the measured one, its steep slope near rest would be a
    negative damping, and ring under any delay.
    """
    return ca.vertcat(*map(effort_to_deliver, drives, ca.vertsplit(net_effort), ca.vertsplit(v_ref)))
