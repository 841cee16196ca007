"""Each wearer on the Open-Source Leg, and then the tables of the trends with speed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import SOURCE, person_named
from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, PEOPLE
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.reference.fit import PHASES
from legrig.simulator.reference.grid import first_speed_m_s, reference_at, template_of
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_TRAINED_M_S
from legrig.studies.catalog import StudyOptions
from legrig.studies.wearers import bovi
from legrig.studies.wearers.trends import choice_table, held_out_table

STRIDES = 4
_ANGLES = slice(1, 4)


def _angle_change_deg(run: Run) -> float:
    """The RMS by which the fit moved the angle that it moved most."""
    speed_m_s = first_speed_m_s(run)
    fitted = evaluate_series(reference_at(run, speed_m_s).series, PHASES)[:, _ANGLES]
    human = evaluate_series(template_of(run, speed_m_s).joints, PHASES)[:, _ANGLES]
    return float(np.degrees(np.sqrt(np.mean((fitted - human) ** 2, axis=0))).max())


def _is_walkable(run: Run) -> bool:
    try:
        reference_at(run, first_speed_m_s(run))
    except InputError:
        return False
    return True


def _cell(result: RunResult) -> str:
    if result.status != OK:
        return result.status.partition(":")[0]
    return f"{result.metrics['load_rms_n']:.0f} ({100 * result.metrics['saturation_share']:.0f} %)"


def _cells(runs: Sequence[Run]) -> list[str]:
    """The table's cell for each run, with the load cell in the loop."""
    walkable = {place: run for place, run in enumerate(runs) if _is_walkable(run)}
    results = dict(
        zip(walkable, run_together(list(walkable.values()), "measured") if walkable else [], strict=True)
    )
    return [_cell(results[place]) if place in results else "refused" for place in range(len(runs))]


def walking_table(names: Sequence[str]) -> ReportTable:
    """One row for each wearer: their body, and how they walk at their usual speed and at both ends of the range."""
    osl = load_scenario("osl", {"strides": STRIDES, "treadmill.wander_rms_m": 0})
    speeds: dict[str, dict[str, float]] = {"At the usual speed": {}}
    speeds |= {f"At {speed:g} m/s": {"gait.speed": speed} for speed in (SLOWEST_TRAINED_M_S, FASTEST_M_S)}
    people = list(map(person_named, names))
    columns = {
        "Wearer": [person.name + " (held out)" * (person.name in HELD_OUT_PEOPLE) for person in people],
        "Code": [person.code for person in people],
        "Mass (kg)": [person.mass_kg for person in people],
        "Measured at (m/s)": ["{:.2f}, {:.2f}".format(*person.gait.speeds_m_s) for person in people],
        "Angle change (deg)": [
            _angle_change_deg(make_run(osl.changed({"gait.person": name}))) for name in names
        ],
    }
    for heading, keys in speeds.items():
        runs = [make_run(osl.changed({"gait.person": name} | keys)) for name in names]
        columns[heading] = _cells(runs)
    caption = (
        f"Each wearer on osl, simulated for {STRIDES} strides with the load cell on a level belt. The last three "
        "columns are the deviation from human load in N RMS, and the share of the time for which a drive is at its "
        "effort limit. A run that failed shows how instead, and a gait that is beyond the drives is refused. "
        "Angle change is the RMS by which fitting the gait to the rig moved the worst joint, at the usual speed."
    )
    return ReportTable("people", caption, pd.DataFrame(columns))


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
