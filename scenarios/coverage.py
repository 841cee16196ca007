"""What a model was trained on, as its file records it, and in which ways a run lies outside that.

Keys are recorded only where they differ from their defaults, which no release changes.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import PurePath
from typing import Any

from pydantic import Field

from legrig.core.cache import digest
from legrig.core.section import Section
from legrig.core.validation import validate
from legrig.estimators.models.model_file import RIG_SOURCE, TrainedModel
from legrig.scenarios.assembly import make_run, scenario_of
from legrig.scenarios.schema import Scenario
from legrig.scenarios.sources import split_plugin
from legrig.scenarios.tree import flatten
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_TRAINED_M_S

BUILT_IN_GAIT = "built-in"
DEFAULT_RIG = "default"
TIMING_KEYS = ("rate_hz", "command_delay_s", "jitter_s", "missed_share")
"""Under `controller`, and yet part of the rig and not of a law."""

# The keys that make a rig, each with the factor by which it may differ and still be the same rig.
_RIG_FACTORS = {
    "controller.hip": 1.0,
    "sensors.joints": 1.0,
    "sensors.velocity": 1.0,
    "actuators.*.gear": 1.25,
    "actuators.*.rotor_inertia_kg_m2": 1.5,
    "actuators.*.bandwidth_hz": 2.0,
    "actuators.*.viscous_friction": 2.0,
    "actuators.*.coulomb_friction": 2.0,
    "actuators.*.load_friction": 2.0,
    "robot.[!w]*_mass_kg": 1.35,  # not the wearer's
    "robot.*_length_m": 1.25,
    "robot.toe_x_m": 1.25,
    "robot.foot": 1.0,
    "actuators.*.series_stiffness_nm_rad": 2.0,
    "actuators.*.belt_stiffness_nm_rad": 2.0,
    "treadmill.stiffness_n_m": 2.0,
    "controller.rate_hz": 2.0,
}
_DELAY_KEYS = ("sensors.delay_s", "controller.command_delay_s")
_RECORDED = "recorded"
_SAME_DELAY_S = 0.002
_SAME_GAIN_FACTOR = 2.0
_SAME_SPEED_M_S = 0.05
_SECTIONS = {"robot", "actuators", "treadmill", "sensors", "controller", "reference"}
_LAW_KEYS = ("controller.prosthesis", "controller.law", "reference.source")
# The first release had none of these keys, so a model of that time was trained with their defaults.
_LATER_KEYS = ("actuators.*", "controller.hip", "controller.prosthesis", "sensors.velocity")

Keys = dict[str, Any]


class Coverage(Section):
    """`trained_on.coverage` in a model file. The defaults are the default rig and law with the built-in gait."""

    rig: Keys = Field(default={})
    laws: tuple[Keys, ...] = Field(default=({},), min_length=1)
    """Each law's name and gains."""
    gaits: tuple[str, ...] = (BUILT_IN_GAIT,)
    """`built-in`, the names of people, or `recorded` and a digest of the template."""
    speeds_m_s: tuple[float, float] = (SLOWEST_TRAINED_M_S, FASTEST_M_S)
    is_partial: bool = False
    """For a file that holds no coverage and names a scenario: only `_LATER_KEYS` are known."""


@cache
def _defaults() -> Keys:
    return flatten(Scenario().model_dump(include=_SECTIONS, mode="json"))


def _matches(key: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)


@cache
def _rig_factors() -> dict[str, float]:
    patterns = _RIG_FACTORS.items()
    return {key: factor for pattern, factor in patterns for key in _defaults() if fnmatchcase(key, pattern)}


def _is_gain(key: str) -> bool:
    is_of_rig = key in _rig_factors() or key.removeprefix("controller.") in TIMING_KEYS
    return key.startswith("controller.") and not is_of_rig and key not in _LAW_KEYS


def _gait_of(run: Run) -> str:
    if run.template:
        return f"{_RECORDED} {digest(run.template.joints.round(4).tobytes())[:12]}"
    return run.settings.gait.person or BUILT_IN_GAIT


