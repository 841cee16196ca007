"""Names that have moved, until their importers follow."""

from legrig.estimators.models.model_file import Scaled as Scaled
