"""An identification's report."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from legrig.core.sensors import JOINTS
from legrig.identifying.logs import HELD_OUT_SHARE
from legrig.identifying.parameters import LABELS, Parameter
from legrig.identifying.remarks import Outcome, left_alone, warnings_of
from legrig.identifying.validation import Prediction, error_shares
from legrig.report.cells import counted, format_number, listed
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.style import PALETTE, WIDTH_IN, add_legend, new_figure

PLOTTED_S = 5.0
MOST_PLOTS = 6


def parameter_frame(parameters: Mapping[str, Parameter]) -> pd.DataFrame:
    """One row for each parameter, by name, in SI units."""
    rows = {
        name: {
            "unit": LABELS[name][1],
            "start": each.start,
            **each.estimate._asdict(),
            "is_fitted": each.is_fitted,
        }
        for name, each in parameters.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def parameter_table(parameters: Mapping[str, Parameter]) -> ReportTable:
    """Each value to the digits that its interval supports, with times in ms."""
    rows = []
    for name, each in parameters.items():
        text, unit = LABELS[name]
        factor = 1000 if unit == "s" else 1
        value, low, high = factor * np.array(each.estimate)
        decimals = min(max(0, 1 - math.floor(math.log10(high - low + 1e-12))), 6)
        rows.append(
            {
                "Parameter": f"{text} ({'ms' if unit == 's' else unit})" if unit else text,
                "Start": f"{factor * each.start:.4g}" if abs(each.start) < 1e4 else f"{each.start:.0f}",
                "Fitted": f"{value:.{decimals}f}" if each.is_fitted else "left alone",
                "95 % interval": f"{low:.{decimals}f} to {high:.{decimals}f}",
            }
        )
    caption = (
        "The parameters. A link's first moment and inertia are about its joint, with the links beyond it."
    )
    return ReportTable(
        "parameters", caption, pd.DataFrame(rows), numbers=parameter_frame(parameters).reset_index()
    )


def _error_table(outcome: Outcome, part: str) -> ReportTable:
    start = error_shares(outcome.held_out, "start")
    rows = [
        {"Joint": joint, "Start (%)": 100 * start[joint], "Fitted (%)": 100 * share}
        for joint, share in error_shares(outcome.held_out).items()
    ]
    band_hz = outcome.equations[0].track.bands.fit_hz
    caption = (
        f"RMS error of the effort on {part}, as a share of its standard deviation, below {band_hz:g} Hz."
    )
    return ReportTable("held-out", caption, pd.DataFrame(rows, columns=["Joint", "Start (%)", "Fitted (%)"]))


def _key_table(outcome: Outcome) -> ReportTable:
    rows = [
        {"Key": key, "Start": outcome.start.value_of(key), "Written": value}
        for key, value in outcome.keys.items()
    ]
    frame = pd.DataFrame(rows, columns=["Key", "Start", "Written"])
    return ReportTable("keys", "The scenario keys that changed.", frame, in_terminal=False)


def _broken_at_gaps(time_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps_s = np.diff(time_s)
    gaps = 1 + np.flatnonzero(steps_s > 1.5 * np.median(steps_s))
    return np.insert(time_s, gaps, np.nan), np.insert(values, gaps, np.nan)


def prediction_figure(prediction: Prediction) -> Figure:
    """For each joint, the first seconds of the efforts, and the errors throughout."""
    joints = list(error_shares([prediction]))
    figure, axes = new_figure(
        len(joints), 2, size_in=(WIDTH_IN, 1.0 + 1.9 * len(joints)), width_ratios=(3, 2), sharex="col"
    )
    is_early = prediction.time_s < prediction.time_s[0] + PLOTTED_S
    looks = {
        "logged": {"color": "black", "linewidth": 2.2},
        "start": {"color": PALETTE[4], "linewidth": 1.0, "linestyle": "--"},
        "fitted": {"color": PALETTE[5], "linewidth": 1.1},
    }
    for (efforts, errors), joint in zip(axes, joints, strict=True):
        index = JOINTS.index(joint)
        unit = "N" if joint == "hip" else "N m"
        for name, look in looks.items():
            values = getattr(prediction, name)[:, index]
            efforts.plot(*_broken_at_gaps(prediction.time_s[is_early], values[is_early]), label=name, **look)
            if name != "logged":
                errors.plot(*_broken_at_gaps(prediction.time_s, values - prediction.logged[:, index]), **look)
        efforts.set_ylabel(f"{joint.capitalize()} effort ({unit})")
        errors.set_ylabel(f"Error ({unit})")
    for panel in axes[-1]:
        panel.set_xlabel("Time in the log (s)")
    add_legend(figure)
    return figure


def prediction_plots(predictions: Sequence[Prediction]) -> list[Plot]:
    """A figure for each of the first held-out logs in which a joint moves."""
    shown = [each for each in predictions if error_shares([each])][:MOST_PLOTS]
    return [
        Plot(
            "held-out" if number == 1 else f"held-out-{number}",
            f"{each.name}: efforts predicted from the motion, on a part that the fit did not use. "
            "A joint at rest is left blank.",
            prediction_figure(each),
        )
        for number, each in enumerate(shown, 1)
    ]


def _answer(outcome: Outcome, part: str) -> list[str]:
    parameters = outcome.parameters
    fitted = sum(each.is_fitted for each in parameters.values())
    answer = [f"Fitted {counted(fitted, 'parameter')} to {counted(len(outcome.equations), 'log')}."]
    if errors := error_shares(outcome.held_out):
        before = max(error_shares(outcome.held_out, "start").values())
        answer.append(
            f"On {part}, the worst joint's effort is {format_number(100 * max(errors.values()))} % off. "
            f"With the start, it was {100 * before:.0f} %."
        )
    constants = [
        f"{outcome.keys[key]:.4g} N m/A at the {joint}"
        for joint in JOINTS
        if (key := f"actuators.{joint}.torque_constant_nm_a") in outcome.keys
    ]
    if constants:
        answer.append(f"The torque constant is now {listed(constants)}. Turn torque into current with that.")
    for joint in dict.fromkeys(each.track.bench_joint for each in outcome.equations):
        if joint and joint not in outcome.motion.levers:
            answer.append(
                f"On the bench, all that turns with the {joint}, less --load-inertia, counts as its rotor, behind the "
                f"scenario's gear of {getattr(outcome.start.actuators, joint).gear:g}:1. For another gear, add "
                f"--set actuators.{joint}.gear=N."
            )
    return answer


def _notes(outcome: Outcome) -> list[str]:
    values = outcome.motion.values
    offsets = [
        f"{values[name]:.3g} at the {joint}"
        for joint in JOINTS
        if (name := f"{joint}_offset") in outcome.motion.fit.values
    ]
    zero = f"knee_angle reads {math.degrees(values['knee_zero']):+.2f}° where it should read 0. That is not written."
    return [
        "Each interval allows for noise that is correlated in time, for the uncertainty in what was left alone, and "
        "for zeros that are off by sensors.zero_sd_deg. It takes the lengths and the form of the model to be right.",
        *([zero] if "knee_zero" in outcome.motion.fit.values else []),
        f"Offsets added to the logged efforts, in N or N m, and not written: {', '.join(offsets) or 'none'}.",
        *(
            f"{log.name}: {note}"
            for log in outcome.logs
            for note in log.notes
            if not note.startswith("Warning")
        ),
    ]


def findings_of(outcome: Outcome) -> Findings:
    """The parameters, what was left alone, and the fit on the part that it did not use."""
    part = "the test logs" if outcome.has_test_logs else f"the last {HELD_OUT_SHARE:.0%} of each log"
    unidentifiable = pd.DataFrame(left_alone(outcome), columns=["Left alone", "Why"])
    from_reading = [
        f"{log.name}: {note.removeprefix('Warning: ')}"
        for log in outcome.logs
        for note in log.notes
        if note.startswith("Warning")
    ]
    return Findings(
        title=f"{outcome.start.name}, identified",
        answer=_answer(outcome, part),
        items=[
            parameter_table(outcome.parameters),
            ReportTable("left-alone", "What the logs cannot identify.", unidentifiable),
            _error_table(outcome, part),
            *prediction_plots(outcome.held_out),
            _key_table(outcome),
        ],
        warnings=[*from_reading, *warnings_of(outcome)],
        notes=_notes(outcome),
    )


def rejection_findings(reasons: Sequence[str], held_out: Sequence[Prediction]) -> Findings:
    """Why a fit was rejected, with its predictions and none of its parameters."""
    answer = ["The fit is rejected, so there is no fitted scenario.", *reasons]
    return Findings("A rejected fit", answer, [*prediction_plots(held_out)])
