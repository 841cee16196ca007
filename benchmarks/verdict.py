"""Does the load-cell verdict hold still from one block of seeds to the next, and as a sensor error grows?

The leg is `osl` under the state machine. Its IMU, zeros and torque constants start perfect, and the error that grows
is a bias of the shank's accelerometer. Each block is judged alone, and then all of them together.
"""

import argparse
import warnings
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

import legrig
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.sweeping.opening import open_sweep
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.load_cell import NO, UNCLEAR, YES, replacement_verdicts

BLOCKS = 10
BIASES_M_S2 = (0, 2, 4, 8, 16, 32, 64)
BIAS = "sensors.bias.shank_acc_x"
PERFECT = {
    "sensors.imu": dict.fromkeys(("mounting_sd_deg", "acc_bias_sd_m_s2", "gyro_bias_sd_rad_s"), 0),
    "sensors.zero_sd_deg": 0,
    "plant.torque_constant_sd": 0,
}


def _verdict(runs: pd.DataFrame) -> str:
    return replacement_verdicts(SweepComparison(open_sweep(runs)))["replaces"].iloc[0]


def measure(rig: str, seeds: int, strides: int) -> pd.DataFrame:
    """Return a row for each bias, with a column for each block's verdict. The load cell does not read the IMU."""
    keys = PERFECT | {"controller.prosthesis": "state-machine", "seeds": BLOCKS * seeds, "strides": strides}
    scenario = legrig.load_scenario(rig, keys)
    cell = legrig.sweep(scenario, ["measured"], jobs=1, progress=False)
    rows = []
    for bias in BIASES_M_S2:
        own = legrig.sweep(scenario.changed({BIAS: bias}), ["onboard"], jobs=1, progress=False)
        runs = pd.concat([own, cell])
        blocks = {f"block {block}": _verdict(part) for block, part in runs.groupby(runs["seed"] // seeds)}
        rows.append({"bias": bias, "error_n": own["grf_rms_n"].mean(), **blocks, "all": _verdict(runs)})
        print(*rows[-1].values(), flush=True)
    return pd.DataFrame(rows)


def findings_of(verdicts: pd.DataFrame, command: str, seeds: int) -> Findings:
    """Count the contradictions: a yes and a no at one bias, and a yes after a no on the same seeds."""
    blocks, every = verdicts.filter(like="block"), verdicts.filter(regex="block|all")
    both = ((every == YES).any(axis=1) & (every == NO).any(axis=1)).sum()
    back = sum(
        (np.array(list(accumulate(said == NO, max))) & (said == YES)).any() for _, said in every.items()
    )
    cells = {
        "Accelerometer bias (m/s²)": verdicts["bias"],
        "Estimation error (N)": verdicts["error_n"],
        **{f"Blocks: {said}": (blocks == said).sum(axis=1) for said in (YES, UNCLEAR, NO)},
        f"All {BLOCKS * seeds} seeds": verdicts["all"],
    }
    answer = [
        f"Both a yes and a no were given at {both} of {len(verdicts)} biases.",
        f"As the bias grew, the verdict went from no back to yes on {back} of {every.shape[1]} sets of seeds.",
    ]
    caption = f"Can onboard replace the load cell? Simulated, on {BLOCKS} blocks of {seeds} seeds. {' '.join(answer)}"
    return Findings(
        "The load-cell verdict", answer, [ReportTable("verdicts", caption, pd.DataFrame(cells))], command
    )


def main() -> None:
    """Publish the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--rig", default="osl")
    parser.add_argument("--seeds", type=int, default=200, help="in each block")
    parser.add_argument("--strides", type=int, default=2)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # of failed runs, which the verdict counts
    command = (
        f"python benchmarks/verdict.py DIR --rig {given.rig} --seeds {given.seeds} --strides {given.strides}"
    )
    findings = findings_of(measure(given.rig, given.seeds, given.strides), command, given.seeds)
    publish(findings, given.out)
    print_findings(findings)


if __name__ == "__main__":
    main()
