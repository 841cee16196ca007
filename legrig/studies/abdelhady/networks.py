"""The networks that the study compares, and what the paper reports for them."""

from typing import Any, NamedTuple

from legrig.core.section import Section
from legrig.estimators.registry import model_family
from legrig.studies.catalog import StudyOptions

TRAINING_END = 0.6
VALIDATION_END = 0.9
"""Shares of a trial. What follows the validation is the test."""
_QUICK = {"iterations": 1, "updates": 1, "hidden": 3, "jitter": 0, "cadence_range": 0}


class NetworkVariant(NamedTuple):
    """A model family's name, and the settings that differ from its defaults."""

    kind: str
    changes: dict[str, Any]

    def settings(self, options: StudyOptions, **more: Any) -> Section:
        """The variant's settings and `more`; for a quick run, cut down to almost no training."""
        section = model_family(self.kind).Settings
        changes = self.changes | more
        if options.size == "quick":
            changes |= {name: value for name, value in _QUICK.items() if name in section.model_fields}
        return section(**changes)


NETWORKS = {
    "narx": NetworkVariant("narx", {}),
    "narx (BPTT)": NetworkVariant("narx", {"trainer": "bptt"}),
    "ddrnn": NetworkVariant("ddrnn", {}),
    "som-ffnn": NetworkVariant("som-ffnn", {}),
    "som-ffnn (no memory)": NetworkVariant("som-ffnn", {"vote_memory_s": 0}),
    "best": NetworkVariant("best", {}),
}
# Light regularisation, as the one-step error is a hundredth of the free-running one.
TEACHER_FORCED = NetworkVariant("narx", {"feedback": "measured", "weight_decay": 1e-6})
IN_THE_LOOP = ("narx", "ddrnn", "som-ffnn", "best")

PAPER_RMS_N = {"narx": 12.81, "ddrnn": 9.57, "som-ffnn": 4.85}
PAPER_R = {
    "Paper, local": {"narx": 0.91, "ddrnn": 0.95, "som-ffnn": 0.996},
    "Paper, overall": {"narx": 0.99, "ddrnn": 0.98, "som-ffnn": 0.99},
}
# Table III: without noise, at 6 dB and at 3.5 dB.
PAPER_CLOSED_LOOP_N = {
    "narx": (2.40, 3.52, 4.75),
    "ddrnn": (3.50, 5.71, 6.67),
    "som-ffnn": (2.18, 2.37, 3.52),
}
