"""Names that have moved, until their importers follow."""

from legrig.estimators.models.family import OpenedModel as OpenedModel
