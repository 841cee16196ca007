"""Trains and ranks the GRU of examples/own_network.py: python benchmarks/own_network.py results/own-network"""

import runpy
import sys
from pathlib import Path

import numpy as np

import legrig
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import publish
from legrig.report.terminal import print_findings

EXAMPLE = Path(__file__).parents[1] / "examples" / "own_network.py"
SCENARIO = "uneven-belt"


def errors() -> ReportTable:
    """The table that the example prints."""
    model = legrig.train(runpy.run_path(str(EXAMPLE))["Net"], SCENARIO)
    runs = legrig.sweep(SCENARIO, [model, "onboard", "best"], jobs=1)
    assert (runs["status"] == "ok").all()
    table = runs.pivot_table(index="estimator", columns="snr_db", values="grf_rms_n", sort=False)
    table.columns = ["No noise" if np.isinf(snr_db) else f"{snr_db:g} dB" for snr_db in table.columns]
    table["Mean"] = table.mean(axis=1)
    caption = (
        f"RMS error of vertical force (N), over {runs['seed'].nunique()} seeds of the simulated {SCENARIO}."
    )
    return ReportTable("errors", caption, table.rename_axis("Estimator").reset_index())


def main(folder: str = "runs/own-network") -> None:
    """Measure, and write the report into `folder`."""
    findings = Findings(
        title="A user's own network",
        answer=["The example's GRU beside two shipped estimators."],
        items=[errors()],
        command="python benchmarks/own_network.py",
    )
    publish(findings, Path(folder))
    print_findings(findings)


if __name__ == "__main__":
    main(*sys.argv[1:])
