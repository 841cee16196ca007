"""Module paths that a release documented and that have since moved. Importing one still works."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_HOMES = {
    "legrig.estimators.ekf": "legrig.estimators.observers.ekf",
    "legrig.estimators.kind": "legrig.estimators.models.family",
    "legrig.estimators.physics": "legrig.estimators.observers",
    "legrig.estimators.physics.kalman": "legrig.estimators.observers.kalman",
    "legrig.estimators.tham": "legrig.estimators.orientation.family",
    "legrig.estimators.trained": "legrig.estimators.registry",
    "legrig.gaitdata.atomic": "legrig.core.atomic",
    "legrig.gaitdata.errors": "legrig.core.errors",
    "legrig.simulator.dynamics": "legrig.simulator.model.dynamics",
    "legrig.simulator.robot": "legrig.simulator.model.robot",
    "legrig.simulator.row_function": "legrig.simulator.codegen.row_function",
    "legrig.simulator.tick": "legrig.simulator.kernel.tick",
}
_NEW_NAMES = {
    "Job": "FitRequest",
    "Kind": "ModelFamily",
    "Request": "ReadRequest",
    "get_kind": "model_family",
}


class _MovedModules:
    """An import hook. It is asked last, so it costs other imports nothing."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _NEW_HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        offered = vars(import_module(_NEW_HOMES[module.__name__]))
        vars(module).update({name: value for name, value in offered.items() if not name.startswith("_")})
        vars(module).update({old: offered[new] for old, new in _NEW_NAMES.items() if new in offered})


sys.meta_path.append(_MovedModules())
