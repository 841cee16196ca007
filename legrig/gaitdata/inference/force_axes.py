"""The walking direction on the plates' axes, decided for the whole trial."""

from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.inference.markers import axis_name, axis_vector, nearest_axis, walking_frame
from legrig.gaitdata.inference.plates import Plate
from legrig.gaitdata.read_options import ReadOptions

# Surges (pushing less braking), in shares of the vertical peak. That of level walking is about 0.2.
LEAST_SURGE = 0.02
CLEAR_SURGE = 0.06
MOST_RETURNS = 0.2  # of a plate's stances


class _Surges(NamedTuple):
    """A foot brakes and then pushes. Each is (stances, 3): the mean horizontal force in one half of stance."""

    braking: Floats
    pushing: Floats

    @classmethod
    def on(cls, plate: Plate) -> "_Surges":
        impulse = np.nancumsum(plate.recorded * (1 - np.abs(plate.up)), axis=0) / plate.peak_n
        shared = {one for one, legs in zip(plate.contacts, plate.swinging, strict=True) if len(legs) > 1}
        stances = [stance for stance in plate.stances if stance not in shared]
        start, stop = np.array(stances, dtype=int).reshape(-1, 2).T
        middle = impulse[(start + stop) // 2]
        half = (stop - start)[:, None] / 2
        return cls((middle - impulse[start]) / half, (impulse[stop] - middle) / half)

    @property
    def each(self) -> Floats:
        return self.pushing - self.braking

    @property
    def mean(self) -> Floats:
        return self.each.sum(axis=0) / max(len(self.each), 1)

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.mean))

    @property
    def reverse(self) -> bool:
        """Whether the force changes direction, as in a whole stance and unlike in part of one."""
        return bool(self.braking.sum(axis=0) @ self.mean < 0 < self.pushing.sum(axis=0) @ self.mean)

    @property
    def go_both_ways(self) -> bool:
        """Whether the subject crossed the plate in both directions."""
        strong = self.each[np.linalg.norm(self.each, axis=1) > CLEAR_SURGE]
        returns = strong @ strong.sum(axis=0) <= 0
        return len(strong) > 1 and bool(returns.mean() > MOST_RETURNS or self.size < LEAST_SURGE)

    def contradict(self, forward: Floats, least: float = CLEAR_SURGE) -> bool:
        return self.size > least and self.reverse and bool(self.mean @ forward < 0.3 * self.size)


def _common_forward(surges: list[_Surges], by_markers: Floats | None) -> Floats | None:
    """The markers' forward, unless the plate that shows a direction best contradicts it."""
    clearest = max(surges, key=lambda one: (one.reverse and one.size > LEAST_SURGE, one.size))
    if clearest.size < LEAST_SURGE:
        return by_markers if max(len(one.each) for one in surges) < 2 else None
    if by_markers is not None and not clearest.contradict(by_markers, LEAST_SURGE):
        return by_markers
    return nearest_axis(clearest.mean)


def _forward(plate: Plate, surges: dict[Plate, _Surges], lab: Floats | None) -> tuple[Floats | None, str]:
    """The forward direction on one plate's axes, or None, and a remark for its note."""
    own = surges[plate]
    by_markers = lab[0] if lab is not None and lab[2] @ plate.up > 0.5 else None
    if plate.is_in_leg:
        return None, "a cell in the leg turns with the shank"
    if own.go_both_ways:
        return None, "it is crossed both ways"
    if by_markers is not None and plate.columns.corners is not None:
        if own.contradict(by_markers):
            return None, "it does not brake and then push along the markers' forward"
        return by_markers, ""
    common = _common_forward([one for other, one in surges.items() if other.up @ plate.up], by_markers)
    if common is not None and own.contradict(common):
        return nearest_axis(own.mean), ", unlike the other plates'"
    return common, "" if common is not None else "no walking direction shows"


def _turn(plate: Plate, forward: Floats) -> None:
    """Fill in the forward and leftward force, where the recorded components give them."""
    recorded = np.array([axis in plate.columns.force for axis in "xyz"])
    for row, direction in enumerate(walking_frame(forward, plate.up)[:2]):
        if recorded[np.abs(direction) > 1e-9].all():
            plate.force[:, row] = plate.recorded @ direction


def _apply_mapped_signs(plate: Plate) -> None:
    for row, axis in enumerate("xy"):
        column = plate.columns.force.get(axis)
        if column and column.label.sign:
            plate.force[:, row] = column.label.sign * plate.sign * plate.recorded[:, row]


def orient_plates(plates: list[Plate], lab: Floats | None, options: ReadOptions) -> None:
    """Give each plate its horizontal force on legrig's axes. `lab` is the markers' `walking_frame`, if any."""
    surges = {plate: _Surges.on(plate) for plate in plates if len(plate.columns.force) > 1}
    for plate in surges:
        along = plate.columns.force.get("x")
        forward: Floats | None
        if along and along.label.sign:
            forward, remark = axis_vector("x") * along.label.sign * plate.sign, ""
        elif (
            options.forward
            and not plate.columns.first.label.mapped
            and not axis_vector(options.forward) @ plate.up
        ):
            forward, remark = axis_vector(options.forward), ""
        else:
            forward, remark = _forward(plate, surges, lab)
        if forward is None:
            plate.facts.append(f"{remark}, so only the vertical force is used (--forward)")
        else:
            plate.facts.append(f"forward is {axis_name(forward)}{remark}")
            _turn(plate, forward)
        _apply_mapped_signs(plate)
