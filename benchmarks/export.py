"""Exported code against the simulator, and on other compilers and processors.

    python benchmarks/export.py FOLDER [NAME ...]

The names are those in `TABLES`. With none, every table is measured. `step-times` needs an idle machine. `cortex-m7`
needs arm-none-eabi-gcc with newlib, and `builds` needs clang, aarch64-linux-gnu-gcc and qemu-user. `offline`, `stops`,
`wiring` and `builds` need OPENSOURCELEG_PYTHON: the Python of an environment that has opensourceleg, which pins an
older numpy. `make results/export` sets one up.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import export_faults
import export_offline
import numpy as np
import onnxruntime
import pandas as pd
from c_in_the_loop import Library, walk_built_in, walk_with, write_sources
from loky import get_reusable_executor
from run import processor

import legrig
from legrig.controllers.registry import LAWS, PROSTHESES
from legrig.core.arrays import Floats
from legrig.estimators.registry import ESTIMATORS, LEARNED_ESTIMATORS
from legrig.exporting.c_files import Precision
from legrig.exporting.design import design_of
from legrig.exporting.networks import network_of, run_network
from legrig.exporting.program import Program, program_of
from legrig.exporting.recording import Recorded, record
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings
from legrig.simulator.codegen.compiler import find_compiler
from legrig.simulator.row_step import RunningStep

PRECISIONS: tuple[Precision, ...] = ("double", "float")
IN_THE_LOOP = ("best", "ekf", "onboard")
SHORT_WALK = {"strides": 3, "warmup_strides": 0}  # the interpreter is slow
WORN = ("measured", "guarded", "onboard")
SPEEDS_M_S = (0.6, 1.0, 1.4)
OFFLINE = "Under opensourceleg 3.5.0, on the first seed of osl. Simulated."
TIMED_PASSES = 10
SANITISED = "CFLAGS=-O0 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
BUILDS = {
    "clang": ("CC=clang", "CFLAGS=-O1 -pedantic"),
    "Sanitisers": ("CC=gcc", SANITISED),
    "64-bit ARM": ("CC=aarch64-linux-gnu-gcc", "RUN=qemu-aarch64 -L /usr/aarch64-linux-gnu"),
}
ON_OTHER_BUILDS = (("state-machine", "onboard"), ("phase-variable", "best"), ("adaptive-impedance", "ekf"))
TOOLS = {"builds": ("clang", "aarch64-linux-gnu-gcc", "qemu-aarch64"), "cortex-m7": ("arm-none-eabi-gcc",)}
DIFFERENCES = "Largest difference of a command or an estimate from the simulator's in make check"
CORTEX_M7 = (
    "arm-none-eabi-gcc -std=c99 -Wall -Wextra -Werror -O2 -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard"
)
FIRMWARE = """
#include "legrig.h"
legrig_controller controller;
legrig_inputs inputs;
legrig_outputs outputs;
int main(void) {
  legrig_controller_init(&controller);
  for (;;) legrig_controller_step(&controller, &inputs, &outputs);
}
"""


def program_for(law: str, estimator: str, keys: dict | None = None) -> Program:
    """Return the program for `osl`, with a law of the rig or of the prosthesis."""
    choice = {"controller.law" if law in LAWS else "controller.prosthesis": law}
    return program_of(design_of(legrig.load_scenario("osl", choice | (keys or {})), estimator))


@contextmanager
def sources(program: Program, recorded: Recorded, precision: Precision) -> Iterator[Path]:
    """A folder with the C files of an export. The margins play no part here."""
    with tempfile.TemporaryDirectory() as folder:
        write_sources(Path(folder), program, recorded, precision)
        yield Path(folder)


def call(folder: Path, *command: str) -> str:
    """Return what the command prints. A failure, such as that of `make check`, ends the benchmark."""
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"{' '.join(command)}\n{result.stdout}{result.stderr}")
    return result.stdout


@contextmanager
def built_leg(
    estimator: str, law: str = "state-machine", keys: dict | None = None
) -> Iterator[tuple[Path, Program]]:
    """A folder with a knee-and-ankle export in single precision, which has passed `make check`."""
    program = program_for(law, estimator, keys)
    with sources(program, record(program), "float") as folder:
        call(folder, "make", "check", "CFLAGS=-O1")
        yield folder, program


def offline_row(law: str, estimator: str, from_motor: str) -> dict:
    """One walk of run_leg.py, on the hardware.py that the export writes."""
    with built_leg(estimator, law, {"sensors.from_motor": from_motor}) as (folder, program):
        row = export_offline.walk_row(export_offline.run_leg(folder, scenario=program.design.scenario))
    encoders = "joints'" if from_motor == "none" else "motors'"
    return {"Program": f"run_leg.py, {law}", "Force": estimator, "Encoders": encoders} | row


def offline_tables() -> list[ReportTable]:
    """Whole walks of run_leg.py, and of a lab's own program."""
    cases = [("state-machine", name, "none") for name in WORN]
    rows = side_by_side(offline_row, [*cases, ("phase-variable", "measured", "angle-and-velocity")])
    with tempfile.TemporaryDirectory() as folder:
        lab = export_offline.run_program(Path(shutil.copy(export_offline.LAB_PROGRAM, folder)))
    labels = {"Program": export_offline.LAB_PROGRAM.name, "Force": "the cell's fz", "Encoders": "motors'"}
    rows.append(labels | export_offline.walk_row(lab))
    caption = f"Standing, {export_offline.STRIDES} strides and a stop. {OFFLINE}"
    return [ReportTable("offline", caption, pd.DataFrame(rows))]


