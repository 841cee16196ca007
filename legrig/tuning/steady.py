"""The steady walk on which stability is judged, and the ways in which it is made harder."""

import math

from legrig.core.sensors import JOINTS
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.schema import MAX_DELAY_TICKS, Scenario
from legrig.simulator.settings import UNCERTAIN_KEYS, ControlSettings, SensorSettings
from legrig.simulator.settings.imu import ImuSettings

LONGEST_DELAY_S = 0.05
BELT_EVENTS = ("steps", "speed_changes", "bumps", "drops", "slips", "stops")
_RANDOM_IMU_WORDS = ("_sd", "_walk", "_noise")
_SMALLEST_SCALE, _LARGEST_SCALE = 0.05, 20.0  # that `plant.scale` takes
_INERTIAL_KEYS = [
    *(name for name in UNCERTAIN_KEYS if name.endswith(("_kg", "_kg_m2"))),
    *(f"{joint}_rotor_inertia" for joint in JOINTS),
]


def uneven_ticks_delay_s(control: ControlSettings) -> float:
    """Return how much older a held command is, on average, because ticks jitter or are missed.

    With X between two ticks, its mean age is E[X²] / (2 E[X]). For the period T, jitter σ and a share p of
    missed ticks, that is T / 2 + σ² / (2 T) + T p / (1 - p).
    """
    tick_s = 1 / control.rate_hz
    from_jitter_s = control.jitter_s**2 / (2 * tick_s)
    from_misses_s = tick_s * control.missed_share / (1 - control.missed_share)
    return from_jitter_s + from_misses_s


def steady_scenario(scenario: Scenario) -> Scenario:
    """Return the first condition, without anything that is random or differs from one stride to the next.

    Jitter and missed ticks become the delay that they add on average.
    """
    first, _ = next(conditions_of(scenario)).for_seed(scenario.first_seed)
    random = {"noise_std", "drift_per_s", "resolution", "dropout_share", "zero_sd_deg"}
    ideal = SensorSettings().model_dump(include=random)
    ideal["imu"] = {
        name: 0 for name in ImuSettings.model_fields if any(word in name for word in _RANDOM_IMU_WORDS)
    }
    command_delay_s = first.controller.command_delay_s + uneven_ticks_delay_s(first.controller)
    changes = {
        "strides": 1,
        "warmup_strides": 1,
        "noise.channels": {},
        "plant": {"mismatch": 0, "foot_mismatch": 0, "torque_constant_sd": 0, "torque_drift": 0},
        "sensors": ideal | {"camera_jitter_m": 0},
        "controller.jitter_s": 0,
        "controller.missed_share": 0,
        "controller.command_delay_s": min(command_delay_s, LONGEST_DELAY_S),
        "treadmill": {"wander_rms_m": 0, **{name: [] for name in BELT_EVENTS}},
        "gait": {"start": "walking", "timing_variation": 0, "shape_variation_deg": 0},
    }
    return first.changed(changes)


def _scaled(steady: Scenario, names: list[str], factor: float) -> Scenario:
    wanted = {name: steady.plant.scale.get(name, 1) * factor for name in names}
    scale = {name: min(max(value, _SMALLEST_SCALE), _LARGEST_SCALE) for name, value in wanted.items()}
    return steady.changed({"plant.scale": steady.plant.scale | scale})


def lightened(steady: Scenario) -> Scenario:
    """Lower every mass and inertia, the rotors' too, by `tune.mismatch`, which raises the loop's gain."""
    return _scaled(steady, _INERTIAL_KEYS, 1 - steady.tune.mismatch)


def with_motor_gain(steady: Scenario, factor: float) -> Scenario:
    """Make each motor give `factor` times the effort that the controller counts on."""
    return _scaled(steady, [f"{joint}_torque_gain" for joint in JOINTS], factor)


def with_delay(settings: Scenario, delay_s: float) -> Scenario:
    """Set the sensor delay. A nanosecond stands for none, so that such runs share a batch with delayed ones."""
    return settings.changed({"sensors.delay_s": max(delay_s, 1e-9)})


def with_added_delay(settings: Scenario, added_s: float) -> Scenario:
    """Add to the sensor delay, as far as the simulator allows."""
    delay_s = min(round(settings.sensors.delay_s + added_s, 9), longest_delay_s(settings))
    return with_delay(settings, delay_s if added_s else settings.sensors.delay_s)


def own_delay_s(steady: Scenario) -> float:
    """Return the scenario's `sensors.delay_s`, rounded as every scanned delay is."""
    return round(steady.sensors.delay_s, 9)


def longest_delay_s(scenario: Scenario) -> float:
    """Return the longest sensor delay that the simulator takes at this control rate, rounded down to 1 µs."""
    return min(LONGEST_DELAY_S, math.floor(MAX_DELAY_TICKS / scenario.controller.rate_hz * 1e6) / 1e6)
