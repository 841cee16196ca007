"""The figures of results/onboard/README.md: python benchmarks/onboard.py OUT"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import legrig
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.scenarios.held_out import HELD_OUT_PEOPLE, TRAINING_PEOPLE

LAWS = {"state machine": "state-machine", "rig's law": "none"}
AS_IT_IS = "osl as it is"
ERRORS: dict[str, dict[str, Any]] = {
    AS_IT_IS: {},
    **{
        f"accelerometer {axis} {bias:+} m/s²": {f"sensors.imu.acc_bias_m_s2.{axis}": bias}
        for axis in "xz"
        for bias in (0.3, -0.3)
    },
    **{f"IMU mounted {angle:+}°": {"sensors.imu.mounting_deg": angle} for angle in (3, -3)},
    **{
        f"{joint} zero {angle:+}°": {f"sensors.bias.{joint}_angle": float(np.radians(angle))}
        for joint in ("knee", "ankle")
        for angle in (2, -2)
    },
    **{
        f"torque constants {share:+} %": {
            f"plant.scale.{joint}_torque_gain": 1 + share / 100 for joint in ("knee", "ankle")
        }
        for share in (10, -10)
    },
    "foot half as stiff": {f"plant.scale.{part}_stiffness_n_m": 0.5 for part in ("heel", "keel")},
}


def walk(people: tuple[str, ...], estimators: list[str], keys: dict[str, Any]) -> pd.DataFrame:
    """Return the runs of `osl` with these people in turn, and whether each has `failed`."""
    shared = {
        "sweep.draw": {"gait.person": {"in_turn": people}},
        "gait.timing_variation": 0.02,
        "gait.shape_variation_deg": 0.5,
    }
    runs = legrig.sweep(legrig.load_scenario("osl", shared | keys), estimators, jobs=1)
    return runs.assign(failed=runs["status"] != "ok")


def sensitivity(estimator: str, people: tuple[str, ...]) -> ReportTable:
    """How much each error of the leg adds to that of the estimate."""
    rows = []
    for law, prosthesis in LAWS.items():
        keys = {"controller.prosthesis": prosthesis, "seeds": 24, "strides": 6, "cases": ERRORS}
        runs = walk(people, [estimator], keys)
        errors_n = runs.pivot(index="seed", columns="case", values="grf_rms_n")
        for case in ERRORS:
            own_n, plain_n = errors_n[[case, AS_IT_IS]].dropna().mean().to_numpy()
            rows.append(
                {
                    "Law": law,
                    "Case": case,
                    "Error (N)": own_n,
                    "Rise (%)": round(100 * (own_n / plain_n - 1), 0),
                    "Failed runs": runs.loc[runs["case"] == case, "failed"].sum(),
                }
            )
    caption = (
        "RMS error of the vertical force in closed loop, simulated. Each error comes on top of those that osl draws. "
        "A case has 24 runs of 6 strides, and its rise is over the seeds that walk both with and without it."
    )
    return ReportTable("sensitivity", caption, pd.DataFrame(rows))


def from_standing(estimator: str, people: tuple[str, ...]) -> ReportTable:
    """Failures and contact timing under the state machine, beside those with the load cell."""
    keys = {"controller.prosthesis": "state-machine", "gait.start": "standing", "warmup_strides": 0}
    rows = [
        {
            "Estimator": name,
            "Runs": len(runs),
            "Strides": 42 * len(runs),
            "Failed runs": runs["failed"].sum(),
            "Error (N)": runs["grf_rms_n"].mean(),
            "Heel strike (ms)": 1000 * np.sqrt((runs["heel_strike_error_s"] ** 2).mean()),
            "Toe-off (ms)": 1000 * np.sqrt((runs["toe_off_error_s"] ** 2).mean()),
            "Missed contacts": runs["missed_contacts"].sum(),
            "False contacts": runs["false_contacts"].sum(),
        }
        for name, runs in walk(people, [estimator, "measured"], keys | {"seeds": 24, "strides": 42}).groupby(
            "estimator", sort=False
        )
    ]
    caption = (
        "From standing under the state machine, simulated on osl. Figures are RMS, over the runs that walk."
    )
    return ReportTable("from-standing", caption, pd.DataFrame(rows))


def main() -> None:
    """Measure, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--estimator", default="onboard", help="a name or a model file")
    parser.add_argument("--training", action="store_true", help="use the training wearers")
    options = parser.parse_args()
    people = TRAINING_PEOPLE if options.training else HELD_OUT_PEOPLE
    findings = Findings(
        title="A worn leg's estimator under the leg's own errors",
        answer=[f"How {Path(options.estimator).stem} holds on {', '.join(people)}."],
        items=[sensitivity(options.estimator, people), from_standing(options.estimator, people)],
        command="python benchmarks/onboard.py",
    )
    publish(findings, options.out)
    print_findings(findings)


if __name__ == "__main__":
    main()
