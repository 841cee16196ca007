"""The observers beside the static estimate on the hopping leg's two logs, and then the motor on its bench.

What the hopping leg's estimators may be chosen by was fixed before any of them was scored, as follows.
The force measured during the hop is held out. No model, tuning, delay, offset or choice of observer is set by it.
They may rest on physics, on the leg's URDF, on a simulated hop, on the whole slow log with its force, and on the
hop's encoders, torques and height sensor.

The score is the RMS error of the vertical force over every tick of the hop that all signals share, against the
force as it was logged.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.gaitdata.metrics import rms_error
from legrig.gaitdata.rig_logs import RigLog
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.plots import estimate_over_measurement
from legrig.report.style import PALETTE, add_legend, new_figure
from legrig.simulator.row_step import SteppedEstimator
from legrig.studies.catalog import StudyOptions
from legrig.studies.hardware.bench import bench_findings
from legrig.studies.hardware.calibration import DriveCalibration, calibrate
from legrig.studies.hardware.hopper import Hopper, motion_of, read_hopper, read_stand_log, static_force
from legrig.studies.hardware.observers import OBSERVERS, observed_fz, tuned_observers

HELD_OUT_LOG = "hopper_data"
DEVELOPMENT_LOG = "2019-07-04_16-25-06"
CHOSEN_OBSERVER = "ekf"
"""With the drives calibrated on the slow log. It was chosen before scoring, by its error in the tunings' search."""
STATIC = "static"
AS_LOGGED, CALIBRATED = "as logged", "calibrated"
HOP_ERROR = "Hop (N)"
CLOSE_UP_S = (-0.2, 0.35)  # around the measured peak
NO_PROSTHESIS = "The leg here is a small hopping robot's. legrig has met no log of a prosthesis walking."


@dataclass(frozen=True)
class Estimated:
    """One log, and the (ticks,) vertical force of each pair of torques and estimator."""

    log: RigLog
    fz_n: dict[tuple[str, str], Floats]

    @property
    def measured_n(self) -> Floats:
        """(ticks,): the force sensor's vertical force."""
        return self.log.channels["load_fz"]


def estimate_all(
    log: RigLog, hopper: Hopper, calibration: DriveCalibration, observers: Mapping[str, SteppedEstimator]
) -> Estimated:
    """None of the estimates reads the log's force."""
    logged = motion_of(log, hopper)
    fz_n = {}
    for torques, motion in {AS_LOGGED: logged, CALIBRATED: calibration.applied_to(logged)}.items():
        fz_n[torques, STATIC] = static_force(motion.q, motion.effort, hopper)[:, 1]
        for name, observer in observers.items():
            (fz_n[torques, name],) = observed_fz([observer], motion, hopper)
    return Estimated(log, fz_n)


def _error_table(hop: Estimated, slow: Estimated) -> ReportTable:
    pushing_n = np.where(slow.measured_n > 0, slow.measured_n, np.nan)
    rows = [
        {
            "Torques": torques,
            "Estimator": name,
            HOP_ERROR: rms_error(hop.fz_n[torques, name], hop.measured_n),
            "Slow log (N)": rms_error(slow.fz_n[torques, name], slow.measured_n),
            "Slow log, pushing (N)": rms_error(slow.fz_n[torques, name], pushing_n),
        }
        for torques, name in hop.fz_n
    ]
    caption = (
        "RMS error of the vertical force on a real hopping leg. The hop's force is held out. "
        "The calibration is fitted to the slow log, which flatters its rows there."
    )
    return ReportTable("hopper", caption, pd.DataFrame(rows), section="A hopping leg")


def _calibration_table(calibration: DriveCalibration) -> ReportTable:
    row = {
        "Torque gain k": calibration.torque_gain,
        "Saturation s (1/(N m)²)": calibration.saturation,
        "Coulomb friction c (N m)": calibration.coulomb_friction,
        "Load friction μ": calibration.load_friction,
    }
    caption = "The drives, fitted to the slow log: a joint gets k τ − s τ³ − (c + μ |τ|) sign(speed)."
    return ReportTable("hopper-drives", caption, pd.DataFrame([row]), in_terminal=False)


