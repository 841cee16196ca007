"""The figures of results/hardware/README.md: python benchmarks/hardware.py results/hardware"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import legrig
from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people_names import PEOPLE
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.simulator.kernel.gait_scoring import CONTACT_ON
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.grid import template_of
from legrig.sweeping.remarks import limit_cost

SPEEDS_M_S = (0.75, 1.0, 1.25)
SEEDS = 32
POWERED_LAWS = {"none": "the rig's", "state-machine": "state machine", "phase-variable": "phase variable"}
RANGE_SPEEDS_M_S, RANGE_MASSES_KG, RANGE_SEEDS = (0.4, 0.9, 1.4, 1.9), (50, 90, 130), 4
FIRST_SEED = 1000  # the gains were chosen on seeds below 100
STEADY = {"treadmill.wander_rms_m": 0}
OFF = {"plant.mismatch": 0.2}
NOMINAL = {"plant.torque_constant_sd": 0, "plant.foot_mismatch": 0, "sensors.zero_sd_deg": 0}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "steady belt": ("measured", STEADY),
    "steady belt, plant 20 % off": ("measured", STEADY | OFF),
    "uneven belt": ("measured", {}),
    "uneven belt, plant 20 % off": ("measured", OFF),
    "the same, 3 ms more delay": ("measured", OFF | {"controller.command_delay_s": 0.005}),
    "uneven belt, replay": ("replay", {}),
    "uneven belt, tracking hip": ("measured", {"controller.hip": "tracking"}),
}


def walk(speed_m_s: float, estimator: str, keys: dict[str, Any], seeds: int = SEEDS) -> pd.DataFrame:
    """The status and metrics of `osl` with these keys, one row a seed."""
    scenario = legrig.load_scenario("osl", keys | {"gait.speed": speed_m_s})
    results = run_together([make_run(scenario, seed=FIRST_SEED + seed) for seed in range(seeds)], estimator)
    return pd.DataFrame([{"status": result.status, **result.metrics} for result in results])


def walking() -> ReportTable:
    """How near to human the gains keep the leg."""
    rows = []
    for name, (estimator, keys) in CASES.items():
        for speed_m_s in SPEEDS_M_S:
            runs = walk(speed_m_s, estimator, keys)
            rows.append(
                {
                    "Case": name,
                    "Speed (m/s)": f"{speed_m_s:g}",
                    "Load deviation, mean (N)": runs["load_rms_n"].mean(),
                    "Load deviation, worst (N)": runs["load_rms_n"].max(),
                    "Knee, worst (°)": runs["knee_rms_deg"].max(),
                    "Ankle, worst (°)": runs["ankle_rms_deg"].max(),
                    "Failed runs": (runs["status"] != "ok").sum(),
                }
            )
    caption = (
        f"RMS deviation from human load and from the reference angles, over 10 simulated strides and {SEEDS} seeds. "
        "The controller has the load cell, unless the case says replay."
    )
    return ReportTable("walking", caption, pd.DataFrame(rows))


def speed_limit() -> ReportTable:
    """What fitting the reference within the drives costs it."""
    run = make_run(legrig.load_scenario("osl"))
    frame = pd.DataFrame([limit_cost(run, speed_m_s) for speed_m_s in SPEEDS_M_S]).rename(
        columns={
            "joint": "Joint",
            "rms_deg": "Change, RMS (°)",
            "largest_deg": "Change, largest (°)",
            "free_speed_rad_s": "Top speed, free (rad/s)",
            "held_speed_rad_s": "Top speed, held (rad/s)",
            "free_misfit_n": "Force misfit, free (N)",
            "held_misfit_n": "Force misfit, held (N)",
        }
    )
    frame.insert(0, "Speed (m/s)", [f"{speed_m_s:g}" for speed_m_s in SPEEDS_M_S])
    caption = (
        "The reference held within the drives' limits against a free one, at the joint that changes most."
    )
    return ReportTable("speed-limit", caption, frame)


def heat() -> ReportTable:
    """Each motor's effort, energy and heat."""
    columns = {
        "Torque, RMS (N m)": "effort_rms_nm",
        "Energy a stride (J)": "energy_j",
        "Steady winding (°C)": "steady_winding_c",
        "Overheats after (s)": "overheats_after_s",
    }
    rows = []
    for speed_m_s in SPEEDS_M_S:
        run = walk(speed_m_s, "measured", STEADY | NOMINAL, seeds=1).iloc[0]
        for joint in ("knee", "ankle"):
            figures = {title: run[f"{joint}_{metric}"] for title, metric in columns.items()}
            rows.append({"Speed (m/s)": f"{speed_m_s:g}", "Joint": joint, **figures})
    return ReportTable(
        "heat",
        "A 78 kg wearer on the nominal leg and a steady belt, with the measured load. Simulated.",
        pd.DataFrame(rows),
    )


