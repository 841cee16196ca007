"""Which `controller.*` keys a scenario's laws read, which of those gains vary, and over which ranges."""

import math
from dataclasses import dataclass

from legrig.controllers.registry import LAWS, PROSTHESES, law_type, prosthesis_type
from legrig.controllers.robust_impedance import RobustImpedance
from legrig.controllers.settings import ControllerSettings
from legrig.core.errors import InputError, suggest
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.schema import Scenario
from legrig.scenarios.tree import flatten

Values = dict[str, float]
"""By whole key, such as `controller.feedback.hip`."""

PREFIX = "controller."
SPAN = 10.0
# By a key's last word, where a factor of ten either way makes no sense. A low filter corner blinds the controller.
_USUAL_RANGES = {
    "rho": (0.03, 1.0),
    "epsilon": (0.1, 10_000.0),
    "damping_ratio": (0.4, 2.5),
    "adaptation_limit": (0.1, 0.9),
    "position_hz": (0.5, 50.0),
    "velocity_hz": (5.0, 300.0),
    "stance_above": (0.03, 0.6),
    "swing_below": (0.03, 0.6),
    "support": (0.0, 2.0),
    "lead": (-0.1, 0.1),
}
ANGLE_SPAN_DEG = 15.0
_SPAN_FROM_ZERO = 3.0  # times the default, for a gain that starts at 0
_ON_REQUEST = ("impedance", "adaptation_limit")
_END_SHARE = 0.15  # of a range, that lies on each side of the search's centre at least
_CENTRAL_LOG_SLOPE = 1.2  # the most that log(value) changes with `reach`, at the centre


def numbers_in(settings: ControllerSettings) -> dict[str, float]:
    """Return every key that could be a gain, by its dotted name under `controller`."""
    return {name: value for name, value in flatten(settings.model_dump()).items() if isinstance(value, float)}


def is_under(name: str, group: str) -> bool:
    """Say whether the dotted `name` is `group` or lies within it, in any letter case."""
    return f"{name}.".lower().startswith(f"{group}.".lower())


def has_prosthesis_law(scenario: Scenario) -> bool:
    """Say whether knee and ankle have a law of their own, and so no reference to track."""
    return scenario.controller.prosthesis != "none"


def prosthesis_keys(scenario: Scenario) -> tuple[str, ...]:
    """Return the keys that a built-in prosthesis law offers for tuning."""
    name = scenario.controller.prosthesis
    return prosthesis_type(name).tuned_keys if name in PROSTHESES else ()


def has_built_in_law(scenario: Scenario, has_own_controller: bool) -> bool:
    """Say whether the rig's law is built in. The user's object replaces it, unless it is the prosthesis law."""
    control = scenario.controller
    return control.law in LAWS and (control.prosthesis == "own" or not has_own_controller)


def has_plug_in(scenario: Scenario, has_own_controller: bool) -> bool:
    """Say whether the rig's law or the prosthesis's is the user's, and so takes `controller.options`."""
    is_own_prosthesis = has_prosthesis_law(scenario) and scenario.controller.prosthesis not in PROSTHESES
    return is_own_prosthesis or not has_built_in_law(scenario, has_own_controller)


def _is_impedance_law(scenario: Scenario, has_own_controller: bool) -> bool:
    is_built_in = has_built_in_law(scenario, has_own_controller)
    return is_built_in and issubclass(law_type(scenario.controller.law), RobustImpedance)


def follows_impedance(scenario: Scenario, has_own_controller: bool) -> bool:
    """Say whether the knee and ankle aim for `controller.impedance`."""
    return _is_impedance_law(scenario, has_own_controller) and not has_prosthesis_law(scenario)


def _groups_in_use(scenario: Scenario, has_own_controller: bool) -> list[str]:
    control = scenario.controller
    is_read = {
        "filter": control.filter.enabled,
        "options": has_plug_in(scenario, has_own_controller),
        "impedance.hip": _is_impedance_law(scenario, has_own_controller) and control.hip == "yielding",
    }
    groups = [group for group, is_used in is_read.items() if is_used]
    if has_built_in_law(scenario, has_own_controller):
        groups += law_type(control.law).gains
    if follows_impedance(scenario, has_own_controller):
        groups += ["impedance.inertia", "impedance.damping", "impedance.stiffness"]
    return [*groups, *prosthesis_keys(scenario)]