def stop_tables() -> list[ReportTable]:
    """Each way in which a walk ends."""
    dead_cell = {"extends": "osl", "sensors.load_cell": {"fault": "dead", "at_s": 3.05}}
    with built_leg("measured") as (folder, _):
        ends = {
            "Ctrl-C, standing": export_offline.run_leg(folder, strides=1),
            "A drive overheats in mid-stance": export_offline.run_leg(
                folder, export_offline.OVERHEATS, strides=3
            ),
            "The load cell dies in mid-stance": export_offline.run_leg(folder, scenario=dead_cell, strides=3),
        }
    rows = [{"Cause": cause} | export_offline.stop_row(outcome) for cause, outcome in ends.items()]
    return [ReportTable("stops", f"How run_leg.py ends a walk with measured. {OFFLINE}", pd.DataFrame(rows))]


def wiring_tables() -> list[ReportTable]:
    """Plant each fault in hardware.py."""
    with built_leg("measured") as (folder, _):
        rows = side_by_side(
            export_offline.wiring_row, [(folder, name) for name in export_offline.WIRING_FAULTS]
        )
    caption = (
        "The check before power, under opensourceleg 3.5.0. The leg and the hand that poses it are simulated."
    )
    return [ReportTable("wiring", caption, pd.DataFrame(rows))]


