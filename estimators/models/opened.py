"""A model together with the family that runs it."""

from dataclasses import dataclass

from legrig.estimators.models.family import ModelFamily
from legrig.estimators.models.model_file import TrainedModel


@dataclass(frozen=True, eq=False, repr=False)
class OpenedModel:
    """Stands wherever a model's name or path does. A user's own module is a family that no name can find."""

    name: str
    """Its label in tables."""
    family: ModelFamily
    """How it reads its data and runs."""
    model: TrainedModel
    """All that its file holds: `metadata` and `arrays`."""

    @property
    def __name__(self) -> str:
        return self.name
