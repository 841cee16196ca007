"""What no shipped model may learn from or be chosen by: some real walks, people, rigs and disturbances.

`osl-benchmark` and `legrig study walks` test on these, so they were fixed before any model was trained for `osl`.
"""

from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, PEOPLE, TRAINING_PEOPLE
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import Scenario

__all__ = [
    "CHOOSING_WALKS",
    "HELD_OUT_PEOPLE",
    "HELD_OUT_WALKS",
    "PEOPLE",
    "TRAINING_PEOPLE",
    "TRAINING_RANGES",
    "TRAINING_WALKS",
    "UNSEEN_DISTURBANCES",
    "unseen_cases",
    "unseen_in",
]

# Sets of real walks, as docs/data.md lists them. `schreiber2019` stands for its `TRAINING_PEOPLE` alone.
TRAINING_WALKS = ("schreiber2019", "wang2023", "fukuchi2018")
"""Their terms allow shipping what is learned from them."""
CHOOSING_WALKS = ("moore2015", "formats")
"""A design may be chosen by these. No model of a worn leg's sensors learns from them."""
HELD_OUT_WALKS = (
    "unc_abl",
    "vanderzee2022",
    "bianco2023",
    "schreiber2019-held-out",
    "nmsm_stroke",
    "camargo_amputee",
)
"""These are scored once a design is frozen. Nothing is learned from them or chosen by them."""

_FRICTIONS = ("viscous_friction", "coulomb_friction", "load_friction")

# The lowest and highest value that training may give each key, around `osl`.
TRAINING_RANGES: dict[str, tuple[float, float]] = {
    "plant.mismatch": (0.0, 0.2),
    **{f"plant.scale.{joint}_{name}": (0.7, 1.5) for joint in ("knee", "ankle") for name in _FRICTIONS},
    **{f"plant.scale.{part}_stiffness_n_m": (0.4, 1.8) for part in ("heel", "keel")},
    "controller.rate_hz": (400, 1000),
    "controller.command_delay_s": (0.0, 0.003),
    "controller.jitter_s": (0.0, 0.0005),
    "sensors.delay_s": (0.0, 0.002),
    "treadmill.stiffness_scale": (0.55, 1.85),
    "treadmill.friction_scale": (0.7, 1.4),
    "treadmill.wander_rms_m": (0.0, 0.01),
    "treadmill.wander_cutoff_hz": (0.2, 0.7),
}

# The key of each kind of disturbance. Training leaves them all at their defaults, which are off.
UNSEEN_DISTURBANCES = {
    "scuff": "treadmill.bumps",
    "drop": "treadmill.drops",
    "slip": "treadmill.slips",
    "standing": "treadmill.stops",
    "torque drift": "plant.torque_drift",
}
# A belt step that is faster than this would teach a model the sudden drop.
SHORTEST_TRAINING_STEP_S = 0.5
_MOST_JUDGED_SEEDS = 200


def unseen_in(scenario: Scenario) -> dict[str, list[str]]:
    """The keys that put one run's settings outside training, under `person`, `rig` or `disturbance`.

    It is empty for a run that a shipped model may be trained on.
    """
    found = {
        "person": ["gait.person"] if scenario.gait.person in HELD_OUT_PEOPLE else [],
        "rig": [key for key in TRAINING_RANGES if not _is_in_range(scenario, key)],
        "disturbance": [key for key in UNSEEN_DISTURBANCES.values() if scenario.value_of(key)],
    }
    if any(step.ramp_s < SHORTEST_TRAINING_STEP_S for step in scenario.treadmill.steps):
        found["disturbance"].append("treadmill.steps")
    return {way: keys for way, keys in found.items() if keys}


def _is_in_range(scenario: Scenario, key: str) -> bool:
    value = scenario.value_of(key)
    lowest, highest = TRAINING_RANGES[key]
    return value is None or lowest <= value <= highest


def unseen_cases(scenario: Scenario) -> dict[str, list[str]]:
    """The ways in which each case is unseen, by `unseen_in`: none for a seen one.

    It is empty unless the scenario is a blind benchmark: every case has the leg of `osl` and a shipped gait,
    and is unseen in the same ways in all its runs, and at least one is unseen.
    """
    if not scenario.cases:
        return {}
    osl = load_scenario("osl")
    ways_of_case: dict[str, list[str]] = {}
    for condition in conditions_of(scenario):
        for seed in scenario.seed_range[:_MOST_JUDGED_SEEDS]:
            settings, _ = condition.for_seed(seed)
            ways = list(unseen_in(settings))
            is_like_its_case = ways == ways_of_case.setdefault(condition.labels["case"], ways)
            if settings.actuators != osl.actuators or settings.gait.files or not is_like_its_case:
                return {}
    return ways_of_case if any(ways_of_case.values()) else {}
