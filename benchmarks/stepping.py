"""Control ticks for each CPU second, when Python steps the rig."""

import time
from functools import partial

import gymnasium
import numpy as np
import pandas as pd

import legrig
import legrig.gym
from legrig.report.findings import ReportTable

REPEATS = 3
ENVS = 64


def rig_ticks_per_s(scenario: str, estimator: str, *, by_hand: bool) -> float:
    """One whole run with its traces, reset included. By hand, knee and ankle follow a PD law in NumPy."""
    rig = legrig.Rig(scenario, estimator)
    start = time.process_time()
    signals = rig.reset()
    ticks = 0
    while not rig.done:
        torques = (
            (400 * (signals.q_ref - signals.q) + 10 * (signals.v_ref - signals.v))[:, 2:] if by_hand else None
        )
        signals = rig.step(torques)
        ticks += 1
    return ticks / (time.process_time() - start)


def gym_ticks_per_s(estimator: str, actions: str) -> float:
    """Random actions on `osl` for two episodes, resets included."""
    envs = gymnasium.make_vec("legrig/Prosthesis-v0", ENVS, estimator=estimator, actions=actions)
    generator = np.random.default_rng(0)
    steps, ticks_per_step = 1000, 5
    start = time.process_time()
    envs.reset(seed=0)
    for _ in range(steps):
        envs.step(generator.uniform(-1, 1, (ENVS, *envs.single_action_space.shape)))
    return ENVS * steps * ticks_per_step / (time.process_time() - start)


def measure() -> ReportTable:
    """The table of `Rig` and of the vector environment."""
    works = {
        "Rig, one run of paper with narx, its own law": partial(
            rig_ticks_per_s, "paper", "narx", by_hand=False
        ),
        "Rig, one run of osl with the load cell, by hand": partial(
            rig_ticks_per_s, "osl", "measured", by_hand=True
        ),
        f"Gymnasium, {ENVS} envs, load cell, torques": partial(gym_ticks_per_s, "measured", "torque"),
        f"Gymnasium, {ENVS} envs, best, impedances": partial(gym_ticks_per_s, "best", "impedance"),
    }
    best = np.max([[work() for work in works.values()] for _ in range(REPEATS)], axis=0)
    frame = pd.DataFrame({"Stepped": list(works), "Control ticks per CPU s": best})
    return ReportTable("stepping", f"One core, best of {REPEATS}, resets included.", frame)


if __name__ == "__main__":
    print(measure().frame)
