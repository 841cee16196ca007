"""Doubling the training data by swapping the body's two sides."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legrig.estimators.models.series import Series

OTHER = "other_"
"""Starts the name of a channel on the side opposite the chosen leg."""


def with_mirror_images(series: list[Series], is_lateral: Callable[[str], bool]) -> list[Series]:
    """Each series, then its mirror image, in which lateral channels change sign.

    Series that lack one side's channels have no mirror image.
    """
    names = series[0].input_names + series[0].output_names
    count = len(series[0].input_names)
    twins = {name: name.removeprefix(OTHER) for name in names if name.startswith(OTHER)}
    twins |= {own: other for other, own in twins.items()}
    if not set(series[0].output_names) <= set(twins) <= set(names):
        return series
    columns = [names.index(twins.get(name, name)) for name in names]
    signs = np.array([-1.0 if is_lateral(name) else 1.0 for name in names])
    images = [np.hstack([one.inputs, one.targets])[:, columns] * signs for one in series]
    return series + [
        replace(one, inputs=image[:, :count], targets=image[:, count:])
        for one, image in zip(series, images, strict=True)
    ]


def sides_from(leg: str) -> dict[str, str]:
    """The side that each prefix of a channel's name stands for."""
    return {"": leg, OTHER: "left" if leg == "right" else "right"}
