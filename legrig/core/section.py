"""The base of every block of scenario keys, and the value types they share."""

import copy
import math
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

NONE_WORDS = ("none", "inf", "infinity", "off")


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _read_none(value: Any) -> Any:
    is_none = value == math.inf or (isinstance(value, str) and value.strip().lower() in NONE_WORDS)
    return None if is_none else value


def _fold_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _wrap_in_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_refuse_booleans)]
Count = Annotated[int, BeforeValidator(_refuse_booleans)]
NoneWord = BeforeValidator(_read_none)
AnyCase = BeforeValidator(_fold_case)
OneOrMany = BeforeValidator(_wrap_in_list)


def key(default: Any, low: float, high: float, description: str) -> Any:
    """Declare a numeric key, which may take any value from `low` to `high`, both included."""
    return Field(default, ge=low, le=high, description=description)


class Section(BaseModel):
    """A block of keys. It cannot be changed, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        """Each check of a scenario copies its defaults. Blocks that hold nothing changeable can be shared."""
        twin = copy.copy(self)
        changeable = {name: value for name, value in vars(self).items() if not _is_fixed(value)}
        vars(twin).update({name: copy.deepcopy(value, memo) for name, value in changeable.items()})
        return twin


def _is_fixed(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


class PerJoint(Section):
    """One value for each joint, given by name or as a list in joint order."""

    @model_validator(mode="before")
    @classmethod
    def _name_listed_values(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            if len(value) != len(cls.model_fields):
                raise ValueError(f"needs {len(cls.model_fields)} values: {', '.join(cls.model_fields)}")
            return dict(zip(cls.model_fields, value, strict=True))
        return value

    def values(self) -> list[float]:
        """Return the values in joint order."""
        return list(self.__dict__.values())
