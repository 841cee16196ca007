"""run.json: what was run, with which versions, and what the reader should know about it."""

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

from legrig.controllers.registry import LAWS, PROSTHESES
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.estimators.registry import describe_sensors
from legrig.execution.runner import RunTable
from legrig.scenarios.assembly import assemble, resolve_estimator
from legrig.scenarios.held_out import unseen_cases
from legrig.scenarios.rig_plan import name_of
from legrig.scenarios.schema import Scenario
from legrig.scenarios.warnings import sample_settings
from legrig.simulator.model.actuators import IDEAL
from legrig.simulator.model.plant import real_drives
from legrig.simulator.protocols import Baseline
from legrig.simulator.run import Run
from legrig.sweeping.engine_check import EngineDifference
from legrig.sweeping.plan import Plan
from legrig.sweeping.remarks import gait_notes
from legrig.sweeping.run_info import RUN_INFO_FORMAT, DriveEnvelope

_LIBRARIES = ("legrig", "casadi", "numpy", "scipy", "torch")


def describe_estimators(plan: Plan) -> dict[str, dict[str, Any]]:
    """Return each estimator's entries in run.json. Every part is built, so a bad one is refused before any run."""
    scenarios = [condition.scenario for condition in plan.conditions]
    by_laws = {(each.controller.law, each.controller.prosthesis): each for each in scenarios}
    for scenario in by_laws.values():
        assemble(scenario, Baseline.NONE, plan.controller)
    has_options = any(each.controller.options for each in scenarios)
    is_built_in = all(law in LAWS and prosthesis in ("none", *PROSTHESES) for law, prosthesis in by_laws)
    if has_options and plan.controller is None and is_built_in:
        fix = "A built-in law has its own keys under controller."
        raise InputError(f"controller.options is for a plug-in. {fix}")
    described = {}
    for label, source in plan.estimators.items():
        part = resolve_estimator(source)
        kind = part.value if isinstance(part, Baseline) else None
        described[label] = {
            "source": source if isinstance(source, str) else "",
            "sensors": describe_sensors(part),
            "channels": [] if isinstance(part, Baseline) else list(part.sensors),
            "baseline": bool(kind),
            "baseline_kind": kind,
        }
    return described


def _is_steady(scenario: Scenario) -> bool:
    """Whether the foot meets the belt as the reference expects, stride after stride."""
    belt = scenario.treadmill
    belt_changes = (
        belt.wander_rms_m or belt.steps or belt.speed_changes or belt.height_m or belt.stride_events
    )
    gait = scenario.gait
    gait_changes = gait.timing_variation or gait.shape_variation_deg or gait.start == "standing"
    return not (belt_changes or gait_changes) and belt.stiffness_scale == belt.friction_scale == 1


def _engine_warnings(finished: RunTable) -> list[str]:
    """Warn if any run did not get the engine that it asked for."""
    if not finished.fallen_back:
        return []
    return [
        f"{finished.fallen_back} of {len(finished.engines)} runs used the slower interpreter, not the compiled "
        "engine. Every worker needs a working C compiler, which legrig's `compiler` extra installs, and a "
        "LEGRIG_CACHE from which code may run."
    ]


def _describe_engines(engines: Sequence[str]) -> dict[str, Any]:
    """List the engines that really ran, each with its count of runs and its spans of rows, first and last."""
    counts = dict(sorted(Counter(filter(None, engines)).items()))
    spans: dict[str, list[list[int]]] = {name: [] for name in counts}
    for row, name in enumerate(engines):
        if name and row and name == engines[row - 1]:
            spans[name][-1][1] = row
        elif name:
            spans[name].append([row, row])
    return {"engine": " and ".join(counts) or "none", "engines": counts, "engine_rows": spans}


def _envelopes(run: Run) -> dict[str, dict[str, Any]]:
    """What each real drive that is not ideal can reach, by joint."""
    limits = run.settings.robot.effort_limit.values()
    found = {}
    for joint, drive, limit in zip(JOINTS, real_drives(run), limits, strict=True):
        if drive == IDEAL:
            continue
        line = (
            {"stall_effort": drive.stall_effort, "no_load_speed": drive.no_load_speed}
            if drive.back_emf
            else {}
        )
        found[joint] = DriveEnvelope(effort_limit=limit * drive.torque_gain, **line).model_dump()
    return found


def _describe_drives(plan: Plan) -> list[dict[str, Any]]:
    """The envelopes of the traced rows. Rows with equal drives share an entry."""
    entries: dict[str, dict[str, Any]] = {}
    for row in sorted(plan.traced):
        planned = plan.runs[row]
        scenario, _ = planned.condition.for_seed(planned.seed)
        if joints := _envelopes(Run(scenario, seed=planned.seed)):
            entries.setdefault(str(joints), {"rows": [], "joints": joints})["rows"].append(row)
    return list(entries.values())


_version = cache(version)


def make_record(
    plan: Plan,
    finished: RunTable,
    estimators: Mapping[str, Any],
    difference: EngineDifference | None,
    command: str,
    warnings: list[str],
) -> dict[str, Any]:
    """Return the content of run.json. `estimators` is from `describe_estimators`; docs/results.md lists the keys."""
    scenario = plan.scenario
    settings = sample_settings(scenario)
    warnings = [*warnings, *_engine_warnings(finished)]
    if difference and difference.is_large:
        fix = "Lower max_step_s. If that does not help, the loop is chattering."
        warnings.append(f"The integrator's steps are too long. {difference.sentence()} {fix}")
    swept_keys = [key for condition in plan.conditions for key in condition.labels if key != "case"]
    drawn_keys = [key for condition in plan.conditions for key in condition.scenario.sweep.draw]
    libraries = [*_LIBRARIES, *{"mujoco"}.intersection(finished.engines)]
    return {
        "format_version": RUN_INFO_FORMAT.version,
        "name": scenario.name,
        "description": scenario.description,
        "command": command,
        "versions": {"python": platform.python_version()} | {name: _version(name) for name in libraries},
        **_describe_engines(finished.engines),
        "seeds": {"first": scenario.first_seed, "count": scenario.seeds},
        "swept_keys": list(dict.fromkeys(swept_keys)),
        "drawn_keys": list(dict.fromkeys(drawn_keys)),
        "estimators": dict(estimators),
        "own_controller": "" if plan.controller is None else name_of(plan.controller),
        "tolerance": scenario.tolerance.model_dump(),
        "steady": all(map(_is_steady, settings)),
        "unseen": unseen_cases(scenario),
        "notes": gait_notes(settings) if command else [],  # only a report shows them, and they cost a fit
        "warnings": warnings,
        "engine_check": difference.sentence() if difference else None,
        "drives": _describe_drives(plan),
    }
