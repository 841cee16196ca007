"""Does `legrig tune` find stable gains, with 2 ms to spare, on rigs where the default gains were never tried?

Each rig is `osl-rigid` with the load cell and legrig's default gains, at a drawn control rate, delay and wearer's mass,
with its geared motors or with direct drives. Each answer is verified by runs that the tuner never made.
"""

import argparse
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import legrig
from legrig.controllers.settings import ControllerSettings
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK
from legrig.tuning.steady import with_motor_gain

PUBLISHED_DRAW = 2024
"""Develop the tuner on other draws."""
RIGS = 20
RATES_HZ = (200, 250, 300, 400, 500, 600, 750, 800, 1000)
DELAYS_MS = (2.0, 8.0)
MASSES_KG = (50.0, 110.0)
SPARE_S = 0.002
VERIFYING = {"first_seed": 500, "seeds": 4, "strides": 10}
VERIFYING_MISMATCH = 0.1
_GAIN_KEYS = {"feedback", "slope", "compensator_pole", "rho", "epsilon", "filter"}


class Rig(NamedTuple):
    """What is drawn. A third of the delay is in the sensors, and the rest on the commands, as in `osl`."""

    rate_hz: int
    delay_ms: float
    is_geared: bool
    mass_kg: float

    def scenario(self) -> Scenario:
        """Return the rig with the default gains, and every `tune.*` key at its default."""
        keys = legrig.load_scenario("osl-rigid").model_dump(mode="json", exclude_unset=True)
        if not self.is_geared:
            del keys["actuators"]
        changes = {
            "estimators": ["measured"],
            "controller": ControllerSettings().model_dump(include=_GAIN_KEYS),
            "controller.rate_hz": self.rate_hz,
            "controller.command_delay_s": round(self.delay_ms * 2 / 3, 2) / 1000,
            "sensors.delay_s": round(self.delay_ms / 3, 2) / 1000,
            "robot.wearer_mass_kg": self.mass_kg,
        }
        return legrig.load_scenario(keys, changes)


def draw_rigs(seed: int, count: int) -> list[Rig]:
    """Every second one is geared. The rest is uniform."""
    random = np.random.default_rng(seed)
    return [
        Rig(
            rate_hz=int(random.choice(RATES_HZ)),
            delay_ms=round(random.uniform(*DELAYS_MS), 1),
            is_geared=index % 2 == 0,
            mass_kg=round(random.uniform(*MASSES_KG)),
        )
        for index in range(count)
    ]


def _walk(scenario: Scenario, added_s: float, mismatch: float) -> pd.DataFrame:
    changes = {"sensors.delay_s": scenario.sensors.delay_s + added_s, "plant.mismatch": mismatch}
    return legrig.sweep(scenario.changed(VERIFYING | changes), jobs=1, progress=False)


def _failures(scenario: Scenario, added_s: float) -> int:
    runs = pd.concat([_walk(scenario, added_s, mismatch) for mismatch in (0, VERIFYING_MISMATCH)])
    return int((runs["status"] != OK).sum())


def _cpu_s() -> float:
    """The time includes the C compiler's, for a kernel that is not in the cache."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def measure(rig: Rig) -> dict[str, Any]:
    """Tune the rig in one process, with the report, then verify the answer. Return one row of the table."""
    warnings.simplefilter("ignore", UserWarning)  # of gains that ring, which the table reports
    scenario = rig.scenario()
    began_cpu_s = _cpu_s()
    with tempfile.TemporaryDirectory() as folder:
        tuning = legrig.tune(scenario, out=Path(folder) / "tuned", jobs=1, progress=False)
    cpu_s = _cpu_s() - began_cpu_s
    margins = tuning.stability.set_index("gains").loc["tuned"]
    as_given = _walk(tuning.scenario, 0, 0)
    spare_s, gain = (
        margins[["spare_delay_s", "gain_margin"]].astype(float).fillna({"spare_delay_s": 0, "gain_margin": 1})
    )
    stronger = _walk(with_motor_gain(tuning.scenario, gain), 0, 0)
    return {
        "Rate (Hz)": rig.rate_hz,
        "Delay (ms)": rig.delay_ms,
        "Geared": "yes" if rig.is_geared else "no",
        "Wearer (kg)": rig.mass_kg,
        "Default gains": _walk(scenario, 0, 0)["status"][0].partition(":")[0],
        "Verdict": "breaks a limit" if tuning.broken_limits else margins["verdict"],
        "Spare delay (ms)": 1000 * margins["spare_delay_s"],
        "Gain margin (×)": margins["gain_margin"],
        "Failed with 2 ms more": _failures(tuning.scenario, SPARE_S),
        "Failed at the margins": _failures(tuning.scenario, spare_s) + int((stronger["status"] != OK).sum()),
        "Deviation from human load (N)": as_given["load_rms_n"].mean(),
        "Ankle RMS (°)": as_given["ankle_rms_deg"].mean(),
        "CPU (s)": round(cpu_s),
    }


def findings_of(table: pd.DataFrame, command: str) -> Findings:
    """A rig counts if the tuner claims 2 ms to spare, and no verifying run rings or fails."""
    is_claimed = (table["Verdict"] == "stable") & (table["Spare delay (ms)"] >= 1000 * SPARE_S)
    is_verified = is_claimed & (table["Failed with 2 ms more"] == 0)
    cpu_s = table["CPU (s)"]
    answer = [
        f"Stable gains with 2 ms to spare were claimed for {is_claimed.sum()} of {len(table)} rigs, and verified on "
        f"{is_verified.sum()}. The default gains ring or fail on {(table['Default gains'] != OK).sum()}.",
        f"Both claimed margins held on {(table['Failed at the margins'] == 0).sum()} of {len(table)} rigs.",
        f"A tuning took {cpu_s.median():.0f} s of CPU time in the median, and {cpu_s.max()} s at most.",
    ]
    seeds = VERIFYING["seeds"]
    note = (
        f"All is simulated. Each verifying run has {VERIFYING['strides']} strides, on seeds new to the tuner. "
        f"{2 * seeds} runs have 2 ms more sensor delay, and {2 * seeds} have the claimed spare delay; half have "
        f"{VERIFYING_MISMATCH * 100:.0f} % mismatch. {seeds} more have motors that are stronger by the claimed gain "
        "margin. A spare delay of 4 ms or more may be the end of the scan."
    )
    items = ReportTable("rigs", "Tuning from the default gains, on drawn rigs", table)
    return Findings("The tuner on drawn rigs", answer, [items], command, notes=[note])


def main() -> None:
    """Tune each rig in turn, and publish the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, default=PUBLISHED_DRAW, help="seed of the rigs")
    parser.add_argument("--rigs", type=int, default=RIGS)
    parser.add_argument("--at-once", type=int, default=1, help="rigs tuned side by side, each in one process")
    parser.add_argument("--out", type=Path, default=Path("results/tuner-rigs"))
    given = parser.parse_args()
    rows = []
    with ProcessPoolExecutor(given.at_once) as pool:
        for row in pool.map(measure, draw_rigs(given.draw, given.rigs)):
            print(*row.values(), sep="\t", flush=True)
            rows.append(row)
    command = (
        f"python benchmarks/tuner_rigs.py --draw {given.draw} --rigs {given.rigs} --at-once {given.at_once}"
    )
    findings = findings_of(pd.DataFrame(rows), command)
    publish(findings, given.out)
    print_findings(findings)


if __name__ == "__main__":
    main()
