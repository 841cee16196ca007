"""What the reader of a sweep should know about its settings: idle keys, slow loops and doubtful gaits."""

from collections.abc import Iterator, Sequence

from legrig.controllers.registry import LAWS, law_type
from legrig.controllers.settings import ControllerSettings
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.metrics import rms_error
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.rate_check import rate_warnings
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.fit import PHASES
from legrig.simulator.reference.grid import first_speed_m_s, reference_at
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

POOR_FIT_N = 25.0
DESCRIBED_DRAWS = 200
MOST_KEY_WARNINGS = 5
MOST_GAIT_WARNINGS = 10
MOST_NOTES = 40
# Columns of a reference's series.
_REFERENCE_FZ = 5
_HUMAN_FZ = 8


def sample_settings(scenario: Scenario) -> list[Scenario]:
    """Each condition with its first few draws."""
    conditions = list(conditions_of(scenario))
    seeds = scenario.seed_range[: max(1, DESCRIBED_DRAWS // len(conditions))]
    return [condition.for_seed(seed)[0] for condition in conditions for seed in seeds]


def _idle_key_warnings(scenarios: Sequence[Scenario], *, own_controller: bool) -> Iterator[str]:
    """Keys that were changed and that no condition reads. Equal results would say "it does not matter"."""
    laws = set() if own_controller else {each.controller.law for each in scenarios}
    all_gains = {name for law in LAWS for name in law_type(law).gains}
    read_gains = {name for law in laws & LAWS.keys() for name in law_type(law).gains}
    for name in sorted(all_gains - read_gains):
        usual = ControllerSettings().model_dump(include={name})
        if any(each.controller.model_dump(include={name}) != usual for each in scenarios):
            yield f"controller.{name} has no effect: this controller does not read it."
    recorded = [each.gait for each in scenarios if each.gait.files]
    if not recorded and any(each.gait.leg != "right" or each.gait.mapping for each in scenarios):
        yield "gait.leg and gait.mapping have no effect without gait.files."
    if len({gait.speed for gait in recorded}) > len({gait.files for gait in recorded}):
        yield (
            "With gait.files, gait.speed is the speed of the recording, so varying it makes the foot slip. "
            "Use treadmill.speed_changes to walk that gait at another speed."
        )


def settings_warnings(scenario: Scenario, *, own_controller: bool) -> list[str]:
    """Keys that do nothing, and gains that are too high for the control rate."""
    scenarios = [condition.for_seed(scenario.first_seed)[0] for condition in conditions_of(scenario)]
    found = list(_idle_key_warnings(scenarios, own_controller=own_controller))
    if not own_controller:
        found += [text for each in scenarios for text in rate_warnings(each)]
    return list(dict.fromkeys(found))[:MOST_KEY_WARNINGS]


def _walk_warnings(run: Run, speed_m_s: float) -> Iterator[str]:
    belt = run.settings.treadmill
    last_s = max([step.at_s for step in belt.steps] + [one.at_s for one in belt.speed_changes], default=0)
    if last_s:
        end_s = Motion(run).samples * SAMPLE_PERIOD_S
        if last_s >= end_s:
            yield f"The run ends at {end_s:.1f} s, before the belt changes at {last_s:g} s. Raise strides."
    stride = evaluate_series(reference_at(run, speed_m_s).series, PHASES)
    misfit_n = rms_error(stride[:, _REFERENCE_FZ], stride[:, _HUMAN_FZ])
    if misfit_n > POOR_FIT_N:
        yield (
            f"At {speed_m_s:g} m/s the rig's reference force is {misfit_n:.0f} N RMS from the human one: "
            "this robot and belt cannot reproduce the gait closely."
        )


def gait_remarks(scenarios: list[Scenario]) -> tuple[list[str], list[str]]:
    """Notes on where each gait comes from, and warnings where the rig cannot reproduce its force."""
    notes: list[str] = []
    warnings: list[str] = []
    extrapolated: set[float] = set()
    distinct_walks = {(each.gait, each.robot, each.treadmill, each.strides): each for each in scenarios}
    for run in map(make_run, distinct_walks.values()):
        speed_m_s = first_speed_m_s(run)
        notes.append(f"Gait: {(run.template or template_at(speed_m_s)).source}")
        if run.template:
            notes += [*run.template.notes, f"The wearer weighs {run.settings.robot.wearer_mass_kg:.1f} kg."]
        else:
            speeds = [speed_m_s, *(change.speed_m_s for change in run.settings.treadmill.speed_changes)]
            extrapolated |= {speed for speed in speeds if template_at(speed).extrapolated}
        warnings += _walk_warnings(run, speed_m_s)
    if extrapolated:
        span = f"{min(extrapolated):.3g}"
        if len(extrapolated) > 1:
            span = f"{len(extrapolated)} speeds from {span} to {max(extrapolated):.3g}"
        warnings.append(f"The gait at {span} m/s is extrapolated from speed trends, not measured.")
    return list(dict.fromkeys(notes))[:MOST_NOTES], list(dict.fromkeys(warnings))[-MOST_GAIT_WARNINGS:]
