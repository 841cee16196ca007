"""`identify` on a real motor: the Open-Source Leg's, with its 9:1 gear and no load.

Each of the three logs is held out in turn. They are short, and were recorded to show control modes and not to
identify anything.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from legrig.gaitdata.rig_logs import BENCH_JOINT, RigLog, read_log
from legrig.identifying.findings import prediction_figure
from legrig.identifying.logs import open_logs
from legrig.identifying.validation import MOST_ERROR, Fitter, JudgedFit, error_shares
from legrig.report.cells import format_interval, format_number
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import Scenario

FOLDER = Path("ak80_9_bench", "control_mode_tests")
LOGS = {
    "three steps at 1 kHz": "full_state_feedback",
    "slow sines at 100 Hz": "mit_poscon",
    "one step at 100 Hz": "position_step_Kp10_Kd0.5_1rad",
}
GEAR = 9.0
JOINT = "knee"
SHOWN = {
    "knee_armature": "Inertia (kg m²)",
    "knee_coulomb_friction": "Coulomb friction (N m)",
    "knee_viscous_friction": "Viscous friction (N m s/rad)",
}


def read_bench_logs(data: Path) -> dict[str, RigLog]:
    """By the names of `LOGS`. `data` is the folder that holds `ak80_9_bench`."""
    logs = {name: read_log(data / FOLDER / folder / "log.csv") for name, folder in LOGS.items()}
    return {name: RigLog(log.time_s, log.channels, name) for name, log in logs.items()}


def bench_scenario(with_torque: RigLog) -> Scenario:
    """The rotor of `osl` behind a 9:1 gear with no friction, and the torque constant that this log's driver used."""
    torque = np.asarray(with_torque.effort(BENCH_JOINT))
    current = np.asarray(with_torque.current(BENCH_JOINT))
    drive = {
        "gear": GEAR,
        "torque_constant_nm_a": float(torque @ current / (current @ current)) / GEAR,
        "viscous_friction": 0.0,
        "coulomb_friction": 0.0,
        "load_friction": 0.0,
    }
    return load_scenario("osl", {f"actuators.{JOINT}": drive})


def _error_table(fits: dict[str, JudgedFit]) -> ReportTable:
    rows = []
    for name, fit in fits.items():
        start, fitted = (100 * error_shares(fit.held_out, model)[JOINT] for model in ("start", "fitted"))
        rows.append(
            {
                "Held-out log": name,
                "Rotor alone (%)": start,
                "Identified (%)": fitted,
                "Verdict": "rejected" if fit.failures else "accepted",
            }
        )
    caption = (
        "A real motor on a bench: RMS error of the torque on a log that the fit did not use, as a share of its "
        "standard deviation while the motor turns. The rotor alone is that of osl, with no friction. "
        f"identify rejects a fit that is over {MOST_ERROR:.0%} off, and then writes no scenario."
    )
    return ReportTable("bench-errors", caption, pd.DataFrame(rows), section="identify on a real motor")


def _parameter_table(fits: dict[str, JudgedFit]) -> ReportTable:
    rows = []
    for name, fit in fits.items():
        row = {"Held-out log": name}
        for parameter, title in SHOWN.items():
            found = fit.motion.fit.estimates[parameter]
            value = "left alone" if parameter in fit.motion.fit.left else format_number(found.value)
            row[title] = f"{value} ({format_interval(found.low, found.high)})"
        rows.append(row)
    caption = "What the other two logs give, at the gear's output, with 95 % intervals."
    return ReportTable("bench-parameters", caption, pd.DataFrame(rows))


def fit_bench(fitted: Sequence[RigLog], held_out: Sequence[RigLog], start: Scenario) -> JudgedFit:
    """The fit that `identify` makes and judges. Unlike `identify`, this returns it even if it is rejected."""
    parts = (open_logs(logs, start, JOINT, None) for logs in (fitted, held_out))
    return Fitter(start, load_inertia_kg_m2=0.0).fit(*parts)


def bench_findings(data: Path) -> Findings:
    """Fit to two logs and score on the third, each in turn. `data` is the folder that holds `ak80_9_bench`."""
    logs = read_bench_logs(data)
    start = bench_scenario(next(iter(logs.values())))
    fits = {}
    for name, held_out in logs.items():
        others = [log for log in logs.values() if log is not held_out]
        fits[name] = fit_bench(others, [held_out], start)
    errors = _error_table(fits)
    before, after = (errors.frame[column] for column in ("Rotor alone (%)", "Identified (%)"))
    plots = [
        Plot(
            f"bench-{LOGS[name]}", f"Torque on the held-out log: {name}.", prediction_figure(fit.held_out[0])
        )
        for name, fit in fits.items()
    ]
    return Findings(
        title="identify on a real motor",
        answer=[
            f"On a real motor, a fit to two short logs predicts the third's torque within {after.min():.0f} to "
            f"{after.max():.0f} %. That is better than the rotor alone on {(after < before).sum()} of {len(after)}. "
            f"identify would reject {sum(bool(fit.failures) for fit in fits.values())} of those fits."
        ],
        items=[errors, _parameter_table(fits), *plots],
        warnings=[
            "The bench logs have no force, so inertia and friction are in proportion to the driver's torque constant, "
            "which is uncertain by up to 30 %. They have no commands, so they tell no delay."
        ],
        notes=[
            "This motor's friction falls as it speeds up, and the model's does not.",
            "These three logs were also looked at while identify was written: its rules for a joint at rest, for one "
            "that never turns back and for friction that fits below zero came from them.",
        ],
    )
