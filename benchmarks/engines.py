"""Simulated seconds for each CPU second, on one core: legrig's engines and compilers, and MuJoCo."""

import os
import time
from collections.abc import Callable
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import mujoco
import numpy as np
import pandas as pd
from mujoco_leg import mujoco_leg

import legrig
from legrig.gaitdata.speeds import template_at
from legrig.report.findings import ReportTable
from legrig.simulator.codegen.compiler import find_compiler
from legrig.simulator.settings import RobotSettings

REPEATS = 3
_BATCH = 64
WHOLE_MUJOCO = "mujoco, 8 runs"
MUJOCO_IN_AIR = "MuJoCo, bare physics in the air"


def speed(work: Callable[[], float]) -> float:
    """`work` returns the seconds that it simulated."""
    start = time.process_time()
    return work() / (time.process_time() - start)


def closed_loop(engine: str, runs: int, strides: int) -> float:
    """A whole `legrig.sweep` of `osl` with `onboard` under the state machine."""
    return len(_walked(engine, runs, strides)) * (strides + 1) * template_at(1.0).period_s


def _walked(engine: str, runs: int, strides: int) -> pd.DataFrame:
    keys = {"estimators": "onboard", "controller.prosthesis": "state-machine", "engine": engine}
    table = legrig.sweep(
        {"extends": "osl", "seeds": runs, "strides": strides, **keys}, jobs=1, progress=False
    )
    assert table["load_rms_n"].notna().all()
    return table


def _speed_and_loads() -> tuple[float, pd.Series]:
    compiler = find_compiler()
    assert compiler and "ziglang" in compiler.command, "Install legrig's `compiler` extra."
    loads_n = _walked("compiled", _BATCH, 10)["load_rms_n"]
    return max(speed(partial(closed_loop, "compiled", _BATCH, 10)) for _ in range(REPEATS)), loads_n


def with_the_extra() -> tuple[float, float]:
    """Return the speed with no compiler on the path, and the largest change in a run's load error, in N."""
    with patch.dict(os.environ, PATH="", CC=""), get_context("spawn").Pool(1) as pool:
        rate, loads_n = pool.apply(_speed_and_loads)
    return rate, float((loads_n - _walked("compiled", _BATCH, 10)["load_rms_n"]).abs().max())


def bare_mujoco(hip_height_m: float, steps: int = 40_000) -> float:
    """Passive physics stepped inside one C call: no controller, sensor or estimator."""
    model = mujoco_leg(RobotSettings())
    data = mujoco.MjData(model)
    data.qpos[:2] = hip_height_m, 0.1
    mujoco.mj_step(model, data, steps)
    return float(steps * model.opt.timestep)


def measure() -> ReportTable:
    """The table of engines."""
    works: dict[str, Callable[[], float]] = {
        f"compiled, {_BATCH} runs": partial(closed_loop, "compiled", _BATCH, 10),
        "compiled, 1 run": partial(closed_loop, "compiled", 1, 10),
        "interpreted, 16 runs": partial(closed_loop, "interpreted", 16, 1),
        "scipy, 1 run": partial(closed_loop, "scipy", 1, 1),
        WHOLE_MUJOCO: partial(closed_loop, "mujoco", 8, 2),
        MUJOCO_IN_AIR: partial(bare_mujoco, 1e4),
    }
    # In turns, so that a slow spell of the machine does not fall on one engine; the best turn has warm caches.
    values = np.max([[speed(work) for work in works.values()] for _ in range(REPEATS)], axis=0)
    zig_rate, change_n = with_the_extra()
    rates = pd.Series([zig_rate, *values], [f"compiled by the extra's Zig, {_BATCH} runs", *works])
    frame = pd.DataFrame(
        {
            "Simulated s per CPU s": rates,
            "Against bare MuJoCo": rates / rates[MUJOCO_IN_AIR],
            "Against engine: mujoco": rates / rates[WHOLE_MUJOCO],
        }
    )
    caption = (
        f"Whole sweeps of osl with onboard under the state machine, on one core, as the best of {REPEATS}. "
        f"The largest difference in a run's load error between the two compilers is {change_n:.1g} N."
    )
    return ReportTable("engines", caption, frame.reset_index(names="Engine"))
