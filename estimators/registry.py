"""Every built-in estimator and trainable model by name, and opening one by name or by path.

`METHODS` is the one list of them: a new entry there can be run, trained, listed, drawn and exported.
Nothing that an entry names is imported until it is used, so that the command line starts at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from legrig.core import sensors
from legrig.core.errors import InputError, suggest
from legrig.simulator.protocols import Baseline

if TYPE_CHECKING:
    from legrig.estimators.models.family import ModelFamily
    from legrig.estimators.models.model_file import TrainedModel
    from legrig.simulator.protocols import Context, Estimator, OrientationFilter

WEIGHTS = Path(__file__).with_name("weights")
OWN_KIND = "torch"  # the weights of a user's module, whose code no model file holds or names
GUARDED, WATCHDOG = "guarded", "onboard"
# The rigs that weights are shipped for. Each name is also the folder of its weights, under `WEIGHTS`.
IDEAL_RIG = ""
OSL_RIG = "osl"
# From about here the rotor, not the foot (0.02 kg m²), decides how a joint answers a load. `osl` has 0.21.
GEARED_ARMATURE_KG_M2 = 0.05


class Role(Enum):
    """What a method estimates."""

    FORCE = "force"
    RECORDED_FORCE = "force, on recordings only"
    ORIENTATION = "orientation"
    REFERENCE = "reference"


class Method(NamedTuple):
    """One entry of the registry. Its modules are under `legrig.estimators`."""

    role: Role
    description: str
    family: str = ""
    """If it learns: the module whose `FAMILY` is its `ModelFamily`."""
    part: str = ""
    """If the loop runs it without a model file: `module:Class`."""


FORCE, ORIENTATION, REFERENCE = Role.FORCE, Role.ORIENTATION, Role.REFERENCE
METHODS = {
    "measured": Method(FORCE, "Baseline: the load cell"),
    "replay": Method(FORCE, "Baseline: feedforward of the reference force"),
    "none": Method(FORCE, "Baseline: no force feedback"),
    "narx": Method(FORCE, "NARX network (Abdelhady et al. 2023)", family="knee_ankle.narx"),
    "ddrnn": Method(
        FORCE, "Delayed discrete recurrent network (Abdelhady et al. 2023)", family="knee_ankle.ddrnn"
    ),
    "som-ffnn": Method(
        FORCE,
        "Self-organising map and feedforward network (Abdelhady et al. 2023)",
        family="knee_ankle.som_ffnn",
    ),
    "best": Method(FORCE, "Our best network on the same four inputs", family="knee_ankle.dense_lstm"),
    "momentum": Method(FORCE, "Generalised momentum observer", part="observers.momentum:MomentumObserver"),
    "ekf": Method(FORCE, "Extended Kalman filter", part="observers.kalman:ExtendedKalmanFilter"),
    "ukf": Method(FORCE, "Unscented Kalman filter", part="observers.kalman:UnscentedKalmanFilter"),
    "hybrid": Method(FORCE, "Physics with a learned correction", family="hybrid.family"),
    "onboard": Method(FORCE, "Our best from a worn leg's own sensors", family="onboard.family"),
    "narmax": Method(FORCE, "NARMAX proxy measurement (Guo et al. 2017)", family="narmax.family"),
    "lstm": Method(FORCE, "LSTM on joint positions (Sugai et al. 2023)", family="camera_lstm.family"),
    GUARDED: Method(FORCE, "The load cell, with `onboard` as its watchdog and stand-in"),
    "best-people": Method(
        Role.RECORDED_FORCE,
        "Vertical force from one leg's angles, for unseen people and labs",
        family="people.family",
    ),
    "tham": Method(ORIENTATION, "Angles from a gyroscope (Tham et al. 2023)", family="orientation.family"),
    "imu-complementary": Method(
        ORIENTATION, "Complementary filter on each link", part="orientation.links:ComplementaryLinks"
    ),
    "imu-narx": Method(ORIENTATION, "The same, with `tham` on the foot", part="orientation.links:NarxLinks"),
    "rai": Method(REFERENCE, "Coordinated movement (Rai et al. 2020)", family="joint_reference.family"),
}
ESTIMATORS = {name: method for name, method in METHODS.items() if method.role is Role.FORCE}
FAMILIES = {name: method for name, method in METHODS.items() if method.family}
FOR_RECORDINGS = {name: method for name, method in METHODS.items() if method.role is Role.RECORDED_FORCE}
LEARNED_ESTIMATORS = tuple(name for name in ESTIMATORS if name in FAMILIES)
BASELINES = tuple(baseline.value for baseline in Baseline)

_BASELINE_SENSORS = {
    Baseline.MEASURED: "load cell",
    Baseline.REPLAY: "none (feedforward)",
    Baseline.NONE: "none",
}
_SENSOR_GROUPS = {
    "all encoders": sensors.ENCODERS,
    "knee and ankle encoders": sensors.KNEE_AND_ANKLE,
    "efforts": sensors.EFFORTS,
    "their currents": sensors.EFFORTS[sensors.PROSTHESIS],
    "depth camera": sensors.CAMERA,
    "load cell": sensors.LOAD_CELL,
}


def _load(location: str) -> Any:
    return resolve_name(f"legrig.estimators.{location}")


def model_family(name: str) -> ModelFamily:
    """The family that trains and runs models of this name."""
    if name not in FAMILIES:
        raise InputError(f"'{name}' is not a kind of model that can be trained. {suggest(name, FAMILIES)}")
    return _load(f"{FAMILIES[name].family}:FAMILY")


def nearest_rig(armatures_kg_m2: Sequence[float]) -> str:
    """`OSL_RIG` if knee and ankle are both geared, given each of the four joints' rotor inertia at the joint."""
    return OSL_RIG if min(armatures_kg_m2[sensors.PROSTHESIS]) >= GEARED_ARMATURE_KG_M2 else IDEAL_RIG


