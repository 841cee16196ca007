"""The tables of results/identification: python benchmarks/identification.py FOLDER [FIRST_SEED SEEDS]"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import legrig
from legrig.core.sensors import EFFORTS, JOINTS
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.parameters import LABELS, true_values
from legrig.identifying.simulated import simulated_logs
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.scenarios.assembly import run_together
from legrig.scenarios.rig_plan import FROM_SCENARIO, plan_rig
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.dynamics import parameters_of
from legrig.simulator.model.plant import nominal_drives, nominal_transmissions
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.run import OK, Run, RunResult
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row

SEEDS = 10
FIRST_SEED = 2000  # identify was developed on seeds below 100, and its intervals for walking on 1000 to 1039
SECONDS = 30
# The fit starts from `osl` and knows none of this.
TRUE_RIG = {
    "plant.mismatch": 0.3,
    "sweep.draw": {
        "sensors.delay_s": {"uniform": [0.0002, 0.002]},
        "controller.command_delay_s": {"uniform": [0.0021, 0.004]},
    },
}
FAULT_LOG_S, FAULT_SEEDS = 15, 2
Channels = dict[str, np.ndarray]
GAP_S, GAP_EVERY_S = 0.1, 3.3


@dataclass(frozen=True)
class Case:
    """A kind of log: its motion, further keys of the true rig, and the ends of the names of columns that it lacks."""

    motion: str
    keys: dict[str, Any] = field(default_factory=dict)
    lacks: tuple[str, ...] = ()
    is_uneven: bool = False


MAIN_CASE = "exciting motion"
CASES = {
    MAIN_CASE: Case("excitation"),
    "the same, commands only": Case("excitation", lacks=("_effort", "_current")),
    "the same, noisy encoders": Case(
        "excitation", {"noise.snr_db": 50, "sensors.noise_std": {"hip_effort": 5, "thigh_effort": 1}}
    ),
    "the same, jitter and gaps": Case("excitation", {"controller.jitter_s": 0.0005}, is_uneven=True),
    "walking, with force": Case("walk"),
    "walking, no force": Case("walk", lacks=("load_fx", "load_fz", "load_moment")),
}


def true_runs(keys: dict[str, Any], seeds: Sequence[int]) -> list[Run]:
    """Each seed's rig."""
    plan = plan_rig(legrig.load_scenario("osl", TRUE_RIG | keys), "none", None, FROM_SCENARIO)
    return [plan.run(seed) for seed in seeds]


def logs_of(case: Case, seeds: Sequence[int]) -> list[RigLog]:
    """One a seed."""
    scenario = legrig.load_scenario("osl", TRUE_RIG | case.keys)
    batches = [[seed] for seed in seeds] if case.is_uneven else [seeds]
    logs = []
    for batch in batches:
        for log in simulated_logs(scenario, case.motion, SECONDS, batch):
            rows = log.time_s % GAP_EVERY_S > GAP_S if case.is_uneven else slice(None)
            channels = {
                name: values[rows] for name, values in log.channels.items() if not name.endswith(case.lacks)
            }
            logs.append(RigLog(log.time_s[rows], channels, log.name))
    return logs


def against_truth(fit: legrig.Identification, run: Run) -> pd.DataFrame:
    """Its parameters beside the truth. Those that are truly zero are left out: their intervals end there."""
    table = fit.parameters.assign(truth=pd.Series(true_values(run))).query("truth != 0")
    return table.assign(
        is_covered=table["truth"].between(table["low"], table["high"]),
        error=(table["value"] / table["truth"] - 1).abs(),
        half_width=(table["high"] - table["low"]) / 2 / table["truth"].abs(),
    )


def case_row(name: str, seeds: int, errors: pd.DataFrame, parameters: pd.DataFrame) -> dict[str, Any]:
    """`errors` has each accepted fit's worst joint, and `parameters` the rows of `against_truth` for all seeds."""
    delays = parameters.loc[["delay"]]
    return {
        "Log": name,
        "Seeds": seeds,
        "Rejected": seeds - len(errors),
        "Start, mean (%)": 100 * errors["start"].mean(),
        "Fitted, mean (%)": 100 * errors["fitted"].mean(),
        "Fitted, worst (%)": 100 * errors["fitted"].max(),
        "Delay error, worst (ms)": 1000 * (delays["value"] - delays["truth"]).abs().max(),
        "Intervals that cover (%)": 100 * parameters["is_covered"].mean(),
    }


