"""Simulated seconds for each CPU second, on one core: legrig's engines, plain solve_ivp and MuJoCo."""

import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import mujoco
import numpy as np
import pandas as pd
from mujoco_leg import mujoco_leg

import legrig
from legrig.core.arrays import Floats
from legrig.gaitdata.speeds import template_at
from legrig.report.findings import ReportTable
from legrig.simulator.kernel.engines import ScipyEngine
from legrig.simulator.settings import RobotSettings

REPEATS = 5
MUJOCO_IN_AIR = "MuJoCo, bare physics in the air"


def speed(work: Callable[[], float]) -> float:
    """`work` returns the seconds that it simulated."""
    start = time.process_time()
    return work() / (time.process_time() - start)


def closed_loop(engine: str, runs: int, strides: int, scenario: str = "paper") -> float:
    """A whole `legrig.sweep` call with NARX at 6 dB. Every run has its own seed, so no noise is shared."""
    keys = {"estimators": "narx", "noise.snr_db": 6, "engine": engine, "seeds": runs, "strides": strides}
    table = legrig.sweep(legrig.load_scenario(scenario, keys), jobs=1, progress=False)
    assert (table["status"] == "ok").all()
    return runs * (strides + 1) * template_at(1.0).period_s


def plain_solve_ivp() -> float:
    """The same loop, with the model called as an ordinary CasADi function."""

    def derivative(engine: ScipyEngine, *arguments: Floats) -> Floats:
        return np.ravel(engine.kernel.derivative(*arguments).full())

    with patch.object(ScipyEngine, "derivative", derivative):
        return closed_loop("scipy", 1, 1)


def bare_mujoco(hip_height_m: float, steps: int = 40_000) -> float:
    """Passive physics stepped inside one C call: no controller, sensor or estimator."""
    model = mujoco_leg(RobotSettings())
    data = mujoco.MjData(model)
    data.qpos[:2] = hip_height_m, 0.1
    mujoco.mj_step(model, data, steps)
    return float(steps * model.opt.timestep)


def measure() -> ReportTable:
    """The table of engines, fastest first."""
    works: dict[str, Callable[[], float]] = {
        "compiled, 256 runs": partial(closed_loop, "compiled", 256, 10),
        "compiled, 256 runs of osl": partial(closed_loop, "compiled", 256, 10, "osl"),
        "compiled, 1 run": partial(closed_loop, "compiled", 1, 10),
        "interpreted (no C compiler), 16 runs": partial(closed_loop, "interpreted", 16, 3),
        "scipy engine, 1 run": partial(closed_loop, "scipy", 1, 1),
        "plain solve_ivp, 1 run": plain_solve_ivp,
        MUJOCO_IN_AIR: partial(bare_mujoco, 1e4),
        "MuJoCo, bare physics on the floor": partial(bare_mujoco, 0.93),
    }
    # In turns, so that a slow spell of the machine does not fall on one engine; the best turn has warm caches.
    values = np.max([[speed(work) for work in works.values()] for _ in range(REPEATS)], axis=0)
    frame = pd.DataFrame(
        {
            "Engine": list(works),
            "Simulated s per CPU s": values,
            "µs per simulated ms": 1000 / values,
            "Speed against MuJoCo in the air": values / values[list(works).index(MUJOCO_IN_AIR)],
        }
    )
    caption = (
        f"One core, best of {REPEATS}. legrig's rows are the whole loop (controller, noise, NARX, metrics); "
    )
    caption += "they run the scenario paper unless they say osl. MuJoCo steps 0.5 ms."
    return ReportTable("engines", caption, frame)
