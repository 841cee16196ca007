"""The parts of the real plant that change during a run: the belt's grip, and the motors' torque constants."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.contact import SURFACE_FRICTION
from legrig.simulator.model.heat import torque_constant_scale
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

_TORQUE_GAIN = Drive._fields.index("torque_gain")


class ChangingPlant:
    """Rewrites those of the engine's parameters once a sample period, so every engine meets the same values."""

    def __init__(self, runs: Sequence[Run], motions: Sequence[Motion], engine: Engine) -> None:
        self._parameter_rows = engine.parameter_rows
        self._layout = engine.kernel.parameters
        self._rows: list[int] = []
        self._columns: list[int] = []
        courses: list[Floats] = []
        samples = max(motion.samples for motion in motions)
        middles_s = (np.arange(samples + 1) + 0.5) * SAMPLE_PERIOD_S
        for row, (run, motion) in enumerate(zip(runs, motions, strict=True)):
            for column, scale in self._scales(run, motion, middles_s).items():
                self._rows.append(row)
                self._columns.append(column)
                courses.append(self._parameter_rows[row, column] * scale)
        self._courses = np.array(courses)
        self.changes = bool(courses)

    def _scales(self, run: Run, motion: Motion, time_s: Floats) -> dict[int, Floats]:
        """The factor at each time on each of a run's parameters that changes, by its column."""
        rig = run.settings
        fields = self._layout.slices
        scales = {}
        if rig.treadmill.slips:
            scales[fields["surface"].start + SURFACE_FRICTION] = motion.friction_scale(time_s)
        if rig.plant.torque_drift:
            for joint in rig.motor_joints:
                column = fields[f"{joint}_real_drive"].start + _TORQUE_GAIN
                scales[column] = torque_constant_scale(rig.plant, time_s)
        return scales

    def update(self, sample: int) -> None:
        """Set the values for the period that starts at `sample`."""
        if self._rows:
            self._parameter_rows[self._rows, self._columns] = self._courses.take(sample, axis=1, mode="clip")
