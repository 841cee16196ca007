"""All that one identification found, before it is put into words."""

from dataclasses import dataclass

from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.belt import BeltFit
from legrig.identifying.equations import Equations
from legrig.identifying.motion_fit import MotionFit
from legrig.identifying.parameters import Parameter
from legrig.identifying.prediction import Prediction
from legrig.identifying.timing import Timing
from legrig.scenarios.schema import Scenario


@dataclass(frozen=True)
class Outcome:
    """`start` is the scenario that the fit began with, and `keys` what it changes there."""

    start: Scenario
    logs: list[RigLog]
    """Whole, as they were read."""
    equations: list[Equations]
    """Of the parts that were fitted."""
    motion: MotionFit
    timing: Timing
    belt: BeltFit | None
    parameters: dict[str, Parameter]
    keys: dict[str, float]
    held_out: list[Prediction]
    has_test_logs: bool
    """Whether other logs were held out, and not the end of each."""
