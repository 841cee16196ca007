"""The parts of the real plant that change during a run: the belt's grip, and the motors' torque constants."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.contact import SURFACE_FRICTION
from legrig.simulator.model.heat import torque_constant_scale
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

_TORQUE_GAIN = Drive._fields.index("torque_gain")


class ChangingPlant:
    """The `columns` of the engine's rows that change once a sample period, so every engine meets the same values."""

    def __init__(self, runs: Sequence[Run], motions: Sequence[Motion], engine: Engine) -> None:
        self._engine = engine
        driven = engine.kernel.form.driven
        self.first_drives = {
            joint: engine.parameters[f"{JOINTS[joint]}_real_drive"].copy() for joint in driven
        }
        """The (runs, fields of `Drive`) of each driven joint, before any change."""
        samples = max(motion.samples for motion in motions)
        middles_s = (np.arange(samples + 1) + 0.5) * SAMPLE_PERIOD_S
        scales = [self._scales(run, motion, middles_s) for run, motion in zip(runs, motions, strict=True)]
        self.columns = np.array(sorted({column for own in scales for column in own}), dtype=int)
        self._courses = np.repeat(engine.rows[None, :, self.columns], len(middles_s), axis=0)
        for row, own in enumerate(scales):
            for column, scale in own.items():
                self._courses[:, row, np.searchsorted(self.columns, column)] *= scale

    def _scales(self, run: Run, motion: Motion, time_s: Floats) -> dict[int, Floats]:
        """The factor at each time on each of a run's parameters that changes, by its column."""
        rig = run.settings
        scales = {}
        if rig.treadmill.slips:
            scales[self._engine.columns("surface")[SURFACE_FRICTION]] = motion.friction_scale(time_s)
        if rig.plant.torque_drift:
            for joint in rig.motor_joints:
                column = self._engine.columns(f"{joint}_real_drive")[_TORQUE_GAIN]
                scales[column] = torque_constant_scale(rig.plant, time_s)
        return scales

    def fill(self, fed: Floats, first_sample: int) -> None:
        """Set the (periods, runs, `columns`) values for the periods from `first_sample` on."""
        fed[:] = self._courses.take(first_sample + np.arange(len(fed)), axis=0, mode="clip")
