"""The study's two halves, in reading order."""

from legrig.report.findings import Findings
from legrig.studies.catalog import StudyOptions
from legrig.studies.hardware.bench import bench_findings
from legrig.studies.hardware.held_out import CHOSEN_OBSERVER
from legrig.studies.hardware.hop import hop_findings
from legrig.studies.hardware.observers import OBSERVERS

NO_PROSTHESIS = "The leg here is a small hopping robot's. legrig has met no log of a prosthesis walking."


def run(options: StudyOptions) -> Findings:
    """The hopping leg, and the bench unless only open data may be used."""
    observers = (CHOSEN_OBSERVER,) if options.size == "quick" else OBSERVERS
    parts = [hop_findings(options.data / "odri_teststand", observers)]
    if not options.open_data_only:
        parts.append(bench_findings(options.data))
    return Findings(
        title="legrig on logs of real hardware",
        answer=[sentence for part in parts for sentence in part.answer],
        items=[item for part in parts for item in part.items],
        warnings=[NO_PROSTHESIS, *(warning for part in parts for warning in part.warnings)],
        notes=[note for part in parts for note in part.notes],
    )
