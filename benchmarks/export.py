"""Exported code against the simulator, and on other compilers and processors.

    python benchmarks/export.py FOLDER [closed-loop] [open-loop] [builds] [cortex-m7] [step-times]

With no name, every table is measured. `step-times` needs an idle machine. `cortex-m7` needs arm-none-eabi-gcc with
newlib. `builds` needs clang, aarch64-linux-gnu-gcc, qemu-user, and OPENSOURCELEG_PYTHON: the Python of an environment
that has opensourceleg, which pins an older numpy. `make results/export` sets one up.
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
IN_THE_LOOP = ("narx", "best", "ekf", "hybrid", "onboard")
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


def program_for(law: str, estimator: str) -> Program:
    """Return the program for `osl`, with a law of the rig or of the prosthesis."""
    choice = {"controller.law" if law in LAWS else "controller.prosthesis": law}
    return program_of(design_of(legrig.load_scenario("osl", choice), estimator))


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


def apart_deg(walk: Floats, other: Floats) -> tuple[float, float]:
    """The largest difference of thigh, knee or ankle at any tick, and the largest of their RMS differences."""
    difference = np.degrees(walk - other)[:, 1:]
    return np.abs(difference).max(), np.sqrt(np.mean(difference**2, axis=0)).max()


def compiled_walk(law: str, estimator: str) -> Floats:
    """The built-in run as it usually is, compiled for this processor."""
    return walk_built_in(program_for(law, estimator).design).q


def closed_loop_row(law: str, estimator: str, compiled: Floats) -> dict:
    """Compare the walks, in a process that finds no compiler. Builds are not optimised, which saves minutes."""
    assert find_compiler() is None
    program = program_for(law, estimator)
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


def step_times_row(estimator: str, kept: Path) -> dict:
    """Medians over the recorded walk, with the cost of a call from Python."""
    program = program_for("robust-impedance", estimator)
    row = {"Estimator": estimator}
    for precision in PRECISIONS:
        folder = kept / estimator / precision
        library = Library(folder, program, precision)
        step, arguments = library.functions.legrig_osl_step, library.arguments
        times_us = []
        for tick in pd.read_csv(folder / "recorded" / "controller.csv").to_dict("records"):
            library.fill(tick)
            start_ns = time.perf_counter_ns()
            step(*arguments)
            times_us.append((time.perf_counter_ns() - start_ns) / 1000)
        by_period = np.reshape(times_us[1:], (-1, program.rate_hz // 100))
        row[f"{precision}, most ticks (µs)"] = np.median(by_period[:, :-1])
        row[f"{precision}, with the estimator (µs)"] = np.median(by_period[:, -1])
    return row


def build_library(estimator: str, kept: Path) -> None:
    """Build the default law with this estimator in `kept`, with the Makefile's own flags."""
    program = program_for("robust-impedance", estimator)
    recorded = record(program)
    for precision in PRECISIONS:
        write_sources(kept / estimator / precision, program, recorded, precision)
        call(kept / estimator / precision, "make")


def step_times_tables() -> list[ReportTable]:
    """Time each estimator. Other work on the machine only ever adds time, so the least of several passes is kept."""
    with tempfile.TemporaryDirectory() as kept:
        cases = [(name, Path(kept)) for name in ESTIMATORS]
        side_by_side(build_library, cases)
        rows = pd.DataFrame([step_times_row(*case) for _ in range(TIMED_PASSES) for case in cases])
    caption = (
        f"One tick of robust-impedance on four joints, by gcc -O2 on {processor()}: the median over a walk, "
        f"in the quickest of {TIMED_PASSES} passes."
    )
    return [ReportTable("step-times", caption, rows.groupby("Estimator", sort=False).min().reset_index())]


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
    """Link the two wearable controllers for a microcontroller."""
    cases = [(*pair, precision) for pair in ON_OTHER_BUILDS[:2] for precision in PRECISIONS]
    caption = "Built for a Cortex-M7 by arm-none-eabi-gcc -O2, with libm."
    return [ReportTable("cortex-m7", caption, pd.DataFrame(side_by_side(cortex_row, cases)))]


TABLES = {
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
    if "builds" in names and "OPENSOURCELEG_PYTHON" not in os.environ:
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
