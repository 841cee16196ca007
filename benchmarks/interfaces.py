"""Every way of using legrig, small and large, beside MuJoCo's bare physics and beside the last release.

Both versions are timed by this file, in processes of their own, so the works use only what both have.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import legrig
from legrig.gaitdata.speeds import template_at
from legrig.report.findings import ReportTable

RELEASE = "0d008e9"
ROOT = Path(__file__).parents[1]
TURNS = 5
STRIDES = 10
_WALK_S = (STRIDES + 1) * template_at(1.0).period_s  # with the warm-up
_GYM_STEPS = 500

PAPER = {"extends": "paper", "estimators": "narx", "noise.snr_db": 6}
LEG = {"extends": "osl", "estimators": "onboard", "controller.prosthesis": "state-machine"}
FAULTS = {"extends": "sensor-faults", "estimators": "ekf", "noise.snr_db": 30}
OWN_ESTIMATOR = {
    "extends": "paper",
    "estimators": f"{ROOT}/examples/my_estimator.py:HipBalance",
    "noise.snr_db": 30,
}
OWN_LAW = PAPER | {"controller.law": f"{ROOT}/examples/my_controller.py:Pid", "noise.snr_db": 30}
SMALLEST = "run paper --set estimators=measured --set noise.snr_db=none --set seeds=1 --set strides=1"


def simulate(keys: dict[str, Any]) -> float:
    """Each work returns the seconds that it simulated."""
    return len(legrig.simulate(keys | {"strides": STRIDES}).traces) / 100


def sweep(keys: dict[str, Any], runs: int) -> float:
    """Every run has its own seed, so no noise is shared. One that is stopped early counts for nothing."""
    table = legrig.sweep(keys | {"strides": STRIDES, "seeds": runs}, jobs=1, progress=False)
    return float(table["load_rms_n"].count() * _WALK_S)


def by_hand(runs: int) -> float:
    """Knee and ankle follow a PD law in NumPy, with traces kept."""
    rig = legrig.Rig({"extends": "osl", "strides": STRIDES}, "measured", seeds=range(runs))
    signals, ticks = rig.reset(), 0
    while not rig.done:
        signals = rig.step((400 * (signals.q_ref - signals.q) + 10 * (signals.v_ref - signals.v))[:, 2:])
        ticks += 1
    return runs * ticks * rig.period_s


def gym(envs: int, estimator: str, actions: str, action: list[float]) -> float:
    """One action is held, and an episode that ends starts again."""
    import gymnasium

    import legrig.gym  # noqa: F401

    batch = gymnasium.make_vec("legrig/Prosthesis-v0", envs, estimator=estimator, actions=actions)
    batch.reset(seed=0)
    for _ in range(_GYM_STEPS):
        batch.step(np.tile(action, (envs, 1)))
    return envs * _GYM_STEPS / 100


_STIFF_LEG = [0.6, 0.0, 0.5, 0.0, -0.8, 0.0]
WORKS: dict[tuple[str, str], Callable[[], float]] = {
    ("simulate", "paper with narx"): partial(simulate, PAPER),
    ("simulate", "osl with onboard, state machine"): partial(simulate, LEG),
    ("simulate", "sensor-faults with ekf"): partial(simulate, FAULTS),
    ("sweep", "paper with narx, 1 run"): partial(sweep, PAPER, 1),
    ("sweep", "paper with narx, 256 runs"): partial(sweep, PAPER, 256),
    ("sweep", "osl with onboard, state machine, 128 runs"): partial(sweep, LEG, 128),
    ("sweep", "sensor-faults with ekf, 64 runs"): partial(sweep, FAULTS, 64),
    ("Plug-in", "estimator, 1 run"): partial(simulate, OWN_ESTIMATOR),
    ("Plug-in", "estimator, 64 runs"): partial(sweep, OWN_ESTIMATOR, 64),
    ("Plug-in", "controller, 1 run"): partial(simulate, OWN_LAW),
    ("Plug-in", "controller, 64 runs"): partial(sweep, OWN_LAW, 64),
    ("Rig", "osl by hand, 1 run"): partial(by_hand, 1),
    ("Rig", "osl by hand, 64 runs"): partial(by_hand, 64),
    ("Gymnasium", "load cell, 1 env"): partial(gym, 1, "measured", "impedance", _STIFF_LEG),
    ("Gymnasium", "onboard, 64 envs"): partial(gym, 64, "onboard", "impedance", _STIFF_LEG),
}
COMMANDS = {
    "--help": "--help",
    "the smallest run": SMALLEST,
    "the smallest run, --figures": f"{SMALLEST} --figures",
    "run paper": "run paper",
    "run paper --figures": "run paper --figures",
    "export osl with best": "export osl --estimator best --out leg",
    "export osl with best, network not yet cached": "export osl --estimator best --out leg",
    "run paper, empty cache": "run paper",
    "export osl with best, empty cache": "export osl --estimator best --out leg",
}


def _serve() -> None:
    """Time the work whose number is on each line of the input. The first call of each fills the caches."""
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for line in sys.stdin:
            start = time.process_time()
            simulated_s = list(WORKS.values())[int(line)]()
            print(json.dumps([time.process_time() - start, simulated_s]), flush=True)


def _environment(tree: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(tree)}


def _in_python(trees: list[Path]) -> list[tuple[Any, ...]]:
    from engines import bare_mujoco, speed

    options: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
        "bufsize": 1,
    }
    servers = [
        subprocess.Popen([sys.executable, __file__], env=_environment(tree), **options) for tree in trees
    ]

    def timed(server: Any, number: int) -> list[float]:
        print(number, file=server.stdin)
        return json.loads(server.stdout.readline())

    rows = []
    for number, names in enumerate(WORKS):
        turns = [[timed(server, number) for server in servers] for _ in range(TURNS)]
        (now_s, simulated_s), (before_s, then_simulated_s) = np.min(turns, axis=0)
        mujoco = max(speed(partial(bare_mujoco, 1e4)) for _ in range(TURNS))
        rate = simulated_s / now_s
        rows.append((*names, now_s, rate / mujoco, rate * before_s / then_simulated_s))
    for server in servers:
        server.communicate()
    return rows


def _wall_s(tree: Path, arguments: str, cache: Path, forgotten: str | None) -> float:
    for entry in cache.glob(forgotten) if forgotten else ():
        entry.unlink()
    with tempfile.TemporaryDirectory() as folder:
        environment = _environment(tree) | {"LEGRIG_CACHE": str(cache)}
        command, start = [sys.executable, "-m", "legrig", *arguments.split()], time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def _commands(now: Path, release: Path, cache: Path) -> list[tuple[Any, ...]]:
    rows = []
    for name, arguments in COMMANDS.items():
        forgotten = {"empty cache": "*", "network not yet cached": "*.onnx"}.get(name.partition(", ")[2])
        both = (now, arguments), (release, arguments.removesuffix(" --figures"))
        turns = [
            [_wall_s(*each, cache, forgotten) for each in both] for _ in range(2 if forgotten else TURNS)
        ]
        now_s, before_s = np.min(turns, axis=0)
        rows.append(("Command", name, now_s, np.nan, before_s / now_s))
    return rows


def measure() -> ReportTable:
    """The table of interfaces."""
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        rows = _in_python([ROOT, Path(release)]) + _commands(ROOT, Path(release), Path(release, "cache"))
    columns = ["Interface", "Work", "Time (s)", "Speed against MuJoCo", "Speed against 0.1"]
    caption = (
        f"The best of {TURNS} turns, or of 2 with less in the cache. A run has {STRIDES} strides. "
        "Python's rows are CPU time on one core, with all set-up, and commands are wall time on all cores. "
        "MuJoCo steps a rigid leg in the air, with nothing else. "
        "Release 0.1 has a simpler osl and a smaller onboard, and always draws its figures."
    )
    return ReportTable("interfaces", caption, pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    _serve()
