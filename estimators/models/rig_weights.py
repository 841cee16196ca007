"""Names that have moved, until their importers follow."""

from legrig.estimators.registry import IDEAL_RIG as IDEAL_RIG
from legrig.estimators.registry import OSL_RIG as OSL_RIG
from legrig.estimators.registry import nearest_rig as nearest_rig