def model_path(name_or_path: str | Path, rig: str = IDEAL_RIG) -> Path:
    """A family's name stands for the weights shipped for `rig` or, if there are none, for the other rig."""
    if not (isinstance(name_or_path, str) and name_or_path in FAMILIES):
        return Path(name_or_path)
    paths = [WEIGHTS / folder / f"{name_or_path}.safetensors" for folder in (rig, IDEAL_RIG, OSL_RIG)]
    return next(filter(Path.is_file, paths), paths[0])


def open_model(name_or_path: str | Path, role: Role | None = None) -> tuple[ModelFamily, TrainedModel]:
    """Load a model, and prove on a few samples that its arrays fit its family.

    Given a `role`, a model of any other role is refused.
    """
    import numpy as np

    from legrig.core.validation import validate
    from legrig.estimators.models.model_file import load_model

    path = model_path(name_or_path)
    if not path.suffix and not path.exists():
        raise InputError(f"{path}: no such model or file. {suggest(path.name, FAMILIES)}")
    model = load_model(path)
    metadata = model.metadata
    if metadata.kind == OWN_KIND:
        raise InputError(
            f"{path}: these are the weights of a torch module, and a model file holds no code. Name both, as in "
            f"net.py:Net@{path.name}, or give `legrig.load_model` the module."
        )
    try:
        family = model_family(metadata.kind)
        validate(family.Settings, metadata.settings, "settings")
        mean_inputs = metadata.input_scaling.mean[: len(metadata.sensed)]
        outputs = family.predict(model, np.tile(mean_inputs, (2, 3, 1)))
        if outputs.shape != (2, 3, len(metadata.outputs)):
            raise ValueError(f"{outputs.shape[-1]} outputs where {len(metadata.outputs)} are named")
    except (ValueError, KeyError, IndexError, RuntimeError) as error:
        raise InputError(f"{path}: not a usable '{metadata.kind}' model ({error}). Train it again.") from None
    if role and FAMILIES[metadata.kind].role is not role:
        needed = " or ".join(f"'{name}'" for name, method in FAMILIES.items() if method.role is role)
        raise InputError(
            f"{name_or_path}: this is a '{metadata.kind}' model, and a {needed} model is needed."
        )
    return family, model


