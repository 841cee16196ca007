"""A scenario: the rig's settings, and which runs to make with them."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from legrig.controllers.settings import ControllerSettings
from legrig.core.section import Count, Number, OneOrMany, Section, key
from legrig.core.sensors import POSITIONS, VELOCITIES
from legrig.core.validation import validate
from legrig.estimators.registry import GUARDED, watchdog_of
from legrig.scenarios.sources import split_plugin, split_weights
from legrig.scenarios.tree import flatten, merge, nest
from legrig.scenarios.tune_keys import TuneSettings
from legrig.simulator.settings import RigSettings

# Shipped models were trained and selected on seeds from here up, so no scenario may use them.
FIRST_TRAINING_SEED = 1_000_000
MAX_DELAY_TICKS = 128
MAX_NAME_LENGTH = 200

LEADING_KEYS = ("format_version", "name", "description", "estimators", "seeds", "first_seed")
# The keys that `gait.person` fills in unless they are stated, and the field of `Person` that each takes.
KEYS_OF_PERSON = {
    "gait.speed": "usual_speed_m_s",
    "robot.wearer_mass_kg": "mass_kg",
    "robot.thigh_length_m": "thigh_length_m",
    "robot.shank_length_m": "shank_length_m",
}

Listed = str | dict[str, str]


def _check_listed(value: Any) -> Listed:
    if isinstance(value, Mapping) and len(value) == 1:
        ((label, source),) = value.items()
        if isinstance(source, str):
            return {str(label): source}
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"should be a name, a path, or one `label: name or path` pair, not {value!r}")
    return value.strip()


def _as_list(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [{label: source} for label, source in value.items()]
    return value if isinstance(value, list | tuple) else [value]


def label_and_source(listed: Listed) -> tuple[str, str]:
    """An estimator is labelled by its name, its plug-in's class, or its model file's stem."""
    if isinstance(listed, dict):
        return next(iter(listed.items()))
    _, weights = split_weights(listed)
    if weights:
        return (f"{GUARDED}@" if watchdog_of(listed) else "") + PurePath(weights).stem, listed
    return split_plugin(listed)[1] or PurePath(listed).stem, listed


class Draw(Section):
    """The distribution from which one key is drawn for each seed."""

    uniform: tuple[Number, Number] | None = Field(None, description="Lowest and highest value")
    log_uniform: tuple[Number, Number] | None = Field(
        None, description="Lowest and highest value, drawn evenly in the logarithm"
    )
    normal: tuple[Number, Number] | None = Field(None, description="Mean and standard deviation")
    choice: tuple[Any, ...] | None = Field(None, min_length=1, description="Values that are equally likely")
    in_turn: tuple[Any, ...] | None = Field(
        None, min_length=1, description="Values that the seeds take in turn, so that each comes equally often"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for value in self.__dict__.values()) != 1:
            raise ValueError(f"needs exactly one of {', '.join(type(self).model_fields)}")
        span = self.uniform or self.log_uniform
        if span and span[0] > span[1]:
            raise ValueError("needs its lowest value first")
        if (self.log_uniform and self.log_uniform[0] <= 0) or (self.normal and self.normal[1] < 0):
            raise ValueError("needs a positive range or standard deviation")
        return self


def _is_draw(value: Mapping[str, Any]) -> bool:
    return not any(isinstance(item, Mapping) for item in value.values())


def _dotted_grid(value: Any) -> Any:
    return flatten(value) if isinstance(value, Mapping) else value


def _dotted_draws(value: Any) -> Any:
    return flatten(value, _is_draw) if isinstance(value, Mapping) else value


Values = Annotated[tuple[Any, ...], OneOrMany, Field(min_length=1, max_length=10_000)]


class SweepSettings(Section):
    """The keys that vary from run to run, by their dotted names."""

    grid: Annotated[dict[str, Values], BeforeValidator(_dotted_grid)] = Field(
        {}, description="Keys and their values, run in every combination: `{gait.speed: [0.8, 1.2]}`"
    )
    draw: Annotated[dict[str, Draw], BeforeValidator(_dotted_draws)] = Field(
        {}, description="Keys drawn anew for each seed: `{robot.wearer_mass_kg: {uniform: [60, 90]}}`"
    )


class ReferenceSettings(Section):
    """Where the knee and ankle get the motion that they track."""

    source: str = Field(
        "template",
        description="`template`, or `rai` or a model file to make the knee and ankle references online",
    )


class Tolerance(Section):
    """How much worse than with the load cell the leg may walk, for an estimator to replace it."""

    wrong_state: Number = key(0.02, 0.001, 1, "Added share of strides with a wrong change of the law's state")
    late_state: Number = key(0.05, 0.001, 1, "Added share of strides with a change that is over 50 ms late")
    stumbles: Number = key(
        0.02, 0.001, 1, "Added share of strides that scuff, or that belong to a failed run"
    )
    load: Number = key(0.2, 0.001, 10, "Share by which the deviation from human load may rise")


class Scenario(RigSettings):
    """The rig's settings, and which runs to make with them. `load_scenario` makes one, and it cannot be changed.

    Its fields are the keys in docs/scenario-keys.md: `scenario.gait.speed` is `gait.speed`.
    """

    format_version: Literal[1] = Field(1, description="Version of the scenario format")
    name: str = Field(
        "scenario",
        max_length=MAX_NAME_LENGTH,
        description="Title of the report; the file's name if not given",
    )
    description: str = Field("", max_length=2000, description="A line shown in the report")
    estimators: Annotated[
        tuple[Annotated[Listed, PlainValidator(_check_listed, json_schema_input_type=Listed)], ...],
        BeforeValidator(_as_list),
    ] = Field(
        ("measured", "replay", "none"),
        min_length=1,
        max_length=100,
        description="Names from `legrig list`, model files, `file.py:Class`, `file.py:Net@model` or `guarded@model`; "
        "`label: source` renames one",
    )
    seeds: Count = key(5, 1, 100_000, "Runs for each estimator and condition")
    first_seed: Count = key(0, 0, FIRST_TRAINING_SEED - 100_000, "Seeds count up from here")
    controller: ControllerSettings = ControllerSettings()
    reference: ReferenceSettings = ReferenceSettings()
    sweep: SweepSettings = SweepSettings()
    cases: dict[str, dict[str, Any]] = Field(
        {},
        max_length=100,
        description="Named variants of the scenario, each a set of changed keys or another scenario. "
        "All are run, and the estimators are ranked over them together",
    )
    tolerance: Tolerance = Tolerance()
    tune: TuneSettings = TuneSettings()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        labels = [label_and_source(listed)[0] for listed in self.estimators]
        levels = ["none" if level is None else f"{level:.12g}" for level in self.noise.snr_db]
        for name, values in (("estimators", labels), ("noise.snr_db", levels)):
            if repeated := [value for value in values if values.count(value) > 1]:
                hint = "Remove one, or write `label: source`" if name == "estimators" else "Remove one"
                raise ValueError(f"{name} lists {repeated[0]} twice. {hint}.")
        noisy = {*self.noise.channels, *self.sensors.noise_std}
        unread = noisy & set(POSITIONS[1:] + VELOCITIES[1:])  # the hip keeps its encoder
        if unread and self.sensors.joints != "encoders":
            fix = "Give its noise to the IMUs."
            raise ValueError(f"sensors.joints replaces the encoder {min(unread)}. {fix}")
        if self.sensors.delay_s * self.controller.rate_hz > MAX_DELAY_TICKS:
            raise ValueError(f"sensors.delay_s may span {MAX_DELAY_TICKS} control ticks at most. Shorten it.")
        return self

    @property
    def seed_range(self) -> range:
        """The seeds that each estimator meets in each condition."""
        return range(self.first_seed, self.first_seed + self.seeds)

    def states(self, dotted: str) -> bool:
        """Say whether the user gave a key such as `gait.speed`, or left it at its default."""
        section, name = dotted.split(".")
        return name in getattr(self, section).model_fields_set

    def changed(self, changes: Mapping[str, Any], source: str | None = None) -> "Scenario":
        """Return a checked copy with other values for some keys, nested or dotted: `{"gait.speed": 1.3}`."""
        tree = nest(changes)
        touched = self.model_dump(include=set(tree), exclude_unset=True)
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        return validate(Scenario, {**kept, **merge(touched, tree)} if tree else kept, source or self.name)

    def value_of(self, dotted: str) -> Any:
        """Return a key's value as plain lists and mappings. A number indexes a list: `treadmill.steps.0.at_s`."""
        head, *rest = dotted.split(".")
        value = self.model_dump(include={head}, mode="json")[head]
        for name in rest:
            if isinstance(value, list):
                value = {str(index): item for index, item in enumerate(value)}
            value = value.get(name) if isinstance(value, dict) else None
        return value


def fitted_to_person(scenario: Scenario) -> Scenario:
    """Fill in the speed, mass and leg lengths of the scenario's `gait.person`, wherever it states none."""
    if not scenario.gait.person:
        return scenario
    from legrig.gaitdata.people import person_named  # needs NumPy, which a bad scenario should not wait for

    person = person_named(scenario.gait.person)
    own = {key: getattr(person, field) for key, field in KEYS_OF_PERSON.items() if not scenario.states(key)}
    return scenario.changed(own)


def listed_estimators(scenario: Scenario) -> dict[str, str]:
    """Return each estimator's label, and its name, path or `file.py:Class`."""
    return dict(map(label_and_source, scenario.estimators))
