"""Builds the parts that a scenario names, and runs them in the loop."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from legrig.controllers.registry import LAWS, PROSTHESES, law_type, prosthesis_type
from legrig.core.errors import InputError
from legrig.estimators.models.family import OpenedModel
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import (
    GUARDED,
    make_estimator,
    make_orientation_filter,
    model_family,
    nearest_rig,
    watchdog_of,
)
from legrig.gaitdata.template import GaitTemplate
from legrig.scenarios.model_sources import open_source
from legrig.scenarios.plugin_files import load_plugin, plugin_member, with_options
from legrig.scenarios.schema import Scenario, fitted_to_person
from legrig.scenarios.snapshot import current_snapshot, file_digest, unchanged
from legrig.scenarios.sources import split_plugin, split_weights
from legrig.scenarios.symbolic_laws import check_equations, checked_symbolic_law, is_symbolic_law
from legrig.simulator.kernel.structure import Structure, structure_of
from legrig.simulator.loop import Loop
from legrig.simulator.metrics import METRICS
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.parts import PartError, Parts
from legrig.simulator.plugins import Plugin
from legrig.simulator.protocols import Baseline, Estimator, ReferenceSource
from legrig.simulator.run import Run, RunResult, for_any_seed

NO_OWN_CONTROLLER = (
    "controller.prosthesis is `own`, which needs the `controller=` of a Python call. "
    "Give that, or name a law or a file.py:Class."
)

BatchIdentity = tuple[Structure, Hashable]


@lru_cache(maxsize=32)
def _read_gait(
    files: tuple[str, ...], mapping: str | None, leg: str, speed_m_s: float | None, _version: Hashable
) -> tuple[GaitTemplate, float | None]:
    """The template in a user's `gait.files`, and the subject's mass if they tell it."""
    if len(files) == 1 and files[0].lower().endswith(".json"):
        template = GaitTemplate.load(Path(unchanged(files[0])))
        return replace(template, speed_m_s=speed_m_s or template.speed_m_s), None
    from legrig.gaitdata.averaging import template_from_recording
    from legrig.gaitdata.read import read_recording

    recording = read_recording(*map(unchanged, files), mapping=Path(unchanged(mapping)) if mapping else None)
    recording = replace(recording, files=tuple(dict.fromkeys(map(Path, files))))
    template = template_from_recording(recording, leg, speed_m_s)
    return replace(template, notes=(*recording.notes, *template.notes)), recording.mass_kg


def make_run(scenario: Scenario, snr_db: float | None = None, seed: int = 0) -> Run:
    """One run of the scenario's settings, where `snr_db=None` is no noise.

    With `gait.files`, the wearer is the recorded subject unless the scenario states a mass. With `gait.person`,
    the speed and the leg's lengths are that person's too.
    """
    gait = scenario.gait
    if not gait.files:
        return Run(fitted_to_person(scenario), snr_db, seed)
    speed_m_s = gait.speed if scenario.states("gait.speed") else None
    version = tuple(
        file_digest(current_snapshot().locate(Path(file))) for file in (*gait.files, gait.mapping) if file
    )
    template, mass_kg = _read_gait(gait.files, gait.mapping, gait.leg, speed_m_s, version)
    if mass_kg and not scenario.states("robot.wearer_mass_kg"):
        source = f"{scenario.name}: the mass in gait.files"
        scenario = scenario.changed({"robot.wearer_mass_kg": mass_kg}, source)
    return Run(scenario, snr_db, seed, template)


def scenario_of(run: Run) -> Scenario:
    """The scenario from which `make_run` made it. The simulator knows only the rig's part of that."""
    assert isinstance(run.settings, Scenario)
    return run.settings


def weights_rig(scenario: Scenario) -> str:
    """The rig whose shipped weights a learned estimator's name stands for in this scenario."""
    return nearest_rig([drive.armature for drive in nominal_drives(scenario)])


def batch_identity(scenario: Scenario) -> BatchIdentity:
    """Equal for runs that can be stepped together."""
    control = scenario.controller
    laws = control.law, control.prosthesis, tuple(control.options.items())
    parts = laws, scenario.sensors.joints, scenario.reference.source, weights_rig(scenario)
    return structure_of(scenario), parts


def lock_step_groups(runs: Sequence[Run], indices: Sequence[int]) -> list[tuple[Scenario, list[int]]]:
    """Those runs by `batch_identity`, each group with a scenario from which to assemble its parts."""
    groups: dict[BatchIdentity, tuple[Scenario, list[int]]] = {}
    identities = for_any_seed(
        lambda run: batch_identity(scenario_of(run)), [runs[index] for index in indices]
    )
    for index, identity in zip(indices, identities, strict=True):
        groups.setdefault(identity, (scenario_of(runs[index]), []))[1].append(index)
    return list(groups.values())