def keys_in_use(scenario: Scenario, has_own_controller: bool) -> dict[str, float]:
    """Return those of `numbers_in` that the scenario's laws and filter read, and that can be tuned."""
    groups = _groups_in_use(scenario, has_own_controller)
    unused = set()
    if has_prosthesis_law(scenario):  # the rig's law then drives neither joint
        unused = {f"{group}.{joint}" for group in groups if group != "options" for joint in ("knee", "ankle")}
    numbers = numbers_in(scenario.controller).items()
    return {
        name: value
        for name, value in numbers
        if name not in unused and any(is_under(name, group) for group in groups)
    }


def _is_angle(name: str) -> bool:
    return name.endswith("_deg")


@dataclass(frozen=True)
class Gain:
    """One number that the search varies, and its range, in the units of its scenario key."""

    name: str
    """The key, less `controller.`."""
    start: float
    low: float
    high: float
    default: float
    """legrig's default, or the start where there is none."""

    @property
    def key(self) -> str:
        """The whole scenario key, by which `Values` holds it."""
        return PREFIX + self.name

    @property
    def is_logarithmic(self) -> bool:
        """Whether it is searched by ratios, as any range that does not hold 0 is. An angle's 0 is arbitrary."""
        return self.low * self.high > 0 and not _is_angle(self.name)

    def clip(self, value: float) -> float:
        """Return the nearest value in the range."""
        return min(max(value, self.low), self.high)

    def holds(self, value: float) -> bool:
        """Say whether the value is in the range."""
        return self.low <= value <= self.high

    def rounded(self, value: float) -> float:
        """Return the nearest value in the range that has few enough digits to be typed."""
        narrowness = min(abs(self.low), abs(self.high)) / (self.high - self.low)
        digits = 4 + math.floor(math.log10(max(narrowness, 1)))
        return self.clip(float(f"{value:.{digits}g}"))

    def share_of(self, value: float) -> float:
        """Return the value's place in the range: 0 at the low end of the range and 1 at the high end."""
        if self.is_logarithmic:
            return math.log(self.clip(value) / self.low) / math.log(self.high / self.low)
        return (self.clip(value) - self.low) / (self.high - self.low)

    def at_share(self, share: float) -> float:
        """Return the `rounded` value at that place in the range, as the inverse of `share_of`."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.is_logarithmic else low + (high - low) * share
        return self.rounded(value)

    def at(self, position: float, centre: float, boldness: float = 1.0) -> float:
        """Return the value at a sampler's position. Positions 0, 0.5 and 1 are the low end, `centre` and the high end.

        Steps are finer near the centre, so that a wide range does not make the first candidates wild.
        With reach r = 2 · position - 1, the value lies slope · r + (1 - slope) · r³ of the way to an end.
        A `boldness` below 1 lowers that slope.
        """
        middle = min(max(self.share_of(centre), _END_SHARE), 1 - _END_SHARE)
        side = middle if position < 0.5 else 1 - middle
        reach = 2 * position - 1
        slope = boldness
        if self.is_logarithmic:
            slope *= min(1, _CENTRAL_LOG_SLOPE / (side * abs(math.log(self.high / self.low))))
        return self.at_share(middle + side * (slope * reach + (1 - slope) * reach**3))


def allows(scenario: Scenario, name: str, value: float) -> bool:
    """Say whether the schema takes `value` for the gain `name`."""
    try:
        scenario.changed({PREFIX + name: value})
    except InputError:
        return False
    return True


def _around(name: str, default: float) -> list[float]:
    """The two ends of a range about a default."""
    last_word = name.rpartition(".")[2]
    if last_word in _USUAL_RANGES and not is_under(name, "options"):
        return list(_USUAL_RANGES[last_word])
    if _is_angle(name):
        return [default - ANGLE_SPAN_DEG, default + ANGLE_SPAN_DEG]
    return sorted((default / SPAN, default * SPAN))


def _usual_range(scenario: Scenario, name: str, start: float, default: float) -> tuple[float, float]:
    """Return a range around the default, widened to hold the starting value."""
    low, high = _around(name, default)
    if name == "rho":  # it is the law's bound on the parameter error, so it must go on covering the mismatch
        low = max(low, scenario.tune.mismatch, scenario.plant.mismatch)
        return min(low, start), max(high, start)
    beside_start = (
        [start - ANGLE_SPAN_DEG / 3, start + ANGLE_SPAN_DEG / 3]
        if _is_angle(name)
        else [start / 3, start * 3]
    )
    if low <= start <= high:
        ends = [low, high]
    elif start or _is_angle(name):
        ends = [low, high, *beside_start]
    else:
        ends = [_SPAN_FROM_ZERO * default]
    ends = [start, default, *(end for end in ends if allows(scenario, name, end))]
    if not any(ends):
        raise InputError(
            f"{scenario.name}: tune.gains: {name} starts at 0. Give it a range, such as [0, 10]."
        )
    return min(ends), max(ends)


def _is_tuned_by_default(scenario: Scenario, name: str, start: float, default: float) -> bool:
    """A 0 switches one of the rig's gains off. In a prosthesis law it is a value like any other."""
    if name in prosthesis_keys(scenario):
        return bool(start) or any(_around(name, default))
    return name.partition(".")[0] not in _ON_REQUEST and (bool(start) or _is_angle(name))