def _force_plot(hop: Estimated, slow: Estimated) -> Plot:
    figure, axes = new_figure(3, size_in=(9, 8))
    peak_s = hop.log.time_s[np.argmax(hop.measured_n)]
    views = (
        ("The hop", hop, (0, np.inf)),
        ("Its push, flight and landing", hop, peak_s + np.array(CLOSE_UP_S)),
        ("The slow log, in which the fixed foot also pulls", slow, (0, np.inf)),
    )
    for panel, (title, one, (first_s, last_s)) in zip(axes[:, 0], views, strict=True):
        shown = (one.log.time_s >= first_s) & (one.log.time_s <= last_s)
        time_s = one.log.time_s[shown]
        estimate_over_measurement(panel, time_s, one.measured_n[shown], {}, "Vertical force (N)")
        for colour, key in zip(PALETTE, ((CALIBRATED, CHOSEN_OBSERVER), (AS_LOGGED, STATIC)), strict=False):
            panel.plot(time_s, one.fz_n[key][shown], color=colour, linewidth=0.9, label=key[1])
        panel.set_title(title, fontsize=10, loc="left")
    add_legend(figure)
    caption = f"The static estimate on the logged torques, and {CHOSEN_OBSERVER} on the calibrated ones."
    return Plot("hopper-force", caption, figure)


def _answer(errors: pd.DataFrame, hopper: Hopper) -> list[str]:
    error_n = errors.set_index(["Torques", "Estimator"])[HOP_ERROR]
    return [
        f"On one hop of a {hopper.mass_kg:.2f} kg robot leg, {CHOSEN_OBSERVER} is "
        f"{error_n[CALIBRATED, CHOSEN_OBSERVER]:.2f} N RMS from the measured vertical force, and the static "
        f"estimate {error_n[AS_LOGGED, STATIC]:.2f} N. Nothing was fitted to that force.",
        f"There {CHOSEN_OBSERVER} has its torques calibrated on another log. With the same calibration the static "
        f"estimate is {error_n[CALIBRATED, STATIC]:.2f} N off, and without it {CHOSEN_OBSERVER} is "
        f"{error_n[AS_LOGGED, CHOSEN_OBSERVER]:.2f} N off.",
    ]


def hop_findings(stand: Path, observers: tuple[str, ...]) -> Findings:
    """`stand` is the folder `odri_teststand`, and `observers` include `CHOSEN_OBSERVER`."""
    hopper = read_hopper(stand / "teststand.urdf")
    slow_log = read_stand_log(stand / DEVELOPMENT_LOG, "the slow log")
    hop_log = read_stand_log(stand / HELD_OUT_LOG, "the hop")
    calibration = calibrate(slow_log, motion_of(slow_log, hopper), hopper)
    tuned = tuned_observers(observers, calibration.applied_to(motion_of(hop_log, hopper)), hopper)
    hop = estimate_all(hop_log, hopper, calibration, tuned)
    slow = estimate_all(slow_log, hopper, calibration, tuned)
    errors = _error_table(hop, slow)
    return Findings(
        title="The observers on a hopping leg",
        answer=_answer(errors.frame, hopper),
        items=[errors, _force_plot(hop, slow), _calibration_table(calibration)],
        notes=[
            "The static estimate is J⁻ᵀ (g − τ). The observers are those of the loop, stepped at 1 kHz, with the "
            "URDF's masses and the rotors' inertia. They also read the height sensor, where there is one. They are "
            "tuned on the hop's motion and torques, and never on its force.",
            "In the slow log the foot is fixed and also pulls. The observers take the ground only to push, so they "
            "give 0 N there. The last column scores only the ticks at which the measured force pushes.",
        ],
    )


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
