"""One row of a sweep, run again and laid out on one page: what went wrong first, the traces, and what was drawn."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.outputs import keeping_inputs, write_output
from legrig.core.sensors import IMU_AXES, JOINTS, LINKS
from legrig.execution.tasks import exclusively
from legrig.report.cells import format_number
from legrig.report.clips import PALE, Panel, clip_data, cut_clip, force_panel, player_data
from legrig.report.findings import Findings, ReportTable
from legrig.report.publish import single_page
from legrig.scenarios.assembly import assemble, make_run, resolve_estimator
from legrig.scenarios.rig_plan import checked_source
from legrig.simulator.events import Event, WatchedRun, watch
from legrig.simulator.model import plant
from legrig.simulator.parts import PartError
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.sensing.imu import drawn_errors
from legrig.simulator.settings import UNCERTAIN_DRIVE_KEYS, UNCERTAIN_KEYS
from legrig.simulator.traces import Trace
from legrig.sweeping.results import RUNS, read_sweep
from legrig.sweeping.rows import run_in_folder

MOST_SHOWN_S = 120.0
MOST_EVENTS = 200
LEAD_UP_S = 1.0
_ESTIMATE = "#d55e00"
_ROTARY = (math.degrees(1), "angle (deg)", "torque (N·m)")


def _drawn_by_the_rig(run: Run, sensors: Sequence[str]) -> Iterator[tuple[str, float, float]]:
    """Yield the name, this seed's value and the nominal value of all that can differ from the controller's model."""
    settings, real = run.settings, plant.real_robot(run)
    yield from ((f"robot.{key}", getattr(real, key), getattr(settings.robot, key)) for key in UNCERTAIN_KEYS)
    yield from ((f"factor on {name}", scale, 1) for name, scale in plant.sole_scales(run).items())
    drives = zip(JOINTS, plant.real_drives(run), plant.nominal_drives(settings), strict=True)
    for (joint, drive, nominal), zero_rad in zip(drives, plant.encoder_zeros_rad(run), strict=True):
        for key in UNCERTAIN_DRIVE_KEYS:
            field = {"rotor_inertia": "armature", "bandwidth": "lag_rate"}.get(key, key)
            if usual := getattr(nominal, field):
                yield f"factor on {joint}_{key}", getattr(drive, field) / usual, 1
        yield f"{joint} encoder's zero (deg)", math.degrees(zero_rad), 0
    imus = drawn_errors(settings.sensors.imu, run.seed)
    for place, link in enumerate(LINKS):
        if settings.sensors.joints == "encoders" and not set(sensors) & {
            f"{link}_{axis}" for axis in IMU_AXES
        }:
            continue
        yield f"{link} IMU's mounting (deg)", math.degrees(imus["mounting_rad"][place, 0]), 0
        for axis, (name, unit) in enumerate((("acc_x", "m/s²"), ("acc_z", "m/s²"), ("gyro", "rad/s"))):
            yield f"{link} IMU's {name} bias ({unit})", imus["bias"][place, axis], 0
            yield f"{link} IMU's {name} scale", imus["scale"][place, axis], 1


def _drawn_table(run: Run, keys: Mapping[str, Any], sensors: Sequence[str]) -> ReportTable:
    rows = [(key, value, math.nan) for key, value in keys.items() if not pd.isna(value)]
    rows += [row for row in _drawn_by_the_rig(run, sensors) if not math.isclose(*row[1:])]
    caption = "The keys that were swept or drawn, and the ways in which this seed's leg differs from the nominal one."
    frame = pd.DataFrame(rows, columns=["Quantity", "In this run", "Nominal"])
    return ReportTable("drawn", caption, frame, section="What was drawn", in_terminal=False)


def _panels(trace: Trace, watched: WatchedRun, law_state: Any, limits: list[float]) -> Iterator[Panel]:
    assert trace.command is not None
    yield force_panel(trace.wrench_human[:, 1], trace.wrench[:, 1], trace.wrench_estimate[:, 1], _ESTIMATE)
    if watched.state_names:
        yield Panel("The law's state", {"state": ("#000", law_state)}, watched.state_names)
    for name in ("knee", "ankle", "thigh", "hip"):
        joint = JOINTS.index(name)
        scale, position, effort = (1e3, "height (mm)", "force (N)") if name == "hip" else _ROTARY
        motion = {
            "reference": (PALE, scale * trace.q_ref[:, joint]),
            "true": ("#000", scale * trace.q[:, joint]),
        }
        yield Panel(f"{name.title()} {position}", motion)
        efforts = {"commanded": (PALE, trace.command[:, joint]), "applied": ("#000", trace.effort[:, joint])}
        yield Panel(f"{name.title()} {effort}", efforts, limit=limits[joint])


def _animation(run: Run, watched: WatchedRun, title: str) -> dict[str, Any] | None:
    """A long run is cut to `MOST_SHOWN_S`, which end soon after its failure, or else after its first event."""
    traces, events = watched.result.traces, watched.events
    focus_s = next((event.start_s for event in [*filter(lambda each: each.is_failure, events), *events]), 0)
    end_s = max(MOST_SHOWN_S, focus_s + MOST_SHOWN_S / 10)
    shown = (traces["time_s"] > end_s - MOST_SHOWN_S) & (traces["time_s"] <= end_s)
    names = [field.name for field in fields(Trace) if field.name != "geometry"]
    trace = Trace(geometry=traces["geometry"], **{name: traces[name][shown] for name in names})
    if (clip := cut_clip(trace, math.inf)) is None:
        return None
    limits = list(run.settings.robot.effort_limit.values())
    panels = list(_panels(trace, watched, traces["law_state"][shown], limits))
    marks = [event for event in events if event.end_s >= clip.time_s[0] and event.start_s <= clip.time_s[-1]]
    data = clip_data(title, _ESTIMATE, clip, panels) | {
        "events": [list(mark) for mark in marks[:MOST_EVENTS]]
    }
    return player_data([data], leads=True)


def _what_happened(result: RunResult, events: list[Event]) -> Iterator[str]:
    """Estimators settle in the warm-up, so what happens there counts only if a failure soon follows."""

    def told(event: Event) -> str:
        return f"at {event.start_s:.2f} s, {event.text}"

    yield "The leg walked." if result.status == OK else f'The run failed, with the status "{result.status}".'
    failed_s = min((event.start_s for event in events if event.is_failure), default=math.inf)
    warm_up_s = result.traces["time_s"][result.traces["phase"] < 0].max(initial=0)
    from_s = min(warm_up_s, failed_s - LEAD_UP_S)
    signs = [
        each for each in events if from_s <= each.end_s and each.start_s <= failed_s and not each.is_failure
    ]
    if not signs:
        yield (
            "Nothing went wrong in its scored strides." if result.status == OK else "Nothing led up to that."
        )
        return
    yield f"The first thing that went wrong: {told(signs[0])}."
    if lead_up := [event for event in signs[1:] if event.end_s >= failed_s - LEAD_UP_S]:
        yield f"Just before the failure: {'; '.join(map(told, lead_up[-3:]))}."


def _differences(result: RunResult, row: Mapping[str, Any]) -> list[str]:
    """Name what differs from the stored row. Only what the row has is compared, as an old one has fewer columns."""
    found = [] if result.status == row["status"] else [f'the status was "{row["status"]}"']
    for name in (name for name in result.metrics if name in row):
        now, then = result.metrics[name], float(row[name])
        if not np.isclose(now, then, rtol=1e-9, atol=0, equal_nan=True):
            found.append(f"{name} was {then:.6g}, and is now {now:.6g}")
    return found


@keeping_inputs()
def explain(
    folder: str | Path,
    row: int,
    *,
    out: str | Path | None = None,
    estimator: Any = None,
    controller: Any = None,
) -> Findings:
    """Run one row of a result folder again, write one page on it that opens offline, and return what it found.

    `row` counts the runs of runs.csv from 0. The page is FOLDER/row-N.html, unless `out` names another file. Give
    `estimator` and `controller` only if the sweep took them as objects. A warning in the result tells if the run no
    longer gives the row's figures.
    """
    folder = Path(folder)
    page = Path(out) if out else folder / f"row-{row}.html"
    if page.suffix.lower() != ".html":
        raise InputError(f"{page}: the explanation is a web page. Give --out a name that ends in .html.")
    sweep = read_sweep(folder)
    scenario, source, stored = run_in_folder(sweep, row, estimator, controller)
    run = make_run(scenario, scenario.noise.snr_db[0], scenario.first_seed)
    with exclusively():
        parts = assemble(scenario, resolve_estimator(checked_source(source)), controller)
        try:
            watched = watch(run, parts, GRAVITY_M_S2 * run.settings.robot.wearer_mass_kg)
        except PartError as error:
            raise InputError(f"{folder}: row {row} ends before its first step: {error}. Mend that.") from None
    result = watched.result
    title = f"{stored['estimator']}, {sweep.describe(sweep.runs.loc[row])}, seed {run.seed}"
    keys = {key: stored.get(key) for key in (*sweep.setting_keys, *sweep.info.drawn_keys)}
    figures = [
        (name, format_number(value)) for name, value in result.metrics.items() if not math.isnan(value)
    ]
    metrics = ReportTable(
        "metrics",
        "The columns of runs.csv.",
        pd.DataFrame(figures, columns=["Metric", "Value"]),
        "Metrics",
        False,
    )
    findings = Findings(
        f"{sweep.info.name}, row {row}: {title}",
        list(_what_happened(result, watched.events)),
        [_drawn_table(run, keys, getattr(parts.estimator, "sensors", ())), metrics],
        command=shlex.join(["legrig", "explain", str(folder), "--row", str(row)]),
        notes=[
            "All is simulated. Scuffs, stops, oscillations and the law's changes count only after the warm-up."
        ],
        animation=_animation(run, watched, title),
    )
    if differences := _differences(result, stored):
        findings.warnings.append(
            f"This is not the run of {RUNS}: {'; '.join(differences[:2])}. A model, a plug-in, scenario.yaml or legrig "
            "itself has changed since the sweep."
        )
    else:
        findings.answer.append(f"The run gave the same status and figures as its row of {RUNS}.")
    write_output(page, single_page(findings))
    return findings
