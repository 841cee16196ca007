"""The figures of results/guarded/README.md: python benchmarks/guarded.py OUT --data DIR"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import legrig
from legrig.core.arrays import Floats
from legrig.core.sensors import LOAD_CELL
from legrig.estimators.models.series import body_weight_n
from legrig.gaitdata.walks import Walk
from legrig.learning.walk_sets import load_walks
from legrig.learning.worn import worn_runs
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.scenarios import held_out
from legrig.scenarios.assembly import make_run, resolve_estimator, run_together
from legrig.scenarios.conditions import conditions_of
from legrig.simulator.kernel.gait_scoring import CONTACT_ON
from legrig.simulator.row_step import RunningStep, StepPlan
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.settings import SAMPLE_PERIOD_S

LAWS = {"state machine": "state-machine", "rig's law": "none"}
SUDDEN = ("stuck", "dead", "reversed")
FAULTS = {
    **{fault: {"sensors.load_cell.fault": fault, "strides": 4} for fault in SUDDEN},
    "drifting up": {"sensors.load_cell": {"fault": "drifting", "drift_n_s": 20}, "strides": 9},
    "drifting down": {"sensors.load_cell": {"fault": "drifting", "drift_n_s": -20}, "strides": 9},
}
ONSET_S = (3.0, 5.0)
THREE_TIMES = [{"stride": 1}, {"stride": 3}, {"stride": 5}]
SOUND = {
    "steady walking": {"strides": 42, "seeds": 24},
    "scuffs": {"treadmill.bumps": THREE_TIMES},
    "drops": {"treadmill.drops": THREE_TIMES},
    "slips": {"treadmill.slips": THREE_TIMES},
    "stops": {"treadmill.stops": [{"stride": 1, "foot": "loaded"}, {"stride": 3, "foot": "lifted"}]},
}
DRAWS = 5  # of the sensors' errors, for each real walk
BROKEN_WALKS, BROKEN_SAMPLES = 48, 700


def runs_of(people: tuple[str, ...], law: str, keys: dict[str, Any]) -> list[Run]:
    """Return the runs of `osl` from standing, with these people in turn and a fault's start drawn by seed."""
    draw = {"gait.person": {"in_turn": people}, "sensors.load_cell.at_s": {"uniform": ONSET_S}}
    gait = {"start": "standing", "timing_variation": 0.02, "shape_variation_deg": 0.5}
    shared = {"gait": gait, "sweep.draw": draw, "controller.prosthesis": LAWS[law]}
    scenario = legrig.load_scenario("osl", shared | keys)
    (condition,) = conditions_of(scenario)
    return [make_run(condition.for_seed(seed)[0], None, seed) for seed in scenario.seed_range]


def loaded_ms(load_n: Floats, mass_kg: float) -> float:
    """Return the time for which these samples of the true Fz are a contact."""
    return 1000 * SAMPLE_PERIOD_S * np.sum(load_n > CONTACT_ON * body_weight_n(mass_kg))


def _fault_row(run: Run, result: RunResult) -> dict[str, Any]:
    cell, traces, at_s = run.settings.sensors.load_cell, result.traces, result.metrics["handed_over_s"]
    row = {"failed": result.status != OK, "found": at_s > cell.at_s}
    if not row["found"]:
        return row
    load_n, time_s = traces["wrench"][:, 1], traces["time_s"]
    error_n = (traces["wrench_estimate"][:, 1] - load_n)[time_s > cell.at_s]
    row["error_n"] = np.sqrt(np.mean(error_n**2))
    if cell.fault == "drifting":
        return row | {"offset_n": abs(cell.drift_n_s) * (at_s - cell.at_s)}
    unnoticed = (time_s > cell.at_s) & (time_s < at_s + 1e-6)
    return row | {"loaded_ms": loaded_ms(load_n[unnoticed], run.settings.robot.wearer_mass_kg)}


def faults(estimator: str, people: tuple[str, ...]) -> ReportTable:
    """How soon each fault is noticed, and whether the leg walks on."""
    rows = []
    for law in LAWS:
        for name, keys in FAULTS.items():
            runs = runs_of(people, law, {"seeds": 24} | keys)
            results = map(_fault_row, runs, run_together(runs, estimator, traced=True))
            found = pd.DataFrame(results, columns=["failed", "found", "error_n", "offset_n", "loaded_ms"])
            rows.append(
                {
                    "Law": law,
                    "Fault": name,
                    "Runs": len(runs),
                    "Noticed": found["found"].sum(),
                    "Load until noticed, mean (ms)": found["loaded_ms"].mean(),
                    "Load until noticed, worst (ms)": found["loaded_ms"].max(),
                    "Offset when noticed, worst (N)": found["offset_n"].max(),
                    "Error from the fault on (N)": found["error_n"].mean(),
                    "Failed runs": found["failed"].sum(),
                    "Failed runs, cell alone": sum(
                        one.status != OK for one in run_together(runs, "measured")
                    ),
                }
            )
    caption = "A load cell that fails while the leg walks. Simulated on osl, from standing."
    return ReportTable("faults", caption, pd.DataFrame(rows))


def _false_contacts(results: Sequence[RunResult]) -> float:
    """Only runs under a prosthesis law count them."""
    return pd.Series([one.metrics.get("false_contacts", np.nan) for one in results]).sum(min_count=1)


