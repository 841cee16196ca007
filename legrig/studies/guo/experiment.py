"""Every walk, with each way of timing the events and each sensor place."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from legrig.estimators.narmax.family import NarmaxSettings
from legrig.report.findings import Findings
from legrig.studies.catalog import needed_data
from legrig.studies.guo import tables
from legrig.studies.guo.cycles import fit_walk, score_mean_curve, score_model
from legrig.studies.guo.rig import in_the_loop
from legrig.studies.guo.walks import READERS, Walk
from legrig.studies.options import StudyOptions


@dataclass(frozen=True)
class Size:
    settings: dict[str, Any]
    walks: int | None = None
    """Of each data set."""
    seeds: int = 5


SIZES = {
    "quick": Size({"terms": 8, "lag_step": 6, "iterations": 0}, walks=2, seeds=1),
    "default": Size({}),
    "full": Size({"iterations": 20}, seeds=20),
}


def _labelled(cycles: pd.DataFrame, walk: Walk, method: str, place: str | None) -> pd.DataFrame:
    data = [", ".join(filter(None, (walk.data_set, walk.sensor, walk.feet[foot]))) for foot in cycles["foot"]]
    return cycles.assign(data_set=walk.data_set, data=data, method=method, place=place or "")


def findings(options: StudyOptions) -> Findings:
    size, needed = SIZES[options.size], needed_data("guo", options.open_data_only)
    walks = [
        one
        for name, read in READERS.items()
        if name in needed
        for one in islice(read(options.data / name), size.walks)
    ]
    main, by_place, transferred, models = [], [], [], []
    for walk in walks:
        first, *others = walk.places
        for timing, method in tables.METHODS.items():
            settings = NarmaxSettings(**size.settings, timing=timing, sensor=first)
            models.append(fit_walk(walk, settings))
            main.append(_labelled(score_model(walk, settings, models[-1]), walk, method, first))
            if timing == "force":
                by_place.append(main[-1])
            for other in walks:
                if other is not walk and walk.data_set == other.data_set == "wang2023":
                    transferred.append(
                        _labelled(score_model(other, settings, models[-1]), other, method, first)
                    )
        main.append(_labelled(score_mean_curve(walk, settings), walk, tables.BASELINE, first))
        for place in others:
            settings = NarmaxSettings(**size.settings, timing="force", sensor=place)
            by_place.append(_labelled(score_model(walk, settings, fit_walk(walk, settings)), walk, "", place))
    cycles = pd.concat(main, ignore_index=True)
    cycles = pd.concat([own for _, own in cycles.groupby("data", sort=False)])
    errors = cycles[cycles["data_set"] == "wang2023"].groupby("method")["Cycle"].mean()
    force, sensor, causal = (errors[method] for method in tables.METHODS.values())
    return Findings(
        title="Vertical force from one accelerometer (Guo et al. 2017)",
        answer=[
            f"On held-out strides of wang2023 the rRMSE is {force:.1f} % with gait events from the force, as in the "
            "paper, which reports 3.8 %.",
            f"With events from the sensor it is {sensor:.1f} %, and with a causal model {causal:.1f} %. The force's "
            f"events and a mean curve, with no sensor at all, give {errors[tables.BASELINE]:.1f} %.",
        ],
        items=[
            tables.accuracy(cycles),
            tables.mean_cycles(cycles),
            tables.events(cycles),
            tables.other_speed(pd.concat(transferred)),
            tables.places(pd.concat(by_place)),
            in_the_loop(size.seeds, quick=options.size == "quick"),
            tables.terms(models[0]),
        ],
        warnings=[
            "The paper had nine people outdoors, with real trunk sensors and insoles. wang2023 is one person on a "
            "treadmill, and a derived sensor is a stand-in: smoothed motion capture, free of skin movement. The "
            "smoothing looks ahead, so on a derived sensor only the model is causal."
        ],
        notes=[
            "Steps that touch the other belt are neither learned nor scored. Where one foot was measured, each double "
            "support is taken as 19 % of its stance."
        ],
    )
