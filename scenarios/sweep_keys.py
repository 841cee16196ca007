"""The `sweep.*` keys."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from legrig.core.section import Number, OneOrMany, Section
from legrig.scenarios.tree import flatten


class Draw(Section):
    uniform: tuple[Number, Number] | None = Field(None, description="Lowest and highest value")
    log_uniform: tuple[Number, Number] | None = Field(None, description="The same, even in the logarithm")
    normal: tuple[Number, Number] | None = Field(None, description="Mean and standard deviation")
    choice: tuple[Any, ...] | None = Field(None, min_length=1, description="Values that are equally likely")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for value in self.__dict__.values()) != 1:
            raise ValueError(f"needs exactly one of {', '.join(type(self).model_fields)}")
        if (span := self.uniform or self.log_uniform) and span[0] > span[1]:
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
    grid: Annotated[dict[str, Values], BeforeValidator(_dotted_grid)] = Field(
        {}, description="Keys and their values, run in every combination: `{gait.speed: [0.8, 1.2]}`"
    )
    draw: Annotated[dict[str, Draw], BeforeValidator(_dotted_draws)] = Field(
        {}, description="Keys drawn anew for each seed: `{robot.wearer_mass_kg: {uniform: [60, 90]}}`"
    )
