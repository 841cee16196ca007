"""A prosthesis test robot in closed loop with ground reaction force estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from legrig import _moved  # noqa: F401

__version__ = "0.1.0"

if TYPE_CHECKING:
    from legrig.api import Simulation, simulate, sweep
    from legrig.core.errors import InputError
    from legrig.estimators.observers.ekf import ExtendedKalmanFilter
    from legrig.estimators.orientation.family import imu_angles
    from legrig.gaitdata.read import read_recording
    from legrig.gaitdata.strides import find_strides
    from legrig.learning.estimate import estimate
    from legrig.learning.trials import Source
    from legrig.scenarios.loading import load_scenario
    from legrig.scenarios.schema import Scenario
    from legrig.simulator.channels import SENSORS
    from legrig.simulator.model.robot import Robot
    from legrig.simulator.protocols import Context, Signals
    from legrig.tuning.api import Tuning, check_stability, tune

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "SENSORS": "simulator.channels",
    "Context": "simulator.protocols",
    "ExtendedKalmanFilter": "estimators.observers.ekf",
    "InputError": "core.errors",
    "Robot": "simulator.model.robot",
    "Scenario": "scenarios.schema",
    "Signals": "simulator.protocols",
    "Simulation": "api",
    "Source": "learning.trials",
    "Tuning": "tuning.api",
    "check_stability": "tuning.api",
    "estimate": "learning.estimate",
    "find_strides": "gaitdata.strides",
    "imu_angles": "estimators.orientation.family",
    "load_scenario": "scenarios.loading",
    "read_recording": "gaitdata.read",
    "simulate": "api",
    "sweep": "api",
    "tune": "tuning.api",
}
__all__ = [
    "SENSORS",
    "Context",
    "ExtendedKalmanFilter",
    "InputError",
    "Robot",
    "Scenario",
    "Signals",
    "Simulation",
    "Source",
    "Tuning",
    "check_stability",
    "estimate",
    "find_strides",
    "imu_angles",
    "load_scenario",
    "read_recording",
    "simulate",
    "sweep",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'legrig' has no attribute '{name}'")
    return getattr(import_module(f"legrig.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