def fault_rows(estimator: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trials at ten moments, and then long walks with sound sensors."""
    with built_leg(estimator) as (folder, program):
        library = Library(folder, program, "float")
        spoilt = export_faults.summary(export_faults.walk_through(library, export_faults.all_trials(program)))
        sound = export_faults.false_alarms(library, SPEEDS_M_S)
    spoilt.insert(0, "Force", estimator)
    return spoilt, pd.DataFrame([{"Force": estimator} | sound])


def fault_tables() -> list[ReportTable]:
    """The state machine with each source of force."""
    spoilt, sound = zip(*side_by_side(fault_rows, [(name,) for name in WORN]), strict=True)
    how = "The exported state machine in float, on osl. Simulated."
    speeds = ", ".join(map(str, SPEEDS_M_S))
    return [
        ReportTable(
            "faults", f"Each fault at ten moments of the stride. {how}", pd.concat(spoilt, ignore_index=True)
        ),
        ReportTable(
            "false-alarms",
            f"Sound sensors: standing, 10 strides and a stop, at {speeds} m/s. {how}",
            pd.concat(sound, ignore_index=True),
        ),
    ]


def apart_deg(walk: Floats, other: Floats) -> tuple[float, float]:
    """The largest difference of thigh, knee or ankle at any tick, and the largest of their RMS differences."""
    difference = np.degrees(walk - other)[:, 1:]
    return np.abs(difference).max(), np.sqrt(np.mean(difference**2, axis=0)).max()


def compiled_walk(law: str, estimator: str) -> Floats:
    """The built-in run as it usually is, compiled for this processor."""
    return walk_built_in(program_for(law, estimator, SHORT_WALK).design).q


def closed_loop_row(law: str, estimator: str, compiled: Floats) -> dict:
    """Compare the walks, in a process that finds no compiler. Builds are not optimised, which saves minutes."""
    assert find_compiler() is None
    program = program_for(law, estimator, SHORT_WALK)
    recorded = record(program)
    interpreted = walk_built_in(program.design)
    unrounded = walk_built_in(program.design, rounded=False).q
    pairs = {"engines": (compiled, interpreted.q)}
    for precision in PRECISIONS:
        with sources(program, recorded, precision) as folder:
            call(folder, "make", "check", "CC=gcc", "CFLAGS=-O0")
            walk = walk_with(Library(folder, program, precision), guesses=interpreted.readings)
            pairs[precision] = walk, interpreted.q
            pairs[f"{precision}_from_compiled"] = walk, compiled
            if precision == "float":
                pairs["float_unrounded"] = (
                    walk_with(Library(folder, program, precision), rounded=False),
                    unrounded,
                )
    row = {"law": law, "estimator": estimator, "walked_s": len(compiled) / program.rate_hz}
    for name, pair in pairs.items():
        row[f"{name}_deg"], row[f"{name}_rms_deg"] = apart_deg(*pair)
    return row


def closed_loop_tables() -> list[ReportTable]:
    """Walk every law with several estimators, and give the worst of each law and then every row."""
    matrix = list(product([*LAWS, *PROSTHESES], IN_THE_LOOP))
    walks = [(*case, walk) for case, walk in zip(matrix, side_by_side(compiled_walk, matrix), strict=True)]
    rows = pd.DataFrame(side_by_side(closed_loop_row, walks, CC="false"))
    titles = {
        "double_deg": "double (°)",
        "float_deg": "float (°)",
        "float_rms_deg": "float, RMS (°)",
        "float_unrounded_deg": "float, unrounded encoders (°)",
        "engines_deg": "Compiled engine (°)",
        "engines_rms_deg": "Compiled engine, RMS (°)",
    }

    def table(name: str, which: str, frame: pd.DataFrame) -> ReportTable:
        figures = frame[list(titles)].map("{:.2g}".format).rename(columns=titles)
        labels = frame.filter(["law", "estimator"]).rename(columns=str.capitalize)
        caption = (
            f"Largest difference of thigh, knee or ankle from the interpreted built-in run of osl, {which}, "
            f"in {rows['walked_s'].min():.1f} s. Simulated."
        )
        return ReportTable(name, caption, labels.join(figures), numbers=frame)

    worst = rows.drop(columns="estimator").groupby("law", sort=False).max().reset_index()
    return [
        table("closed-loop", f"for the worst of {', '.join(IN_THE_LOOP)}", worst),
        table("closed-loop-in-full", "for each law and estimator", rows),
    ]


def largest_difference(printed: str) -> float:
    """Read from the output of `make check` the largest difference of an estimate or a command, in N or N m."""
    rows = re.findall(r"^  (?:estimated_\w+|\w+_command) +\S+ +\S+ +(\S+)", printed, re.M)
    return max(map(float, rows))


def onnx_difference(program: Program, recorded: Recorded) -> float:
    """Return how far onnxruntime is from the simulator's network on the recorded walk, in the outputs' units."""
    opened = program.design.model
    network = network_of(opened)
    if network is None:
        return np.nan
    inputs = recorded.estimator[list(program.estimator.readings)].to_numpy()
    if not network.is_whole_estimator:
        physics = opened.family.estimator(opened.model).physics(program.design.started_rig().context)
        inputs = RunningStep(physics).over(inputs[None])["features"][0]
    session = onnxruntime.InferenceSession(network.content)
    expected = opened.family.predict(opened.model, inputs[None])[0]
    return np.abs(run_network(session.run, inputs, network.state_size) - expected).max()


def open_loop_row(estimator: str) -> dict:
    """Check one estimator under the default law, with the Makefile's own flags."""
    program = program_for("robust-impedance", estimator)
    recorded = record(program)
    row = {"Estimator": estimator}
    for precision in PRECISIONS:
        with sources(program, recorded, precision) as folder:
            row[f"{precision} (N, N m)"] = f"{largest_difference(call(folder, 'make', 'check')):.1g}"
    difference = onnx_difference(program, recorded) if estimator in LEARNED_ESTIMATORS else np.nan
    return row | {"onnxruntime": "–" if np.isnan(difference) else f"{difference:.1g}"}


def tick_times_us(library: Library, ticks: list[dict]) -> list[float]:
    """The time of each step from a fresh start, with the cost of a call from Python."""
    library.functions.legrig_osl_init()
    step, arguments = library.functions.legrig_osl_step, library.arguments
    times_us = []
    for tick in ticks:
        library.fill(tick)
        start_ns = time.perf_counter_ns()
        step(*arguments)
        times_us.append((time.perf_counter_ns() - start_ns) / 1000)
    return times_us[1:]


def step_times_row(law: str, estimator: str) -> dict:
    """Other work on the machine only ever adds time, so each tick counts with its least over several passes."""
    program = program_for(law, estimator)
    recorded = record(program)
    ticks = recorded.controller.to_dict("records")
    missed = round(export_faults.STALL_S * program.rate_hz)
    late = [tick | {"elapsed_s": missed / program.rate_hz} for tick in ticks[::missed]]
    row = {"Law": law, "Estimator": estimator}
    for precision in PRECISIONS:
        with sources(program, recorded, precision) as folder:
            call(folder, "make")
            library = Library(folder, program, precision)
        even_us, late_us = (
            np.min([tick_times_us(library, each) for _ in range(TIMED_PASSES)], axis=0)
            for each in (ticks, late)
        )
        row[f"{precision}, most ticks (µs)"] = np.median(even_us)
        row[f"{precision}, slowest (µs)"] = even_us.max()
    return row | {"float, after a stall of 40 ms (µs)": late_us.max()}


def step_times_tables() -> list[ReportTable]:
    """Time the worn controllers, and the heaviest estimators on the whole rig, one at a time."""
    cases = [
        *product(["state-machine"], WORN),
        *product(["robust-impedance"], ("best", "ekf", "ukf", "hybrid")),
    ]
    caption = (
        f"One tick by gcc -O2 on {processor()}, over a walk. Each tick has the least of its {TIMED_PASSES} passes. "
        "The slowest ones run the estimator."
    )
    return [ReportTable("step-times", caption, pd.DataFrame([step_times_row(*case) for case in cases]))]


def builds_row(law: str, estimator: str, precision: Precision) -> dict:
    """Any failure ends the benchmark, so a table that is written holds only passes."""
    program = program_for(law, estimator)
    row = {"Law": law, "Estimator": estimator, "Precision": precision}
    with sources(program, record(program), precision) as folder:
        for name, variables in BUILDS.items():
            row[name] = f"{largest_difference(call(folder, 'make', 'check', *variables)):.1g}"
        call(folder, "make", "CFLAGS=-O0")
        printed = call(folder, os.environ["OPENSOURCELEG_PYTHON"], "example.py")
        row["opensourceleg"] = f"{float(re.search(r'within (.+) N m', printed)[1]):.1g}"
    return row


def cortex_row(law: str, estimator: str, precision: Precision) -> dict:
    """A firmware that only steps the controller, with libm. The stack is the sum of all our functions' frames."""
    program = program_for(law, estimator)
    compiler = CORTEX_M7.split()
    with sources(program, record(program), precision) as folder:
        (folder / "main.c").write_text(FIRMWARE)
        call(folder, *compiler, "-ffunction-sections", "-fdata-sections", "-fstack-usage", "-c", "legrig.c")
        linking = ("--specs=nano.specs", "--specs=nosys.specs", "-Wl,--gc-sections", "-lm")
        call(folder, *compiler, "main.c", "legrig.o", *linking, "-o", "firmware")
        text, data, zeroed = map(int, call(folder, "arm-none-eabi-size", "firmware").split()[6:9])
        stack = sum(int(line.split("\t")[1]) for line in (folder / "legrig.su").read_text().splitlines())
    return {
        "Law": law,
        "Estimator": estimator,
        "Precision": precision,
        "Flash (kB)": (text + data) / 1000,
        "Static RAM (kB)": (data + zeroed) / 1000,
        "Stack (kB)": stack / 1000,
    }


def side_by_side(job: Callable, cases: list[tuple], **environment: str) -> list:
    """The job's result for each case, from a process on each core."""
    workers = get_reusable_executor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **environment})
    return list(workers.map(job, *zip(*cases, strict=True)))


