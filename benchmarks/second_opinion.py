"""The tables of results/second-opinion/README.md: the same runs of `osl` in our engine and under MuJoCo."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import legrig
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.held_out import HELD_OUT_PEOPLE
from legrig.simulator.kernel.gait_scoring import MID_SWING
from legrig.simulator.run import OK, RunResult, reached_its_end
from legrig.studies.walks.experiment import wearable_estimators

ENGINES = {"auto": "ours", "mujoco": "MuJoCo"}
LAWS = {"none": "the rig's", "state-machine": "state machine", "phase-variable": "phase variable"}
WALKERS = [*product((0.5, 0.9, 1.3), (60, 110)), (1.0, 78)]  # speed in m/s, and mass in kg
WORLDS = {"ours": "Our simulator", "MuJoCo": "MuJoCo"}
REAL_WALKS = Path(__file__).parents[1] / "results" / "walks" / "tables" / "ranking.csv"
CLOCK = "a clock"
FIRST_SEED = 100  # the gains were chosen on seeds below 100, and from 1,000 up


def scuffs(result: RunResult) -> float:
    """Count the strides with a touch in mid-swing. The rig's law has no such metric, so its traces are searched."""
    if "scuffs" in result.metrics:
        return result.metrics["scuffs"]
    stride, share = np.divmod(result.traces["phase"], 1)
    is_mid_swing = (stride >= 0) & (share >= MID_SWING[0]) & (share < MID_SWING[1])
    return len(set(stride[is_mid_swing & (result.traces["wrench"][:, 1] > 0)]))


def compared(ours: RunResult, theirs: RunResult) -> dict[str, float | str]:
    """Return the figures of one pair of runs. A pair that did not both reach the end has no differences."""
    row: dict[str, float | str] = {}
    for engine, result in zip(ENGINES.values(), (ours, theirs), strict=True):
        row[f"Status, {engine}"] = result.status
        row[f"Failed, {engine}"] = int(result.status != OK)
        row[f"Scuffs, {engine}"] = scuffs(result)
        row[f"Load error, {engine} (N)"] = result.metrics["load_rms_n"]
    if reached_its_end(ours.status) and reached_its_end(theirs.status):
        is_scored = ours.traces["phase"] >= 0
        q, wrench = (
            np.sqrt(np.mean((theirs.traces[name] - ours.traces[name])[is_scored] ** 2, axis=0))
            for name in ("q", "wrench")
        )
        row["Load errors differ by (N)"] = abs(theirs.metrics["load_rms_n"] - ours.metrics["load_rms_n"])
        row["Angles differ by (°)"] = np.degrees(q[1:]).max()
        row["Forces differ by (N)"] = wrench[1]
    return row


def laws(strides: int = 50, seeds: int = 3) -> list[ReportTable]:
    """Walk each powered law from standing, with the load cell."""
    cases = list(product(LAWS, WALKERS, range(FIRST_SEED, FIRST_SEED + seeds)))
    osl = legrig.load_scenario("osl", {"strides": strides, "gait.start": "standing"})
    walked = []
    for engine in ENGINES:
        runs = []
        for law, (speed_m_s, mass_kg), seed in cases:
            keys = {"controller.prosthesis": law, "gait.speed": speed_m_s, "robot.wearer_mass_kg": mass_kg}
            runs.append(make_run(osl.changed(keys | {"engine": engine}), seed=seed))
        walked.append(run_together(runs, "measured", traced=True))
    pairs = pd.DataFrame(
        {"Law": LAWS[law], "Speed (m/s)": f"{speed_m_s:g}", "Wearer (kg)": mass_kg, "Seed": seed}
        | compared(*pair)
        for (law, (speed_m_s, mass_kg), seed), *pair in zip(cases, *walked, strict=True)
    )
    case = ["Law", "Speed (m/s)", "Wearer (kg)"]
    groups = pairs.groupby(case, sort=False)
    parts = [
        groups[list(pairs.filter(regex="^Failed"))].sum(),
        groups[list(pairs.filter(regex="^Scuffs"))].sum().astype(int),
        groups[list(pairs.filter(regex="^Load error,"))].mean(),
        groups[list(pairs.filter(like="differ"))].max(),
    ]
    caption = (
        f"{strides} simulated strides from standing, with the load cell, for {seeds} seeds. Counts are totals. The "
        "load error is the RMS deviation from human load, as a mean over seeds. Differences between the engines are "
        "the worst seed's: of that error, of the joint that differs most (RMS), and of the vertical force (RMS)."
    )
    failed = pairs.loc[pairs.filter(like="Failed").any(axis=1), [*case, "Seed", *pairs.filter(like="Status")]]
    return [
        ReportTable("laws", caption, pd.concat(parts, axis=1).reset_index()),
        ReportTable("failures", "The runs that failed in either engine.", failed),
    ]


