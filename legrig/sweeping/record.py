"""run.json: what was run, with which versions, and what the reader should know about it."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from legrig.controllers.registry import LAWS
from legrig.core.errors import InputError
from legrig.estimators.registry import describe_sensors
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.metrics import rms_error
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import assemble, make_run, resolve_estimator
from legrig.scenarios.conditions import Condition
from legrig.scenarios.schema import Scenario
from legrig.simulator.kernel.engines import engine_name
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.fit import PHASES
from legrig.simulator.reference.grid import first_speed_m_s, reference_at
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.settings import SAMPLE_PERIOD_S
from legrig.sweeping.engine_check import EngineDifference
from legrig.sweeping.plan import Plan
from legrig.sweeping.results import RUN_INFO_FORMAT

POOR_FIT_N = 25.0
DESCRIBED_DRAWS = 200
_LIBRARIES = ("legrig", "casadi", "numpy", "scipy", "torch")


def describe_estimators(plan: Plan) -> dict[str, dict[str, Any]]:
    """Builds every part once, so that a bad model file or plug-in is refused before any run."""
    for condition in {condition.scenario.controller.law: condition for condition in plan.conditions}.values():
        assemble(condition.scenario, Baseline.NONE, plan.controller)
    controls = [condition.scenario.controller for condition in plan.conditions]
    if plan.controller is None and any(c.options for c in controls) and all(c.law in LAWS for c in controls):
        raise InputError(
            "controller.options is for a plug-in. A built-in law has its own keys under controller."
        )
    described = {}
    for label, source in plan.estimators.items():
        part = resolve_estimator(source)
        described[label] = {"sensors": describe_sensors(part), "baseline": isinstance(part, Baseline)}
    return described


def sample_settings(conditions: list[Condition]) -> list[Scenario]:
    """Each condition with its first few draws."""
    seeds = conditions[0].scenario.seed_range[: max(1, DESCRIBED_DRAWS // len(conditions))]
    return [condition.for_seed(seed)[0] for condition in conditions for seed in seeds]


def gait_remarks(scenarios: list[Scenario]) -> tuple[list[str], list[str]]:
    """Notes on where each gait comes from, and warnings where the rig cannot reproduce its force."""
    notes, warnings, extrapolated = [], [], set()
    for scenario in {
        (each.gait, each.robot, each.treadmill, each.strides): each for each in scenarios
    }.values():
        run = make_run(scenario)
        speed_m_s = first_speed_m_s(run)
        template = run.template or template_at(speed_m_s)
        notes += [f"Gait: {template.source}", *(template.notes if run.template else ())]
        if run.template:
            notes.append(f"The wearer weighs {run.settings.robot.wearer_mass_kg:.1f} kg.")
        else:
            speeds = [speed_m_s, *(change.speed_m_s for change in scenario.treadmill.speed_changes)]
            extrapolated |= {speed for speed in speeds if template_at(speed).extrapolated}
        belt = scenario.treadmill
        last_s = max([step.at_s for step in belt.steps] + [one.at_s for one in belt.speed_changes], default=0)
        if last_s and last_s >= (end_s := Motion(run).samples * SAMPLE_PERIOD_S):
            warnings.append(
                f"The run ends at {end_s:.1f} s, before the belt changes at {last_s:g} s. Raise strides."
            )
        stride = evaluate_series(reference_at(run, speed_m_s).series, PHASES)
        if (misfit_n := rms_error(stride[:, 5], stride[:, 8])) > POOR_FIT_N:
            warnings.append(
                f"At {speed_m_s:g} m/s the rig's reference force is {misfit_n:.0f} N RMS from the human one: "
                "this robot and belt cannot reproduce the gait closely."
            )
    if extrapolated:
        low, high = min(extrapolated), max(extrapolated)
        span = f"{low:.3g}" if low == high else f"{len(extrapolated)} speeds from {low:.3g} to {high:.3g}"
        warnings.append(f"The gait at {span} m/s is extrapolated from speed trends, not measured.")
    return list(dict.fromkeys(notes))[:40], list(dict.fromkeys(warnings))[-10:]


def _is_steady(scenario: Scenario) -> bool:
    """Whether the foot meets the belt as the reference expects, stride after stride."""
    belt, gait = scenario.treadmill, scenario.gait
    changes = (
        belt.wander_rms_m,
        belt.steps,
        belt.speed_changes,
        gait.timing_variation,
        gait.shape_variation_deg,
    )
    return not (any(changes) or belt.height_m) and belt.stiffness_scale == belt.friction_scale == 1


def make_record(
    scenario: Scenario,
    plan: Plan,
    estimators: Mapping[str, Any],
    difference: EngineDifference | None,
    command: str,
    warnings: list[str],
) -> dict[str, Any]:
    conditions = plan.conditions
    settings = sample_settings(conditions)
    notes, gait_warnings = gait_remarks(settings)
    warnings, check = [*warnings, *gait_warnings], None
    if difference and not np.isnan(difference.force_n):
        check = (
            f"Over one stride, the {engine_name(scenario.engine)} engine is within {difference.angle_deg:.1g}° "
            f"and {difference.force_n:.2g} N of SciPy's solve_ivp."
        )
        if difference.is_large:
            warnings.append(
                "The engines disagree: lower max_step_s. If that does not help, the loop is chattering."
            )
    return {
        "format_version": RUN_INFO_FORMAT.version,
        "name": scenario.name,
        "description": scenario.description,
        "command": command,
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        "engine": engine_name(scenario.engine),
        "seeds": {"first": scenario.first_seed, "count": scenario.seeds},
        "swept_keys": list(
            {key: None for condition in conditions for key in condition.labels if key != "case"}
        ),
        "drawn_keys": list({key: None for condition in conditions for key in condition.scenario.sweep.draw}),
        "estimators": dict(estimators),
        "steady": all(map(_is_steady, settings)),
        "notes": notes,
        "warnings": warnings,
        "engine_check": check,
    }
