"""What a reader should know about the drives: figures that do not fit together, and what their limits cost the gait."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.metrics import rms_error
from legrig.scenarios.schema import Scenario
from legrig.simulator.channels import JOINTS
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.reference.fit import DENSE_PHASES, Reference, motion_bounds
from legrig.simulator.reference.grid import reference_at
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.run import Run

ROTARY_JOINTS = JOINTS[1:]
HEAVIEST_LIKELY_ARMATURE_KG_M2 = 20.0
NOTED_CHANGE_DEG = 0.05
LARGE_CHANGE_DEG = 3.0


def misfit_n(stride: Reference) -> float:
    """RMS distance of the reference's vertical force from the human one."""
    values = evaluate_series(stride.series, DENSE_PHASES)
    _, fz, _ = values[:, SIGNALS.slices["wrench"]].T
    _, human_fz, _ = values[:, SIGNALS.slices["wrench_human"]].T
    return float(rms_error(fz, human_fz))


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
        """For a report."""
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
    """None if the drives set no limit. It needs a second fit."""
    if motion_bounds(nominal_drives(run.settings)) is None:
        return None
    held = reference_at(run, speed_m_s)
    free = reference_at(run, speed_m_s, within_limits=False)
    change_deg = np.degrees(_rotary(held, 0) - _rotary(free, 0))
    rms_deg = np.sqrt(np.mean(change_deg**2, axis=0))
    worst = rms_deg.argmax()
    return LimitCost(
        joint=ROTARY_JOINTS[worst],
        rms_deg=rms_deg[worst],
        largest_deg=np.abs(change_deg[:, worst]).max(),
        free_speed_rad_s=np.abs(_rotary(free, 1)[:, worst]).max(),
        held_speed_rad_s=np.abs(_rotary(held, 1)[:, worst]).max(),
        free_misfit_n=misfit_n(free),
        held_misfit_n=misfit_n(held),
    )


def doubtful_drive_warnings(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """The usual slips: a joint's figure given for the rotor, and a gear changed without the joint's speed."""
    for joint in ROTARY_JOINTS:
        key = f"actuators.{joint}"
        drives = {getattr(each.actuators, joint) for each in scenarios}
        armature = max(drive.gear**2 * drive.rotor_inertia_kg_m2 for drive in drives)
        if armature > HEAVIEST_LIKELY_ARMATURE_KG_M2:
            yield (
                f"{key}.rotor_inertia_kg_m2 comes to {armature:.0f} kg m² at the joint. "
                "It is the rotor's own: divide a figure for the joint by gear²."
            )
        limited = [drive for drive in drives if drive.no_load_speed]
        is_left_behind = len({each.gear for each in limited}) > len({each.no_load_speed for each in limited})
        is_past_supply = any(
            drive.supply_v
            and drive.no_load_speed * drive.gear * drive.torque_constant_nm_a > 1.1 * drive.supply_v
            for drive in limited
        )
        if is_left_behind or is_past_supply:
            yield (
                f"{key}.no_load_speed is the joint's, and does not follow gear or supply_v. "
                "Change it with them, or set it to none so that supply_v gives it."
            )