def resolve_estimator(source: Any) -> Estimator | Baseline:
    """From a name, a model's path, `file.py:Class`, `file.py:Net@weights`, a model, or the user's object."""
    if watchdog := watchdog_of(source):
        return make_estimator(f"{GUARDED}@{unchanged(watchdog)}")
    if isinstance(source, str) and split_weights(source)[1]:
        source = open_source(source)
    if isinstance(source, OpenedModel):
        return source.family.estimator(source.model)
    if isinstance(source, TrainedModel):
        return model_family(source.metadata.kind).estimator(source)
    if not isinstance(source, str | Path):
        return Plugin(source, "estimator")
    file, class_name = split_plugin(str(source))
    if class_name:
        return Plugin(load_plugin(file, class_name, {}), "estimator")
    return make_estimator(unchanged(file))


def _reference_source(source: str) -> ReferenceSource | None:
    if source == "template":
        return None
    from legrig.controllers.references.coordinated_movement import CoordinatedMovement
    from legrig.estimators.joint_reference.family import load_predictor

    return CoordinatedMovement(load_predictor(unchanged(source)))


def _own_law(scenario: Scenario, source: Any, options: dict[str, float], role: str) -> Any:
    """From `file.py:Class`, or from the user's class or object."""
    if isinstance(source, str):
        file, name = split_plugin(source)
        source = plugin_member(file, name)
        if not is_symbolic_law(source):
            return Plugin(load_plugin(file, name, options), role)
    if is_symbolic_law(source):
        return checked_symbolic_law(source, scenario)
    return Plugin(with_options(source, options), role)


def _rig_law(scenario: Scenario, own: Any) -> Any:
    control = scenario.controller
    if own is None and control.law in LAWS:
        return law_type(control.law)
    return _own_law(scenario, control.law if own is None else own, control.options, "controller")


def _prosthesis_law(scenario: Scenario, own: Any, options: dict[str, float]) -> Any:
    name = scenario.controller.prosthesis
    if name == "none":
        return None
    if name in PROSTHESES:
        return prosthesis_type(name)
    if name == "own" and own is None:
        raise InputError(f"{scenario.name}: {NO_OWN_CONTROLLER}")
    return _own_law(scenario, own if name == "own" else name, options, "prosthesis")


def _is_users_symbolic_law(law: Any) -> bool:
    return isinstance(law, type) and not law.__module__.startswith("legrig.")


def assemble(scenario: Scenario, estimator: Estimator | Baseline, controller: Any = None) -> Parts:
    """Fresh parts for one batch.

    `controller` is the user's object: the prosthesis's law if that is `own`, and else in place of `controller.law`.
    `controller.options` go to the rig's law if it is a plug-in, and else to the prosthesis's.
    """
    rig_law = _rig_law(scenario, None if scenario.controller.prosthesis == "own" else controller)
    options = {} if isinstance(rig_law, Plugin) else scenario.controller.options
    parts = Parts(
        controller=rig_law,
        prosthesis=_prosthesis_law(scenario, controller, options),
        estimator=estimator,
        orientation=make_orientation_filter(scenario.sensors.joints),
        reference=_reference_source(scenario.reference.source),
    )
    if _is_users_symbolic_law(parts.controller) or _is_users_symbolic_law(parts.prosthesis):
        check_equations(parts, scenario)
    return parts


def failed_result(error: PartError) -> RunResult:
    """The result of a run whose part raised."""
    return RunResult(str(error), dict.fromkeys(METRICS, math.nan))


def _run_batch(
    runs: Sequence[Run], parts: Parts, traced: Sequence[int], recorded: tuple[str, ...] | None
) -> list[RunResult]:
    try:
        return Loop(runs, parts, traced, recorded).run()
    except PartError as error:
        if len(runs) == 1:
            return [failed_result(error)]
    # One run's exception must not cost the others their results.
    results = []
    for row, run in enumerate(runs):
        results += _run_batch([run], parts, [0] if row in traced else [], recorded)
    return results


def run_together(
    runs: Sequence[Run],
    estimator: Estimator | Baseline | str,
    *,
    controller: Any = None,
    traced: bool | Sequence[int] = False,
    recorded: tuple[str, ...] | None = None,
) -> list[RunResult]:
    """Run `make_run`'s runs in this process, in as few lock-step batches as they allow.

    `traced` keeps the traces of all runs or of those listed, with the readings of the channels in
    `recorded`, or else of the estimator's own.
    """
    resolved = resolve_estimator(estimator) if isinstance(estimator, str) else estimator
    kept = set(range(len(runs)) if traced is True else traced or ())
    results: dict[int, RunResult] = {}
    for scenario, members in lock_step_groups(runs, range(len(runs))):
        rows = [row for row, index in enumerate(members) if index in kept]
        parts = assemble(scenario, resolved, controller)
        batch = _run_batch([runs[index] for index in members], parts, rows, recorded)
        results.update(zip(members, batch, strict=True))
    return [results[index] for index in range(len(runs))]
