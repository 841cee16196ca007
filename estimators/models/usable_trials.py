"""Names that have moved, until their importers follow."""

from legrig.estimators.models.recording_family import BOTH_LEGS as BOTH_LEGS
from legrig.estimators.models.recording_family import SKIPPED as SKIPPED
from legrig.estimators.models.recording_family import NoCleanStrideError as NoCleanStrideError
from legrig.estimators.models.recording_family import recording_of as recording_of
from legrig.estimators.models.recording_family import usable_trials as usable_trials