def side_by_side(figures: pd.DataFrame) -> pd.DataFrame:
    """Give each figure a column for each engine, in place of {}. The rows are indexed by engine first."""
    columns = {
        title.format(label): figures[title].xs(engine)
        for title in figures
        for engine, label in ENGINES.items()
    }
    return pd.DataFrame(columns).reset_index()


def three_worlds(force: pd.DataFrame) -> ReportTable:
    """Put the closed loops' errors beside those of `legrig study walks`, in the order of the real walks."""
    real = pd.read_csv(REAL_WALKS, index_col="Method", encoding="utf-8-sig").rename({"reset clock": CLOCK})
    looped = force.replace({"replay": CLOCK}).groupby("Estimator")
    columns = {
        **{
            f"{title} (N)": looped[f"Force error, {engine} (N)"].mean(skipna=False)
            for engine, title in WORLDS.items()
        },
        "Real walks (N)": real["All sets (N)"],
        "Of which the amputee (N)": real["Amputee (N)"],
        "Failed runs": looped[list(force.filter(like="Failed"))].sum().sum(axis=1),
    }
    frame = pd.concat(columns, axis=1, join="inner").sort_values("Real walks (N)")
    caption = (
        "RMS error of the estimated vertical force on people that no model has learned from. The two simulators run "
        "in closed loop, under the rig's law and the state machine, and their errors leave out the runs that failed. "
        "On the real walks the sensors are derived, and the clock is reset at each heel strike."
    )
    return ReportTable("three-worlds", caption, frame.rename_axis("Estimator").reset_index())


def estimators(strides: int = 10, seeds: int = 2 * len(HELD_OUT_PEOPLE)) -> list[ReportTable]:
    """Close the loop with each wearable estimator, on the held-out wearers."""
    keys = {
        "estimators": [*wearable_estimators(), "hybrid", "measured", "replay"],
        "strides": strides,
        "seeds": seeds,
        "first_seed": FIRST_SEED,
        "gait": {"timing_variation": 0.02, "shape_variation_deg": 0.5},
        "sweep": {
            "grid": {"engine": list(ENGINES), "controller.prosthesis": ["none", "state-machine"]},
            "draw": {"gait.person": {"in_turn": list(HELD_OUT_PEOPLE)}},
        },
    }
    runs = legrig.sweep(legrig.load_scenario("osl", keys))
    runs = runs.assign(Law=runs["controller.prosthesis"].map(LAWS), Estimator=runs["estimator"])
    has_failed = runs["status"] != OK
    by = [runs["engine"], runs["Law"], runs["Estimator"]]
    means = runs.select_dtypes("number").mask(has_failed).groupby(by, sort=False).mean()
    force = {
        "Force error, {} (N)": means["grf_rms_n"],
        "Load error, {} (N)": means["load_rms_n"],
        "Failed, {}": has_failed.groupby(by, sort=False).sum(),
    }
    wrong_contacts = runs["missed_contacts"] + runs["false_contacts"]
    timing = {
        "Heel strike, {} (ms)": 1000 * means["heel_strike_error_s"],
        "Toe-off, {} (ms)": 1000 * means["toe_off_error_s"],
        "Missed or false, {}": wrong_contacts.groupby(by, sort=False).sum().astype(int),
    }
    errors = side_by_side(pd.DataFrame(force))
    size = f"{seeds} simulated runs of {strides} strides on the held-out wearers"
    return [
        ReportTable(
            "estimators",
            f"In closed loop, over {size}. The force error is the RMS of the estimated less the true vertical force, "
            "and the load error that of the true force less a human's. Both are means over the runs that did not fail.",
            errors,
        ),
        three_worlds(errors),
        ReportTable(
            "contact-timing",
            f"Under the state machine, over {size}. Timing errors are RMS, as means over the runs that did not fail. "
            "Missed and false contacts are totals over the runs that reached their end.",
            side_by_side(pd.DataFrame(timing).xs(LAWS["state-machine"], level="Law")),
        ),
    ]


def main() -> None:
    """Measure, and write the report."""
    parts = {"laws": laws, "estimators": estimators}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default="runs/second-opinion")
    parser.add_argument("--part", choices=parts, help="Make only this part's tables.")
    parser.add_argument("--strides", type=int, default=argparse.SUPPRESS, help="Fewer, for a quick trial.")
    parser.add_argument("--seeds", type=int, default=argparse.SUPPRESS, help="Fewer, for a quick trial.")
    sizes = vars(parser.parse_args())
    folder, chosen = sizes.pop("folder"), sizes.pop("part")
    findings = Findings(
        title="A second opinion from MuJoCo",
        answer=["The same runs of `osl`, in our engine and with MuJoCo as the plant."],
        items=[table for name in ([chosen] if chosen else parts) for table in parts[name](**sizes)],
        command="python benchmarks/second_opinion.py",
    )
    publish(findings, folder)
    print_findings(findings)


if __name__ == "__main__":
    main()
