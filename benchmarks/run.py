"""Runs every benchmark and publishes the tables: python benchmarks/run.py results/performance"""

import platform
import re
import sys
import warnings
from pathlib import Path

import engines
import estimator_steps
import frols
import interfaces
import reading
import scaling
from threadpoolctl import threadpool_limits

from legrig.execution.workers import available_cores
from legrig.report.findings import Findings
from legrig.report.publish import publish
from legrig.report.terminal import print_findings


def processor() -> str:
    """This machine's processor, as the system names it."""
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return found[1] if found else platform.processor()


def main(folder: str = "runs/performance") -> None:
    """Measure, and write the report into `folder`."""
    warnings.simplefilter(
        "ignore", UserWarning
    )  # of single seeds and failed runs, which do not matter to a timing
    with threadpool_limits(1):
        tables = [engines.measure(), estimator_steps.measure(), frols.measure()]
    findings = Findings(
        title="Performance",
        answer=[
            f"Measured on {available_cores()} cores of an {processor()}, Python {platform.python_version()}."
        ],
        items=[interfaces.measure(), *tables, scaling.measure(), reading.measure()],
        command="python benchmarks/run.py",
    )
    publish(findings, Path(folder))
    print_findings(findings)


if __name__ == "__main__":
    main(*sys.argv[1:])
