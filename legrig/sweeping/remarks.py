"""What the reader of a sweep should know about its settings: idle keys, slow loops and doubtful gaits."""

from collections.abc import Iterator, Sequence

from legrig.controllers.registry import LAWS
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.rate_check import rate_warnings
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.grid import first_speed_m_s, reference_at, template_of
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S
from legrig.sweeping import drive_remarks
from legrig.sweeping.idle_keys import idle_key_warnings

POOR_FIT_N = 25.0
DESCRIBED_DRAWS = 200
MOST_KEY_WARNINGS = 5
MOST_GAIT_WARNINGS = 10
MOST_NOTES = 40
MOST_COSTED_WALKS = 5  # each needs a second fit


def sample_settings(scenario: Scenario) -> list[Scenario]:
    """Each condition with its first few draws, or once if it draws nothing."""
    conditions = list(conditions_of(scenario))
    seeds = scenario.seed_range[: max(1, DESCRIBED_DRAWS // len(conditions))]
    return [
        condition.for_seed(seed)[0]
        for condition in conditions
        for seed in (seeds if condition.scenario.sweep.draw else seeds[:1])
    ]


def settings_warnings(scenario: Scenario, *, own_controller: bool) -> list[str]:
    """Keys that do nothing, doubtful drives, and gains that are too high for the control rate."""
    scenarios = [condition.for_seed(scenario.first_seed)[0] for condition in conditions_of(scenario)]
    with_stated_law = [
        each for each in scenarios if not own_controller or each.controller.prosthesis == "own"
    ]
    laws = {each.controller.law for each in with_stated_law} & LAWS.keys()
    found = [
        *drive_remarks.doubtful_drive_warnings(sample_settings(scenario)),
        *idle_key_warnings(scenarios, laws),
    ]
    unstable = [text for each in with_stated_law for text in rate_warnings(each)]
    return found[:MOST_KEY_WARNINGS] + list(dict.fromkeys(unstable))[:MOST_KEY_WARNINGS]


def _walk_warnings(run: Run, speed_m_s: float) -> Iterator[str]:
    belt = run.settings.treadmill
    last_s = max([step.at_s for step in belt.steps] + [one.at_s for one in belt.speed_changes], default=0)
    if last_s:
        end_s = Motion(run).samples * SAMPLE_PERIOD_S
        if last_s >= end_s:
            yield f"The run ends at {end_s:.1f} s, before the belt changes at {last_s:g} s. Raise strides."
    strides = run.settings.strides
    last_stride = max((event.stride for event in belt.stride_events), default=0)
    if last_stride > strides:
        yield f"The run ends after {strides} strides, before what the belt does in stride {last_stride}. Raise strides."
    misfit_n = drive_remarks.misfit_n(reference_at(run, speed_m_s))
    if misfit_n > POOR_FIT_N:
        yield (
            f"At {speed_m_s:g} m/s the rig's reference force is {misfit_n:.0f} N RMS from the human one: "
            "this robot and belt cannot reproduce the gait closely."
        )


def _limit_remarks(runs: Sequence[Run]) -> tuple[list[str], list[str]]:
    """What the drives' speed and range cost the reference: notes, and warnings where that is much."""
    notes = []
    warnings = []
    for run in runs[:MOST_COSTED_WALKS]:
        speed_m_s = first_speed_m_s(run)
        cost = drive_remarks.limit_cost(run, speed_m_s)
        if cost and cost.rms_deg > drive_remarks.LARGE_CHANGE_DEG:
            warnings.append(cost.sentence(speed_m_s))
        elif cost and cost.rms_deg > drive_remarks.NOTED_CHANGE_DEG:
            notes.append(cost.sentence(speed_m_s))
    return notes, warnings


def gait_remarks(scenarios: list[Scenario]) -> tuple[list[str], list[str]]:
    """Notes on where each gait comes from, and warnings where the rig cannot reproduce its force."""
    notes: list[str] = []
    warnings: list[str] = []
    extrapolated: set[float] = set()
    distinct_walks = {
        (each.gait, each.robot, each.actuators, each.treadmill, each.strides): each for each in scenarios
    }
    runs = list(map(make_run, distinct_walks.values()))
    for run in runs:
        speed_m_s = first_speed_m_s(run)
        notes.append(f"Gait: {template_of(run, speed_m_s).source}")
        notes += run.template.notes if run.template else ()
        if run.template or run.settings.gait.person:
            notes.append(f"The wearer weighs {run.settings.robot.wearer_mass_kg:.1f} kg.")
        if not run.template:
            speeds = [speed_m_s, *(change.speed_m_s for change in run.settings.treadmill.speed_changes)]
            extrapolated |= {speed for speed in speeds if template_of(run, speed).extrapolated}
        warnings += _walk_warnings(run, speed_m_s)
    limit_notes, limit_warnings = _limit_remarks(runs)
    notes += limit_notes
    warnings += limit_warnings
    if extrapolated:
        span = f"{min(extrapolated):.3g}"
        if len(extrapolated) > 1:
            span = f"{len(extrapolated)} speeds from {span} to {max(extrapolated):.3g}"
        warnings.append(f"The gait at {span} m/s is extrapolated from speed trends, not measured.")
    return list(dict.fromkeys(notes))[:MOST_NOTES], list(dict.fromkeys(warnings))[-MOST_GAIT_WARNINGS:]
