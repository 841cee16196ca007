"""Which gains vary, and over which ranges."""

import math
from dataclasses import dataclass

from legrig.controllers.registry import LAWS, law_type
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
# Where a factor of ten either way makes no physical sense. A low filter corner blinds the controller.
_USUAL_RANGES = {
    "rho": (0.03, 1.0),
    "epsilon": (0.1, 1000.0),
    "damping_ratio": (0.4, 2.5),
    "adaptation_limit": (0.1, 0.9),
    "filter.position_hz": (0.5, 50.0),
    "filter.velocity_hz": (5.0, 300.0),
}
_ON_REQUEST = ("impedance", "adaptation_limit")
_END_SHARE = 0.15  # of a range, that lies on each side of the search's centre at least
_CENTRAL_LOG_SLOPE = 1.2  # the most that log(value) changes with `reach`, at the centre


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
        """Whether it is searched by ratios, as any range that does not hold 0 is."""
        return self.low * self.high > 0

    def clip(self, value: float) -> float:
        """The nearest value in the range."""
        return min(max(value, self.low), self.high)

    def holds(self, value: float) -> bool:
        """Whether the value is in the range."""
        return self.low <= value <= self.high

    def rounded(self, value: float) -> float:
        """The nearest value in the range that has few enough digits to be typed."""
        narrowness = min(abs(self.low), abs(self.high)) / (self.high - self.low)
        digits = 4 + math.floor(math.log10(max(narrowness, 1)))
        return self.clip(float(f"{value:.{digits}g}"))

    def share_of(self, value: float) -> float:
        """0 at the low end of the range and 1 at the high end."""
        if self.is_logarithmic:
            return math.log(self.clip(value) / self.low) / math.log(self.high / self.low)
        return (self.clip(value) - self.low) / (self.high - self.low)

    def at_share(self, share: float) -> float:
        """The inverse of `share_of`, `rounded`."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.is_logarithmic else low + (high - low) * share
        return self.rounded(value)

    def at(self, position: float, centre: float) -> float:
        """Positions 0, 0.5 and 1 are the low end, `centre` and the high end.

        Steps are finer near the centre, so that a wide range does not make the first candidates wild.
        With reach r = 2 · position - 1, the value lies slope · r + (1 - slope) · r³ of the way to an end.
        """
        middle = min(max(self.share_of(centre), _END_SHARE), 1 - _END_SHARE)
        side = middle if position < 0.5 else 1 - middle
        reach = 2 * position - 1
        slope = 1.0
        if self.is_logarithmic:
            slope = min(1, _CENTRAL_LOG_SLOPE / (side * abs(math.log(self.high / self.low))))
        return self.at_share(middle + side * (slope * reach + (1 - slope) * reach**3))


def _numbers(settings: ControllerSettings) -> Values:
    return {name: value for name, value in flatten(settings.model_dump()).items() if isinstance(value, float)}


def _is_under(name: str, group: str) -> bool:
    return f"{name}.".lower().startswith(f"{group}.".lower())


def follows_impedance(scenario: Scenario, has_own_controller: bool) -> bool:
    """Whether the law aims for `controller.impedance` at the knee and ankle."""
    law = scenario.controller.law
    return not has_own_controller and law in LAWS and issubclass(law_type(law), RobustImpedance)


def _keys_in_use(scenario: Scenario, has_own_controller: bool) -> Values:
    control = scenario.controller
    groups = ["filter"] if control.filter.enabled else []
    if has_own_controller or control.law not in LAWS:
        groups.append("options")
    else:
        groups += law_type(control.law).gains
    if follows_impedance(scenario, has_own_controller):
        groups += ["impedance.inertia", "impedance.damping", "impedance.stiffness"]
        if control.hip == "yielding":
            groups.append("impedance.hip")
    return {n: value for n, value in _numbers(control).items() if any(_is_under(n, g) for g in groups)}


def allows(scenario: Scenario, name: str, value: float) -> bool:
    """Whether the schema takes `value` for the gain `name`."""
    try:
        scenario.changed({PREFIX + name: value})
    except InputError:
        return False
    return True


def _usual_range(scenario: Scenario, name: str, start: float, default: float) -> tuple[float, float]:
    """Around the default, and widened to hold the start."""
    low, high = _USUAL_RANGES.get(name) or sorted((default / SPAN, default * SPAN))
    ends = [low, high]
    if start and not low <= start <= high:
        ends += [start, *(value for value in (start / 3, start * 3) if allows(scenario, name, value))]
    if not any(ends):
        raise InputError(
            f"{scenario.name}: tune.gains: {name} starts at 0. Give it a range, such as [0, 10]."
        )
    return min(ends), max(ends)


def _named_gains(group: str, in_use: Values, where: str) -> list[str]:
    """The gains that one entry of `tune.gains` stands for: `slope` is all four of `slope.*`."""
    if _is_under(group, "controller"):
        group = group[len(PREFIX) :]
    names = [group] if group in in_use else [name for name in in_use if _is_under(name, group)]
    if not names and _is_under(group, "options"):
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
    keys = [PREFIX + name for name in ("law", *names)]
    varied = [key for case in scenario.cases.values() for key in flatten(case)]
    for each in (scenario, *(condition.scenario for condition in conditions_of(scenario))):
        varied += [*each.sweep.grid, *each.sweep.draw]
    if clash := next((name for name in varied for key in keys if _is_under(key, name)), None):
        raise InputError(
            f"{scenario.name}: {clash} is varied by the sweep or a case, and a tuning gives one controller for all. "
            "Set it at the top level, or leave it out of tune.gains."
        )


def gains_to_tune(scenario: Scenario, has_own_controller: bool = False) -> list[Gain]:
    """Those that `tune.gains` names, or else the law's and the filter's, less any that a 0 has switched off."""
    in_use = _keys_in_use(scenario, has_own_controller)
    defaults = _numbers(ControllerSettings())
    chosen = _requested(scenario, in_use) or {
        name: None for name, value in in_use.items() if value and name.partition(".")[0] not in _ON_REQUEST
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
