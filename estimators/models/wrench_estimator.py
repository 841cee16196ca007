"""Names that have moved, until their importers follow."""

from legrig.estimators.models.series import WRENCH_OUTPUTS as WRENCH_OUTPUTS
from legrig.estimators.models.series import body_weight_n as body_weight_n
from legrig.estimators.networks.recurrence import Step as Step