def open_loop_tables() -> list[ReportTable]:
    """Replay a recorded walk through each estimator's library and ONNX file."""
    rows = pd.DataFrame(side_by_side(open_loop_row, [(name,) for name in ESTIMATORS]))
    return [ReportTable("open-loop", f"{DIFFERENCES}, and of onnxruntime's outputs. On osl.", rows)]


def builds_tables() -> list[ReportTable]:
    """Run `make check` under other compilers and on another processor."""
    cases = [(*pair, precision) for pair in ON_OTHER_BUILDS for precision in PRECISIONS]
    caption = f"{DIFFERENCES}, in N or N m. All pass. For opensourceleg, of the knee's."
    return [ReportTable("builds", caption, pd.DataFrame(side_by_side(builds_row, cases)))]


def cortex_tables() -> list[ReportTable]:
    """Link the largest wearable controllers for a microcontroller."""
    pairs = [("state-machine", "guarded"), *ON_OTHER_BUILDS[:2]]
    cases = [(*pair, precision) for pair in pairs for precision in PRECISIONS]
    caption = "Built for a Cortex-M7 by arm-none-eabi-gcc -O2, with libm."
    return [ReportTable("cortex-m7", caption, pd.DataFrame(side_by_side(cortex_row, cases)))]


TABLES = {
    "offline": offline_tables,
    "stops": stop_tables,
    "wiring": wiring_tables,
    "faults": fault_tables,
    "closed-loop": closed_loop_tables,
    "open-loop": open_loop_tables,
    "builds": builds_tables,
    "cortex-m7": cortex_tables,
    "step-times": step_times_tables,
}


def main(folder: str = "runs/export", *names: str) -> None:
    """Measure the named tables, or all, and write the report into `folder`."""
    names = names or tuple(TABLES)
    if unknown := set(names) - set(TABLES):
        sys.exit(f"There is no table {unknown.pop()}. Choose from {', '.join(TABLES)}.")
    missing = [tool for name in names for tool in TOOLS.get(name, ()) if not shutil.which(tool)]
    if {"builds", "offline", "stops", "wiring"} & set(names) and "OPENSOURCELEG_PYTHON" not in os.environ:
        missing.append("OPENSOURCELEG_PYTHON")
    if missing:
        sys.exit(f"Needs {', '.join(missing)}. See the top of benchmarks/export.py.")
    items = [table for name in names for table in TABLES[name]()]
    answer = ["How closely exported C follows the simulator, where it builds, and what it costs."]
    findings = Findings("Exported code", answer, items, command="make results/export")
    publish(findings, Path(folder))
    print_findings(findings)


if __name__ == "__main__":
    main(*sys.argv[1:])
