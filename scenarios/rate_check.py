"""Warns of gains that the control rate or the delay cannot hold.

The sampled loop is linearised with the foot in the air. That takes no walk, and leaves out the belt and the
estimator: a run's own status and `legrig tune --check` include both.
"""

from collections.abc import Mapping

from legrig.controllers.registry import LAWS, law_type
from legrig.scenarios.schema import Scenario
from legrig.simulator.kernel import linearise
from legrig.simulator.run import Run

LEAST_GROWTH_PER_S = 5.0  # slower modes are left to the run itself to show
_FASTEST_RATE_HZ = 10_000
_NO_DELAY = {"sensors.delay_s": 0, "controller.command_delay_s": 0}


def fastest_mode(scenario: Scenario) -> linearise.Mode:
    """The oscillation that grows fastest, or decays slowest, under the scenario's built-in law."""
    return linearise.fastest_mode(Run(scenario), law_type(scenario.controller.law))


def _cause_and_cure(scenario: Scenario) -> tuple[str, str]:
    def holds(changes: Mapping[str, object]) -> bool:
        return fastest_mode(scenario.changed(changes)).growth_per_s < LEAST_GROWTH_PER_S

    control = scenario.controller
    delay_keys = [name for name in _NO_DELAY if scenario.value_of(name)]
    if delay_keys and holds(_NO_DELAY):
        delay_ms = 1000 * sum(map(scenario.value_of, delay_keys))
        kind = "delay" if control.command_delay_s else "sensor delay"
        return (
            f"cannot hold {delay_ms:.3g} ms of {kind} at {control.rate_hz} Hz",
            f"shorten {' or '.join(delay_keys)}",
        )
    if scenario.elastic_joints and holds({"sensors.from_motor": "angle-and-velocity"}):
        return "are too high for encoders that lie beyond a belt or a spring", "set sensors.from_motor"
    if holds(_NO_DELAY | {"controller.rate_hz": _FASTEST_RATE_HZ}):
        return f"are too high for a control rate of {control.rate_hz} Hz", "raise controller.rate_hz"
    cure = "raise controller.filter.velocity_hz" if control.filter.enabled else "start from the defaults"
    return "are unstable at any control rate", cure


def rate_warnings(scenario: Scenario) -> list[str]:
    """One sentence with the cause and the cure, if a mode grows. It needs one built-in law on all four joints."""
    if scenario.controller.law not in LAWS or scenario.controller.prosthesis != "none":
        return []
    if scenario.plant.mismatch:
        scenario = scenario.changed({"plant.mismatch": 0})
    mode = fastest_mode(scenario)
    if mode.growth_per_s < LEAST_GROWTH_PER_S:
        return []
    cause, cure = _cause_and_cure(scenario)
    return [
        f"The gains {cause}: with the foot in the air, the {mode.joint} will ring at about "
        f"{mode.frequency_hz:.0f} Hz at first; saturation and the belt can shift that. "
        f"Lower the gains, {cure}, or run `legrig tune`."
    ]
