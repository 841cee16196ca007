"""Every wearable estimator on real walks that it has not learned from, with the derived sensors of `osl`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.sensors import LOAD_CELL
from legrig.estimators.registry import LEARNED_ESTIMATORS, model_family
from legrig.gaitdata.walks import RATE_HZ, Walk
from legrig.learning.calibrate import calibrate
from legrig.learning.walk_sets import AMPUTEE, load_walks
from legrig.learning.wear import worn_log
from legrig.learning.worn import WORN_CHANNELS, fitted
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import scenario_of
from legrig.scenarios.held_out import CHOOSING_WALKS, HELD_OUT_WALKS, TRAINING_WALKS
from legrig.scenarios.rig_plan import FROM_SCENARIO, SteppingPlan, plan_rig
from legrig.studies.catalog import DATA_SETS, StudyOptions
from legrig.studies.walks.scoring import (
    EVENTS,
    WARM_UP_S,
    error_sums,
    estimated_forces_n,
    mean_curve_bw,
    timed_by_strikes_n,
    warmed_up,
)

SCENARIO, CALIBRATED = "osl", "onboard"
DRAWS = 5  # legs, each with its own errors, that wear each walk
CALIBRATION_S = 30
IMPAIRED = {"nmsm_stroke": "Stroke", AMPUTEE: "Amputee"}
BASELINES = {"mean curve": False, "reset clock": True}  # whether each is causal
DERIVED = f"The walks and their force are real, and the sensors are derived, with the errors of {SCENARIO}."
NOT_BLIND = (
    "No weight was learned from these walks, and no model chosen by them. But the plan for training onboard came from "
    "trials on several of them and on the amputee, so they are not wholly blind."
)


def wearable_estimators() -> list[str]:
    """Return the shipped estimators that read only what a worn leg without a load cell has."""
    worn = set(WORN_CHANNELS) - set(LOAD_CELL)
    return [name for name in LEARNED_ESTIMATORS if worn.issuperset(model_family(name).sensors)]


def _sums(forces: dict[str, list[Any]], walks: Sequence[Walk]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Method": method, "Set": walk.set_name, "Person": walk.person, **error_sums(force, walk)}
        for method, own in forces.items()
        for force, walk in zip(own, walks, strict=True)
    )


def _baselines(known: Sequence[Walk], walks: Sequence[Walk], suffix: str = "") -> dict[str, list[Any]]:
    """Return the force on each of `walks` by the mean curve of the `known` ones."""
    curves = {speed_m_s: mean_curve_bw(known, speed_m_s) for speed_m_s in {walk.speed_m_s for walk in walks}}
    return {
        name + suffix: [
            timed_by_strikes_n(curves[walk.speed_m_s], walk, is_causal=is_causal) for walk in walks
        ]
        for name, is_causal in BASELINES.items()
    }


def _errors(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Pool the sums of each group into RMS errors and shares of contacts."""
    numbers = list(sums.select_dtypes("number"))
    total = sums.groupby(by, sort=False)[numbers].agg(lambda column: column.sum(skipna=False))
    timed = total["contacts"] - total["missed_contacts"]
    strike, toe_off = (1000 * (total[event] / timed) ** 0.5 for event in EVENTS)
    return pd.DataFrame(
        {
            "N": (total["n"] / total["samples"]) ** 0.5,
            "% BW": 100 * (total["bw"] / total["samples"]) ** 0.5,
            "Heel strike (ms)": strike,
            "Toe-off (ms)": toe_off,
            "Missed (%)": 100 * total["missed_contacts"] / total["contacts"],
            "False (%)": 100 * total["false_contacts"] / total["contacts"],
        }
    )