def _changed_keys(scenario: Scenario, controller: Any) -> tuple[Keys, Keys]:
    """Those of the rig and those of the law. A plug-in goes by its class, since its folder may move."""
    stated = flatten(scenario.model_dump(include=_SECTIONS & scenario.model_fields_set, mode="json"))
    keys = {key: value for key, value in stated.items() if value != _defaults().get(key)}
    if controller is not None:
        key = "controller.prosthesis" if scenario.controller.prosthesis == "own" else "controller.law"
        keys[key] = getattr(controller, "__name__", type(controller).__name__)
    rig = {key: value for key, value in keys.items() if key in _rig_factors() or key in _DELAY_KEYS}
    law = {key: value for key, value in keys.items() if _is_gain(key)}
    for key in keys.keys() & _LAW_KEYS:
        law[key] = split_plugin(keys[key])[1] or PurePath(keys[key]).stem
    return rig, dict(sorted(law.items()))


def coverage_of_run(scenario: Scenario, controller: Any = None) -> Coverage:
    """What a model must cover for one run's settings. `controller` is the user's object."""
    run = make_run(scenario)
    rig, law = _changed_keys(scenario_of(run), controller)
    speeds_m_s = [first_speed_m_s(run), *(change.speed_m_s for change in scenario.treadmill.speed_changes)]
    return Coverage(
        rig=rig, laws=(law,), gaits=(_gait_of(run),), speeds_m_s=(min(speeds_m_s), max(speeds_m_s))
    )


def recorded_coverage(model: TrainedModel) -> Coverage | None:
    """None for a model that was not trained on the rig. A file without a record tells as much as it can."""
    trained_on = model.metadata.trained_on
    if trained_on.get("source") != RIG_SOURCE:
        return None
    if "coverage" in trained_on:
        return validate(Coverage, trained_on["coverage"], "damaged trained_on.coverage")
    return Coverage(is_partial=trained_on.get("scenario") != DEFAULT_RIG)


def _is_near(trained: Any, wanted: Any, factor: float) -> bool:
    are_numbers = all(type(value) in (int, float) for value in (trained, wanted))
    if are_numbers and trained * wanted > 0:
        return 1 / factor <= wanted / trained <= factor
    return bool(trained == wanted)


def _differing(trained: Keys, wanted: Keys, factors: Mapping[str, float]) -> list[str]:
    trained = _defaults() | trained
    wanted = _defaults() | wanted
    return [key for key, factor in factors.items() if not _is_near(trained.get(key), wanted.get(key), factor)]


def _known(keys: list[str], trained: Coverage) -> list[str]:
    return [key for key in keys if not trained.is_partial or _matches(key, _LATER_KEYS)]


def _rig_gap(trained: Coverage, wanted: Coverage) -> str | None:
    keys = _differing(trained.rig, wanted.rig, _rig_factors())
    added_delay_s = sum(wanted.rig.get(key, 0) for key in _DELAY_KEYS)
    added_delay_s -= sum(_number(trained.rig.get(key)) for key in _DELAY_KEYS)
    if abs(added_delay_s) > _SAME_DELAY_S + 1e-9:
        keys.append("its delay")
    keys = _known(keys, trained)
    return f"this rig ({keys[0]})" if keys else None


def _number(value: Any) -> float:
    return value if type(value) in (int, float) else 0.0


def _gain_factors(law: Keys, other: Keys) -> dict[str, float]:
    """The gains that either has changed, less angles and the keys of a prosthesis law that is not in use."""
    in_use = str(law.get("controller.prosthesis")).replace("-", "_")
    idle = [
        f"controller.{name}.*" for name in ("state_machine", "phase_variable", "passive") if name != in_use
    ]
    keys = [key for key in sorted(law | other) if _is_gain(key) and not _matches(key, [*idle, "*_deg*"])]
    return dict.fromkeys(keys, _SAME_GAIN_FACTOR)


