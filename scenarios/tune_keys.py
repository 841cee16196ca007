"""The `tune.*` keys."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from legrig.core.section import NONE_WORDS, AnyCase, Count, Number, OneOrMany, Section, key
from legrig.scenarios.tree import flatten

MAX_TRIALS = 5000
MAX_RUNS_IN_A_BATCH = 100_000


def _read_auto(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if word in NONE_WORDS:
        raise ValueError(f"should be a value or `auto`, not {value!r}")
    return None if word == "auto" else value


def _write_auto(value: Any) -> Any:
    return "auto" if value is None else value


def _named_ranges(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return dict.fromkeys(names)
    return flatten(value) if isinstance(value, Mapping) else value


def _pair(value: Any) -> Any:
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError(f"should be `auto` or a range such as [10, 300], not {value!r}")
    return value


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("needs its lowest value first, and a higher one second")
    return span


Value = TypeVar("Value")
OrAuto = Annotated[Value | None, BeforeValidator(_read_auto), PlainSerializer(_write_auto)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ascending)]
Objective = Annotated[
    Literal["total", "tracking", "load", "impedance", "effort", "chatter", "gait", "stumbles"], AnyCase
]


class Weights(Section):
    """The weights of the terms in the objective `total`. Each term is scaled so that 1 is an ordinary size."""

    tracking: Number = key(
        1.0, 0, 1e6, "Weight of the joints' tracking error, which is scaled by 1 mm and 1° RMS"
    )
    load: OrAuto[Annotated[Number, Field(ge=0, le=1e6)]] = Field(
        None,
        description="Weight of the deviation from human load, scaled by 50 N RMS; `auto` is 1, or 3 under a "
        "prosthesis law",
    )
    impedance: OrAuto[Annotated[Number, Field(ge=0, le=1e6)]] = Field(
        None,
        description="Weight of the impedance error, scaled by 1° RMS; `auto` is 1 for an impedance law, else 0",
    )
    effort: Number = key(1.0, 0, 1e6, "Weight of `effort_share`, which is scaled by 0.25")
    chatter: Number = key(1.0, 0, 1e6, "Weight of `chatter_share`, which is scaled by 0.05")
    gait: Number = key(
        1.0, 0, 1e6, "Under a prosthesis law, weight of the distance from human angles, scaled by 5° RMS"
    )
    stumbles: Number = key(
        1.0,
        0,
        1e6,
        "Under a prosthesis law, weight of scuffs, buckles, and wrong and late states, scaled by 0.1 a stride",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.load is not None and not any(self.__dict__.values()):
            raise ValueError("needs one weight given above 0")
        return self


class LimitSettings(Section):
    """What a candidate must keep to, besides having no failed run."""

    saturation_share: OrAuto[Annotated[Number, Field(ge=0, le=1)]] = Field(
        None, description="Highest mean `saturation_share`; `auto` is the starting gains', and at least 0.001"
    )
    peak_force_n: OrAuto[Annotated[Number, Field(gt=0, le=1e6)]] = Field(
        None,
        description="Highest vertical force; `auto` is the starting gains', and at least two body weights",
    )
    effort_share: OrAuto[Annotated[Number, Field(gt=0, le=1)]] = Field(
        None, description="Highest mean `effort_share`; `auto` sets no limit"
    )
    delay_margin_s: OrAuto[Annotated[Number, Field(ge=0, le=0.05)]] = Field(
        None,
        description="Least delay margin; `auto` is the starting gains', and aims for 2 ms past `sensors.delay_s`",
    )
    tracking_loss: Number = key(
        0.1,
        0,
        1e6,
        "Share by which a joint's RMS error may rise, unless the margin needs it, the objective halves, or knee and "
        "ankle have their own law",
    )


class TuneSettings(Section):
    """What `legrig tune` varies, and how it scores a candidate."""

    gains: Annotated[dict[str, OrAuto[Range]], BeforeValidator(_named_ranges)] = Field(
        {},
        max_length=100,
        description="`controller.*` keys to vary, as a list or with ranges: "
        "`{feedback.hip: [500, 9000], slope: auto}`; by default the laws' gains and the sensor filter",
    )
    objective: Annotated[tuple[Objective, ...], OneOrMany] = Field(
        ("total",),
        min_length=1,
        max_length=2,
        description="`total` or one of its terms; two give a Pareto front",
    )
    weights: Weights = Weights()
    limits: LimitSettings = LimitSettings()
    estimators: Annotated[tuple[str, ...], OneOrMany] = Field(
        (),
        max_length=100,
        description="Estimators in the loop of the search; by default `measured` and the first three real ones",
    )
    mismatch: Number = key(
        0.2,
        0,
        0.9,
        "Least `plant.mismatch` in half of the search's runs, and in those that confirm a delay margin",
    )
    delay_s: Number = key(0.001, 0, 0.01, "Least `sensors.delay_s` in half of the search's runs")
    runs: Count = key(
        24, 2, 1000, "Runs that score each candidate and confirm each margin, each with its own seed"
    )
    strides: OrAuto[Annotated[Count, Field(ge=1, le=1000)]] = Field(
        None, description="Strides in those runs; `auto` is 2, or `strides` if the scenario has timed events"
    )
    trials: OrAuto[Annotated[Count, Field(ge=1, le=MAX_TRIALS)]] = Field(
        None,
        description="Candidates to try; `auto` is 50 for each gain, 896 at most, and ends once it levels off",
    )
    batch: OrAuto[Annotated[Count, Field(ge=4, le=1000)]] = Field(
        None, description="Candidates that run side by side; `auto` is 8, or 16 for over six gains"
    )
    sampler: Annotated[Literal["auto", "cmaes", "tpe"], AnyCase] = Field(
        "auto", description="`auto` is CMA-ES, or TPE for two objectives or a single gain"
    )
    seed: Count = key(0, 0, 100_000, "Seed of the search and of its runs")

    @property
    def main_objective(self) -> str:
        """The one score by which candidates are ranked: `total` settles between two objectives."""
        return self.objective[0] if len(self.objective) == 1 else "total"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.batch or 1) * self.runs > MAX_RUNS_IN_A_BATCH:
            raise ValueError(f"has batch times runs over {MAX_RUNS_IN_A_BATCH}. Lower one.")
        if len(set(self.objective)) < len(self.objective):
            raise ValueError(f"lists the objective {self.objective[0]} twice. Remove one.")
        if len(self.objective) > 1 and self.sampler == "cmaes":
            raise ValueError("has two objectives, and CMA-ES takes one. Set tune.sampler to tpe.")
        return self
