"""A sweep's notes on its gaits: where each comes from, and what the drives' limits do to its reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.gaitdata.fourier import evaluate_series
from legrig.scenarios.schema import Scenario
from legrig.scenarios.warnings import distinct_walks
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.reference.fit import DENSE_PHASES, Reference
from legrig.simulator.reference.grid import first_speed_m_s, reference_at, template_of
from legrig.simulator.reference.limits import motion_bounds
from legrig.simulator.run import Run

NOTED_CHANGE_DEG = 0.05
MOST_NOTES = 40
MOST_COSTED_WALKS = 5  # each needs a second fit


class LimitCost(NamedTuple):
    """The reference within the drives' speed and range against one without, at the joint that changes most."""

    joint: str
    rms_deg: float
    largest_deg: float
    free_speed_rad_s: float
    held_speed_rad_s: float
    free_misfit_n: float
    held_misfit_n: float

    def sentence(self, speed_m_s: float) -> str:
        """Return the note for a report."""
        return (
            f"At {speed_m_s:g} m/s the drives' speed and range move the {self.joint}'s reference by "
            f"{self.rms_deg:.1f}° RMS and {self.largest_deg:.1f}° at most. Its top speed goes from "
            f"{self.free_speed_rad_s:.1f} to {self.held_speed_rad_s:.1f} rad/s, and the force from "
            f"{self.free_misfit_n:.0f} to {self.held_misfit_n:.0f} N RMS off the human one."
        )


def _rotary(stride: Reference, order: int) -> Floats:
    """(phases, 3): the angles of thigh, knee and ankle, or their speeds."""
    return evaluate_series(stride.series[:, 1 : len(JOINTS)], DENSE_PHASES, order) / stride.period_s**order


def limit_cost(run: Run, speed_m_s: float) -> LimitCost | None:
    """Fit the gait once more without the drives' limits, and compare. The answer is None if they set no limit."""
    if motion_bounds(nominal_drives(run.settings)) is None:
        return None
    held = reference_at(run, speed_m_s)
    free = reference_at(run, speed_m_s, within_limits=False)
    change_deg = np.degrees(_rotary(held, 0) - _rotary(free, 0))
    rms_deg = np.sqrt(np.mean(change_deg**2, axis=0))
    worst = rms_deg.argmax()
    return LimitCost(
        joint=JOINTS[1 + worst],
        rms_deg=rms_deg[worst],
        largest_deg=np.abs(change_deg[:, worst]).max(),
        free_speed_rad_s=np.abs(_rotary(free, 1)[:, worst]).max(),
        held_speed_rad_s=np.abs(_rotary(held, 1)[:, worst]).max(),
        free_misfit_n=free.misfit_n,
        held_misfit_n=held.misfit_n,
    )


def gait_notes(settings: Sequence[Scenario]) -> list[str]:
    """Return the notes for the distinct walks among these settings."""
    runs = distinct_walks(settings)
    notes: list[str] = []
    for run in runs:
        notes.append(f"Gait: {template_of(run, first_speed_m_s(run)).source}")
        notes += run.template.notes if run.template else ()
        if run.template or run.settings.gait.person:
            notes.append(f"The wearer weighs {run.settings.robot.wearer_mass_kg:.1f} kg.")
    for run in runs[:MOST_COSTED_WALKS]:
        cost = limit_cost(run, first_speed_m_s(run))
        if cost and cost.rms_deg > NOTED_CHANGE_DEG:
            notes.append(cost.sentence(first_speed_m_s(run)))
    return list(dict.fromkeys(notes))[:MOST_NOTES]
