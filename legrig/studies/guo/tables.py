"""The study's tables and figures, from one row a held-out cycle."""

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from legrig.estimators.narmax.model import ProxyModel
from legrig.report.findings import Plot, ReportTable
from legrig.report.plots import mean_stride
from legrig.report.style import add_legend, new_figure
from legrig.studies.guo.cycles import EVENTS, PARTS

BASELINE = "force events, no sensor"
METHODS = {"force": "force events", "sensor": "sensor events", "causal": "causal"}
# Means over the participants in the paper's Tables 2 and 3, in the order of `PARTS`.
PAPER = {
    "paper, straight walk": (3.8, 4.8, 4.2, 4.3, 4.3, 4.6),
    "paper, city walk": (5.0, 6.4, 5.8, 5.8, 5.8, 6.2),
}
PAPER_PLACES = {"l5": 3.8, "c7": 4.0, "forehead": 4.2}


def accuracy(cycles: pd.DataFrame) -> ReportTable:
    """rRMSE in % for each part of the cycle, one row a data set and method, under the paper's own rows."""
    rows = [
        {"Data": name, "Method": METHODS["force"], **dict(zip(PARTS, means, strict=True))}
        for name, means in PAPER.items()
    ]
    for (data, method), own in cycles.groupby(["data", "method"], sort=False):
        spread = own[list(PARTS)].std().add_suffix(" SD")
        rows.append({"Data": data, "Method": method, "Cycles": len(own), **own[list(PARTS)].mean(), **spread})
    numbers = pd.DataFrame(rows)
    shown = numbers[["Data", "Method"]].assign(Cycles=numbers["Cycles"].astype("Int64"))
    for part in PARTS:
        pairs = numbers[[part, f"{part} SD"]].to_numpy()
        shown[part] = [f"{mean:.1f}" + (f" ± {sd:.1f}" if round(sd, 1) > 0 else "") for mean, sd in pairs]
    caption = (
        "rRMSE (%) on the held-out second half of each walk: mean ± SD over gait cycles. The method without a sensor "
        "stretches the first half's mean stance between the measured events."
    )
    return ReportTable("accuracy", caption, shown, numbers=numbers)


def events(cycles: pd.DataFrame) -> ReportTable:
    """The mean and the worst error of heel strike and toe-off in ms, one row a data set."""
    by_data = cycles[cycles["method"] == METHODS["sensor"]].groupby("data", sort=False)
    columns = {}
    for event in EVENTS:
        columns[f"{event}, mean (ms)"] = by_data[event].mean()
        columns[f"{event}, worst (ms)"] = by_data[event].max()
    caption = "Distance of the events found by the sensor from those in the force."
    return ReportTable("events", caption, pd.DataFrame(columns).reset_index(names="Data"))


def places(cycles: pd.DataFrame) -> ReportTable:
    """rRMSE in % by sensor place, with a paired t-test against the first. Needs two places in a data set."""
    rows = []
    for data_set, own in cycles.groupby("data_set", sort=False):
        errors = {place: one["Cycle"].to_numpy() for place, one in own.groupby("place", sort=False)}
        first, *others = errors
        if not others:
            continue
        p_values = {place: ttest_rel(errors[place], errors[first]).pvalue for place in others}
        rows += [
            {
                "Data": data_set,
                "Sensor": ("derived " if place in PAPER_PLACES else "real ") + place,
                "rRMSE (%)": error.mean(),
                "SD (%)": error.std(ddof=1),
                "p against the first": p_values.get(place, np.nan),
                "Paper (%)": PAPER_PLACES.get(place, np.nan),
            }
            for place, error in errors.items()
        ]
    caption = (
        "Sensor places, with force events. The t-test pairs gait cycles, so it speaks for these subjects only; the "
        "paper's compares nine people."
    )
    return ReportTable("places", caption, pd.DataFrame(rows), section="Sensor places")


def other_speed(cycles: pd.DataFrame) -> ReportTable:
    """rRMSE in % by method, from cycles that were scored by the model of another speed."""
    frame = cycles.groupby("method", sort=False)["Cycle"].agg(["size", "mean", "std"]).reset_index()
    frame.columns = pd.Index(["Method", "Cycles", "rRMSE (%)", "SD (%)"])
    return ReportTable("other_speed", "wang2023: each speed's model, applied to the other speed.", frame)


def terms(model: ProxyModel) -> ReportTable:
    """The right foot's polynomial, with each term's error reduction ratio (ERR)."""
    force = model.forces[0]
    frame = pd.DataFrame(
        {
            "Term": force.term_names(model.split_channels),
            "Coefficient": [f"{value:.6g}" for value in force.coefficients],
            "ERR (%)": [f"{100 * share:.4f}" for share in force.error_reduction],
        }
    )
    caption = (
        "The right foot's force in body weights at 1.0 m/s is the sum of these terms, in the order chosen. "
        "Accelerations are in m/s² (x forward, y up, z right) at 100 Hz; own is the right foot's part."
    )
    return ReportTable("model", caption, frame, section="One model in full", in_terminal=False)


def mean_cycles(cycles: pd.DataFrame) -> Plot:
    """Measured and estimated force over the cycle: one row of panels a data set, one column a method."""
    cycles = cycles[cycles["method"] != BASELINE]
    figure, axes = new_figure(cycles["data"].nunique(), len(METHODS), sharex=True, sharey=True)
    for row, (data, own) in zip(axes, cycles.groupby("data", sort=False), strict=True):
        for panel, (method, one) in zip(row, own.groupby("method", sort=False), strict=True):
            for column, name in (("measured", "measured"), ("estimate", "narmax")):
                mean_stride(panel, np.stack(one[column].tolist()), name, "Vertical force (BW)")
            panel.set_title(f"{data}\n{method}", fontsize=9)
            panel.label_outer()
    add_legend(figure)
    return Plot("cycles", "Held-out gait cycles: mean and one standard deviation.", figure)