def _rig_law_of(law: Keys) -> str:
    return str(law.get("controller.law", _defaults()["controller.law"]))


def _law_gap(trained: Coverage, wanted: Coverage) -> str | None:
    (law,) = wanted.laws
    exactly = dict.fromkeys(_LAW_KEYS, 1.0)
    other_names = [_known(_differing(known, law, exactly), trained) for known in trained.laws]
    if all(other_names):
        key = min(other_names, key=len)[0]
        if key == "reference.source":
            return f"the {law.get(key, _defaults()[key])} reference"
        name = law.get(key, _rig_law_of(law))
        return "your own prosthesis law" if name == "own" else f"the {name} law"
    same_law = trained.laws[other_names.index([])]
    gains = _known(_differing(same_law, law, _gain_factors(law, same_law)), trained)
    return f"these gains ({gains[0]})" if gains else None


def _people_in(coverage: Coverage) -> list[str]:
    return [gait for gait in coverage.gaits if gait != BUILT_IN_GAIT and not gait.startswith(_RECORDED)]


def _gait_gap(trained: Coverage, wanted: Coverage) -> str | None:
    """One more person is what a model that has learned from several is for."""
    (gait,) = wanted.gaits
    if trained.is_partial or gait in trained.gaits:
        return None
    if gait.startswith(_RECORDED):
        return "this recorded gait"
    if len(_people_in(trained)) > 1:
        return None
    return "the built-in gait" if gait == BUILT_IN_GAIT else "other people's gaits"


def _speed_gap(trained: Coverage, wanted: Coverage) -> str | None:
    slowest, fastest = trained.speeds_m_s
    outside = [
        v for v in wanted.speeds_m_s if not slowest - _SAME_SPEED_M_S <= v <= fastest + _SAME_SPEED_M_S
    ]
    return f"{outside[-1]:.3g} m/s" if outside and not trained.is_partial else None


def _first_gaps(trained: Coverage, runs: Sequence[Coverage]) -> Iterator[str]:
    for find_gap in (_rig_gap, _law_gap, _gait_gap, _speed_gap):
        if gap := next(filter(None, (find_gap(trained, run) for run in runs)), None):
            yield gap


def gaps_in_training(model: TrainedModel, runs: Sequence[Coverage]) -> list[str]:
    """Phrases that complete "it was not trained on": at most one each for rig, law, gait and speed."""
    if trained := recorded_coverage(model):
        return list(_first_gaps(trained, runs))
    if model.metadata.trained_on.get("source") == "recordings":
        return ["any rig (it learned from recordings)"]
    return []


def describe_training(model: TrainedModel) -> str:
    """What it was trained on, in a few words."""
    is_calibrated = "calibrated" in model.metadata.trained_on
    return _first_training(model) + ", and then on a log of one wearer" * is_calibrated


def _first_training(model: TrainedModel) -> str:
    trained_on = model.metadata.trained_on
    coverage = recorded_coverage(model)
    if coverage is None:
        source = trained_on.get("source")
        return source if source in ("recordings", "logs") else "unknown: the file does not say"
    rig = f"the rig of '{trained_on.get('scenario')}'"
    if coverage.is_partial:
        return f"{rig}, with ideal drives and a tracking hip; its robot, law, gait and speed are unknown"
    laws = [str(law.get("controller.prosthesis", _rig_law_of(law))) for law in coverage.laws]
    slowest, fastest = coverage.speeds_m_s
    walkers = " and ".join(_walkers_in_words(coverage))
    return f"{rig}, under {' and '.join(laws)}, with {walkers} at {slowest:.3g} to {fastest:.3g} m/s"


def _walkers_in_words(coverage: Coverage) -> Iterator[str]:
    if BUILT_IN_GAIT in coverage.gaits:
        yield "the built-in gait"
    if any(gait.startswith(_RECORDED) for gait in coverage.gaits):
        yield "a recorded gait"
    if people := _people_in(coverage):
        yield f"{len(people)} people"
