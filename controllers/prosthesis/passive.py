"""A passive leg, as on the test robot's first use (Richter and Simon 2014): a damped knee and a spring foot.

    τ_knee  = k_stop ramp(θ_stop - θ) - k θ - b θ'          τ_ankle = k (θ0 - θ) - b θ'

The knee's b differs between flexion and extension, as in a hydraulic knee, and is high against flexion while
the heel bears weight. The motors stand in for these springs and dampers, which give back no more than they take.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.prosthesis.keys import RAD_PER_DEG, block_of, gain_sizes, load_in_weights
from legrig.controllers.prosthesis.settings import PassiveSettings
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import WornSignals


class Passive:
    """The law above, as a `ProsthesisLaw`. Its memory is whether the toe has released the knee in this stance."""

    gains: Mapping[str, int] = gain_sizes("passive", PassiveSettings())
    tuned_keys = tuple(gains)
    memory_size = 1

    def command(self, signals: WornSignals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The two torques, and whether the knee is released."""
        keys = block_of(parameters, "passive")
        knee, ankle = ca.vertsplit(signals.q)
        knee_rate, ankle_rate = ca.vertsplit(signals.v)
        is_loaded = load_in_weights(signals, parameters) > keys.stance_above
        is_released = is_loaded * ca.logic_or(memory > 0.5, ankle > RAD_PER_DEG * keys.release_at_deg)
        against_flexion = ca.if_else(is_loaded > is_released, keys.stance_damping, keys.flexion_damping)
        knee_damping = ca.if_else(knee_rate > 0, against_flexion, keys.extension_damping)
        stop = keys.stop_stiffness * ca.fmax(RAD_PER_DEG * keys.stop_deg - knee, 0)
        knee_torque = stop - keys.extension_spring * knee - knee_damping * knee_rate
        ankle_spring = keys.ankle_stiffness * (RAD_PER_DEG * keys.ankle_rest_deg - ankle)
        return ca.vertcat(knee_torque, ankle_spring - keys.ankle_damping * ankle_rate), is_released
