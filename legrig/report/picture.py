"""One instant of the leg as an array of pixels, drawn quickly enough to record every step of an episode."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from legrig.core.arrays import Floats
from legrig.report.clips import ARROW_M_PER_N, OUTLINE

Picture = NDArray[np.uint8]

SIZE_PX = (400, 368)  # video encoders want multiples of 16
_PX_PER_M = 256
_ORIGIN_PX = np.array([216, 340])


def draw_leg(points: Floats, belt_height_m: float, wrench: Floats) -> Picture:
    """Return (height, width, 3) pixels, from the (5, 2) hip, knee, ankle, heel and toe, and the ground's wrench."""
    picture = Image.new("RGB", SIZE_PX, "white")
    pen = ImageDraw.Draw(picture)

    def pixels(places_m: Floats) -> list[float]:
        return (_ORIGIN_PX + _PX_PER_M * np.nan_to_num(places_m).clip(-9, 9) * (1, -1)).ravel().tolist()

    pen.line(pixels(np.array([(-1, belt_height_m), (1, belt_height_m)])), "#8a9097", 2)
    pen.line(pixels(points[list(OUTLINE)]), "#6f879f", 5, joint="curve")
    for joint in points[:3]:
        pen.ellipse(pixels(joint + 0.025 * np.array([(-1, 1), (1, -1)])), "#6f879f")
    (ankle_x, ankle_z), (fx, fz, moment) = points[2], wrench
    if fz > 1:
        centre = np.array([ankle_x + (moment - (ankle_z - belt_height_m) * fx) / fz, belt_height_m])
        pen.line(pixels(np.array([centre, centre + ARROW_M_PER_N * wrench[:2]])), "black", 2)
    return np.array(picture)