def _named_gains(group: str, in_use: Values, where: str) -> list[str]:
    """The gains that one entry of `tune.gains` stands for: `slope` is all four of `slope.*`."""
    if is_under(group, "controller"):
        group = group[len(PREFIX) :]
    names = [group] if group in in_use else [name for name in in_use if is_under(name, group)]
    if not names and is_under(group, "options"):
        raise InputError(f"{where} needs a plug-in controller and a start value in controller.options.")
    if not names:
        known = dict.fromkeys([*(name.partition(".")[0] for name in in_use), *in_use])
        raise InputError(f"{where} is not a gain that this controller reads. {suggest(group, known)}")
    return names


def _requested(scenario: Scenario, in_use: Values) -> dict[str, tuple[float, float] | None]:
    """Each gain that `tune.gains` names, with its range if one is given."""
    chosen: dict[str, tuple[float, float] | None] = {}
    for given, span in scenario.tune.gains.items():
        where = f"{scenario.name}: tune.gains: {given}"
        for name in _named_gains(given.strip(), in_use, where):
            if name in chosen:
                raise InputError(f"{where} names {name} a second time. Keep one.")
            for end in span or ():
                scenario.changed({PREFIX + name: end}, where)  # refuses an end that the key does not take
            chosen[name] = span
    return chosen


def _check_not_swept(scenario: Scenario, names: list[str]) -> None:
    keys = [PREFIX + name for name in ("law", "prosthesis", *names)]
    varied = [key for case in scenario.cases.values() for key in flatten(case)]
    for each in (scenario, *(condition.scenario for condition in conditions_of(scenario))):
        varied += [*each.sweep.grid, *each.sweep.draw]
    if clash := next((name for name in varied for key in keys if is_under(key, name)), None):
        raise InputError(
            f"{scenario.name}: {clash} is varied by the sweep or a case, and a tuning gives one controller for all. "
            "Set it at the top level, or leave it out of tune.gains."
        )


def gains_to_tune(scenario: Scenario, has_own_controller: bool = False) -> list[Gain]:
    """Return the gains that `tune.gains` names, or else those of the laws and the filter."""
    in_use = keys_in_use(scenario, has_own_controller)
    defaults = numbers_in(ControllerSettings())
    chosen = _requested(scenario, in_use) or {
        name: None
        for name, value in in_use.items()
        if _is_tuned_by_default(scenario, name, value, defaults.get(name, value))
    }
    if not chosen:
        raise InputError(f"{scenario.name}: there is nothing to tune. List the gains in controller.options.")
    _check_not_swept(scenario, list(chosen))
    gains = []
    for name, span in chosen.items():
        start = in_use[name]
        default = defaults.get(name, start)
        low, high = span or _usual_range(scenario, name, start, default)
        gains.append(Gain(name, start, low, high, default))
    return gains
