"""The networks that the study compares, and what the paper reports for them."""

from typing import Any, NamedTuple

from legrig.core.section import Section
from legrig.estimators.registry import model_family
from legrig.studies.options import StudyOptions

SPLIT = (0.6, 0.9)
_QUICK = {"iterations": 1, "updates": 1, "hidden": 3, "jitter": 0, "cadence_range": 0}


class Network(NamedTuple):
    kind: str
    changes: dict[str, Any]

    def settings(self, options: StudyOptions, **more: Any) -> Section:
        section = model_family(self.kind).Settings
        quick = {name: value for name, value in _QUICK.items() if name in section.model_fields}
        return section(**self.changes | more | (quick if options.size == "quick" else {}))


NETWORKS = {
    "narx": Network("narx", {}),
    "narx (BPTT)": Network("narx", {"trainer": "bptt"}),
    "ddrnn": Network("ddrnn", {}),
    "som-ffnn": Network("som-ffnn", {}),
    "som-ffnn (no memory)": Network("som-ffnn", {"vote_memory_s": 0}),
    "best": Network("best", {}),
}
# Light regularisation, as the one-step error is a hundredth of the free-running one.
TEACHER_FORCED = Network("narx", {"feedback": "measured", "weight_decay": 1e-6})
IN_THE_LOOP = ("narx", "ddrnn", "som-ffnn", "best")

PAPER_RMS_N = {"narx": 12.81, "ddrnn": 9.57, "som-ffnn": 4.85}
PAPER_R_LOCAL = {"narx": 0.91, "ddrnn": 0.95, "som-ffnn": 0.996}
PAPER_R_OVERALL = {"narx": 0.99, "ddrnn": 0.98, "som-ffnn": 0.99}
# Table III: without noise, at 6 dB and at 3.5 dB.
PAPER_CLOSED_LOOP_N = {
    "narx": (2.40, 3.52, 4.75),
    "ddrnn": (3.50, 5.71, 6.67),
    "som-ffnn": (2.18, 2.37, 3.52),
}