def _ranking(people: pd.DataFrame, sets: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each method. The sets count alike, and so do the able-bodied people."""
    able = people["% BW"].drop(list(IMPAIRED), level="Set", errors="ignore").groupby("Method")
    overall = sets.groupby("Method").agg(lambda column: column.mean(skipna=False))
    columns = {"All sets (N)": overall["N"], "All sets (% BW)": overall["% BW"]}
    columns |= {
        "Able-bodied (% BW)": able.agg(lambda column: column.mean(skipna=False)),
        "Worst (% BW)": able.agg(lambda column: column.max(skipna=False)),
    }
    columns |= {
        f"{IMPAIRED[name]} (N)": one.droplevel("Set")
        for name, one in sets["N"].groupby("Set")
        if name in IMPAIRED
    }
    return pd.DataFrame(columns).sort_values("All sets (N)")


def _calibration(walk: Walk, plan: SteppingPlan, draws: int, settings: dict[str, int]) -> ReportTable:
    """Calibrate on the log of the walk's start, as a user would, and score everything on the rest."""
    rows = np.arange(len(walk))
    rest = replace(walk, is_known=walk.is_known & (rows >= CALIBRATION_S * RATE_HZ))
    first = replace(walk, strides=tuple(one for one in walk.strides if one.stop < CALIBRATION_S * RATE_HZ))
    sums = [_sums(_baselines([first], [rest], ", of this wearer"), [rest])]
    for seed in range(draws):
        leg = fitted(plan.run(seed), walk)
        log = worn_log(walk, leg)
        log = log.rows(slice(int(np.searchsorted(log.time_s, CALIBRATION_S))))
        model = calibrate(CALIBRATED, log, scenario_of(leg), settings=settings, progress=False)
        models = {CALIBRATED: CALIBRATED, f"{CALIBRATED}, calibrated": model}
        sums.append(_sums(estimated_forces_n(models, [rest], [leg]), [rest]))
    caption = (
        f"RMS errors on {walk.set_name} after its first {CALIBRATION_S} s, from which the curve and the calibration "
        f"are made. Each of {draws} legs is calibrated on its own log. {DERIVED}"
    )
    frame = _errors(pd.concat(sums), ["Method"]).sort_values("N").reset_index()
    return ReportTable("calibration", caption, frame, in_terminal=False)


def _tables(sums: pd.DataFrame) -> list[ReportTable]:
    people = _errors(sums, ["Method", "Set", "Person"])
    sets = people.groupby(["Method", "Set"], sort=False).agg(lambda column: column.mean(skipna=False))
    ranking = _ranking(people, sets)

    def by_method(errors: pd.Series) -> pd.DataFrame:
        return errors.unstack("Method", sort=False)[ranking.index].rename_axis(columns=None).reset_index()

    timing = _errors(sums, ["Method"]).drop(columns=["N", "% BW"]).loc[ranking.index].reset_index()
    mean = "Each is the mean over the set's people."
    tables = {
        "sets-bw": (
            f"RMS error of vertical force, in per cent of body weight. {mean}",
            by_method(sets["% BW"]),
        ),
        "sets-n": (f"RMS error of vertical force, in N. {mean}", by_method(sets["N"])),
        "people": (
            "Each person's RMS error of vertical force, in per cent of body weight.",
            by_method(people["% BW"]),
        ),
        "contacts": (
            "RMS error in the time of contact, and contacts missed or false, over all walks.",
            timing,
        ),
    }
    caption = (
        f"RMS error of vertical force. BW is body weight. Worst is the worst able-bodied person. {DERIVED}"
    )
    return [
        ReportTable("ranking", caption, ranking.reset_index()),
        *(
            ReportTable(name, f"{text} {DERIVED}", frame, in_terminal=False)
            for name, (text, frame) in tables.items()
        ),
    ]


def run(options: StudyOptions) -> Findings:
    """Score the held-out walks. `--quick` takes those for choosing a design, so that trying it spoils nothing."""
    is_quick = options.size == "quick"
    names = [
        name
        for name in (CHOOSING_WALKS if is_quick else HELD_OUT_WALKS)
        if DATA_SETS[name.removesuffix("-held-out")].is_open or not options.open_data_only
    ]
    sets = {name: load_walks(options.data, name) for name in names}
    training = [walk for name in TRAINING_WALKS for walk in load_walks(options.data, name)]
    plan, draws = plan_rig(SCENARIO, "none", None, FROM_SCENARIO), 1 if is_quick else DRAWS
    estimators = {name: name for name in wearable_estimators()}
    parts, seed = [], 0
    for own in sets.values():
        walks = list(map(warmed_up, own)) * draws
        legs = [plan.run(seed + place) for place in range(len(walks))]
        seed += len(walks)
        parts.append(_sums(estimated_forces_n(estimators, walks, legs) | _baselines(training, walks), walks))
    items = _tables(pd.concat(parts))
    ranking = items[0].frame
    answer = [
        f"{row['Method']} is {row['All sets (N)']:.0f} N off, or {row['All sets (% BW)']:.1f} % of body weight."
        for _, row in ranking[
            ranking["Method"].isin([ranking["Method"][0], CALIBRATED, *BASELINES])
        ].iterrows()
    ]
    if wearer := sets.get("moore2015" if is_quick else AMPUTEE):
        items.append(_calibration(wearer[0], plan, draws, {"updates": 30} if is_quick else {}))
        errors_n = items[-1].frame.set_index("Method")["N"]
        answer.append(
            f"On {wearer[0].set_name}, a calibration on {CALIBRATION_S} s takes {CALIBRATED} from "
            f"{errors_n[CALIBRATED]:.0f} to {errors_n[f'{CALIBRATED}, calibrated']:.0f} N."
        )
    return Findings(
        title="Vertical force on real walks, from a worn leg's derived sensors",
        answer=answer,
        items=list(items),
        warnings=[
            "These walks are for choosing a design, and are not held out." if is_quick else NOT_BLIND,
            "The mean curve and the reset clock take each heel strike from the force plate. The mean curve needs the "
            "next one too. The estimators have neither.",
        ],
        notes=[
            f"Each walk is worn by {draws} legs of the walker's lengths, each with its own draw of the errors.",
            f"Every estimator starts {WARM_UP_S} s before it is scored. The walk's strides are repeated to give "
            "it that time, and each sample is scored once. The estimates do not act on the walk.",
            "The mean curve is that of the training walks near the walk's speed. The reset clock starts it at each "
            "heel strike, at the pace of the stride before. In a walk of one stride, the two are the same.",
            *(
                f"{name}: {sum(len(walk.strides) for walk in own)} strides of {len(own)} legs' walks."
                for name, own in sets.items()
            ),
        ],
    )
