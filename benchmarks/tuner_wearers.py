"""Does `legrig tune` find better gains for a leg that has no load cell?

Each case is `osl` under the state machine with `onboard` in the loop, for a drawn wearer, speed and leg. The search
starts from the gains that `osl` ships. Both sets of gains then walk seeds that the tuner never met.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import legrig
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.simulator.run import OK

PUBLISHED_DRAW = 2025
"""Develop the tuner on other draws."""
CASES = 10
WANTED_PERCENT = 15
TUNED = {
    "estimators": ["onboard"],
    "controller.prosthesis": "state-machine",
    "seeds": 4,
    "strides": 5,
    "tune": {"gains": ["state_machine"], "runs": 12},
}
FRESH = {"first_seed": 500, "seeds": 40}
_HEADINGS = {
    "gait.person": "Wearer",
    "gait.speed": "Speed (m/s)",
    "controller.rate_hz": "Rate (Hz)",
    "robot.foot_mass_kg": "Foot (kg)",
    "actuators.knee.torque_constant_nm_a": "Motor (N m/A)",
}


def draw_cases(seed: int, count: int) -> Iterator[dict[str, Any]]:
    """Yield each case's keys. No wearer comes twice."""
    random = np.random.default_rng(seed)
    for person in random.permutation(18)[:count] + 1:
        motor = float(random.choice([0.111, 0.14]))
        yield {
            "gait.person": f"p{person:02d}",
            "gait.speed": round(0.05 * int(random.integers(16, 26)), 2),
            "controller.rate_hz": int(random.choice([300, 400, 500])),
            "robot.foot_mass_kg": round(random.uniform(0.3, 0.9), 2),
            **{f"actuators.{joint}.torque_constant_nm_a": motor for joint in ("knee", "ankle")},
        }


def measure(keys: dict[str, Any], jobs: int) -> dict[str, Any]:
    """Tune one case, with its report, and return its row. The means are over the seeds on which both gains walk."""
    scenario = legrig.load_scenario("osl", TUNED | keys)
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        tuning = legrig.tune(scenario, out=Path(folder) / "tuned", jobs=jobs, progress=False)
    took_s = time.process_time() - began_cpu_s if jobs == 1 else time.perf_counter() - began_s
    start, tuned = (
        legrig.sweep(each.changed(FRESH), jobs=1, progress=False) for each in (scenario, tuning.scenario)
    )
    walked = (start["status"] == OK) & (tuned["status"] == OK)
    start_n, tuned_n = (runs["load_rms_n"][walked].mean() for runs in (start, tuned))
    return {heading: keys[key] for key, heading in _HEADINGS.items()} | {
        "Start (N)": start_n,
        "Tuned (N)": tuned_n,
        "Change (%)": 100 * (tuned_n / start_n - 1),
        "Failed, start": (start["status"] != OK).sum(),
        "Failed, tuned": (tuned["status"] != OK).sum(),
        "Scuffs, start": int(start["scuffs"].sum()),
        "Scuffs, tuned": int(tuned["scuffs"].sum()),
        "Keeps its limits": not tuning.broken_limits,
        "Time (s)": round(took_s),
    }


def findings_of(table: pd.DataFrame, command: str, jobs: int) -> Findings:
    """A case is worse if its deviation from human load rose, or if more of its runs fail."""
    is_worse = (table["Change (%)"] > 0) | (table["Failed, tuned"] > table["Failed, start"])
    is_better = (table["Change (%)"] <= -WANTED_PERCENT) & ~is_worse
    clock = "of CPU time in one process" if jobs == 1 else f"on {jobs} cores"
    answer = [
        f"The deviation from human load fell by {WANTED_PERCENT} % or more in {is_better.sum()} of {len(table)} cases, "
        f"and {is_worse.sum()} got worse. The longest tuning took {table['Time (s)'].max()} s {clock}."
    ]
    caption = (
        f"Deviation from human load on {FRESH['seeds']} fresh seeds, with onboard. Simulated. {answer[0]}"
    )
    return Findings(
        "The tuner without a load cell", answer, [ReportTable("wearers", caption, table)], command
    )


def main() -> None:
    """Tune each case in turn, and publish the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--draw", type=int, default=PUBLISHED_DRAW, help="seed of the cases")
    parser.add_argument("--cases", type=int, default=CASES)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of failed runs and scuffs, which the table counts
    rows = []
    for keys in draw_cases(given.draw, given.cases):
        rows.append(measure(keys, given.jobs))
        print(*rows[-1].values(), sep="\t", flush=True)
    command = f"python benchmarks/tuner_wearers.py DIR --draw {given.draw} --cases {given.cases} --jobs {given.jobs}"
    findings = findings_of(pd.DataFrame(rows), command, given.jobs)
    publish(findings, given.out)
    print_findings(findings)


if __name__ == "__main__":
    main()