def load_estimator(name_or_path: str | Path) -> Estimator:
    """A shipped or trained model, ready for the loop."""
    family, model = open_model(name_or_path)
    try:
        return family.estimator(model)
    except InputError as error:
        raise InputError(f"{name_or_path}: {error}") from error


@cache
def shipped_model(name: str, rig: str) -> TrainedModel:
    """Return the weights that a learned estimator's name stands for on that rig, shared by all who ask."""
    return open_model(model_path(name, rig))[1]


def _shipped_model_for(name: str, context: Context) -> TrainedModel:
    """The weights for the rig that is nearest to the context's nominal drives."""
    rigs = {nearest_rig(row) for row in context.drives.get("armature", ())} or {IDEAL_RIG}
    if len(rigs) > 1:
        raise ValueError("this batch has geared and ideal drives, which need different weights")
    return shipped_model(name, rigs.pop())


def watchdog_of(source: object) -> str | None:
    """The name or path of the model behind `guarded` or `guarded@MODEL`; None for any other estimator."""
    name, _, model = source.partition("@") if isinstance(source, str) else ("", "", "")
    return (model or WATCHDOG) if name.lower() == GUARDED else None


def _guarded_by(name_or_path: str) -> Estimator:
    watchdog = make_estimator(name_or_path)
    if not isinstance(watchdog, _load("onboard.family:OnboardEstimator")):
        raise InputError(
            f"{name_or_path}: {GUARDED} needs an '{WATCHDOG}' model as its watchdog, and this is of another kind. "
            f"Give it one from `legrig calibrate` or `legrig train {WATCHDOG}`."
        )
    return _load("guarded.estimator:Guarded")(watchdog)


def make_estimator(name_or_path: str) -> Estimator | Baseline:
    """A built-in estimator or baseline, or the model in a file. A learned one's name follows the rig."""
    from legrig.estimators.models.in_loop import ModelEstimator

    if name_or_path in BASELINES:
        return Baseline(name_or_path)
    if watchdog := watchdog_of(name_or_path):
        return _guarded_by(watchdog)
    if name_or_path not in ESTIMATORS:
        return load_estimator(name_or_path)
    if part := ESTIMATORS[name_or_path].part:
        return _load(part)()
    estimator = model_family(name_or_path).estimator(shipped_model(name_or_path, IDEAL_RIG))
    assert isinstance(estimator, ModelEstimator)
    estimator.model_for_rig = partial(_shipped_model_for, name_or_path)
    return estimator


def reads_efforts(name: str) -> bool:
    """Whether `name` is a built-in estimator that needs the joints' efforts, which no gait recording holds."""
    if watchdog_of(name):
        return True
    if name not in ESTIMATORS or name in BASELINES:
        return False
    source = _load(ESTIMATORS[name].part) if ESTIMATORS[name].part else model_family(name)
    return not set(source.sensors).isdisjoint(sensors.EFFORTS)


def make_orientation_filter(name: str) -> OrientationFilter | None:
    """What `sensors.joints` names; None for the encoders."""
    return _load(METHODS[name].part)() if name in METHODS else None


def describe_sensors(estimator: Estimator | Baseline) -> str:
    """What it reads, in a few words for a table."""
    if isinstance(estimator, Baseline):
        return _BASELINE_SENSORS[estimator]
    unnamed = list(estimator.sensors)
    words = []
    for name, group in _SENSOR_GROUPS.items():
        if set(group) <= set(unnamed):
            unnamed = [sensor for sensor in unnamed if sensor not in group]
            words.append(name)
    imu_links = {sensor.partition("_")[0] for sensor in unnamed if sensor in sensors.IMUS}
    unnamed = [sensor for sensor in unnamed if sensor not in sensors.IMUS]
    if imu_links:
        words.append(f"IMU on {', '.join(link for link in sensors.LINKS if link in imu_links)}")
    return ", ".join(words + unnamed) or "none"
