"""Search the constants of `momentum`, `ekf` or `ukf` in closed loop, on training seeds.

    python benchmarks/tune_observers.py momentum [GENERATIONS]

CMA-ES starts from the shipped constants, and the last line is the centre of its final population.
"""

import sys
from dataclasses import replace

import numpy as np
from cmaes import CMA

from legrig.estimators.registry import make_estimator
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import FIRST_TRAINING_SEED
from legrig.studies.hardware.observers import scaled, unscaled

CONDITIONS = [
    *(("uneven-belt", snr_db) for snr_db in (None, 40, 20, 6, 0)),
    ("mismatch", 40),
    ("speed-change", 40),
    ("sensor-faults", 30),
]
SPEEDS_M_S = (0.8, 1.0, 1.4)
LOST_RUN_N = 1000.0


def draw_runs(generation):
    """Fresh seeds for each generation, so that the constants cannot fit any."""
    cases = [(*condition, speed) for condition in CONDITIONS for speed in SPEEDS_M_S]
    first_seed = FIRST_TRAINING_SEED + generation * len(cases)
    return [
        make_run(load_scenario(name).changed({"gait.speed": speed, "strides": 2}), snr_db, seed)
        for seed, (name, snr_db, speed) in enumerate(cases, first_seed)
    ]


class Population:
    """Several estimators as one, each with an equal share of the rows, so that they share one simulation."""

    def __init__(self, members):
        self.members, self.sensors = members, members[0].sensors

    def reset(self, context):
        """Give each member the context of its own rows."""
        rows = slice(context.runs // len(self.members))  # every member gets the same runs
        arrays = {name: value[rows] for name, value in vars(context).items() if isinstance(value, np.ndarray)}
        for table in ("noise_std", "drives", "resolution", "transmissions"):
            arrays[table] = {name: values[rows] for name, values in getattr(context, table).items()}
        for member in self.members:
            member.reset(replace(context, runs=rows.stop, **arrays))

    def step(self, readings):
        """Each member's estimate for its own rows."""
        shares = readings.reshape(len(self.members), -1, readings.shape[1])
        return np.vstack([member.step(share) for member, share in zip(self.members, shares, strict=True)])


def errors_n(estimators, runs):
    """For each estimator, the geometric mean over the runs, mostly of the error in Fz."""
    metrics = [result.metrics for result in run_together(runs * len(estimators), Population(estimators))]
    errors = [one["grf_rms_n"] + 0.25 * one["fx_rms_n"] + one["moment_rms_nm"] for one in metrics]
    return np.exp(np.log(np.nan_to_num(errors, nan=LOST_RUN_N)).reshape(len(estimators), -1).mean(axis=1))


def main(name, generations=30):
    """Search by CMA-ES, and print the constants found."""
    shipped = make_estimator(name)
    search = CMA(unscaled(shipped.tuning), sigma=0.5, seed=0)
    for generation in range(int(generations)):
        points = [search.ask() for _ in range(search.population_size)]
        candidates = [type(shipped)(scaled(shipped.tuning, point)) for point in points]
        before, *errors = errors_n([shipped, *candidates], draw_runs(generation))
        search.tell(list(zip(points, errors, strict=True)))
        print(f"{generation + 1}: {np.median(errors):.1f} N, shipped {before:.1f} N", flush=True)
    print(scaled(shipped.tuning, search.mean))


if __name__ == "__main__":
    main(*sys.argv[1:])
