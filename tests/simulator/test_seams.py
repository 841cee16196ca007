"""A sensor is added in one place, and a plant state in two. One that is half added is an error."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import legrig
from legrig.core import sensors
from legrig.core.sensors import SENSOR_TABLE, Channel, Sensor, channels_of
from legrig.simulator.kernel import fields, mechanics, tick
from legrig.simulator.sensing.noise import ideal_readings
from legrig.simulator.sensing.virtual_sensors import Period

TILT = Channel("shank_tilt", "rad", "pitch of the shank, lower end forward +", is_worn=True)
READ_TILT = 'lambda period: period.state["q"][:, 1:2] - period.state["q"][:, 2:3]'
TRIAL_ROW = f'    Sensor("tilt", ({TILT!r},), {READ_TILT}, True),\n'
# The table is read when legrig is imported, so the edited copy runs in a process of its own.
WITH_TRIAL_SENSOR = """
import sys, types
sys.modules["legrig.core.sensors"] = table = types.ModuleType("legrig.core.sensors")
exec(open("sensors.py", encoding="utf-8").read(), vars(table))

from pathlib import Path
import casadi as ca, numpy as np, legrig
from legrig.estimators import registry
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.row_step import RowStep, SteppedEstimator

class Tilt(SteppedEstimator):
    sensors = ("shank_tilt",)

    def plan(self, context):
        def equations(state, known, readings):
            return state, {"wrench": ca.vertcat(0, 10 * readings["tilt"], 0)}

        layouts = Layout({"unused": 1}), Layout({"unused": 1}), Layout({"tilt": 1})
        return RowStep(*layouts, equations).plan(context.runs, {"unused": 0})

sys.modules["legrig.estimators.trial"] = sys.modules["__main__"]
registry.METHODS["tilt"] = registry.ESTIMATORS["tilt"] = registry.Method(registry.FORCE, "", part="trial:Tilt")

scenario = legrig.load_scenario({"strides": 1, "sensors.bias": {"shank_tilt": 0.01}})
traces = legrig.simulate(scenario, "tilt").traces
np.testing.assert_allclose(traces.fz_estimate_n, 10 * (traces.thigh_rad - traces.knee_rad + 0.01))

legrig.export(scenario, "tilt", out="export")
assert "shank_tilt" in Path("export/legrig.c").read_text("utf-8")
assert "pitch of the shank" in Path("export/legrig.h").read_text("utf-8")

log = legrig.simulated_log(scenario, "walk", seconds=3)
legrig.write_log(log, "log.csv")
read = legrig.read_log("log.csv").channels
np.testing.assert_allclose(read["shank_tilt"], read["thigh_angle"] - read["knee_angle"] + 0.01, atol=0.06)
"""


def test_a_trial_sensor_reaches_an_estimator_a_log_and_an_export(tmp_path):
    source = Path(sensors.__file__).read_text("utf-8")
    last_row = '    Sensor("load cell"'
    (tmp_path / "sensors.py").write_text(source.replace(last_row, TRIAL_ROW + last_row), "utf-8")
    subprocess.run([sys.executable, "-c", WITH_TRIAL_SENSOR], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    "sensor",
    [
        Sensor("tilt", (TILT,), read=None, follows_snr=False),
        Sensor("tilt", (TILT._replace(unit=""),), np.zeros, follows_snr=False),
        Sensor("tilt", (TILT._replace(name="knee_angle"),), np.zeros, follows_snr=False),
    ],
)
def test_a_half_described_sensor_is_an_error(sensor):
    with pytest.raises(TypeError, match="needs"):
        channels_of((*SENSOR_TABLE, sensor))


def test_a_sensor_that_reads_other_columns_than_it_names_is_an_error():
    plant = {"q": np.zeros((3, 4))}
    with pytest.raises(TypeError, match="one column for each"):
        ideal_readings(
            Sensor("tilt", (TILT,), lambda period: period.state["q"], False), Period(plant, plant, None)
        )


@pytest.fixture
def with_knee_travel(monkeypatch):
    """The plant has one more state, and no kernel that was built before or meanwhile is shared."""
    plant_state = fields.plant_state
    monkeypatch.setattr(fields, "plant_state", lambda form: plant_state(form) | {"knee_travel": 1})
    monkeypatch.setattr("legrig.simulator.kernel.start.build_kernel", tick.build_kernel.__wrapped__)


@pytest.mark.parametrize("engine", ["interpreted", "scipy"])
@pytest.mark.usefixtures("with_knee_travel")
def test_a_new_plant_state_is_integrated_and_can_be_disturbed(monkeypatch, engine):
    plant_rates = mechanics.plant_rates
    monkeypatch.setattr(
        mechanics,
        "plant_rates",
        lambda slot, time_s, plant: plant_rates(slot, time_s, plant) | {"knee_travel": plant["v"][2]},
    )
    rig = legrig.Rig({"engine": engine}, "measured")
    rig.reset()
    first_rad = rig.truth.q[0, 2]
    rig.nudge({"knee_travel": [[1.0]]})
    for _ in range(10):
        rig.step_sample()
    assert rig.loop_state["knee_travel"].item() - 1 == pytest.approx(rig.truth.q[0, 2] - first_rad)
    assert abs(rig.truth.q[0, 2] - first_rad) > 0.05


@pytest.mark.usefixtures("with_knee_travel")
def test_a_plant_state_without_a_rate_is_an_error():
    with pytest.raises(TypeError, match="knee_travel needs both"):
        legrig.Rig({"engine": "interpreted"}, "measured").reset()