def parameter_table(parameters: dict[str, pd.DataFrame]) -> ReportTable:
    """Each parameter's error and coverage, for each kind of log that is given."""
    columns = {}
    for title, table in parameters.items():
        groups = table.groupby("parameter")
        columns[f"{title}: error (%)"] = 100 * groups["error"].median()
        columns[f"{title}: ± (%)"] = 100 * groups["half_width"].median()
        columns[f"{title}: covered (%)"] = 100 * groups["is_covered"].mean()
    frame = pd.DataFrame(columns).reindex(LABELS).dropna(how="all")
    frame.insert(0, "Parameter", [LABELS[name][0] for name in frame.index])
    caption = (
        "Median error and half-width of the interval, as shares of the truth, and how often the interval holds the "
        "truth: from the exciting motion in the air, and from walking with force. Simulated."
    )
    return ReportTable("parameters", caption, frame)


class EkfOnModels(legrig.ExtendedKalmanFilter):
    """`ekf` with each run's own scenario as its model, while the plant and the control law stay as they are."""

    def __init__(self, models: Sequence[legrig.Scenario]) -> None:
        super().__init__()
        self._models = models
        self._scales = np.ones((len(models), len(self.sensors)))
        for joint, effort in zip(JOINTS, EFFORTS, strict=True):
            scales = [getattr(model.actuators, joint).logged_effort_scale for model in models]
            self._scales[:, self.sensors.index(effort)] = scales

    def reset(self, context: legrig.Context) -> None:
        """With the models' links and drives in place of the nominal ones."""
        drives = np.moveaxis([nominal_drives(model) for model in self._models], -1, 0)
        links = np.array([parameters_of(model.robot) for model in self._models])
        belts = np.moveaxis([nominal_transmissions(model) for model in self._models], -1, 0)
        known = {
            "drives": dict(zip(Drive._fields, drives, strict=True)),
            "transmissions": dict(zip(Transmission._fields, belts, strict=True)),
        }
        super().reset(replace(context, model_parameters=links, **known))

    def step(self, readings: np.ndarray) -> np.ndarray:
        """Efforts are read from current, so they follow the model's torque constant."""
        return super().step(readings * self._scales)


def ekf_row(name: str, results: Sequence[RunResult]) -> dict[str, Any]:
    """The row of one model of `ekf`."""
    return {"Model of ekf": name} | closed_loop_row(
        results, {"grf_rms_n": "Mean (N)", "failed": "Failed runs"}
    )


def ekf_table(seeds: Sequence[int], fitted: dict[str, list[legrig.Scenario]]) -> ReportTable:
    """`fitted` holds each kind of log's scenarios, one for each of `seeds`."""
    runs = true_runs({}, seeds)
    nominal = run_together(runs, "ekf")
    rows = [ekf_row("nominal", nominal)]
    for name, models in fitted.items():
        results = run_together(runs, EkfOnModels(models))
        better = sum(
            own.status == OK and not other.metrics["grf_rms_n"] <= own.metrics["grf_rms_n"]
            for own, other in zip(results, nominal, strict=True)
        )
        own_runs = [Run(model, None, run.seed) for model, run in zip(models, runs, strict=True)]
        walks = sum(result.status == OK for result in run_together(own_runs, "measured"))
        counts = {
            "Better than nominal": f"{better} of {len(runs)}",
            "Scenario walks": f"{walks} of {len(runs)}",
        }
        rows.append(ekf_row(f"fitted to {name}", results) | counts)
    caption = (
        "RMS estimation error of the vertical force, with ekf in the loop for 10 strides on the same true plants. "
        f"{FAILED_RUNS} The last column counts the written scenarios that walk with the measured load and the gains "
        "of osl. Simulated."
    )
    return ReportTable("ekf", caption, pd.DataFrame(rows))


def _changed(change: Callable[[np.ndarray], np.ndarray], *starts: str) -> Callable[[Channels], Channels]:
    return lambda channels: {
        name: change(values) if name.startswith(starts) else values for name, values in channels.items()
    }


