"""`legrig.offline`: runs a program in opensourceleg's own Python, and answers its devices over two pipes."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS, PROSTHESIS
from legrig.exporting.design import alone
from legrig.exporting.offline.leg import OfflineLeg
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.loading import ScenarioLike, load_scenario

MOST_STRIDES = 500
_TIME_TO_END_S = 120  # simulated, after Ctrl-C


@dataclass(frozen=True)
class OfflineWalk:
    """What `offline` saw of a program."""

    exit_status: int
    """The program's own."""
    status: str
    """The rig's verdict, as in runs.csv, up to Ctrl-C or the program's end. It may also be `never powered`."""
    strides: int
    """The strides that were walked."""
    is_whole: bool
    """Whether the leg stood, walked every stride and stood again, without failing and with the program running."""
    traces: pd.DataFrame
    """The truth at each tick from the first powered one, as `Rig.traces` gives it."""


def _send(pipe: IO[str], message: dict[str, Any]) -> None:
    pipe.write(json.dumps(message) + "\n")
    pipe.flush()


def _serve(leg: OfflineLeg, requests: IO[str], replies: IO[str]) -> str | None:
    """Answer until the program ends or outstays Ctrl-C. Return the status at Ctrl-C, if it came to that."""
    drives = {
        joint: drive.model_dump(include={"gear", "torque_constant_nm_a", "supply_v"})
        | {"air_c": drive.heat.air_c}
        for joint, drive in zip(JOINTS[PROSTHESIS], leg.drives, strict=True)
    }
    _send(replies, {"tick_s": leg.rig.period_s, "drives": drives})
    status, last_tick = None, float("inf")
    for request in map(json.loads, requests):
        while leg.ticks < min(request["tick"], last_tick) and (status or not leg.is_finished):
            leg.step(request["commands"])
        if leg.ticks >= last_tick:
            break
        if "prompt" in request:
            leg.hear(request["prompt"])
        if request.get("has_gains"):
            leg.stand_up()
        interrupts = status is None and leg.is_finished
        if interrupts:
            status, last_tick = leg.status(), leg.ticks + _TIME_TO_END_S / leg.rig.period_s
        _send(replies, {"reading": leg.reading._asdict(), "interrupts": interrupts})
    return status


def _checked_python(script: Path, python: str | Path | None, strides: int) -> str:
    if os.name != "posix":
        raise InputError("legrig offline needs Linux or macOS.")
    if not script.is_file():
        raise InputError(
            f"{script}: there is no such file. Give a Python program, such as an export's run_leg.py."
        )
    if not 1 <= strides <= MOST_STRIDES:
        raise InputError(f"strides: give 1 to {MOST_STRIDES}, not {strides}.")
    python = python or os.environ.get("OPENSOURCELEG_PYTHON") or sys.executable
    found = shutil.which(python)
    finds_library = "import importlib.util as u; raise SystemExit(not u.find_spec('opensourceleg'))"
    if not found or subprocess.run([found, "-c", finds_library], capture_output=True).returncode:
        raise InputError(
            f"{python}: is not a Python with opensourceleg, which needs an older numpy than legrig. Run "
            "`python -m venv osl && osl/bin/pip install opensourceleg==3.5.0`, and give --python osl/bin/python."
        )
    return found


def offline(
    script: str | Path,
    arguments: Sequence[str] = (),
    *,
    scenario: ScenarioLike = "osl",
    python: str | Path | None = None,
    strides: int = 20,
    output: IO[str] | None = None,
) -> OfflineWalk:
    """Run a program that was written for opensourceleg 3.5.0, with the simulated rig as its hardware.

    The wearer stands, walks `strides`, stops, and presses Ctrl-C. The scenario's first case and first seed are used.
    `python` is the interpreter that has opensourceleg, by default OPENSOURCELEG_PYTHON. `output` is an open file for
    all that the program prints.
    """
    interpreter = _checked_python(Path(script), python, strides)
    loaded = load_scenario(scenario)
    settings, _ = next(conditions_of(alone(next(conditions_of(loaded))))).for_seed(loaded.first_seed)
    leg = OfflineLeg(settings, strides)
    (requests_in, requests_out), (replies_in, replies_out) = os.pipe(), os.pipe()
    theirs = replies_in, requests_out
    command = [
        interpreter,
        str(Path(__file__).with_name("devices.py")),
        *map(str, (*theirs, script, *arguments)),
    ]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, pass_fds=theirs
    ) as child:
        for end in theirs:
            os.close(end)
        with os.fdopen(requests_in) as requests, os.fdopen(replies_out, "w") as replies:
            status = _serve(leg, requests, replies)
    is_whole = status == "ok" and leg.strides_walked >= strides
    return OfflineWalk(
        child.returncode, status or leg.status(), leg.strides_walked, is_whole, leg.rig.traces()
    )