def false_alarms(estimator: str, people: tuple[str, ...]) -> ReportTable:
    """Whether a sound cell is kept."""
    rows = []
    for law in LAWS:
        for name, keys in SOUND.items():
            runs = runs_of(people, law, {"seeds": 12, "strides": 6} | keys)
            results = run_together(runs, estimator)
            alone = run_together(runs, "measured")
            metrics = pd.DataFrame([one.metrics for one in results])
            rows.append(
                {
                    "Law": law,
                    "Case": name,
                    "Runs": len(runs),
                    "Strides": sum(run.settings.strides for run in runs),
                    "False alarms": (metrics["load_cell_fault"] > 0).sum(),
                    "Error (N)": metrics["grf_rms_n"].mean(),
                    "Failed runs": sum(one.status != OK for one in results),
                    "Failed runs, cell alone": sum(one.status != OK for one in alone),
                    "False contacts": _false_contacts(results),
                    "False contacts, cell alone": _false_contacts(alone),
                }
            )
    caption = "A sound load cell. Simulated on osl, from standing."
    return ReportTable("false-alarms", caption, pd.DataFrame(rows))


def _broken(readings: Floats, onsets: Floats, runs: Sequence[Run]) -> Iterator[Floats]:
    """Yield the (walks, samples, sensors) readings under each sudden fault of the cell, which is their last three."""
    others, cell = np.split(readings, [-len(LOAD_CELL)], axis=-1)
    is_sound = (np.arange(cell.shape[1]) < onsets[:, None])[..., None]
    noise_std = [runs[0].settings.sensors.noise_std[name] for name in LOAD_CELL]
    last = cell[np.arange(len(cell)), onsets - 1, None]
    for after in (last, noise_std * np.random.default_rng(0).normal(size=cell.shape), -cell):
        yield np.concatenate([others, np.where(is_sound, cell, after)], axis=-1)


def _on_walks(estimator: str, walks: Sequence[Walk]) -> dict[str, Any]:
    guard, osl = resolve_estimator(estimator), legrig.load_scenario("osl")

    def worn_on(chosen: Sequence[Walk]) -> tuple[list[Run], Floats, StepPlan]:
        runs = [make_run(osl, None, seed) for seed in range(len(chosen))]
        worn = worn_runs(chosen, runs, guard.sensors)
        return runs, worn.readings, guard.plan(worn.context)

    def reported(plan: StepPlan, readings: Floats) -> Floats:
        return RunningStep(plan).over(readings)["load_cell_fault"][..., 0]

    _, readings, plan = worn_on([*walks] * DRAWS)
    found = zip(reported(plan, readings), [*walks] * DRAWS, strict=True)
    alarms = sum(faults[: len(walk)].any() for faults, walk in found)

    lengthened = [walks[row % len(walks)].repeated(BROKEN_SAMPLES) for row in range(BROKEN_WALKS)]
    runs, readings, plan = worn_on(lengthened)
    onsets = np.random.default_rng(0).integers(200, 400, BROKEN_WALKS)
    delays_ms = [
        loaded_ms(walk.wrench[onset : faults.argmax() + 1, 1], walk.mass_kg)
        for spoilt in _broken(readings, onsets, runs)
        for walk, onset, faults in zip(lengthened, onsets, reported(plan, spoilt), strict=True)
        if faults.argmax() >= onset
    ]
    return {
        "Strides": DRAWS * sum(len(walk.strides) for walk in walks),
        "False alarms": alarms,
        "Faults": len(SUDDEN) * BROKEN_WALKS,
        "Noticed": len(delays_ms),
        "Load until noticed, mean (ms)": np.mean(delays_ms),
        "Load until noticed, worst (ms)": np.max(delays_ms),
    }


def real_walks(estimator: str, data: Path, uses: dict[str, tuple[str, ...]]) -> ReportTable:
    """False alarms on real walks, and the sudden faults when they are written into those walks' readings."""
    rows = [
        {"Set": name, "Use": use, **_on_walks(estimator, load_walks(data, name))}
        for use, names in uses.items()
        for name in names
    ]
    caption = (
        f"Real walks in open loop, with sensors that are derived for osl. Each walk counts {DRAWS} times, "
        "with other errors in its sensors. The faults are simulated."
    )
    return ReportTable("real-walks", caption, pd.DataFrame(rows))


def main() -> None:
    """Measure, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--data", type=Path, help="the public recordings; without them, only the simulations")
    parser.add_argument("--estimator", default="guarded", help="such as guarded@mine.safetensors")
    parser.add_argument("--training", action="store_true", help="use nothing that is held out")
    options = parser.parse_args()
    people = held_out.TRAINING_PEOPLE if options.training else held_out.HELD_OUT_PEOPLE
    uses = {"training": held_out.TRAINING_WALKS, "choosing": held_out.CHOOSING_WALKS}
    uses |= {} if options.training else {"held out": held_out.HELD_OUT_WALKS}
    tables = [faults(options.estimator, people), false_alarms(options.estimator, people)]
    findings = Findings(
        title="A load cell with a watchdog",
        answer=[f"How {options.estimator} treats a failing and a sound load cell, on {', '.join(people)}."],
        items=[*tables, *([real_walks(options.estimator, options.data, uses)] if options.data else [])],
        command="python benchmarks/guarded.py",
    )
    publish(findings, options.out)
    print_findings(findings)


if __name__ == "__main__":
    main()
