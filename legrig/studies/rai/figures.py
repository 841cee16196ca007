"""The study's figures from recordings."""

import numpy as np
import pandas as pd

from legrig.estimators.joint_reference.channels import RATE_HZ
from legrig.estimators.joint_reference.network import RaiNetwork
from legrig.report.findings import Plot
from legrig.report.style import PALETTE, add_legend, line_style, new_figure
from legrig.studies.rai.splits import PredictedAngles

SHOWN_FRAMES = 150


def _excerpt(outcome: PredictedAngles) -> tuple[int, np.ndarray]:
    """The longest trial, and the frames in its middle."""
    trial = int(np.argmax([len(series.inputs) for series in outcome.test]))
    count = len(outcome.test[trial].inputs)
    first = max(count - SHOWN_FRAMES, 0) // 2
    return trial, np.arange(count)[first : first + SHOWN_FRAMES]


def example(outcomes: dict[str, PredictedAngles], person: str) -> Plot:
    """The measured ankle angle over `SHOWN_FRAMES` frames, with the predictions of ATTN+H and LSTM."""
    attention = outcomes["ATTN+H"]
    assert attention.true is not None
    trial, rows = _excerpt(attention)
    figure, ((panel,),) = new_figure(size_in=(9, 3.6))
    panel.plot(rows / RATE_HZ, np.degrees(attention.test[trial].targets[rows]), **line_style("measured"))
    lines = {
        "ATTN+H, true history": attention.true,
        "ATTN+H, own history": attention.own,
        "LSTM": outcomes["LSTM"].own,
    }
    for (label, angles), colour, dashes in zip(lines.items(), PALETTE, ("--", ":", "-."), strict=False):
        panel.plot(rows / RATE_HZ, np.degrees(angles[trial][rows]), color=colour, ls=dashes, label=label)
    panel.set(xlabel="Time (s)", ylabel="Ankle dorsiflexion (°)")
    add_legend(figure)
    caption = f"The middle of the longest trial of cmu {person}, left out of training (paper's Fig. 5)."
    return Plot("example", caption, figure)


def history(frame: pd.DataFrame) -> Plot:
    """Bars from the history table: its first column is the window, and each other one a network's error."""
    figure, ((panel,),) = new_figure()
    window, *models = frame.columns
    places = np.arange(len(frame))
    for shift, column, colour in zip((-0.18, 0.18), models, PALETTE, strict=False):
        panel.bar(places + shift, frame[column], 0.34, color=colour, label=column.removesuffix(" (°)"))
    panel.set(xticks=places, xticklabels=frame[window], xlabel=window, ylabel="Ankle RMS error (°)")
    add_legend(figure)
    return Plot("history", "Error against the length of the window (paper's Fig. 3).", figure)


def attention(outcome: PredictedAngles, person: str) -> Plot:
    """A heat map of the weight on each frame of the window, beside the ankle angle at that time."""
    assert outcome.model is not None
    trial, rows = _excerpt(outcome)
    series = outcome.test[trial]
    network = RaiNetwork(outcome.model.metadata)
    weights = network.attention(outcome.model.arrays, network.windows([series]).inputs[rows])
    figure, ((heat, angle),) = new_figure(1, 2, size_in=(8, 5), sharey=True, width_ratios=(3, 1))
    age_ms = (np.arange(1 - weights.shape[1], 1) - network.settings.lead_frames) * 1000 / RATE_HZ
    heat.grid(False)
    mesh = heat.pcolormesh(age_ms, rows / RATE_HZ, weights, cmap="magma", rasterized=True)
    heat.set(xlabel="Place in the window (ms from the predicted frame)", ylabel="Time (s)")
    angle.plot(np.degrees(series.targets[rows]), rows / RATE_HZ, color="black")
    angle.set(xlabel="Ankle (°)")
    figure.colorbar(mesh, ax=heat, location="top", label="Attention weight")
    caption = f"ATTN+H's attention over its window on cmu {person} (paper's Fig. 6). A followed event is a diagonal."
    return Plot("attention", caption, figure)
