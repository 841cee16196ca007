"""The study's tables, in reading order."""

from legrig.gaitdata.people import SOURCE
from legrig.gaitdata.people_names import PEOPLE
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.studies.catalog import StudyOptions
from legrig.studies.wearers import bovi
from legrig.studies.wearers.trends import choice_table, held_out_table
from legrig.studies.wearers.walking import walking_table


def run(options: StudyOptions) -> Findings:
    """Only the comparison with Bovi et al. reads a file: the wearers' templates are shipped."""
    compared: list[ReportTable | Plot] = []
    if not options.open_data_only:
        paces = bovi.read_paces(options.data / "bovi2011")
        compared = [bovi.gap_table(paces), bovi.gap_plot(paces)]
    names = PEOPLE[:1] if options.size == "quick" else PEOPLE
    return Findings(
        title="The wearers, and how a stride changes with speed",
        answer=[
            "The first table shows how closely the simulated leg walks each wearer. The others score the trends "
            "that carry a measured stride to another speed, on people to whom they were not fitted."
        ],
        items=[walking_table(names), choice_table(), held_out_table(), *compared],
        notes=[f"The wearers are those of {SOURCE}. BW is body weight."],
    )
