"""A prosthesis test robot in closed loop with ground reaction force estimators."""

import ast as _ast
from importlib import import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# The one list of public names. Editors and type checkers read it as it stands (`as` marks an export). At run time
# each name is imported on first use, so that the command line starts at once.
if TYPE_CHECKING:
    from legrig.api import Simulation as Simulation
    from legrig.api import simulate as simulate
    from legrig.api import sweep as sweep
    from legrig.core.errors import InputError as InputError
    from legrig.estimators.observers.kalman import ExtendedKalmanFilter as ExtendedKalmanFilter
    from legrig.estimators.observers.kalman import KalmanTuning as KalmanTuning
    from legrig.estimators.orientation.family import imu_angles as imu_angles
    from legrig.exporting.api import Export as Export
    from legrig.exporting.api import export as export
    from legrig.gaitdata.gaps import hold_gaps as hold_gaps
    from legrig.gaitdata.read import read_recording as read_recording
    from legrig.gaitdata.read_options import ReadOptions as ReadOptions
    from legrig.gaitdata.recording import Recording as Recording
    from legrig.gaitdata.rig_logs import RigLog as RigLog
    from legrig.gaitdata.rig_logs import read_log as read_log
    from legrig.gaitdata.rig_logs import write_log as write_log
    from legrig.gaitdata.strides import Strides as Strides
    from legrig.gaitdata.strides import find_strides as find_strides
    from legrig.identifying.api import Identification as Identification
    from legrig.identifying.api import identify as identify
    from legrig.identifying.excitation import exciting_motion as exciting_motion
    from legrig.identifying.simulated import simulated_log as simulated_log
    from legrig.learning.dataset import Dataset as Dataset
    from legrig.learning.estimate import estimate as estimate
    from legrig.learning.evaluate import evaluate as evaluate
    from legrig.learning.gathering import dataset as dataset
    from legrig.learning.train import train as train
    from legrig.learning.trained import Trained as Trained
    from legrig.learning.trained import load_model as load_model
    from legrig.learning.trials import Source as Source
    from legrig.report.findings import Findings as Findings
    from legrig.scenarios.loading import load_scenario as load_scenario
    from legrig.scenarios.rig import Rig as Rig
    from legrig.scenarios.schema import Scenario as Scenario
    from legrig.simulator.channels import SENSORS as SENSORS
    from legrig.simulator.model.robot import Robot as Robot
    from legrig.simulator.protocols import Context as Context
    from legrig.simulator.protocols import Controller as Controller
    from legrig.simulator.protocols import Estimator as Estimator
    from legrig.simulator.protocols import ProsthesisController as ProsthesisController
    from legrig.simulator.protocols import Signals as Signals
    from legrig.simulator.protocols import WornSignals as WornSignals
    from legrig.simulator.truth import Truth as Truth
    from legrig.sweeping.report.findings import compare as compare
    from legrig.tuning.api import Tuning as Tuning
    from legrig.tuning.api import check_stability as check_stability
    from legrig.tuning.api import tune as tune
else:  # hidden from checkers, so that they report a misspelt name
    _HOMES = {
        alias.asname: statement.module
        for statement in _ast.walk(_ast.parse(_Path(__file__).read_bytes()))
        if isinstance(statement, _ast.ImportFrom)
        for alias in statement.names
        if alias.asname == alias.name
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'legrig' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