# Each fault, how it is planted, and the words by which identify names it.
FAULTS: dict[str, tuple[Callable[[Channels], Channels], str]] = {
    "the ankle's sign reversed": (_changed(np.negative, "ankle"), "ankle's sign"),
    "the thigh's sign reversed": (_changed(np.negative, "thigh"), "thigh's sign"),
    "the knee's effort reversed": (_changed(np.negative, "knee_current", "knee_command"), "knee's effort"),
    "the knee's zero 8° off": (
        _changed(lambda angle: angle + np.radians(8), "knee_angle"),
        "zero of knee_angle",
    ),
    "the thigh's zero 8° off": (
        _changed(lambda angle: angle - np.radians(8), "thigh_angle"),
        "zero of thigh_angle",
    ),
    "the knee's angle 10 ms late": (
        _changed(partial(np.roll, shift=5), "knee_angle"),
        "knee_angle seems to be logged",
    ),
    "the commands 10 ms late": (
        _changed(partial(np.roll, shift=5), *(f"{joint}_command" for joint in JOINTS)),
        "commands are logged",
    ),
    "no hip and thigh": (
        lambda channels: {
            name: each for name, each in channels.items() if not name.startswith(("hip", "thigh"))
        },
        "no position for the hip and thigh",
    ),
}


def fault_table(seeds: Sequence[int]) -> ReportTable:
    """Plants each of `FAULTS` in logs with no second sensor of a motion, so that only the dynamics can show it."""
    logs = logs_of(
        Case("excitation", lacks=("_velocity", "_acc_x", "_acc_z", "_gyro", "_motor_angle")), seeds
    )
    rows = []
    for name, (plant, words) in FAULTS.items():
        messages = []
        for log in logs:
            try:
                spoiled = RigLog(log.time_s, plant(dict(log.channels)))
                legrig.identify(spoiled.rows(slice(10, round(FAULT_LOG_S / log.period_s))), "osl")
            except legrig.InputError as error:
                messages.append(str(error))
        named = sum(words in message for message in messages)
        rows.append({"Fault": name, "Logs": len(logs), "Rejected": len(messages), "Named rightly": named})
    caption = (
        f"Faults planted in {FAULT_LOG_S} s of the exciting motion, in logs with no velocities, motor angles or IMU. "
        "Simulated."
    )
    return ReportTable("faults", caption, pd.DataFrame(rows))


def main(folder: str = "runs/identification", first_seed: int = FIRST_SEED, seed_count: int = SEEDS) -> None:
    """Measure, and write the report into `folder`."""
    seeds = list(range(int(first_seed), int(first_seed) + int(seed_count)))
    rows = []
    parameters = {}
    fitted = {}
    for name, case in CASES.items():
        own_seeds = (
            seeds[: max(1, len(seeds) // 4)] if case.is_uneven else seeds
        )  # each is a batch of its own
        errors, tables, fitted[name] = [], [], []
        for log, run in zip(logs_of(case, own_seeds), true_runs(case.keys, own_seeds), strict=True):
            try:
                fit = legrig.identify(log, "osl")
            except legrig.InputError as error:  # the user is then left with the start
                print(f"{name}: {error}", file=sys.stderr)
                fitted[name].append(legrig.load_scenario("osl"))
                continue
            errors.append(fit.held_out_errors.max())
            tables.append(against_truth(fit, run))
            fitted[name].append(fit.scenario)
        parameters[name] = pd.concat(tables)
        rows.append(case_row(name, len(own_seeds), pd.DataFrame(errors), parameters[name]))
    caption = (
        f"{SECONDS} s of osl with every mass, friction, lag, belt and torque gain 30 % off, and 2.3 to 6 ms of delay. "
        "Errors are of the worst joint's effort on the last quarter of the log. The intervals claim 95 %. Simulated."
    )
    compared = [MAIN_CASE, "walking, with force", "walking, no force"]
    findings = Findings(
        title="legrig identify on simulated logs",
        answer=["How near identify comes to a known rig, and what that does for an observer."],
        items=[
            ReportTable("accuracy", caption, pd.DataFrame(rows)),
            ekf_table(seeds, {name: fitted[name] for name in compared}),
            parameter_table({"Air": parameters[MAIN_CASE], "Walk": parameters["walking, with force"]}),
            fault_table(seeds[:FAULT_SEEDS]),
        ],
        command="python benchmarks/identification.py",
    )
    publish(findings, Path(folder))
    print_findings(findings)


if __name__ == "__main__":
    main(*sys.argv[1:])