def centre_of_pressure_gaps_m(prosthesis: str, people: Sequence[str | None] = (None,)) -> Floats:
    """Return the simulated centre of pressure less these people's mean, wherever both bear 0.3 of the weight.

    It is the moment about the ankle over the vertical force, at 1.0 m/s. None is the built-in gait, as it was measured
    by Wang et al. (2023), and not as it is fitted to the rig.
    """
    scenario = legrig.load_scenario("osl", {"controller.prosthesis": prosthesis, "first_seed": FIRST_SEED})
    walked = legrig.simulate(scenario, "measured").traces.query("phase >= 0")
    strides = (template_of(make_run(scenario.changed({"gait.person": name})), 1.0) for name in people)
    _, fz, moment = np.mean(
        [evaluate_series(one.wrench_per_weight, walked["phase"].to_numpy()) for one in strides], axis=0
    ).T
    is_loaded = np.minimum(fz, walked["fz_n"] / (GRAVITY_M_S2 * scenario.robot.wearer_mass_kg)) > 0.3
    return (walked["moment_nm"] / walked["fz_n"] - moment / fz)[is_loaded].to_numpy()


def centre_of_pressure() -> ReportTable:
    """How near the rolling foot's centre of pressure is to people's."""
    rows = []
    for law, title in POWERED_LAWS.items():
        own_mm, others_mm = (1000 * centre_of_pressure_gaps_m(law, people) for people in ((None,), PEOPLE))
        rows.append(
            {
                "Law": title,
                "From wang2023, RMS (mm)": np.sqrt(np.mean(own_mm**2)),
                "From wang2023, largest (mm)": np.abs(own_mm).max(),
                "From 18 others, RMS (mm)": np.sqrt(np.mean(others_mm**2)),
                "Bounces": bounces(law),
            }
        )
    caption = (
        "Distance of the simulated centre of pressure from people's, over 10 strides at 1.0 m/s, wherever both bear "
        "0.3 of the weight. The others are the mean of the 18 wearers. A bounce is a further rise of the load through "
        "the contact threshold within a stride."
    )
    return ReportTable("centre-of-pressure", caption, pd.DataFrame(rows))


def bounces(prosthesis: str, strides: int = 10) -> int:
    """Return how often the true load rises through the contact threshold at a control tick, beyond once a stride."""
    scenario = legrig.load_scenario("osl", {"controller.prosthesis": prosthesis, "strides": strides})
    loop = Loop([make_run(scenario, seed=FIRST_SEED)], assemble(scenario, Baseline.MEASURED))
    state, threshold_n, is_loaded = (
        loop.engine.state,
        CONTACT_ON * GRAVITY_M_S2 * scenario.robot.wearer_mass_kg,
        [],
    )
    while state["phase"].item() < strides - 0.2:  # from one mid-swing to another
        loop.tick()
        if state["phase"].item() > -0.2:
            is_loaded.append(int(state["wrench"][0, 1] > threshold_n))
    return int((np.diff(is_loaded) > 0).sum()) - strides


def whole_range() -> ReportTable:
    """Whether each powered law sets off, stops and walks on, from the slowest to the fastest walk."""
    session = {"strides": 8, "gait.start": "standing", "treadmill.stops": [{"stride": 4}]}
    rows = []
    for law, title in POWERED_LAWS.items():
        for mass_kg in RANGE_MASSES_KG:
            row = {"Law": title, "Wearer (kg)": str(mass_kg)}
            for speed_m_s in RANGE_SPEEDS_M_S:
                keys = session | {"controller.prosthesis": law, "robot.wearer_mass_kg": mass_kg}
                runs = walk(speed_m_s, "measured", keys, RANGE_SEEDS)
                failed = runs["status"].str.partition(":")[0].value_counts().drop("ok", errors="ignore")
                failures = "".join(f", {count} {status}" for status, count in failed.items())
                row[f"{speed_m_s:g} m/s"] = f"{runs['load_rms_n'].mean():.0f}{failures}".removeprefix("nan, ")
            rows.append(row)
    caption = (
        f"Mean deviation from human load in N RMS, and the runs that failed among {RANGE_SEEDS} seeds. Each sets off "
        "from standing with the load cell, stops for 2 s in the fourth of 8 strides, and walks on. Simulated."
    )
    return ReportTable("range", caption, pd.DataFrame(rows))


def main(folder: str = "runs/hardware") -> None:
    """Measure, and write the report into `folder`."""
    findings = Findings(
        title="The Open-Source Leg on the rig",
        answer=["How the scenario `osl` walks, and what its drives cost."],
        items=[walking(), centre_of_pressure(), whole_range(), speed_limit(), heat()],
        command="python benchmarks/hardware.py",
    )
    publish(findings, Path(folder))
    print_findings(findings)


if __name__ == "__main__":
    main(*sys.argv[1:])
