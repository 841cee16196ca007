"""What can be told of a scenario before it runs. The command, `simulate`, `sweep` and `Rig` all give these warnings."""

from collections.abc import Iterator, Sequence

from legrig.controllers.registry import LAWS
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import conditions_of, keys_overlap
from legrig.scenarios.idle_keys import YIELDING_LAWS, idle_keys
from legrig.scenarios.rate_check import rate_warnings
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.grid import first_speed_m_s, reference_at
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

POOR_FIT_N = 25.0
HEAVIEST_LIKELY_ARMATURE_KG_M2 = 20.0
DESCRIBED_DRAWS = 200
MOST_OF_A_KIND = 5


def sample_settings(scenario: Scenario) -> list[Scenario]:
    """Return each condition's settings for its first few draws, or once if it draws nothing."""
    conditions = list(conditions_of(scenario))
    seeds = scenario.seed_range[: max(1, DESCRIBED_DRAWS // len(conditions))]
    return [
        condition.for_seed(seed)[0]
        for condition in conditions
        for seed in (seeds if condition.scenario.sweep.draw else seeds[:1])
    ]


def distinct_walks(settings: Sequence[Scenario]) -> list[Run]:
    """Return one run for each gait, leg and belt among these settings."""
    walks = {(each.gait, each.robot, each.actuators, each.treadmill, each.strides): each for each in settings}
    return list(map(make_run, walks.values()))


def _key_warnings(settings: Sequence[Scenario], laws: set[str], swept: set[str]) -> Iterator[str]:
    """A key that does nothing gets a warning. A sweep of it would publish a wrong answer, so that is refused."""
    name = settings[0].name
    for idle in idle_keys(settings, laws):
        if any(keys_overlap(key, idle.key) for key in swept):
            raise InputError(
                f"{name}: {idle} Its sweep would only repeat one run, so remove it from `sweep`."
            )
        yield str(idle)
    with_yielding_hip = {each.controller.law for each in settings if each.controller.hip == "yielding"}
    rigid = sorted(with_yielding_hip & LAWS.keys() - set(YIELDING_LAWS))
    if rigid and not with_yielding_hip.isdisjoint(YIELDING_LAWS):
        raise InputError(
            f"{name}: {rigid[0]} cannot let the hip yield as the other laws do, so the sweep would compare hips and "
            "not laws. Set controller.hip to tracking."
        )


def _drive_warnings(settings: Sequence[Scenario]) -> Iterator[str]:
    """The usual slips: a joint's figure given for the rotor, and a gear changed without the joint's speed."""
    for joint in JOINTS[1:]:
        drives = {getattr(each.actuators, joint) for each in settings}
        armature = max(drive.gear**2 * drive.rotor_inertia_kg_m2 for drive in drives)
        if armature > HEAVIEST_LIKELY_ARMATURE_KG_M2:
            yield (
                f"actuators.{joint}.rotor_inertia_kg_m2 comes to {armature:.0f} kg m² at the joint. "
                "It is the rotor's own: divide a figure for the joint by gear²."
            )
        limited = [drive for drive in drives if drive.no_load_speed]
        if len({each.gear for each in limited}) > len({each.no_load_speed for each in limited}):
            yield (
                f"actuators.{joint}.no_load_speed is the joint's, and does not rise with a lower gear. "
                "Change it with the gear, or set it to none so that supply_v gives it."
            )


def _walk_warnings(run: Run) -> Iterator[str]:
    belt, strides = run.settings.treadmill, run.settings.strides
    last_s = max([step.at_s for step in belt.steps] + [one.at_s for one in belt.speed_changes], default=0)
    if last_s and last_s >= (end_s := Motion(run).samples * SAMPLE_PERIOD_S):
        yield f"The run ends at {end_s:.1f} s, before the belt changes at {last_s:g} s. Raise strides."
    last_stride = max((event.stride for event in belt.stride_events), default=0)
    if last_stride > strides:
        yield f"The run ends after {strides} strides, before what the belt does in stride {last_stride}. Raise strides."
    speed_m_s = first_speed_m_s(run)
    misfit_n = reference_at(run, speed_m_s).misfit_n
    if misfit_n > POOR_FIT_N:
        yield (
            f"At {speed_m_s:g} m/s the rig's reference force is {misfit_n:.0f} N RMS from the human one: "
            "this robot and belt cannot reproduce the gait closely."
        )


def _speed_warnings(runs: Sequence[Run]) -> Iterator[str]:
    recorded = [run.settings.gait for run in runs if run.template]
    if len({gait.speed for gait in recorded}) > len({gait.files for gait in recorded}):
        yield (
            "With gait.files, gait.speed is the speed of the recording, so varying it makes the foot slip. "
            "Use treadmill.speed_changes to walk that gait at another speed."
        )


def scenario_warnings(
    scenario: Scenario, *, own_controller: bool, drawn: Sequence[Scenario] | None = None
) -> list[str]:
    """Return a sentence for each idle key, doubtful drive, unstable gain and poorly fitted gait.

    `drawn` has the settings of the runs, and is `sample_settings` if not given. InputError is raised for a sweep of a
    key that has no effect, and for a gait that the leg cannot walk.
    """
    conditions = list(conditions_of(scenario))
    drawn = drawn or sample_settings(scenario)
    firsts = (
        drawn[:1] if len(conditions) == 1 else [each.for_seed(scenario.first_seed)[0] for each in conditions]
    )
    with_stated_law = [each for each in firsts if not own_controller or each.controller.prosthesis == "own"]
    laws = {
        each.controller.law for each in drawn if not own_controller or each.controller.prosthesis == "own"
    }
    swept = {key for each in conditions for key in (*each.scenario.sweep.grid, *each.scenario.sweep.draw)}
    walks = distinct_walks(drawn)
    kinds = (
        [*_drive_warnings(drawn), *_key_warnings(drawn, laws, swept)],
        [text for run in walks for text in _walk_warnings(run)],
        list(_speed_warnings(walks)),
        [text for each in with_stated_law for text in rate_warnings(each)],
    )
    return [text for kind in kinds for text in list(dict.fromkeys(kind))[:MOST_OF_A_KIND]]
