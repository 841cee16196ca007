"""Your own law of knee and ankle in CasADi symbols. It runs as fast as the built-in ones, and exports as C."""

from typing import ClassVar

import casadi as ca


class LoadedSpring:
    """Springs that stiffen with the load, which is smoothed over 20 ms."""

    gains: ClassVar = {"options.stiffness": 1, "options.damping": 1}
    memory_size = 1

    def command(self, signals, parameters, memory):
        weights = signals.wrench[1] / (9.81 * parameters["wearer_mass_kg"])
        load = memory + parameters["tick_s"] / 0.02 * (weights - memory)
        stiffness = 10 + parameters["options.stiffness"] * ca.fmax(load, 0)
        return -stiffness * signals.q - parameters["options.damping"] * signals.v, load
